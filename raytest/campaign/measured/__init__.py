"""The data of a measured campaign: its nodes, their MPCs, and their pairs."""
