"""Which receivers lie in which cells. A hit is a beam, a leaf of receivers, and one bit for each of them."""

from typing import NamedTuple

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.vectors import Vector, dot, head, height, length, lowest_bit, minus, put, reach, scaled
from raytest.tracing.mesh.bvh import NONE, Geometry
from raytest.tracing.mesh.legs import Trail, follow
from raytest.tracing.mesh.receivers import WIDTH, Receivers
from raytest.tracing.mesh.tree import MeshTree

LEAF, BEAM, MASK, TRANSMISSIONS = range(4)
"""The columns of a table of hits, as uint32."""

AT_ONCE = 6
"""The faces that one pass over a node tests: most cells have no more."""
_OFFSET = 3
"""The column of a face that follows its normal."""


class MatchWorkspace(NamedTuple):
    """What one thread matches cells against, and its working memory."""

    receivers: Receivers
    max_transmissions: int
    faces: FloatArray
    """(n, 4) the planes about one cell, with its inside above them"""
    trail: Trail
    hits: IntArray


@routine
def match(geometry: Geometry, tree: MeshTree, beams: IntArray, work: MatchWorkspace) -> tuple[int, int]:
    """Match the cells of `beams` until the hits are full. Returns how many beams are done, and their hits."""
    count = as_int(0)
    for done in range(len(beams)):
        beam, before = as_int(beams[done]), count
        for cell in range(tree.cell_offsets[beam], tree.cell_offsets[beam + 1]):
            count = _match_cell(geometry, tree, beam, cell, work, count)
            if count < 0:
                return done, before
    return len(beams), count


@inlined
def receiver_at(points: FloatArray, leaf: int, place: int) -> Vector:
    return points[leaf, 0, place], points[leaf, 1, place], points[leaf, 2, place]


@inlined
def _faces(geometry: Geometry, tree: MeshTree, beam: int, cell: int, faces: FloatArray) -> int:
    """A cell includes its sides and its far end, but not its near end: no leg has zero length."""
    apex, count = head(tree.apex, beam), as_int(0)
    for row in range(tree.side_offsets[cell], tree.side_offsets[cell + 1]):
        put(faces, count, head(tree.sides, row))
        faces[count, _OFFSET] = dot(head(tree.sides, row), apex) - geometry.rounding_m
        count += 1
    for piece, away in ((as_int(tree.near[beam]), 1.0), (as_int(tree.far[cell]), -1.0)):
        if piece != NONE:
            sign = -away if height(geometry.piece_plane, piece, apex) > 0 else away
            put(faces, count, scaled(head(geometry.piece_plane, piece), sign))
            faces[count, _OFFSET] = sign * geometry.piece_plane[piece, 3] + away * geometry.tolerance_m
            count += 1
    return pad_faces(faces, count)


@inlined
def pad_faces(faces: FloatArray, count: int) -> int:
    """Fill the last pass with faces that hold everything."""
    while count % AT_ONCE:
        put(faces, count, (0.0, 0.0, 0.0))
        faces[count, _OFFSET] = -1.0
        count += 1
    return count


@inlined
def _match_cell(
    geometry: Geometry, tree: MeshTree, beam: int, cell: int, work: MatchWorkspace, count: int
) -> int:
    """Append one cell's hits. Returns the new count of hits, or −1 if they are full."""
    receivers, max_transmissions, faces, trail, hits = work
    used = _faces(geometry, tree, beam, cell, faces)
    border_m = 10 * geometry.rounding_m
    for top in range(len(receivers.group_boxes)):
        groups = _boxes_in_cell(faces, used, receivers.group_boxes, top)
        while groups:
            group = top * WIDTH + lowest_bit(groups)
            groups &= groups - 1
            leaves = _boxes_in_cell(faces, used, receivers.leaf_boxes, group)
            while leaves:
                leaf = group * WIDTH + lowest_bit(leaves)
                leaves &= leaves - 1
                inside, clear = _points_in_cell(faces, used, receivers.points, leaf, border_m)
                if count + WIDTH >= len(hits):
                    return -1
                _record(hits, count, (leaf, beam, clear, as_int(tree.transmissions[beam])))
                count += clear != 0
                on_border = inside & ~clear
                while on_border:
                    place = lowest_bit(on_border)
                    on_border &= on_border - 1
                    point = receiver_at(receivers.points, leaf, place)
                    crossed = follow(geometry, tree, beam, point, max_transmissions, trail)
                    _record(hits, count, (leaf, beam, 1 << place, crossed))
                    at_source = length(minus(point, head(tree.apex, beam))) <= geometry.tolerance_m
                    count += crossed <= max_transmissions and not at_source
    return count


@helper
def places_within(faces: FloatArray, used: int, receivers: Receivers, places: IntArray) -> int:
    """Write the places of the receivers that are above all faces, and return their number."""
    count, is_small = 0, len(receivers.leaf_boxes) == 1
    for top in range(len(receivers.group_boxes)):
        groups = 1 if is_small else _boxes_in_cell(faces, used, receivers.group_boxes, top)
        while groups:
            group = top * WIDTH + lowest_bit(groups)
            groups &= groups - 1
            leaves = _boxes_in_cell(faces, used, receivers.leaf_boxes, group)
            while leaves:
                leaf = group * WIDTH + lowest_bit(leaves)
                leaves &= leaves - 1
                inside = _points_in_cell(faces, used, receivers.points, leaf, 0.0)[0]
                while inside:
                    places[count] = leaf * WIDTH + lowest_bit(inside)
                    inside, count = inside & (inside - 1), count + 1
    return count


@inlined
def _record(hits: IntArray, row: int, hit: tuple[int, int, int, int]) -> None:
    hits[row, LEAF], hits[row, BEAM], hits[row, MASK], hits[row, TRANSMISSIONS] = hit


@inlined
def _boxes_in_cell(faces: FloatArray, used: int, boxes: FloatArray, node: int) -> int:
    """One bit for each box of a node that may reach into the cell. The inner loop compiles to vectors."""
    mask = -1
    for first in range(0, used, AT_ONCE):
        passed = 0
        for place in range(boxes.shape[2]):
            centre = (boxes[node, 0, place], boxes[node, 1, place], boxes[node, 2, place])
            half = (boxes[node, 3, place], boxes[node, 4, place], boxes[node, 5, place])
            inside = True
            for face in range(AT_ONCE):
                inside &= height(faces, first + face, centre) + reach(head(faces, first + face), half) >= 0
            passed |= as_int(inside) << place
        mask &= passed
    return mask


@inlined
def _points_in_cell(
    faces: FloatArray, used: int, points: FloatArray, leaf: int, border_m: float
) -> tuple[int, int]:
    """One bit for each point of a leaf that is in the cell, and one for each that is clear of its border."""
    inside = clear = -1
    for first in range(0, used, AT_ONCE):
        above = well_above = 0
        for place in range(points.shape[2]):
            point = receiver_at(points, leaf, place)
            least = height(faces, first, point)
            for face in range(1, AT_ONCE):
                other = height(faces, first + face, point)
                least = other if other < least else least
            above |= as_int(least >= 0) << place
            well_above |= as_int(least >= border_m) << place
        inside, clear = inside & above, clear & well_above
    return inside, clear
