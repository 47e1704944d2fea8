"""The paths of each beam: to those receivers in its cone that a ray reaches."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, inlined, routine
from raytest._core.vectors import dot, head, length, minus, put
from raytest.tracing.mesh.cast import seen_plane
from raytest.tracing.mesh.match import AT_ONCE, pad_faces, places_within, receiver_at
from raytest.tracing.mesh.receivers import WIDTH, Receivers
from raytest.tracing.mirrors.rays import RayWorkspace, World, judge, ray_workspace, write_met
from raytest.tracing.mirrors.surfaces import LargeSurfaces
from raytest.tracing.mirrors.tree import MirrorTree
from raytest.tracing.mirrors.windows import MOST_CORNERS, window_side

RECEIVER, BEAM, TRANSMISSIONS, ON_EDGE, MET = range(5)
"""The columns of a hit, as int32. From MET on stand the triangles that its path meets."""


class SearchWorkspace(NamedTuple):
    faces: FloatArray
    places: IntArray
    rays: RayWorkspace


def search_workspace(max_order: int, receivers: int) -> SearchWorkspace:
    return SearchWorkspace(
        np.empty((MOST_CORNERS + 1 + AT_ONCE, 4)), np.empty(receivers, np.int64), ray_workspace(max_order)
    )


@routine
def search(
    world: World,
    surfaces: LargeSurfaces,
    tree: MirrorTree,
    beams: IntArray,
    receivers: Receivers,
    most: int,
    work: SearchWorkspace,
    hits: IntArray,
) -> tuple[int, int]:
    """Search `beams` until the hits are full. Returns how many beams are done, and their hits."""
    count, faces = as_int(0), work.faces
    for done in range(len(beams)):
        beam = beams[done]
        if count + len(receivers.row) > len(hits):
            return done, count
        found = places_within(faces, _faces(surfaces, tree, beam, faces), receivers, work.places)
        for place in work.places[:found]:
            point = receiver_at(receivers.points, place // WIDTH, place % WIDTH)
            if beam == 0 and length(minus(point, head(tree.apex, beam))) <= world.triangles.tolerance_m:
                continue
            passed, on_edge = judge(world, tree, beam, point, most, work.rays)
            if passed <= most:
                hits[count, RECEIVER], hits[count, BEAM] = receivers.row[place], beam
                hits[count, TRANSMISSIONS], hits[count, ON_EDGE] = passed, on_edge
                write_met(work.rays, as_int(tree.order[beam]), on_edge, hits, count, as_int(MET))
                count += 1
    return len(beams), count


@inlined
def _faces(surfaces: LargeSurfaces, tree: MirrorTree, beam: int, faces: FloatArray) -> int:
    """The planes about a beam, with room to spare: the rays decide at its border."""
    apex, count, spare_m = head(tree.apex, beam), as_int(1), 1e-4 + 10 * surfaces.walls.tolerance_m
    near = seen_plane(surfaces.walls, tree.near[beam], apex, -1.0)
    put(faces, as_int(0), near.normal)
    faces[0, 3] = dot(near.normal, apex) + near.distance
    for row in range(tree.offsets[beam], tree.offsets[beam + 1]):
        side = window_side(surfaces, tree, beam, row)[1]  # type: ignore[arg-type]
        put(faces, count, side)
        faces[count, 3] = dot(side, apex) - spare_m
        count += 1
    return pad_faces(faces, count)
