"""From routes to the surfaces that each path meets, and where."""

from typing import NamedTuple

import numpy as np

from raytest._arrays import BoolArray, FloatArray, IntArray
from raytest.tracing._plan._compile import entry, inlined
from raytest.tracing._plan._heights import Climb, band_at, best_nudge, climb_of, fold, on_floor, unfold
from raytest.tracing._plan._layout import OPEN, Records
from raytest.tracing._plan._search import IMAGE_BITS, IMAGE_MASK, Tree, local_point


class Meetings(NamedTuple):
    offsets: IntArray
    surface: IntArray
    transmitted: BoolArray
    point_m: FloatArray
    """(I, 3), or empty if not asked for"""


@entry
def count_meetings(order: IntArray, transmissions: IntArray) -> int:
    total = 0
    for path in range(len(order)):
        total += order[path] + transmissions[path]
    return total


@entry
def fill_meetings(
    tree: Tree,
    receivers: FloatArray,
    offsets: IntArray,
    route: IntArray,
    transmissions: IntArray,
    first_row: int,
    legs: Records,
    out: Meetings,
) -> None:
    """Writes, from `first_row` on, what the paths of some receivers meet."""
    walls, beams, images = tree.walls, tree.beams, tree.images
    end = first_row
    for receiver in range(len(receivers)):
        x, y, z = local_point(tree, receivers, receiver)
        unfolded, count = -1, 0
        for path in range(offsets[receiver], offsets[receiver + 1]):
            index = np.int64(route[path] >> IMAGE_BITS)
            if index != unfolded:
                unfolded, count = index, unfold(walls, beams, index, x, y, legs)
            beam = beams[index]
            climb = climb_of(walls, images, route[path] & IMAGE_MASK, z)
            nudge = 0.0
            if beam.gated or beam.off_floor:
                nudge = best_nudge(walls, legs, count, climb, beam.off_floor)[1]
            end += beam.order + climb.bounces + transmissions[path]
            out.offsets[path + 1] = end
            _write_walls(tree, legs, count, climb, nudge, end, out)
            _write_bounces(tree, legs, count, climb, x, y, end, out)


@inlined
def _write_walls(
    tree: Tree, legs: Records, count: int, climb: Climb, nudge: float, end: int, out: Meetings
) -> None:
    """Also notes in each leg how many walls and bounces come after its start."""
    walls = tree.walls
    met = 0
    for index in range(count - 1):
        leg = legs[index]
        bounces, z = fold(walls, climb, leg.share, nudge)
        # Rounding must not put the two walls of a corner in different orders against a bounce.
        bounces = max(bounces, legs[index - 1].bounces) if index else bounces
        leg.bounces, leg.walls = bounces, met
        surface = walls.bands[band_at(walls.bands, leg.band, z)].surface
        if surface != OPEN:
            met += 1
            row = np.uint64(end - met - bounces)
            out.surface[row], out.transmitted[row] = surface, not leg.reflected
            if len(out.point_m):
                _write_point(tree, leg.x, leg.y, fold(walls, climb, leg.share, 0.0)[1], row, out)
    legs[count - 1].walls = met


@inlined
def _write_bounces(
    tree: Tree, legs: Records, count: int, climb: Climb, x: float, y: float, end: int, out: Meetings
) -> None:
    for bounce in range(1, climb.bounces + 1):
        index = 0
        for later in range(count - 1):
            index += legs[later].bounces < bounce
        leg = legs[index]
        row = np.uint64(end - bounce - leg.walls)
        low = on_floor(climb, bounce)
        out.surface[row], out.transmitted[row] = leg.floor if low else leg.ceiling, False
        if len(out.point_m):
            following = legs[max(index - 1, 0)]
            to_x, to_y, to_share = (following.x, following.y, following.share) if index else (x, y, 1.0)
            gone, whole = (bounce - climb.start) / climb.rise - leg.share, to_share - leg.share
            part = min(max(gone / whole, 0.0), 1.0) if whole > 0 else 0.0
            at_x, at_y = leg.x + part * (to_x - leg.x), leg.y + part * (to_y - leg.y)
            _write_point(tree, at_x, at_y, 0.0 if low else tree.walls.height, row, out)


@inlined
def _write_point(tree: Tree, x: float, y: float, z: float, row: int, out: Meetings) -> None:
    origin = tree.origin
    out.point_m[row, 0], out.point_m[row, 1], out.point_m[row, 2] = (
        origin[0] + x,
        origin[1] + y,
        origin[2] + z,
    )
