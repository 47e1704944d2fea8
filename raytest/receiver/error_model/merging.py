"""Which of a link's paths lie so close in delay that they merge."""

import math
from typing import Any, NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, helper, inlined
from raytest.receiver.error_model.pulse_sum import Cluster


class ByDelay(NamedTuple):
    """Scratch arrays for one link's paths, in order of delay."""

    path: IntArray
    delay_s: FloatArray
    power: FloatArray
    leader: IntArray
    """the place of the path into which each merges, which may be itself"""
    runs: IntArray
    """(n, 3) the first place, the last and that of the strongest, of paths that follow each other closely"""


def empty_by_delay(most: int) -> ByDelay:
    places = np.empty(most, np.int64), np.empty((most + 1, 3), np.int64)
    return ByDelay(np.empty(most, np.int64), np.empty(most), np.empty(most), *places)


@inlined
def item(values: np.ndarray, index: int) -> Any:
    """An unsigned index spares the test for a negative one."""
    return values[np.uint64(index)]


@inlined
def find_runs(
    delay_s: FloatArray,
    start: int,
    powers: FloatArray,
    floors: FloatArray,
    window_s: float,
    threshold: float,
    by_delay: ByDelay,
) -> int:
    """Cuts the paths at each gap that nothing merges across. Returns the number of runs that are kept.

    Most are too weak even in phase. Which ones is hard to predict, so there are no branches. The three
    arrays begin with the link's first path, which is `start` in `by_delay.path`.
    """
    count = len(delay_s)
    for place in range(count):
        row = by_delay.path[place] - start
        by_delay.delay_s[place], by_delay.power[place] = item(delay_s, row), item(powers, row)
    runs = first = strongest = as_int(0)
    in_phase, most, least_floor = 0.0, 0.0, math.inf
    for place in range(count):
        power = by_delay.power[place]
        strongest, most = place if power > most else strongest, max(most, power)
        in_phase += math.sqrt(power)
        least_floor = min(least_floor, item(floors, by_delay.path[place] - start))
        run = by_delay.runs[np.uint64(runs)]
        run[0], run[1], run[2] = first, place, strongest
        gap_s = item(by_delay.delay_s, min(place + 1, count - 1)) - by_delay.delay_s[place]
        ends = (gap_s >= window_s) | (place == count - 1)
        runs += ends & (in_phase * in_phase > threshold * least_floor)
        first, strongest = place + 1 if ends else first, place + 1 if ends else strongest
        goes_on = 1.0 - ends
        in_phase, most, least_floor = in_phase * goes_on, most * goes_on, least_floor + ends * 1e300
    return runs


@helper
def find_leaders(by_delay: ByDelay, start: int, stop: int, window_s: float) -> None:
    """In order of power, each path that is still free leads all free paths within `window_s`.

    No sort by power is needed: a path with no stronger free one in reach is sure to lead.
    """
    delay_s, power, leader_of = by_delay.delay_s, by_delay.power, by_delay.leader
    for place in range(start, stop):
        leader_of[place] = -1
    for first in range(start, stop):
        while leader_of[first] < 0:
            leader, end = first, first + 1
            while end < stop and delay_s[end] - delay_s[leader] < window_s:
                if leader_of[end] < 0 and power[end] > power[leader]:
                    leader = end
                end += 1
            leader_of[leader] = leader
            for other in range(end - 1, start - 1, -1):
                if delay_s[leader] - delay_s[other] >= window_s:
                    break
                if leader_of[other] < 0 or power[leader_of[other]] < power[leader]:
                    leader_of[other] = leader


@inlined
def take_cluster(
    by_delay: ByDelay, first: int, end: int, leader: int, bandwidth_hz: float, cluster: Cluster
) -> None:
    """Takes the leader, and then the other paths from `first` to `end`."""
    place = leader
    for member in range(end - first):
        cluster.row[member] = item(by_delay.path, place)
        cluster.lag[member] = (item(by_delay.delay_s, place) - item(by_delay.delay_s, leader)) * bandwidth_hz
        place = first + member + (first + member >= leader)
