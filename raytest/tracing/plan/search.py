"""Finding the paths to each receiver, as routes: a beam's number and a vertical image's in one integer."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, inlined, routine
from raytest._core.vectors import Vector
from raytest.tracing.plan.grid import BeamGrid, cell_at
from raytest.tracing.plan.records import Records
from raytest.tracing.plan.top_view import Walls
from raytest.tracing.plan.tree import (
    ALONG_LEVEL,
    ON_EDGE,
    UNSETTLED,
    PlanTree,
    beam_of,
    local_point,
    pack_route,
)
from raytest.tracing.plan.vertical_images import (
    BLOCKED,
    bounces_at_panel,
    climb_of,
    finds_mirrors,
    through_gates,
    unfold,
)

BURST = 8
"""Routes are written so many at a time, without a branch. The next beam overwrites the excess."""


class Found(NamedTuple):
    """The paths of some receivers, with rows to spare."""

    route: IntArray
    transmissions: IntArray


@routine
def find_routes(
    tree: PlanTree,
    grid: BeamGrid,
    receivers: FloatArray,
    counts: IntArray,
    found: Found,
    hits: IntArray,
    legs: Records | None,
) -> tuple[int, int, bool, bool]:
    """Serves receivers until `found` is full, or until one needs `legs` and they are None.

    Returns how many were served, their number of routes, whether some of these are `UNSETTLED`, and whether
    `legs` were missed. numba leaves out the code behind a None, which is much of what it compiles.
    """
    walls, beams, images = tree.walls, tree.beams, tree.images
    total, flags = as_int(0), as_int(0)
    for receiver in range(len(receivers)):
        point = local_point(tree, receivers, receiver)
        count = _beams_around(walls, beams, grid, point[0], point[1], hits)
        if total + count * len(images.z) + BURST > len(found.route):
            return receiver, total, flags & UNSETTLED != 0, False
        first = total
        on_level = min(point[2], walls.height - point[2]) <= walls.contact
        if on_level and _on_one_level(tree, point[2]):
            found.route[total], found.transmissions[total] = ALONG_LEVEL, 0
            total, flags = total + 1, flags | ALONG_LEVEL
        for hit in range(count):
            route = as_int(hits[hit])
            beam = beams[beam_of(route)]
            flags |= route
            if on_level or beam.gated or beam.off_floor:
                if legs is None:
                    return receiver, first, flags & UNSETTLED != 0, True
                total, met_edge = _add_survivors(tree, route, point, legs, found, total)
                flags |= ON_EDGE * met_edge
            else:
                paths = images.within[tree.max_order - beam.order]
                _add_all(route, beam.transmissions, paths, found, total)
                total += paths
        counts[receiver] = total - first
    return len(receivers), total, flags & UNSETTLED != 0, False


@inlined
def _beams_around(walls: Walls, beams: Records, grid: BeamGrid, x: float, y: float, hits: IntArray) -> int:
    """Lists the beams that hold a point, as routes without a vertical image. Returns their number.

    A beam includes its sides and its far panel but not its near one, so a receiver on a wall is reached
    and gets no reflection there.
    """
    cell = cell_at(grid, x, y)
    beyond_far = np.inf if cell == grid.columns * grid.rows else walls.contact
    candidates = grid.beam[grid.offsets[cell] : grid.offsets[cell + 1]]
    for row in range(len(candidates)):
        beam = beams[candidates[row]]
        dx, dy = x - beam.x, y - beam.y
        margin = walls.contact + 2 * walls.tolerance * (abs(dx) + abs(dy))
        inset = min(beam.right_x * dy - beam.right_y * dx, beam.left_y * dx - beam.left_x * dy)
        past_near = beam.near_x * dx + beam.near_y * dy - beam.near_distance > walls.contact
        before_far = beam.far_x * dx + beam.far_y * dy - beam.far_distance <= beyond_far
        hits[row] = ((inset >= -margin) & past_near & before_far) + ON_EDGE * (inset <= 2 * margin)
    # A second loop, since stores whose address awaits the tests above would hold up the next loads.
    count = np.uint64(0)
    for row in range(len(candidates)):
        verdict = hits[row]
        hits[count] = pack_route(candidates[row], verdict & ON_EDGE)
        count += np.uint64(verdict & 1)
    return as_int(count)


@inlined
def _add_all(route: int, transmissions: int, count: int, found: Found, total: int) -> None:
    done = 0
    while done < count:
        row = np.uint64(total + done)
        for step in range(BURST):
            found.route[row + np.uint64(step)] = route + done + step
        for step in range(BURST):
            found.transmissions[row + np.uint64(step)] = transmissions
        done += BURST


@inlined
def _add_survivors(
    tree: PlanTree, hit: int, point: Vector, legs: Records, found: Found, total: int
) -> tuple[int, bool]:
    """Adds those paths in one beam that survive at their heights and have no leg of zero length.

    Returns the new total, and whether one of them meets an edge.
    """
    walls, images = tree.walls, tree.images
    x, y, z = point
    beam = tree.beams[beam_of(hit)]
    count = unfold(walls, tree.beams, beam_of(hit), x, y, legs)
    at_floor, at_ceiling = z <= walls.contact, walls.height - z <= walls.contact
    skips_first = at_source(tree, hit, point) or (beam.order == 0 and _on_one_level(tree, z))
    met_edge = False
    for image in range(images.within[tree.max_order - beam.order]):
        climb = climb_of(walls, images, image, z)
        if skips_first if image == 0 else at_floor if climb.upside_down else at_ceiling:
            continue
        added, on_edge = through_gates(walls, legs, count, climb)
        if beam.off_floor:
            on_edge |= bounces_at_panel(walls, legs, count, climb)
            added += BLOCKED * (not finds_mirrors(walls, legs, count, climb))
        if on_edge or hit & ON_EDGE:
            found.route[total], found.transmissions[total] = hit | ON_EDGE | image, beam.transmissions
            total, met_edge = total + 1, True
        else:
            found.route[total], found.transmissions[total] = hit | image, beam.transmissions + added
            total += beam.transmissions + added <= tree.max_transmissions
    return total, met_edge


@inlined
def at_source(tree: PlanTree, route: int, point: Vector) -> bool:
    """Whether a point lies at the apex of a route's beam, at the height of the source itself."""
    beam = tree.beams[beam_of(route)]
    apart = max(abs(point[0] - beam.x), abs(point[1] - beam.y), abs(point[2] - tree.images.z[0]))
    return apart <= tree.walls.contact


@inlined
def _on_one_level(tree: PlanTree, z: float) -> bool:
    """Whether the source and a receiver both lie on the floor, or both on the ceiling."""
    source_z = tree.images.z[0]
    return min(max(z, source_z), tree.walls.height - min(z, source_z)) <= tree.walls.contact
