"""The tracing stage."""
