"""The sections of `benchmarks/race.py`, and what they share."""
