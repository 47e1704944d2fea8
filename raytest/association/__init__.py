"""The association stage."""
