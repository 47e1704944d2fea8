"""Finding the paths to each receiver, as routes: a beam's number and a vertical image's in one integer."""

from typing import NamedTuple

import numpy as np

from raytest._arrays import FloatArray, IntArray
from raytest.tracing._plan._compile import entry, helper, inlined
from raytest.tracing._plan._grid import Grid, cell_at
from raytest.tracing._plan._heights import Images, best_nudge, climb_of, unfold
from raytest.tracing._plan._layout import Records, Walls

IMAGE_BITS = 8
IMAGE_MASK = (1 << IMAGE_BITS) - 1
BURST = 8
"""Routes are written so many at a time, which is one vector store. The next beam overwrites the excess."""


class Tree(NamedTuple):
    """All that is known of a source."""

    walls: Walls
    beams: Records
    images: Images
    origin: FloatArray
    max_order: int
    max_transmissions: int


class Found(NamedTuple):
    """Room for the paths of some receivers."""

    route: IntArray
    transmissions: IntArray


@inlined
def local_point(tree: Tree, points: FloatArray, row: int) -> tuple[float, float, float]:
    return points[row, 0] - tree.origin[0], points[row, 1] - tree.origin[1], points[row, 2] - tree.origin[2]


@entry
def find_routes(
    tree: Tree,
    grid: Grid,
    receivers: FloatArray,
    counts: IntArray,
    found: Found,
    hits: IntArray,
    legs: Records,
) -> tuple[int, int]:
    """Serves receivers while `found` has room. Returns how many were served, and their number of paths."""
    walls, beams, images = tree.walls, tree.beams, tree.images
    total = np.int64(0)
    for receiver in range(len(receivers)):
        x, y, z = local_point(tree, receivers, receiver)
        count, on_edge = _beams_around(walls, beams, grid, x, y, hits)
        if total + count * len(images.z) + BURST > len(found.route):
            return receiver, total
        first = total
        special = on_edge or min(z, walls.height - z) <= walls.tolerance
        for hit in range(count):
            index = np.int64(hits[hit])
            beam = beams[index]
            if special or beam.gated or beam.off_floor:
                total = _add_survivors(tree, index, x, y, z, legs, found, total)
            else:
                paths = images.within[tree.max_order - beam.order]
                _add_all(index << IMAGE_BITS, beam.transmissions, paths, found, total)
                total += paths
        if on_edge:
            total = _drop_repeats(tree, x, y, legs, found, first, total)
        counts[receiver] = total - first
    return len(receivers), total


@inlined
def _beams_around(
    walls: Walls, beams: Records, grid: Grid, x: float, y: float, hits: IntArray
) -> tuple[int, bool]:
    """Lists the beams that hold a point. Also tells whether it lies on the side of any of them.

    A beam includes its sides and its far panel but not its near one, so a receiver on a wall is reached
    and gets no reflection there.
    """
    cell = cell_at(grid, x, y)
    beyond_far = np.inf if cell == grid.columns * grid.rows else walls.tolerance
    candidates = grid.beam[grid.offsets[cell] : grid.offsets[cell + 1]]
    on_edge = False
    for row in range(len(candidates)):
        beam = beams[candidates[row]]
        dx, dy = x - beam.x, y - beam.y
        margin = 2 * walls.tolerance * (1 + abs(dx) + abs(dy))
        inset = min(beam.right_x * dy - beam.right_y * dx, beam.left_y * dx - beam.left_x * dy)
        past_near = beam.near_x * dx + beam.near_y * dy - beam.near_distance > walls.tolerance
        before_far = beam.far_x * dx + beam.far_y * dy - beam.far_distance <= beyond_far
        inside = (inset >= -margin) & past_near & before_far
        hits[row] = inside
        on_edge |= inside & (inset <= 2 * margin)
    # A second loop, since stores whose address awaits the tests above would hold up the next loads.
    count = np.uint64(0)
    for row in range(len(candidates)):
        inside, hits[count] = hits[row], candidates[row]
        count += inside
    return np.int64(count), on_edge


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
    tree: Tree, index: int, x: float, y: float, z: float, legs: Records, found: Found, total: int
) -> int:
    """Adds those paths in one beam that survive at their heights and have no leg of zero length."""
    walls, images = tree.walls, tree.images
    beam = tree.beams[index]
    count = unfold(walls, tree.beams, index, x, y, legs)
    at_source = max(abs(x - beam.x), abs(y - beam.y), abs(z - images.z[0])) <= walls.tolerance
    at_floor, at_ceiling = z <= walls.tolerance, walls.height - z <= walls.tolerance
    for image in range(images.within[tree.max_order - beam.order]):
        climb = climb_of(walls, images, image, z)
        if at_source if image == 0 else at_floor if climb.from_below else at_ceiling:
            continue
        transmissions = beam.transmissions + best_nudge(walls, legs, count, climb, beam.off_floor)[0]
        found.route[total], found.transmissions[total] = index << IMAGE_BITS | image, transmissions
        total += transmissions <= tree.max_transmissions
    return total


@helper
def _drop_repeats(tree: Tree, x: float, y: float, legs: Records, found: Found, start: int, stop: int) -> int:
    """Keeps one of the paths that several beams give for a receiver on their common side."""
    kept = start
    for path in range(start, stop):
        route, transmissions = found.route[path], found.transmissions[path]
        row = start
        while row < kept and not _same_path(tree, route, found.route[row], x, y, legs):
            row += 1
        if row == kept or transmissions < found.transmissions[row]:
            found.route[row], found.transmissions[row] = route, transmissions
        kept += row == kept
    return kept


@inlined
def _same_path(tree: Tree, route: int, other: int, x: float, y: float, legs: Records) -> bool:
    first, second = np.int64(route >> IMAGE_BITS), np.int64(other >> IMAGE_BITS)
    if (route ^ other) & IMAGE_MASK or tree.beams[first].image != tree.beams[second].image:
        return False
    # Through walls, paths that turn at different places can still share a virtual source.
    return (
        tree.max_transmissions == 0
        or abs(_turns(tree, first, x, y, legs) - _turns(tree, second, x, y, legs)) < 1e-5
    )


@helper
def _turns(tree: Tree, index: int, x: float, y: float, legs: Records) -> float:
    """A fingerprint of where along its length a path is reflected."""
    total = 0.0
    for leg in range(unfold(tree.walls, tree.beams, index, x, y, legs)):
        total += legs[leg].reflected / (0.37 + legs[leg].share)
    return total
