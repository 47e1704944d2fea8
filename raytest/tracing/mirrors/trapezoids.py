"""The union of a surface's triangles as a few trapezoids, so that a beam is not cut at each triangle.

A line sweeps along u from corner to corner. Between two corners, each triangle is a span in v.
"""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, group_of_rows
from raytest._core.jit import as_int, helper, inlined, routine
from raytest.tracing.mirrors.outlines import sorted_within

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


def trapezoids_of(
    flat: FloatArray, offsets: IntArray, most: IntArray, gap_m: float
) -> tuple[FloatArray, IntArray]:
    """Anticlockwise trapezoids (N, 4, 2) and their surfaces. One that needs more than its `most` gets none.

    `flat` (T, 3, 2) holds the triangles, ragged by surface, with their corners by rising u.
    """
    surface, count = group_of_rows(offsets), len(flat)
    flat = flat.take(sorted_within(surface, flat[:, 0, 0]), axis=0)
    stops = flat[:, :, 0].flatten()
    stops = stops[sorted_within(np.repeat(surface, 3), stops)]
    spans, runs = np.empty((count, 4)), np.empty((2 * count, 4))
    work = _Sweep(np.empty(count, np.int64), spans, runs, np.empty((2, 2 * count), np.int64))
    out, owner = np.empty((most.sum() + 2 * count, 6)), np.empty(most.sum() + 2 * count, np.int64)
    used = _sweep(flat, offsets, stops, most, gap_m, work, out, owner)
    return out[:used, [[4, 0], [5, 2], [5, 3], [4, 1]]], owner[:used]


@routine
def _sweep(
    flat: FloatArray,
    offsets: IntArray,
    stops: FloatArray,
    most: IntArray,
    gap_m: float,
    work: _Sweep,
    out: FloatArray,
    owner: IntArray,
) -> int:
    """A row of `out` is a span, then its left and its right. Returns their number."""
    count, growing = as_int(0), work.growing
    for surface in range(len(offsets) - 1):
        waiting, left, first = offsets[surface], stops[3 * offsets[surface]], count
        active = reaching = as_int(0)
        for right in stops[3 * offsets[surface] : 3 * offsets[surface + 1]]:
            if right - left <= gap_m:
                continue
            # Corners that differ only by rounding come in any order.
            within = right - gap_m / 2
            while waiting < offsets[surface + 1] and flat[waiting, 0, 0] < within:
                work.active[active] = waiting
                waiting, active = waiting + 1, active + 1
            active = _advance(flat, left, within, right, work, active)
            runs = _unite(work, active, gap_m)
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
            if count - first > most[surface]:
                count = first
                break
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
def _advance(flat: FloatArray, left: float, within: float, right: float, work: _Sweep, active: int) -> int:
    """Drop the triangles that have ended, and sort the spans of the others. Returns their number."""
    count = as_int(0)
    for place in range(active):
        row = work.active[place]
        if flat[row, 2, 0] < within:
            continue
        bend = as_int(flat[row, 1, 0] < within)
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
