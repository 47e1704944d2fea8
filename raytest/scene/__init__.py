"""The scene stage."""
