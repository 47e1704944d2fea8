"""The receiver stage."""
