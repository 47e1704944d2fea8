"""The simulated twin of a measured campaign."""
