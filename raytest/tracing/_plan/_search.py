"""Finding the paths to each receiver, as routes: a beam's number and a vertical image's in one integer."""

from typing import NamedTuple

import numpy as np

from raytest._arrays import FloatArray, IntArray
from raytest._jit import kernel
from raytest.tracing._plan._grid import Grid, cell_at
from raytest.tracing._plan._heights import Images, count_transmissions, unfold
from raytest.tracing._plan._layout import HORIZON, Records, Walls

IMAGE_BITS = 8
IMAGE_MASK = (1 << IMAGE_BITS) - 1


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


class Work(NamedTuple):
    hits: IntArray
    legs: Records
    on_edge: IntArray


@kernel
def find_routes(
    tree: Tree, grid: Grid, receivers: FloatArray, counts: IntArray, found: Found, work: Work
) -> tuple[int, int]:
    """Serves receivers while `found` has room. Returns how many were served, and their number of paths."""
    walls, beams, images, hits = tree.walls, tree.beams, tree.images, work.hits
    total = np.int64(0)
    for receiver in range(len(receivers)):
        x = receivers[receiver, 0] - tree.origin[0]
        y = receivers[receiver, 1] - tree.origin[1]
        z = receivers[receiver, 2] - tree.origin[2]
        count, on_edge = _beams_around(walls, beams, grid, x, y, hits)
        if total + count * len(images.z) > len(found.route):
            return receiver, total
        first = total
        special = on_edge or min(z, walls.height - z) <= walls.tolerance
        for hit in range(count):
            beam = beams[hits[hit]]
            if special or beam.conditional:
                total = _add_with_care(tree, hits[hit], x, y, z, work.legs, found, total)
                continue
            for image in range(images.within[tree.max_order - beam.order]):
                found.route[total] = hits[hit] << IMAGE_BITS | image
                found.transmissions[total] = beam.transmissions
                total += 1
        if on_edge:
            total = _drop_repeats(tree, x, y, work.legs, found, first, total)
        counts[receiver] = total - first
    return len(receivers), total


@kernel(inline="always")
def _beams_around(
    walls: Walls, beams: Records, grid: Grid, x: float, y: float, hits: IntArray
) -> tuple[int, bool]:
    """Lists the beams that hold a point. Also tells whether it lies on the side of any of them.

    A beam includes its sides and its far panel but not its near one, so a receiver on a wall is reached
    and gets no reflection there.
    """
    cell = cell_at(grid, x, y)
    tolerance = walls.tolerance
    unbounded = cell == grid.columns * grid.rows
    count = 0
    on_edge = False
    for entry in range(grid.offsets[cell], grid.offsets[cell + 1]):
        index = grid.beam[entry]
        beam = beams[index]
        dx, dy = x - beam.x, y - beam.y
        margin = 2 * tolerance * (1 + abs(dx) + abs(dy))
        inset = min(beam.right_x * dy - beam.right_y * dx, beam.left_y * dx - beam.left_x * dy)
        past_near = (beam.near_x * dx + beam.near_y * dy > beam.near_distance + tolerance) | (beam.parent < 0)
        before_far = (beam.far_x * dx + beam.far_y * dy <= beam.far_distance + tolerance) | unbounded
        inside = (inset >= -margin) & past_near & before_far
        hits[count] = index
        count += inside
        on_edge |= inside & (inset <= 2 * margin)
    return count, on_edge


@kernel
def _add_with_care(
    tree: Tree, index: int, x: float, y: float, z: float, legs: Records, found: Found, total: int
) -> int:
    """Adds those paths in one beam that survive at their heights and have no leg of zero length."""
    walls, images = tree.walls, tree.images
    beam = tree.beams[index]
    count = unfold(tree.beams, index, x, y, legs) if beam.conditional else 0
    at_source = abs(x - beam.x) + abs(y - beam.y) <= walls.tolerance
    for image in range(images.within[tree.max_order - beam.order]):
        image_z, storey = images.z[image], images.storey[image]
        if storey == 0 and at_source and abs(z - image_z) <= walls.tolerance:
            continue
        if storey != 0 and (z if storey < 0 else walls.height - z) <= walls.tolerance:
            continue
        transmissions = np.int64(beam.transmissions)
        if beam.conditional:
            # A path along the edge of an opening exists if one just above or just below it does.
            nudge = 2 * walls.tolerance
            transmissions = min(
                count_transmissions(walls, tree.beams, legs, count, image_z + nudge, storey, z + nudge),
                count_transmissions(walls, tree.beams, legs, count, image_z - nudge, storey, z - nudge),
            )
        if transmissions <= tree.max_transmissions:
            found.route[total] = index << IMAGE_BITS | image
            found.transmissions[total] = transmissions
            total += 1
    return total


@kernel
def _drop_repeats(tree: Tree, x: float, y: float, legs: Records, found: Found, start: int, stop: int) -> int:
    """Keeps one of the paths that several beams give for a receiver on their common side."""
    kept = start
    for path in range(start, stop):
        route = found.route[path]
        repeated = kept
        for earlier in range(start, kept):
            if _same_path(tree.beams, route, found.route[earlier], x, y, legs):
                repeated = earlier
                break
        if repeated == kept or found.transmissions[path] < found.transmissions[repeated]:
            found.route[repeated], found.transmissions[repeated] = route, found.transmissions[path]
        kept += repeated == kept
    return kept


@kernel(inline="always")
def _same_path(beams: Records, route: int, other: int, x: float, y: float, legs: Records) -> bool:
    if (route ^ other) & IMAGE_MASK or beams[route >> IMAGE_BITS].image != beams[other >> IMAGE_BITS].image:
        return False
    # Through walls, paths that turn at different places can still share a virtual source.
    return (
        abs(_turns(beams, route >> IMAGE_BITS, x, y, legs) - _turns(beams, other >> IMAGE_BITS, x, y, legs))
        < 1e-5
    )


@kernel
def _turns(beams: Records, index: int, x: float, y: float, legs: Records) -> float:
    """A fingerprint of where along its length a path is reflected."""
    total = 0.0
    for leg in range(unfold(beams, index, x, y, legs)):
        if beams[legs[leg].beam].reflected:
            total += 1 / (0.37 + legs[leg].share)
    return total
