"""Ordering the few dozen rows of each link."""

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest._core.jit import kernel, routine
from raytest._core.lanes.arithmetic import LANES, spread, where
from raytest._core.lanes.memory import load, store


@routine
def sort_into(values: FloatArray, start: int, stop: int, order: IntArray, ranks: FloatArray) -> None:
    """Writes rows `start` to `stop` into the head of `order` by rising value, ties in their given order.

    Counting the smaller values has no branches and runs in vector registers, which beats a sort up to
    several hundred rows. No value may be NaN. `ranks` is a workspace for `LANES` numbers.
    """
    for i in range(stop - start):
        order[i] = -1
    for first in range(start, stop, LANES):
        own, smaller = load(values, first), spread(0.0)
        for row in range(np.uint64(start), np.uint64(stop)):
            smaller = where(values[row] < own, smaller + 1, smaller)
        store(ranks, 0, smaller)
        for lane in range(min(LANES, stop - first)):
            slot = np.uint64(np.int64(ranks[lane]))
            while order[slot] >= 0:
                slot += np.uint64(1)
            order[slot] = first + lane


@kernel
def rises(offsets: IntArray, values: FloatArray) -> bool:
    """Whether each link is in order of rising value already."""
    falls = 0
    for row in range(np.uint64(1), np.uint64(len(values))):
        falls += values[row] < values[row - np.uint64(1)]
    for link in range(1, len(offsets) - 1):
        if 0 < offsets[link] < offsets[link + 1]:
            falls -= values[offsets[link]] < values[offsets[link] - 1]
    return falls == 0


@kernel
def rising_order(offsets: IntArray, values: FloatArray) -> IntArray:
    """The rows that put each link in order of rising value, ties in their given order. None may be NaN."""
    order, ranks = np.empty(len(values), np.int64), np.empty(LANES)
    for link in range(len(offsets) - 1):
        sort_into(values, offsets[link], offsets[link + 1], order[offsets[link] :], ranks)
    return order


@kernel
def mark_first(offsets: IntArray, order: IntArray, count: int) -> BoolArray:
    """Marks each link's first `count` rows in `order`."""
    marked = np.empty(len(order), np.bool_)
    for link in range(len(offsets) - 1):
        for at in range(offsets[link], offsets[link + 1]):
            marked[order[at]] = at - offsets[link] < count
    return marked
