"""From routes to what users see: delays, directions and interactions."""

import math
from typing import NamedTuple

import numpy as np

from raytest._arrays import BoolArray, FloatArray, IntArray
from raytest._jit import kernel
from raytest.tracing._plan._beams import NO_PARENT
from raytest.tracing._plan._heights import (
    bounces_on_floor,
    count_transmissions,
    fold,
    surface_of_band,
    unfold,
)
from raytest.tracing._plan._layout import OPEN, Records
from raytest.tracing._plan._search import IMAGE_BITS, IMAGE_MASK, Tree


class Columns(NamedTuple):
    delay_s: FloatArray
    direction: FloatArray
    """(3P,)"""
    path_id: IntArray
    order: IntArray
    transmissions: IntArray
    route: IntArray


class Meetings(NamedTuple):
    offsets: IntArray
    surface: IntArray
    transmitted: BoolArray
    point_m: FloatArray
    """Empty if not asked for"""


@kernel
def fill_columns(
    tree: Tree, receivers: FloatArray, offsets: IntArray, out: Columns, speed_m_s: float
) -> None:
    """Completes the paths whose routes are in place."""
    beams, images = tree.beams, tree.images
    for receiver in range(len(receivers)):
        x = receivers[receiver, 0] - tree.origin[0]
        y = receivers[receiver, 1] - tree.origin[1]
        z = receivers[receiver, 2] - tree.origin[2]
        start, stop = offsets[receiver], offsets[receiver + 1]
        for path in range(start, stop):
            beam, image = beams[out.route[path] >> IMAGE_BITS], out.route[path] & IMAGE_MASK
            out.direction[3 * path] = x - beam.x
            out.direction[3 * path + 1] = y - beam.y
            out.direction[3 * path + 2] = z - images.z[image]
            out.path_id[path] = beam.image * len(images.z) + image
            out.order[path] = beam.order + abs(images.storey[image])
        _normalise(out.direction[3 * start : 3 * stop], out.delay_s[start:stop], 1 / speed_m_s)


@kernel(inline="always")
def _normalise(vectors: FloatArray, delay_s: FloatArray, slowness: float) -> None:
    """A loop of its own, so that the roots and divisions use vector instructions."""
    for path in range(len(delay_s)):
        x, y, z = vectors[3 * path], vectors[3 * path + 1], vectors[3 * path + 2]
        length = math.sqrt(x * x + y * y + z * z)
        scale = 1 / length
        vectors[3 * path], vectors[3 * path + 1], vectors[3 * path + 2] = x * scale, y * scale, z * scale
        delay_s[path] = length * slowness


@kernel
def fill_meetings(
    tree: Tree, receivers: FloatArray, offsets: IntArray, route: IntArray, legs: Records, out: Meetings
) -> None:
    walls, beams, images = tree.walls, tree.beams, tree.images
    for receiver in range(len(receivers)):
        x = receivers[receiver, 0] - tree.origin[0]
        y = receivers[receiver, 1] - tree.origin[1]
        z = receivers[receiver, 2] - tree.origin[2]
        unfolded, count = -1, 0
        for path in range(offsets[receiver], offsets[receiver + 1]):
            index, image = route[path] >> IMAGE_BITS, route[path] & IMAGE_MASK
            if index != unfolded:
                unfolded, count = index, unfold(beams, index, x, y, legs)
            image_z, image_storey = images.z[image], images.storey[image]
            row = out.offsets[path + 1]
            nudge = 2 * walls.tolerance
            if beams[index].conditional:
                transmissions = row - out.offsets[path] - beams[index].order - abs(image_storey)
                above = count_transmissions(
                    walls, beams, legs, count, image_z + nudge, image_storey, z + nudge
                )
                nudge = nudge if above == transmissions else -nudge
            storey, end_x, end_y, end_share = 0, x, y, 1.0
            for number in range(count):
                leg = legs[number]
                beam = beams[leg.beam]
                earlier, height = fold(
                    image_z + nudge + leg.share * (z + nudge - (image_z + nudge)), image_storey, walls.height
                )
                if beam.parent == NO_PARENT:
                    earlier = image_storey
                while abs(storey) < abs(earlier):
                    storey += 1 if image_storey > 0 else -1
                    row -= 1
                    on_floor = bounces_on_floor(storey)
                    out.surface[row], out.transmitted[row] = beam.floor if on_floor else beam.ceiling, False
                    if len(out.point_m):
                        share = ((storey + (storey < 0)) * walls.height - image_z) / (z - image_z)
                        back = (end_share - share) / (end_share - leg.share) if end_share > leg.share else 0.0
                        back = min(max(back, 0.0), 1.0)
                        out.point_m[row, 0] = tree.origin[0] + (end_x + back * (leg.x - end_x))
                        out.point_m[row, 1] = tree.origin[1] + (end_y + back * (leg.y - end_y))
                        out.point_m[row, 2] = tree.origin[2] + (0.0 if on_floor else walls.height)
                end_x, end_y, end_share = leg.x, leg.y, leg.share
                if beam.parent == NO_PARENT:
                    break
                surface = surface_of_band(
                    walls.bands, walls.panels[beams[beam.parent].panel].first_band, height
                )
                if surface != OPEN:
                    row -= 1
                    out.surface[row], out.transmitted[row] = surface, not beam.reflected
                    if len(out.point_m):
                        out.point_m[row, 0] = tree.origin[0] + leg.x
                        out.point_m[row, 1] = tree.origin[1] + leg.y
                        out.point_m[row, 2] = (
                            tree.origin[2]
                            + fold(image_z + leg.share * (z - image_z), image_storey, walls.height)[1]
                        )
