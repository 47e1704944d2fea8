"""From hits to the columns of paths and of interactions."""

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, routine
from raytest._core.vectors import head, image_in, length, minus, put
from raytest.tracing.columns import InteractionColumns, PathColumns, Routes
from raytest.tracing.mesh.bvh import NONE
from raytest.tracing.mesh.legs import meeting_point, same_corners
from raytest.tracing.mirrors.search import BEAM, MET, RECEIVER, TRANSMISSIONS
from raytest.tracing.mirrors.tree import MirrorTree
from raytest.tracing.mirrors.triangles import Triangles


@routine
def strike_doubles(
    planes: FloatArray, tree: MirrorTree, receivers: FloatArray, hits: IntArray, rows: IntArray
) -> None:
    """Of two hits that are one path, that with more transmissions loses its receiver.

    `rows` are the hits on edges, by receiver and path id.
    """
    for place in range(len(rows)):
        latest = rows[place]
        receiver, a = as_int(hits[latest, RECEIVER]), as_int(hits[latest, BEAM])
        for before in range(place - 1, -1, -1):
            earlier = rows[before]
            b = as_int(hits[earlier, BEAM])
            if tree.path_id[a] != tree.path_id[b] or NONE != hits[earlier, RECEIVER] != receiver:
                break
            point = head(receivers, receiver)
            if hits[earlier, RECEIVER] != NONE and same_corners(planes, tree, a, b, point):  # type: ignore[arg-type]
                is_better = hits[latest, TRANSMISSIONS] < hits[earlier, TRANSMISSIONS]
                hits[earlier if is_better else latest, RECEIVER] = NONE
                break


@routine
def write_paths(
    tree: MirrorTree,
    receivers: FloatArray,
    hits: IntArray,
    speed_m_s: float,
    places: IntArray,
    out: PathColumns,
) -> None:
    """`places` holds each receiver's next row. A path's route is its hit."""
    for hit in range(len(hits)):
        receiver, beam = as_int(hits[hit, RECEIVER]), as_int(hits[hit, BEAM])
        if receiver == NONE:
            continue
        row = places[receiver]
        places[receiver] += 1
        ray = minus(head(receivers, receiver), head(tree.apex, beam))
        distance_m = length(ray)
        out.delay_s[row] = distance_m / speed_m_s
        for axis in range(3):
            out.direction[3 * row + axis] = ray[axis] / distance_m
        out.path_id[row], out.order[row], out.route[row] = tree.path_id[beam], tree.order[beam], hit
        out.transmissions[row] = hits[hit, TRANSMISSIONS]


@routine
def write_interactions(
    triangles: Triangles,
    apexes: FloatArray,
    hits: IntArray,
    routes: Routes,
    offsets: IntArray,
    out: InteractionColumns,
) -> None:
    """Receivers and points are local."""
    for receiver in range(len(routes.receivers)):
        for path in range(routes.offsets[receiver], routes.offsets[receiver + 1]):
            hit = as_int(routes.route[path])
            point = head(routes.receivers, receiver)
            apex = head(apexes, as_int(hits[hit, BEAM]))
            for step in range(as_int(routes.counts[path]) - 1, -1, -1):
                row, met = offsets[path] + step, as_int(hits[hit, MET + step])
                out.surface[row], out.kind[row] = max(met, ~met), met < 0
                if len(out.point_m):
                    plane = triangles.plane[max(met, ~met)]
                    point = meeting_point(triangles.planes, plane, point, apex)
                    put(out.point_m, row, point)
                    if met >= 0:
                        apex = image_in(triangles.planes, plane, apex)
