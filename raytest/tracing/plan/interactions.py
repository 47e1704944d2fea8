"""The surfaces that one path meets, and where."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import IntArray
from raytest._core.jit import inlined
from raytest._core.vectors import Vector, moved, put
from raytest.tracing.columns import REFLECTION, TRANSMISSION, InteractionColumns
from raytest.tracing.plan.beams import NO_PARENT
from raytest.tracing.plan.records import Records
from raytest.tracing.plan.top_view import OPEN
from raytest.tracing.plan.tree import PlanTree, image_of
from raytest.tracing.plan.vertical_images import LEG, Climb, band_at, climb_of, fold, on_floor


class PlanWorkspace(NamedTuple):
    """One thread's working memory."""

    hits: IntArray
    """the beams that hold a receiver, as routes"""
    legs: Records
    draft: InteractionColumns
    """what the rays just beside a path on an edge meet"""
    settled: InteractionColumns
    """what that path itself meets"""


def plan_workspace(tree: PlanTree, most_hits: int, most_legs: int) -> PlanWorkspace:
    rows = most_legs + tree.max_order + tree.max_transmissions
    draft = InteractionColumns(np.empty(rows, np.int32), np.empty(rows, np.uint8), np.empty((rows, 3)))
    settled = InteractionColumns._make(map(np.empty_like, draft))
    return PlanWorkspace(np.empty(most_hits, np.uint32), np.empty(most_legs, LEG), draft, settled)


@inlined
def write_interactions(
    tree: PlanTree, route: int, receiver: Vector, legs: Records, count: int, out: InteractionColumns, end: int
) -> int:
    """Writes what a path meets to the rows before `end`. Returns the first of them."""
    walls = tree.walls
    climb = climb_of(walls, tree.images, image_of(route), receiver[2])
    met = bounces = 0
    for index in range(count - 1):
        leg = legs[index]
        to_come, z = fold(walls, climb, leg.share, leg.nudge)
        # Rounding must not put the two walls of a corner in different orders against a bounce.
        bounces = max(bounces, to_come)
        leg.bounces, leg.walls = bounces, met
        surface = walls.bands[band_at(walls.bands, leg.band, z)].surface
        if surface != OPEN:
            met += 1
            point = (leg.x, leg.y, fold(walls, climb, leg.share, 0.0)[1])
            kind = REFLECTION if leg.reflected else TRANSMISSION
            write_interaction(tree, surface, kind, point, out, end - met - bounces)
    legs[count - 1].walls = met
    for bounce in range(1, climb.bounces + 1):
        index = 0
        for later in range(count - 1):
            index += legs[later].bounces < bounce
        leg, low = legs[index], on_floor(climb, bounce)
        x, y = _place_of_bounce(legs, index, climb, bounce, receiver) if len(out.point_m) else (0.0, 0.0)
        surface, z = (leg.floor, 0.0) if low else (leg.ceiling, walls.height)
        write_interaction(tree, surface, REFLECTION, (x, y, z), out, end - bounce - leg.walls)
    return end - met - climb.bounces


@inlined
def write_walls(tree: PlanTree, index: int, out: InteractionColumns, end: int) -> bool:
    """The same without points, for a beam's path without bounces. Returns False if its heights matter."""
    walls, beam, row = tree.walls, tree.beams[np.uint64(index)], np.uint64(end)
    while beam.parent != NO_PARENT:
        kind, beam = REFLECTION if beam.reflected else TRANSMISSION, tree.beams[np.uint64(beam.parent)]
        panel = walls.panels[np.uint64(beam.panel)]
        if panel.end_band > panel.first_band + 1:
            return False
        surface = walls.bands[np.uint64(panel.first_band)].surface
        if surface != OPEN:
            row -= np.uint64(1)
            out.surface[row], out.kind[row] = surface, kind
    return True


@inlined
def _place_of_bounce(
    legs: Records, index: int, climb: Climb, bounce: int, receiver: Vector
) -> tuple[float, float]:
    leg, following = legs[index], legs[max(index - 1, 0)]
    x, y, share = (following.x, following.y, following.share) if index else (receiver[0], receiver[1], 1.0)
    gone, whole = bounce - climb.start - leg.share * climb.rise, (share - leg.share) * climb.rise
    part = min(max(gone / whole, 0.0), 1.0) if whole != 0 else 0.0
    return leg.x + part * (x - leg.x), leg.y + part * (y - leg.y)


@inlined
def write_interaction(
    tree: PlanTree, surface: int, kind: np.uint8, point: Vector, out: InteractionColumns, row: int
) -> None:
    at = np.uint64(row)
    out.surface[at], out.kind[at] = surface, kind
    if len(out.point_m):
        put(out.point_m, row, moved(tree.origin, point, 1.0))
