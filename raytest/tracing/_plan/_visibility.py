"""What a point sees of the panels within a wedge.

A wedge's rays are d(t) = right + t·(left − right) for t in [0, 1]. The nearness of a panel, 1/λ where
apex + λ·d(t) meets it, is linear in t. So the view is the upper envelope of straight pieces.
"""

from typing import NamedTuple

import numpy as np

from raytest.tracing._plan._compile import helper, inlined
from raytest.tracing._plan._layout import HORIZON, Records, Walls

PIECE = np.dtype(
    [("end", np.float64), ("base", np.float64), ("slope", np.float64), ("panel", np.int64)], align=True
)
"""From the end of the piece before up to t = `end`, the nearness is base + slope·t."""
NO_PANEL = -1


class Wedge(NamedTuple):
    """The rays from (x, y) between two unit vectors, beyond the line near·(p − apex) = near_distance."""

    x: float
    y: float
    right_x: float
    right_y: float
    left_x: float
    left_y: float
    near_x: float
    near_y: float
    near_distance: float
    near_line: int


@inlined
def _clip(low: float, high: float, at_start: float, at_end: float) -> tuple[float, float]:
    """The part of [low, high] in which a linear function on [0, 1] is positive."""
    if at_start < 0 and at_end < 0:
        return 1.0, 0.0
    if at_start < 0:
        return max(low, at_start / (at_start - at_end)), high
    if at_end < 0:
        return low, min(high, at_start / (at_start - at_end))
    return low, high


@inlined
def _append(pieces: Records, count: int, end: float, base: float, slope: float, panel: int) -> int:
    if count > 0 and pieces[count - 1].panel == panel:
        count -= 1
    piece = pieces[count]
    piece.end, piece.base, piece.slope, piece.panel = end, base, slope, panel
    return count + 1


@helper
def _overlay(
    view: Records, count: int, out: Records, low: float, high: float, base: float, slope: float, panel: int
) -> int:
    """Writes to `out` the view with one more panel, which spans [low, high]. Returns its length."""
    written = np.int64(0)
    start = 0.0
    for index in range(count):
        old = view[index]
        first, last = max(start, low), min(old.end, high)
        if first < last:
            lead = base - old.base + (slope - old.slope) * first
            trail = base - old.base + (slope - old.slope) * last
            enter, leave = _clip(0.0, 1.0, lead, trail)
            width = last - first
            first, last = first + enter * width, last - (1 - leave) * width
        if first < last:
            if start < first:
                written = _append(out, written, first, old.base, old.slope, old.panel)
            written = _append(out, written, last, base, slope, panel)
            start = last
        if start < old.end:
            written = _append(out, written, old.end, old.base, old.slope, old.panel)
        start = old.end
    return written


@helper
def look(walls: Walls, wedge: Wedge, work: Records) -> tuple[int, int]:
    """Lists the pieces that the wedge lights, from right to left. Returns their row of `work` and number."""
    row = 0
    count = _append(work[row], np.int64(0), 1.0, 0.0, 0.0, np.int64(NO_PANEL))
    for index in range(len(walls.panels)):
        panel = walls.panels[index]
        x0, y0, x1, y1 = panel.x0 - wedge.x, panel.y0 - wedge.y, panel.x1 - wedge.x, panel.y1 - wedge.y
        right0, right1 = wedge.right_x * y0 - wedge.right_y * x0, wedge.right_x * y1 - wedge.right_y * x1
        left0, left1 = wedge.left_y * x0 - wedge.left_x * y0, wedge.left_y * x1 - wedge.left_x * y1
        near0 = wedge.near_x * x0 + wedge.near_y * y0 - wedge.near_distance
        near1 = wedge.near_x * x1 + wedge.near_y * y1 - wedge.near_distance
        if min(max(right0, right1), max(left0, left1), max(near0, near1)) < 0:
            continue
        distance = panel.offset - panel.nx * wedge.x - panel.ny * wedge.y
        if abs(distance) <= walls.tolerance or (panel.line == wedge.near_line and panel.line != HORIZON):
            continue
        enter, leave = _clip(0.0, 1.0, right0, right1)
        enter, leave = _clip(enter, leave, left0, left1)
        enter, leave = _clip(enter, leave, near0, near1)
        if enter >= leave:
            continue
        first = _ray_at(right0, right1, left0, left1, enter)
        last = _ray_at(right0, right1, left0, left1, leave)
        base = (panel.nx * wedge.right_x + panel.ny * wedge.right_y) / distance
        slope = (panel.nx * wedge.left_x + panel.ny * wedge.left_y) / distance - base
        count = _overlay(
            work[row], count, work[1 - row], min(first, last), max(first, last), base, slope, index
        )
        row = 1 - row
    return row, count


@inlined
def _ray_at(right0: float, right1: float, left0: float, left1: float, share: float) -> float:
    """The t of the ray through a point on a panel, from the distances of its ends to the wedge's sides."""
    right, left = right0 + share * (right1 - right0), left0 + share * (left1 - left0)
    return right / (right + left)
