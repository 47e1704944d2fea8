"""The union of a surface's triangles as a few trapezoids, so that a beam is not cut at each triangle.

A line sweeps along u from corner to corner. Between two corners, each triangle is a span in v.
"""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, helper, inlined, routine

_Span = tuple[float, float, float, float]
"""The bottom and the top at the left, and then at the right."""


class _Sweep(NamedTuple):
    active: IntArray
    """the triangles on the line, from the bottom up"""
    spans: FloatArray
    """(n, 4) beside `active`"""
    runs: FloatArray
    """(n, 4) their union"""
    growing: IntArray
    """(2, n) the trapezoids that reach the line, and those that will reach its next place"""


def trapezoids_of(flat: FloatArray, offsets: IntArray, gap_m: float) -> tuple[FloatArray, IntArray]:
    """From corners (T, 3, 2), ragged by surface: trapezoids (N, 4, 2), anticlockwise, and their surfaces."""
    surface = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    flat = np.take_along_axis(flat, np.argsort(flat[:, :, 0], axis=1)[:, :, None], axis=1)
    flat = flat[np.lexsort((flat[:, 0, 0], surface))]
    work = _Sweep(
        np.empty(len(flat), np.int64), *np.empty((2, len(flat), 4)), np.empty((2, len(flat)), np.int64)
    )  # type: ignore[call-arg]
    stops = flat[:, :, 0].flatten()
    stops, capacity = stops[np.lexsort((stops, np.repeat(surface, 3)))], 4 * len(flat) + 16
    while True:
        out, owner = np.empty((capacity, 6)), np.empty(capacity, np.int64)
        if (count := _sweep(flat, offsets, stops, gap_m, work, out, owner)) >= 0:
            return out[:count, [[4, 0], [5, 2], [5, 3], [4, 1]]], owner[:count]
        capacity *= 4


@routine
def _sweep(
    flat: FloatArray,
    offsets: IntArray,
    stops: FloatArray,
    gap_m: float,
    work: _Sweep,
    out: FloatArray,
    owner: IntArray,
) -> int:
    """A row of `out` is a span, then its left and its right. Returns their number, or −1 if they are full."""
    count, growing = as_int(0), work.growing
    for surface in range(len(offsets) - 1):
        waiting, left = offsets[surface], stops[3 * offsets[surface]]
        active = reaching = as_int(0)
        for right in stops[3 * offsets[surface] : 3 * offsets[surface + 1]]:
            if right - left <= gap_m:
                continue
            while waiting < offsets[surface + 1] and flat[waiting, 0, 0] < right:
                work.active[active] = waiting
                waiting, active = waiting + 1, active + 1
            active = _advance(flat, left, right, work, active)
            runs = _unite(work, active, gap_m)
            if count + runs > len(out):
                return -1
            for run in range(runs):
                span, row = _span_at(work.runs, run), count
                for other in range(reaching):
                    if _continues(out, growing[0, other], span, left, right, gap_m):
                        row = growing[0, other]
                        break
                if row == count:
                    out[row, 0], out[row, 1], out[row, 4], owner[row] = span[0], span[1], left, surface
                    count += 1
                out[row, 2], out[row, 3], out[row, 5], growing[1, run] = span[2], span[3], right, row
            for run in range(runs):
                growing[0, run] = growing[1, run]
            left, reaching = right, runs
    return count


@inlined
def _span_at(table: FloatArray, row: int) -> _Span:
    at = np.uint64(row)
    return table[at, 0], table[at, 1], table[at, 2], table[at, 3]


@inlined
def _put_span(table: FloatArray, row: int, span: _Span) -> None:
    at = np.uint64(row)
    table[at, 0], table[at, 1], table[at, 2], table[at, 3] = span


@inlined
def _edge(flat: FloatArray, row: int, start: int, end: int, left: float, right: float) -> tuple[float, float]:
    """v at both sides of a slab. An edge that ends just short of a side is not drawn longer."""
    u, v, last = flat[row, start, 0], flat[row, start, 1], flat[row, end, 0]
    slope = (flat[row, end, 1] - v) / (last - u)
    return v + slope * (max(left, u) - u), v + slope * (min(right, last) - u)


@helper
def _advance(flat: FloatArray, left: float, right: float, work: _Sweep, active: int) -> int:
    """Drop the triangles that have ended, and sort the spans of the others. Returns their number."""
    count = as_int(0)
    for place in range(active):
        row = work.active[place]
        if flat[row, 2, 0] < right:
            continue
        bend = as_int(flat[row, 1, 0] < right)
        a, b = (
            _edge(flat, row, as_int(0), as_int(2), left, right),
            _edge(flat, row, bend, bend + 1, left, right),
        )
        span, to = (min(a[0], b[0]), max(a[0], b[0]), min(a[1], b[1]), max(a[1], b[1])), count
        while to and work.spans[to - 1, 0] + work.spans[to - 1, 2] > span[0] + span[2]:
            _put_span(work.spans, to, _span_at(work.spans, to - 1))
            work.active[to] = work.active[to - 1]
            to -= 1
        _put_span(work.spans, to, span)
        work.active[to] = row
        count += 1
    return count


@helper
def _unite(work: _Sweep, active: int, gap_m: float) -> int:
    """Spans that meet all along the slab become one run. What no run covers stays a run of its own."""
    runs, count = work.runs, as_int(0)
    for place in range(active):
        span, run = _span_at(work.spans, place), _span_at(runs, max(count - 1, 0))
        if count == 0 or min(span[0] - run[1], span[2] - run[3]) > gap_m:
            _put_span(runs, count, span)
            count += 1
        elif (
            max(span[0] - run[1], span[2] - run[3]) <= gap_m
            and min(span[1] - run[1], span[3] - run[3]) >= -gap_m
        ):
            runs[count - 1, 1], runs[count - 1, 3] = max(span[1], run[1]), max(span[3], run[3])
    for place in range(active):
        span, covered = _span_at(work.spans, place), False
        for other in range(count):
            run = _span_at(runs, other)
            covered |= max(run[0] - span[0], span[1] - run[1], run[2] - span[2], span[3] - run[3]) <= gap_m
        if not covered:
            _put_span(runs, count, span)
            count += 1
    return count


@inlined
def _continues(out: FloatArray, row: int, span: _Span, left: float, right: float, gap_m: float) -> bool:
    """Whether a span goes on with the bottom and the top of a trapezoid that ends at `left`."""
    share, apart = (left - out[row, 4]) / (right - out[row, 4]), 0.0
    for side in range(2):
        straight = out[row, side] + share * (span[side + 2] - out[row, side])
        apart = max(apart, abs(straight - out[row, side + 2]), abs(straight - span[side]))
    return out[row, 5] == left and apart <= gap_m / 2
