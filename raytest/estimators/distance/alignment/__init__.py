"""The posterior of the distance, from an alignment of the delays of A and B."""
