"""A campaign that is chosen to suit a building."""
