"""The sides of mirrors that face the inside of a closed body, which no ray from outside can light.

Files list a body's triangles one after another. Such a run is closed if each of its edges is also there
backwards, so that a sum of the edges' hashes comes back to where it was. If the whole run lies to one side
of a mirror that is part of it, the ray would have to cross the run to reach that side. What is not found
this way only costs time.
"""

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, inlined, routine
from raytest._core.random import bits_at
from raytest._core.vectors import cross, dot, head, height, minus

_LARGEST_BODY = 2000
"""triangles"""
_ROW_BITS = np.uint64(26)
_HALF = np.uint64(32)


def shut_sides(
    corners: FloatArray, members: IntArray, offsets: IntArray, planes: FloatArray, tolerance_m: float
) -> tuple[FloatArray, FloatArray]:
    """For each surface: its shut side as the sign of the heights there, or 0; and (S, 6) the bodies' bounds.

    `corners` (3 T, 3) are in the file's order and winding. `members` are triangles, ragged by surface.
    """
    count = len(corners) // 3
    sums, rows = np.zeros(count + 1, np.uint64), np.arange(count + 1, dtype=np.uint64)
    _sum_edges(corners.view(np.uint64), sums)
    by_sum = (np.sort(sums << _ROW_BITS | rows) % (np.uint64(1) << _ROW_BITS)).astype(np.int64)
    again = np.flatnonzero(np.diff(sums[by_sum]) == 0)
    starts, body = np.full(count + 1, count), np.zeros((count, 2), np.int64)
    starts[by_sum[again + 1]] = by_sum[again]
    _shortest_runs(starts, np.empty(count, np.int64), body)
    side, bounds = np.empty(len(planes)), np.tile(np.repeat([np.inf, -np.inf], 3), (len(planes), 1))
    _judge(corners, body, members, offsets, planes, tolerance_m, side, bounds)
    return side, bounds


@inlined
def _hash(bits: IntArray, row: int) -> np.uint64:
    return bits_at(
        bits_at(bits_at(bits[row, 0], as_int(0)) ^ bits[row, 1], as_int(0)) ^ bits[row, 2], as_int(0)
    )


@routine
def _sum_edges(bits: IntArray, sums: IntArray) -> None:
    """An edge and its reverse cancel."""
    for row in range(len(sums) - 1):
        a, b, c = _hash(bits, 3 * row), _hash(bits, 3 * row + 1), _hash(bits, 3 * row + 2)
        x, y, z = a >> _HALF, b >> _HALF, c >> _HALF
        sums[row + 1] = sums[row] + a * (y - z) + b * (z - x) + c * (x - y)


@routine
def _shortest_runs(starts: IntArray, waiting: IntArray, body: IntArray) -> None:
    """Give each triangle the start and the stop of the first closed run that holds it."""
    count = 0
    for stop in range(1, len(starts)):
        waiting[count] = stop - 1
        count += 1
        while count and waiting[count - 1] >= starts[stop]:
            count -= 1
            body[waiting[count], 0], body[waiting[count], 1] = starts[stop], stop


@routine
def _judge(
    corners: FloatArray,
    body: IntArray,
    members: IntArray,
    offsets: IntArray,
    planes: FloatArray,
    tolerance_m: float,
    side: FloatArray,
    bounds: FloatArray,
) -> None:
    for surface in range(len(planes)):
        above = below = forwards = backwards = False
        stop = as_int(-1)
        for row in members[offsets[surface] : offsets[surface + 1]]:
            a, b, c = head(corners, 3 * row), head(corners, 3 * row + 1), head(corners, 3 * row + 2)
            facing = dot(cross(minus(b, a), minus(c, a)), head(planes, surface))
            forwards, backwards = forwards | (facing > 0), backwards | (facing < 0)
            # Opposite windings may be the two faces of a sheet, which shut nothing in.
            if (forwards and backwards) or not 0 < body[row, 1] - body[row, 0] <= _LARGEST_BODY:
                above = below = True
            if above and below:
                break
            if body[row, 1] == stop:
                continue
            stop = body[row, 1]
            for corner in range(3 * body[row, 0], 3 * stop):
                own = height(planes, surface, head(corners, corner))
                above, below = above | (own > tolerance_m), below | (own < -tolerance_m)
                for axis in range(3):
                    bounds[surface, axis] = min(bounds[surface, axis], corners[corner, axis])
                    bounds[surface, axis + 3] = max(bounds[surface, axis + 3], corners[corner, axis])
        side[surface] = as_int(above) - as_int(below)
