"""Each section has a function `run(race)` that prints its tables."""
