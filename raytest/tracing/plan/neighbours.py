"""The rays just beside a path on an edge, of which the one with the fewest transmissions speaks for it.

A ray to a receiver that is moved up by v and to the left by u meets each wall higher by a positive multiple
of v − u·rise·slope, where the slope is the tangent of the wall's slant to the ray. So it clears the level
edges of walls up to some slope on one side, and those of the other walls on the other side.
"""

from raytest._core.jit import inlined
from raytest._core.vectors import Vector
from raytest.tracing.columns import InteractionColumns
from raytest.tracing.plan.exact_edges import settle
from raytest.tracing.plan.interactions import PlanWorkspace
from raytest.tracing.plan.records import Record, Records
from raytest.tracing.plan.top_view import Walls
from raytest.tracing.plan.tree import PlanTree, beam_of, image_of
from raytest.tracing.plan.vertical_images import (
    BLOCKED,
    Climb,
    band_at,
    climb_of,
    finds_mirrors,
    fold,
    through_gates,
    unfold,
)

_SAME_SLOPE = 1e-5


@inlined
def best_neighbour(
    tree: PlanTree,
    route: int,
    receiver: Vector,
    bounds: tuple[int, int],
    work: PlanWorkspace,
    out: InteractionColumns,
    row: int,
) -> int:
    """The fewest transmissions of a path on an edge, or BLOCKED if they exceed the upper of the `bounds`.

    It stops at the lower bound, and has then written the path's interactions from `row` on.
    """
    walls, legs, beam = tree.walls, work.legs, tree.beams[beam_of(route)]
    count = unfold(walls, tree.beams, beam_of(route), receiver[0], receiver[1], legs)
    climb = climb_of(walls, tree.images, image_of(route), receiver[2])
    (enough, most), fewest, step = bounds, BLOCKED, legs[0].nudge
    # Trials 0 and 1 are the rays above and below. Each leg then has two: to the left and to the right.
    for trial in range(2 * count):
        pivot, sign = trial // 2 - 1, -1.0 if trial & 1 else 1.0
        if trial == 2 and _mark_level_edges(tree, beam_of(route), receiver, climb, legs, count) < 2:
            break
        if pivot >= 0 and not (legs[pivot].on_edge and _has_room(walls, beam, receiver, sign * climb.rise)):
            continue
        for leg in range(count):
            steeper = pivot >= 0 and legs[leg].slope > legs[pivot].slope + _SAME_SLOPE
            legs[leg].nudge = -sign * step if steeper else sign * step
        passed = beam.transmissions + through_gates(walls, legs, count, climb)[0]
        if passed <= most and finds_mirrors(walls, legs, count, climb):
            passed = settle(tree, route, receiver, (count, most), work, out, row)
            if passed <= most:
                fewest, most = passed, passed - 1
                if passed <= enough:
                    break
    return fewest


@inlined
def _mark_level_edges(
    tree: PlanTree, index: int, point: Vector, climb: Climb, legs: Records, count: int
) -> int:
    """Sets each leg's `slope` and `on_edge`. Returns how many start on a level edge."""
    walls, beam = tree.walls, tree.beams[index]
    dx, dy, handed, edges = point[0] - beam.x, point[1] - beam.y, 1.0, 0
    for row in range(count - 1):
        leg, depth = legs[row], beam.near_x * dx + beam.near_y * dy
        leg.slope = handed * (beam.near_y * dx - beam.near_x * dy) / depth
        above, below = fold(walls, climb, leg.share, leg.nudge), fold(walls, climb, leg.share, -leg.nudge)
        other_band = band_at(walls.bands, leg.band, above[1]) != band_at(walls.bands, leg.band, below[1])
        leg.on_edge = other_band or above[0] != below[0]
        edges += leg.on_edge
        if beam.reflected:
            dx, dy, handed = dx - 2 * depth * beam.near_x, dy - 2 * depth * beam.near_y, -handed
        beam = tree.beams[beam.parent]
    legs[count - 1].slope = 0.0
    return edges


@inlined
def _has_room(walls: Walls, beam: Record, point: Vector, leftwards: float) -> bool:
    """Whether the beam goes on to the left of a point, or for a negative number to its right."""
    dx, dy = point[0] - beam.x, point[1] - beam.y
    inset = beam.left_y * dx - beam.left_x * dy if leftwards > 0 else beam.right_x * dy - beam.right_y * dx
    margin = walls.contact + 2 * walls.tolerance * (abs(dx) + abs(dy))
    return abs(leftwards) * walls.height > walls.contact and inset > 2 * margin
