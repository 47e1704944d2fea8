"""A grid over the plan that lists the beams which touch each cell."""

import math
from typing import NamedTuple

import numpy as np

from raytest._arrays import FloatArray, IntArray, offsets_from_counts
from raytest.tracing._plan._compile import entry, inlined
from raytest.tracing._plan._beams import span_of_ray
from raytest.tracing._plan._layout import HORIZON, Layout, Records

_CELL_M = 0.6
_MAX_CELLS = 65_536
_MAX_ENTRIES = 20_000_000
_MARGIN_M = 1e-3


class Grid(NamedTuple):
    """Cell c lists `beam[offsets[c]:offsets[c + 1]]` in rising order. The last cell is all that lies outside."""

    reach_x: float
    reach_y: float
    cells_per_m: float
    columns: int
    rows: int
    offsets: IntArray
    beam: IntArray


def bin_beams(layout: Layout, beams: Records) -> tuple[Grid, int]:
    """The grid, and the length of its longest list."""
    reach_x, reach_y = layout.reach.tolist()
    size = max(_CELL_M, math.sqrt(4 * reach_x * reach_y / _MAX_CELLS))
    unbounded = np.flatnonzero(layout.walls.panels["line"][beams["panel"]] == HORIZON)
    corners = np.empty((4, 2))
    while True:
        columns, rows = math.ceil(2 * reach_x / size), math.ceil(2 * reach_y / size)
        counts = np.zeros(columns * rows + 1, np.int64)
        grid = Grid(reach_x, reach_y, 1 / size, columns, rows, counts, np.empty(0, np.uint32))
        # A sample tells cheaply whether the cells are too small for this many beams.
        stride = 1 + len(beams) // 5000
        _enter(grid, beams, stride, corners)
        if counts.sum() * stride <= _MAX_ENTRIES:
            break
        size *= 1.5
    if stride > 1:
        counts[:] = 0
        _enter(grid, beams, 1, corners)
    counts[-1] = len(unbounded)
    offsets = offsets_from_counts(counts)
    entries = np.empty(offsets[-1], np.uint32)
    entries[offsets[-2] :] = unbounded
    _enter(grid._replace(offsets=offsets.copy(), beam=entries), beams, 1, corners)
    return grid._replace(offsets=offsets, beam=entries), int(counts.max())


@inlined
def cell_at(grid: Grid, x: float, y: float) -> int:
    if abs(x) >= grid.reach_x - _MARGIN_M or abs(y) >= grid.reach_y - _MARGIN_M:
        return grid.columns * grid.rows
    column, row = int((x + grid.reach_x) * grid.cells_per_m), int((y + grid.reach_y) * grid.cells_per_m)
    return row * grid.columns + column


@entry
def _enter(grid: Grid, beams: Records, stride: int, corners: FloatArray) -> None:
    """Advances the offset of each cell that a beam touches, and lists the beam there if there is a list."""
    margin = _MARGIN_M * grid.cells_per_m
    for index in range(0, len(beams), stride):
        _corners_in_cells(grid, beams[index], corners)
        bottom = min(corners[0, 1], corners[1, 1], corners[2, 1], corners[3, 1]) - margin
        top = max(corners[0, 1], corners[1, 1], corners[2, 1], corners[3, 1]) + margin
        for row in range(int(max(bottom, 0.0)), int(min(top + 1, grid.rows))):
            left, right = _extent(corners, row - margin, row + 1 + margin)
            first, last = int(max(left - margin, 0.0)), int(min(right + margin + 1, grid.columns))
            for cell in range(row * grid.columns + first, row * grid.columns + last):
                if len(grid.beam):
                    grid.beam[grid.offsets[cell]] = index
                grid.offsets[cell] += 1


@inlined
def _corners_in_cells(grid: Grid, beam: Records, corners: FloatArray) -> None:
    for side in range(2):
        x, y = (beam.left_x, beam.left_y) if side else (beam.right_x, beam.right_y)
        span = span_of_ray(beam, x, y)
        for end in range(2):
            corner = 3 - end if side else end
            corners[corner, 0] = (beam.x + span[end] * x + grid.reach_x) * grid.cells_per_m
            corners[corner, 1] = (beam.y + span[end] * y + grid.reach_y) * grid.cells_per_m


@inlined
def _extent(corners: FloatArray, bottom: float, top: float) -> tuple[float, float]:
    """The range of x of a convex polygon between two values of y."""
    left, right = 1e9, -1e9
    for corner in range(4):
        x0, y0, x1, y1 = (
            corners[corner - 1, 0],
            corners[corner - 1, 1],
            corners[corner, 0],
            corners[corner, 1],
        )
        if max(y0, y1) < bottom or min(y0, y1) > top:
            continue
        if y0 != y1:
            slope = (x1 - x0) / (y1 - y0)
            x0 += (min(max(y0, bottom), top) - y0) * slope
            x1 += (min(max(y1, bottom), top) - y1) * slope
        left, right = min(left, x0, x1), max(right, x0, x1)
    return left, right
