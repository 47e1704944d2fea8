"""Finding the paths to each receiver, as routes: a beam's number and a vertical image's in one integer."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.vectors import Vector
from raytest.tracing.plan.exact_edges import settle_along_level
from raytest.tracing.plan.grid import BeamGrid, cell_at
from raytest.tracing.plan.interactions import PlanWorkspace
from raytest.tracing.plan.neighbours import best_neighbour
from raytest.tracing.plan.records import Records
from raytest.tracing.plan.top_view import Walls
from raytest.tracing.plan.tree import (
    ALONG_LEVEL,
    ON_EDGE,
    PlanTree,
    beam_of,
    image_of,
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
_NEEDS_EDGES = -1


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
    edges: PlanWorkspace | None,
) -> tuple[int, int, bool]:
    """Serves receivers until `found` is full, or until one needs `edges` and they are None.

    Returns how many were served, their number of paths, and whether `edges` were missed. `legs` may be None
    if no beam's heights matter. numba leaves out the code behind a None, which is most of what it compiles.
    """
    walls, beams, images = tree.walls, tree.beams, tree.images
    total = as_int(0)
    for receiver in range(len(receivers)):
        point = local_point(tree, receivers, receiver)
        count = _beams_around(walls, beams, grid, point[0], point[1], hits)
        if total + count * len(images.z) + BURST > len(found.route):
            return receiver, total, False
        first = total
        on_level = min(point[2], walls.height - point[2]) <= walls.contact
        if on_level:
            if edges is None:
                return receiver, first, True
            total = _add_along_level(tree, point, edges, found, total)
        for hit in range(count):
            route = as_int(hits[hit])
            beam = beams[beam_of(route)]
            if on_level or route & ON_EDGE or beam.gated or beam.off_floor:
                if legs is None:
                    return receiver, first, True
                total = _add_survivors(tree, route, point, legs, edges, found, first, total)
                if total == _NEEDS_EDGES:
                    return receiver, first, True
            else:
                paths = images.within[tree.max_order - beam.order]
                _add_all(route, beam.transmissions, paths, found, total)
                total += paths
        counts[receiver] = total - first
    return len(receivers), total, False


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
    tree: PlanTree,
    hit: int,
    point: Vector,
    legs: Records,
    edges: PlanWorkspace | None,
    found: Found,
    first: int,
    total: int,
) -> int:
    """Adds those paths in one beam that survive at their heights and have no leg of zero length."""
    walls, images = tree.walls, tree.images
    x, y, z = point
    beam = tree.beams[beam_of(hit)]
    count = unfold(walls, tree.beams, beam_of(hit), x, y, legs)
    at_source = max(abs(x - beam.x), abs(y - beam.y), abs(z - images.z[0])) <= walls.contact
    at_floor, at_ceiling = z <= walls.contact, walls.height - z <= walls.contact
    skips_first = at_source or (beam.order == 0 and _on_one_level(tree, z))
    for image in range(images.within[tree.max_order - beam.order]):
        climb = climb_of(walls, images, image, z)
        if skips_first if image == 0 else at_floor if climb.upside_down else at_ceiling:
            continue
        added, on_edge = through_gates(walls, legs, count, climb)
        if beam.off_floor:
            on_edge |= bounces_at_panel(walls, legs, count, climb)
            added += BLOCKED * (not finds_mirrors(walls, legs, count, climb))
        if on_edge or hit & ON_EDGE:
            if edges is None:
                return _NEEDS_EDGES
            total = _add_on_edge(tree, hit | ON_EDGE | image, point, edges, found, first, total)
            # The search has used the legs for other beams, and has turned their nudges.
            unfold(walls, tree.beams, beam_of(hit), x, y, legs)
        else:
            found.route[total], found.transmissions[total] = hit | image, beam.transmissions + added
            total += beam.transmissions + added <= tree.max_transmissions
    return total


@helper(inline="always")
def _add_on_edge(
    tree: PlanTree, route: int, point: Vector, work: PlanWorkspace, found: Found, first: int, total: int
) -> int:
    """Adds a path on an edge once, as the limit of the neighbours that give the fewest transmissions."""
    row = first
    while row < total and not _same_path(tree, route, as_int(found.route[row]), point, work.legs):
        row += 1
    most = found.transmissions[row] - 1 if row < total else tree.max_transmissions
    bounds = as_int(tree.beams[beam_of(route)].transmissions), as_int(most)
    passed = best_neighbour(tree, route, point, bounds, work, work.settled, as_int(0))
    if passed == BLOCKED:
        return total
    found.route[row], found.transmissions[row] = route, passed
    return total + (row == total)


@helper(inline="always")
def _add_along_level(tree: PlanTree, point: Vector, work: PlanWorkspace, found: Found, total: int) -> int:
    source = tree.beams[0]
    at_source = max(abs(point[0] - source.x), abs(point[1] - source.y)) <= tree.walls.contact
    if at_source or not _on_one_level(tree, point[2]):
        return total
    passed = settle_along_level(tree, point, tree.max_transmissions, work.settled, as_int(0))
    found.route[total], found.transmissions[total] = ALONG_LEVEL, passed
    return total + (passed != BLOCKED)


@inlined
def _on_one_level(tree: PlanTree, z: float) -> bool:
    """Whether the source and a receiver both lie on the floor, or both on the ceiling."""
    source_z = tree.images.z[0]
    return min(max(z, source_z), tree.walls.height - min(z, source_z)) <= tree.walls.contact


@inlined
def _same_path(tree: PlanTree, route: int, other: int, point: Vector, legs: Records) -> bool:
    first, second = beam_of(route), beam_of(other)
    if image_of(route ^ other) or tree.beams[first].image != tree.beams[second].image:
        return False
    # Through walls, paths that turn at different places can still share a virtual source.
    x, y, _ = point
    return abs(_turns(tree, first, x, y, legs) - _turns(tree, second, x, y, legs)) < 1e-5


@helper
def _turns(tree: PlanTree, index: int, x: float, y: float, legs: Records) -> float:
    """A fingerprint of where a path turns. Symmetric paths do so after equal lengths, at other places."""
    total = 0.0
    for leg in range(unfold(tree.walls, tree.beams, index, x, y, legs)):
        place = 1 + 0.0317 * legs[leg].x + 0.0473 * legs[leg].y
        total += legs[leg].reflected * place / (0.37 + legs[leg].share)
    return total
