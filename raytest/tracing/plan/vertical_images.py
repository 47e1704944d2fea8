"""The third dimension: bounces between floor and ceiling, in closed form.

Seen from above such bounces change nothing, so a path is a beam together with a vertical image of the
source. Mirrored rooms are stacked like storeys, and through them the path is a straight climb.
"""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import helper, inlined
from raytest.tracing.plan.beams import NO_PARENT
from raytest.tracing.plan.records import Records, record_type
from raytest.tracing.plan.top_view import ABSORBS, OPEN, PlanLayout, Walls

BLOCKED = 1000
"""More transmissions than anyone can allow."""

LEG = record_type(
    float64="share x y nudge slope",
    int32="floor ceiling band bounces walls",
    bool="reflected gate has_gap on_edge",
)
"""The part of a path within one beam. It starts at (x, y), after that `share` of the path's length.

The panel there has its bands from `band` on, and is a `gate` if they differ. `bounces` and `walls`
count what the path meets after the leg's start. `nudge` is the step up or down, in storeys, that takes
the start clear of level edges. For `slope` and `on_edge`, see `neighbours`.
"""


class VerticalImages(NamedTuple):
    """The source's images in the floor and the ceiling, by rising number of bounces."""

    z: FloatArray
    storey: IntArray
    """The image lies so many mirrored rooms above the real one, and so has |storey| bounces"""
    within: IntArray
    """(max_order + 1,) how many images have at most so many bounces"""


class Climb(NamedTuple):
    """A path's unfolded height, in storeys: start + share·rise. It is `upside_down` from below the floor."""

    start: float
    rise: float
    bounces: int
    upside_down: bool


def vertical_images(layout: PlanLayout, source_z: float, max_order: int) -> VerticalImages:
    height, contact = layout.walls.height, layout.walls.contact
    both = layout.floor.reflects and layout.ceiling.reflects
    # A source that lies on a surface does not bounce there first.
    floor_first = layout.floor.reflects and source_z > contact
    ceiling_first = layout.ceiling.reflects and source_z < height - contact
    storeys, within = [0], [1]
    for bounces in range(1, max_order + 1):
        if both or bounces == 1:
            below, above = (floor_first, ceiling_first) if bounces % 2 else (ceiling_first, floor_first)
            storeys += [-bounces] * below + [bounces] * above
        within.append(len(storeys))
    z = [storey * height + (height - source_z if storey % 2 else source_z) for storey in storeys]
    return VerticalImages(np.array(z), np.array(storeys, np.int64), np.array(within, np.int64))


@inlined
def unfold(walls: Walls, beams: Records, index: int, x: float, y: float, legs: Records) -> int:
    """Lists the legs of the path to (x, y) in a beam, from the last to the first. Returns their number."""
    dx, dy = x - beams[index].x, y - beams[index].y
    count, nudge = 0, 2 * walls.tolerance / walls.height
    while True:
        beam, leg = beams[index], legs[count]
        count += 1
        leg.floor, leg.ceiling, leg.reflected, leg.nudge = beam.floor, beam.ceiling, beam.reflected, nudge
        if beam.parent == NO_PARENT:
            leg.share, leg.x, leg.y = 0.0, beam.x, beam.y
            return count
        depth = beam.near_x * dx + beam.near_y * dy
        leg.share = beam.near_distance / max(depth, beam.near_distance)
        leg.x, leg.y = beam.x + leg.share * dx, beam.y + leg.share * dy
        index = beam.parent
        panel = walls.panels[beams[index].panel]
        leg.band, leg.gate, leg.has_gap = panel.first_band, not panel.uniform, panel.has_gap
        mirrored = 2 * depth * beam.reflected
        dx, dy = dx - mirrored * beam.near_x, dy - mirrored * beam.near_y


@inlined
def climb_of(walls: Walls, images: VerticalImages, image: int, z: float) -> Climb:
    per_m = 1 / walls.height
    start, rise, storey = images.z[image] * per_m, (z - images.z[image]) * per_m, images.storey[image]
    return Climb(1 - start, -rise, -storey, True) if storey < 0 else Climb(start, rise, storey, False)


@inlined
def fold(walls: Walls, climb: Climb, share: float, nudge: float) -> tuple[int, float]:
    """The bounces still to come after a share of the path, and the real height there."""
    unfolded = climb.start + share * climb.rise + nudge
    bounces = min(int(unfolded), climb.bounces)
    part = unfolded - bounces
    return bounces, walls.height * (1 - part if (bounces & 1) != climb.upside_down else part)


@inlined
def on_floor(climb: Climb, bounce: int) -> bool:
    """Whether the bounce-th bounce, counted from 1 at the receiver, is on the floor."""
    return (bounce & 1) == climb.upside_down


@inlined
def band_at(bands: Records, band: int, z: float) -> int:
    while bands[band].top < z:
        band += 1
    return band


@inlined
def through_gates(walls: Walls, legs: Records, count: int, climb: Climb) -> tuple[int, bool]:
    """The transmissions that gates add to a path, or BLOCKED, and whether it meets the edge of a band."""
    added, on_edge = 0, False
    for index in range(count - 1):
        leg = legs[index]
        if leg.gate:
            z = fold(walls, climb, leg.share, leg.nudge)[1]
            band = walls.bands[band_at(walls.bands, leg.band, z)]
            on_edge |= min(band.top - z, z - band.bottom) < 8 * walls.tolerance
            blocked = (band.surface == ABSORBS) | ((band.surface == OPEN) & leg.reflected)
            added += BLOCKED * blocked + ((band.surface != OPEN) & leg.has_gap & (not leg.reflected))
    return added, on_edge


@helper
def finds_mirrors(walls: Walls, legs: Records, count: int, climb: Climb) -> bool:
    """Whether there is a floor or a ceiling at each of a path's bounces."""
    later = 0
    for index in range(count):
        leg = legs[index]
        earlier = fold(walls, climb, leg.share, leg.nudge)[0] if index < count - 1 else climb.bounces
        for bounce in range(later + 1, earlier + 1):
            if (leg.floor if on_floor(climb, bounce) else leg.ceiling) < 0:
                return False
        later = max(later, earlier)
    return True


@inlined
def bounces_at_panel(walls: Walls, legs: Records, count: int, climb: Climb) -> bool:
    """Whether a path meets the floor or the ceiling just where one of its legs starts."""
    found = False
    for index in range(count - 1):
        leg = legs[index]
        found |= fold(walls, climb, leg.share, leg.nudge)[0] != fold(walls, climb, leg.share, -leg.nudge)[0]
    return found
