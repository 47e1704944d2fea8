"""Timing on a machine whose speed drifts: the sides take turns, and each one's fastest run counts."""

import math
import time

TURN_S = 0.2


def best_seconds(work, budget_s=TURN_S, fresh=None):
    """The shortest of as many runs as start within the budget. `fresh` makes each one's input, untimed."""
    best, began = math.inf, time.perf_counter()
    while best == math.inf or time.perf_counter() - began < budget_s:
        inputs = [fresh()] if fresh else []
        start = time.perf_counter()
        result = work(*inputs)
        best = min(best, time.perf_counter() - start)
        del result
    return best


def in_turns(timers, turns, budget_s=3.0):
    """The least seconds that each of some named timers returns. One that has used up the budget sits out."""
    seconds = {name: [] for name in timers}
    for _ in range(turns):
        for name, timer in timers.items():
            if sum(seconds[name]) < budget_s:
                seconds[name].append(timer())
    return {name: min(times) for name, times in seconds.items()}
