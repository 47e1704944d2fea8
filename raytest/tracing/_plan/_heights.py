"""The third dimension: bounces between floor and ceiling, in closed form.

Seen from above such bounces change nothing, so a path is a beam together with a vertical image of the
source. Unfolded, its height is linear in the share of the way that it has come.
"""

import math
from typing import NamedTuple

import numpy as np

from raytest._arrays import FloatArray, IntArray
from raytest._jit import kernel
from raytest.tracing._plan._beams import NO_PARENT
from raytest.tracing._plan._layout import ABSORBS, OPEN, Layout, Records, Walls

BLOCKED = 1000
"""More transmissions than anyone can allow."""

LEG = np.dtype([("beam", np.int64), ("share", np.float64), ("x", np.float64), ("y", np.float64)], align=True)
"""Where a path enters a beam, and the share of its length that it has behind it there."""


class Images(NamedTuple):
    """The source's images in the floor and the ceiling, by rising number of bounces."""

    z: FloatArray
    storey: IntArray
    """The image lies in the storey-th mirrored room above the real one, and so has |storey| bounces"""
    within: IntArray
    """(max_order + 1,) how many images have at most so many bounces"""


def vertical_images(layout: Layout, source_z: float, max_order: int) -> Images:
    height, tolerance = layout.walls.height, layout.walls.tolerance
    both = layout.floor.reflects and layout.ceiling.reflects
    # A source that lies on a surface does not bounce there first.
    floor_first = layout.floor.reflects and source_z > tolerance
    ceiling_first = layout.ceiling.reflects and source_z < height - tolerance
    storeys = [0]
    for bounces in range(1, (max_order if both else min(max_order, 1)) + 1):
        below, above = (floor_first, ceiling_first) if bounces % 2 else (ceiling_first, floor_first)
        storeys += [-bounces] * below + [bounces] * above
    storey = np.array(storeys, np.int64)
    z = storey * height + np.where(storey % 2, height - source_z, source_z)
    return Images(z, storey, np.searchsorted(np.abs(storey), np.arange(max_order + 1), side="right"))


@kernel(inline="always")
def unfold(beams: Records, index: int, x: float, y: float, legs: Records) -> int:
    """Lists the legs of the path to (x, y) in a beam, from the last to the first. Returns their number."""
    share = 1.0
    count = 0
    while index != NO_PARENT:
        beam = beams[index]
        dx, dy = x - beam.x, y - beam.y
        depth = beam.near_x * dx + beam.near_y * dy
        back = beam.near_distance / max(depth, beam.near_distance, 1e-300)
        share, x, y = share * back, beam.x + back * dx, beam.y + back * dy
        leg = legs[count]
        leg.beam, leg.share, leg.x, leg.y = index, share, x, y
        count += 1
        index = beam.parent
    return count


@kernel(inline="always")
def fold(unfolded_z: float, image_storey: int, height: float) -> tuple[int, float]:
    """The storey of an unfolded height on the way from an image, and the real height."""
    storey = min(max(math.floor(unfolded_z / height), min(image_storey, 0)), max(image_storey, 0))
    above_floor = unfolded_z - storey * height
    return storey, height - above_floor if storey & 1 else above_floor


@kernel(inline="always")
def surface_of_band(bands: Records, band: int, z: float) -> int:
    while bands[band].top < z:
        band += 1
    return bands[band].surface


@kernel(inline="always")
def bounces_on_floor(storey: int) -> bool:
    """Whether a path leaves this storey, on its way to the real one, through an image of the floor."""
    return (storey & 1 == 1) == (storey < 0)


@kernel
def count_transmissions(
    walls: Walls, beams: Records, legs: Records, count: int, image_z: float, image_storey: int, z: float
) -> int:
    """The walls that a path passes through, or BLOCKED if it is absorbed or finds a mirror missing."""
    transmissions = 0
    later = 0
    for index in range(count):
        beam = beams[legs[index].beam]
        earlier, height = fold(image_z + legs[index].share * (z - image_z), image_storey, walls.height)
        if beam.parent == NO_PARENT:
            earlier = image_storey
        if earlier != later and (beam.floor < 0 or beam.ceiling < 0):
            lacking = (beam.floor if bounces_on_floor(earlier) else beam.ceiling) < 0
            if lacking or abs(earlier - later) > 1:
                return BLOCKED
        later = earlier
        if beam.parent != NO_PARENT:
            surface = surface_of_band(walls.bands, walls.panels[beams[beam.parent].panel].first_band, height)
            if surface == ABSORBS or (surface == OPEN and beam.reflected):
                return BLOCKED
            transmissions += surface != OPEN and not beam.reflected
    return transmissions
