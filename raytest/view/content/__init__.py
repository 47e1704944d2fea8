"""What the page draws, as plain values."""
