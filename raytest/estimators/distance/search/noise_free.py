"""The exact maximum of the noise-free likelihood without an association.

That likelihood is w^(−K) times the number of associations whose differences fit in a window of width w = 2d.
The count only changes where both ends of the window meet a difference, of any observer that shares the clock
offset. It never falls as w grows, so whole runs of these candidates are ruled out at once.
"""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, helper, routine
from raytest._core.vectors import head, put
from raytest.estimators.distance.search.blocks import Blocks
from raytest.estimators.distance.search.permanent import Permanent, permanent, permanent_space
from raytest.estimators.output import Output

_TIE = 1e-12

# Each bisection halves an interval of doubles, which can happen only so often.
_DEPTH = 2200


class WindowSpace(NamedTuple):
    """The ends of the candidate windows, and working arrays."""

    edges_m: FloatArray
    """The differences, sorted within each group"""
    stack: FloatArray
    """(_DEPTH, 3) runs of widths still to search: the least, the greatest, and a bound of the log-count"""
    offset_m: FloatArray
    """(groups,) the centre of each group's best window"""
    work: Permanent


def window_space(blocks: Blocks, groups: int) -> WindowSpace:
    group = np.repeat(np.arange(len(blocks.groups) - 1), np.diff(blocks.starts[blocks.groups]))
    edges = blocks.difference_m[np.lexsort((blocks.difference_m, group))]
    return WindowSpace(edges, np.empty((_DEPTH, 3)), np.empty(groups), permanent_space(blocks))


@routine
def maximise_count(
    blocks: Blocks, chosen: IntArray, synchronous: bool, space: WindowSpace, out: Output
) -> None:
    """Estimate the `chosen` pairs, each of which has enough differences."""
    groups, stack = out.offset_m.shape[1], space.stack
    for pair in chosen:
        first = pair * groups
        count, log_associations, widest = 0, 0.0, 0.0
        for block in range(blocks.groups[first], blocks.groups[first + groups]):
            count += blocks.rows[block]
            for row in range(blocks.rows[block]):
                log_associations += math.log(blocks.columns[block] - row)
            for at in range(blocks.starts[block], blocks.starts[block + 1]):
                widest = abs(blocks.difference_m[at]) if abs(blocks.difference_m[at]) > widest else widest
        put(stack, as_int(0), (0.0, 2.0 * widest, log_associations))
        depth, best = as_int(1), -np.inf
        while depth > 0:
            depth -= 1
            least, greatest, bound = head(stack, depth)
            if least > greatest or not bound - count * math.log(least) > best + _TIE:
                continue
            width, log_count, below, above = (least + greatest) / 2, 0.0, 0.0, np.inf
            for g in range(groups):
                part, low, high = _best_window(blocks, first + g, width, synchronous, space, g)
                log_count += part
                below, above = low if low > below else below, high if high < above else above
            value = log_count - count * math.log(below)
            if value > best + _TIE:
                best, out.distance_m[pair] = value, below / 2
                for g in range(groups):
                    out.offset_m[pair, g] = space.offset_m[g]
            put(stack, depth, (above, greatest, bound))
            depth += 1
            if below > least:
                put(stack, depth, (least, below * (1 - 2e-16), log_count))
                depth += 1


@helper
def _best_window(
    blocks: Blocks, group: int, width: float, synchronous: bool, space: WindowSpace, slot: int
) -> tuple[float, float, float]:
    """The highest log-count of any window, and the candidate widths next at or below, and above, this one."""
    start, stop = blocks.starts[blocks.groups[group]], blocks.starts[blocks.groups[group + 1]]
    edges, below, above = space.edges_m, 0.0, np.inf
    space.offset_m[slot] = 0.0 if synchronous else np.nan
    if synchronous or start == stop:
        for at in range(start, stop):
            span = 2.0 * abs(edges[at])
            below = span if below < span <= width else below
            above = span if width < span < above else above
        return _log_count(blocks, group, -width / 2, width / 2, space.work), below, above
    best, end = -np.inf, start
    for low in range(start, stop):
        previous = end
        while end < stop and edges[end] - edges[low] <= width:
            end += 1
        below = edges[end - 1] - edges[low] if edges[end - 1] - edges[low] > below else below
        if end < stop and edges[end] - edges[low] < above:
            above = edges[end] - edges[low]
        # A window that has gained nothing lies within the one before it.
        if end > previous:
            log_count = _log_count(blocks, group, edges[low], edges[end - 1], space.work)
            if log_count > best:
                best, space.offset_m[slot] = log_count, (edges[low] + edges[end - 1]) / 2
    return best, below, above


@helper
def _log_count(blocks: Blocks, group: int, low: float, high: float, work: Permanent) -> float:
    total = 0.0
    for block in range(blocks.groups[group], blocks.groups[group + 1]):
        rows, columns = blocks.rows[block], blocks.columns[block]
        for row in range(rows):
            fits = False
            for column in range(columns):
                x = blocks.difference_m[blocks.starts[block] + row * columns + column]
                work.values[row * columns + column] = inside = (low <= x) & (x <= high)
                fits |= inside
            if not fits:
                return -np.inf
        total += math.log(permanent(work.values, rows, columns, np.int64(0), work))
        if total == -np.inf:
            break
    return total
