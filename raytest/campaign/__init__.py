"""Campaigns: sampling pairs, running methods on them, and storing the results.

Its public names are those of the top-level package: `run_campaign`, `simulate`, `open_run` and `Run`.
"""

__all__: list[str] = []
