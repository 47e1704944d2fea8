"""From routes to what users see: delays, directions, identities and interactions."""

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, inlined, routine
from raytest._core.vectors import length
from raytest.tracing.columns import InteractionColumns, PathColumns, Routes, total_of
from raytest.tracing.plan.interactions import write_interactions, write_walls
from raytest.tracing.plan.records import Records
from raytest.tracing.plan.search import Found
from raytest.tracing.plan.tree import UNSETTLED, PlanTree, beam_of, image_of, local_point
from raytest.tracing.plan.vertical_images import unfold


@routine
def fill_paths(
    tree: PlanTree, receivers: FloatArray, offsets: IntArray, found: Found, out: PathColumns, speed_m_s: float
) -> None:
    """Writes the paths found for some receivers to the rows that `offsets` gives them."""
    _copy(found.route, out.route[offsets[0] : offsets[-1]])
    _copy(found.transmissions, out.transmissions[offsets[0] : offsets[-1]])
    beams, images = tree.beams, tree.images
    for receiver in range(len(receivers)):
        x, y, z = local_point(tree, receivers, receiver)
        start, stop = offsets[receiver], offsets[receiver + 1]
        route, path_id, order = out.route[start:stop], out.path_id[start:stop], out.order[start:stop]
        direction = out.direction[3 * start : 3 * stop]
        for path in range(len(route)):
            beam, image = beams[beam_of(as_int(route[path]))], image_of(as_int(route[path]))
            direction[3 * path] = x - beam.x
            direction[3 * path + 1] = y - beam.y
            direction[3 * path + 2] = z - images.z[image]
            path_id[path] = beam.image * len(images.z) + image
            order[path] = beam.order + abs(images.storey[image])
        if receiver % 16 == 15 or receiver == len(receivers) - 1:
            # Several receivers at once fill the vector registers, and are still in the cache.
            start = offsets[receiver - receiver % 16]
            _normalise(out.direction[3 * start : 3 * stop], out.delay_s[start:stop], 1 / speed_m_s)


@inlined
def _copy(source: IntArray, target: IntArray) -> None:
    for row in range(len(target)):
        target[row] = source[row]


@inlined
def _normalise(vectors: FloatArray, delay_s: FloatArray, slowness: float) -> None:
    for path in range(len(delay_s)):
        row = np.uint64(3) * np.uint64(path)
        second, third = row + np.uint64(1), row + np.uint64(2)
        x, y, z = vectors[row], vectors[second], vectors[third]
        length_m = length((x, y, z))
        scale = 1 / length_m
        vectors[row], vectors[second], vectors[third] = x * scale, y * scale, z * scale
        delay_s[path] = length_m * slowness


@routine
def fill_interactions(
    tree: PlanTree, routes: Routes, legs: Records, ends: IntArray, out: InteractionColumns
) -> bool:
    """Writes what the paths of some receivers meet, and where each path's rows end.

    Returns whether it left the rows of `UNSETTLED` routes empty.
    """
    skipped = False
    end = total_of(routes.counts[: routes.offsets[0]])
    for receiver in range(len(routes.receivers)):
        point = local_point(tree, routes.receivers, receiver)
        unfolded, count = -1, 0
        for path in range(routes.offsets[receiver], routes.offsets[receiver + 1]):
            route = as_int(routes.route[path])
            index = beam_of(route)
            ends[path] = end = end + routes.counts[path]
            if route & UNSETTLED:
                skipped = True
                continue
            if image_of(route) == 0 and not len(out.point_m) and write_walls(tree, index, out, end):
                continue
            if index != unfolded:
                unfolded, count = index, unfold(tree.walls, tree.beams, index, point[0], point[1], legs)
            write_interactions(tree, route, point, legs, count, out, end)
    return skipped
