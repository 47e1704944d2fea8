"""Walls drawn by their two faces become one sheet along the middle, with the thickness between them."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest.scene.geometry.masonry import is_cavity, width_of
from raytest.scene.geometry.polygons import segments_of
from raytest.scene.imports.strokes import GAP_M, Stroke, joined, lines_of, merged, remaining, strokes_from

_THICKEST_M = 0.75
_THICKEST_SOLID_M = 1.2
_THICKEST_LAYER_M = 0.4
_MAX_SINE = 0.14
_CURVE_SINE = 0.3
_MARGIN_M = 0.03
_MAX_NEIGHBOURS = 400


def centre_lines(
    faces: Sequence[Stroke], solids: shapely.Geometry | None = None, masonry: Sequence[shapely.Polygon] = ()
) -> list[Stroke]:
    """Sheets from drawn lines. Lines without a partner stay as they are.

    If the file says where the `solids` are, only lines with one between them pair up. `masonry` is the closed
    cells that were taken for walls. Lines as far apart as the sides of a corridor pair up only across those.
    """
    faces = merged(faces, 0.002)
    singles = [face for face in faces if face.thickness == 0]
    if solids is None:
        singles = _without_inner_lines(singles, masonry)
    taken: list[list[tuple[float, float]]] = [[] for _ in singles]
    middles = []
    usual_m = _THICKEST_M if solids is None else _THICKEST_SOLID_M
    thick = [cell for cell in masonry if not is_cavity(cell)]
    thick_walls = shapely.union_all(thick)
    for first, second in _facing_pairs(singles, max([usual_m, *(1.05 * width_of(wall) for wall in thick)])):
        a, b = singles[first], singles[second]
        low, high = a.span_of(b)
        busy = taken[first] + [a.span_of(b.part(*span)) for span in taken[second]]
        for span in remaining(max(low, 0.0), min(high, a.length), busy):
            middle = _middle(a.part(*span), b)
            within = thick_walls if middle and middle.thickness > usual_m else solids
            if middle and (within is None or within.contains(lines_of([middle])[0].centroid)):
                middles.append(middle)
                taken[first].append(span)
                taken[second].append(b.span_of(a.part(*span)))
    middles = merged([*middles, *(face for face in faces if face.thickness)], _MARGIN_M)
    # What is shorter than a drawing error is a mullion or a door frame.
    middles = merged(joined([middle for middle in middles if middle.length > 0.9 * GAP_M]), 1e-6)
    unpaired = zip(singles, taken, strict=True)
    rest = [face.part(*span) for face, used in unpaired for span in remaining(0, face.length, used)]
    return merged(joined(merged([*middles, *_outside(rest, middles)])), 1e-6)


def _without_inner_lines(faces: Sequence[Stroke], masonry: Sequence[shapely.Polygon]) -> list[Stroke]:
    """A line with another close on either side marks a layer within a wall, such as its plaster.

    But a line with masonry on one side alone is a face, and what stands close to it is something else.
    """
    cells, lines = shapely.STRtree(masonry), shapely.STRtree(lines_of(faces))
    flanked: list[tuple[list[tuple[float, float]], ...]] = [([], []) for _ in faces]
    for pair in _facing_pairs(faces, _THICKEST_LAYER_M):
        for own, other in (pair, pair[::-1]):
            side = faces[own].local((faces[other].start + faces[other].end) / 2).imag > 0
            flanked[own][side].append(faces[own].span_of(faces[other]))
    outer = []
    for face, sides in zip(faces, flanked, strict=True):
        exposed = [span for spans in sides for span in remaining(0.0, face.length, spans)]
        inner = [
            span
            for span in remaining(0.0, face.length, exposed)
            if not _is_face(face.part(*span), cells, lines)
        ]
        # At a corner an inner line outruns one of its neighbours by a stub.
        shortest = _THICKEST_LAYER_M if any(b - a > _THICKEST_M for a, b in inner) else 0.0
        outer += [face.part(a, b) for a, b in remaining(0.0, face.length, inner) if b - a > shortest]
    return outer


def _is_face(stroke: Stroke, masonry: shapely.STRtree, lines: shapely.STRtree) -> bool:
    middle, across = stroke.at(stroke.length / 2), 1j * stroke.direction
    probes = lines_of(Stroke(middle + 0.005 * way, middle + GAP_M * way, "") for way in (across, -across))
    solid, crossed = (set(tree.query(probes, "intersects")[0]) for tree in (masonry, lines))
    return len(solid) == len(solid | crossed) == 1


def _curve_lengths(ends: np.ndarray, tree: shapely.STRtree) -> FloatArray:
    """The length [m] of the smooth curve of which each line is a chord. `ends` is (n, 2) complex points."""
    runs = ends[:, 1] - ends[:, 0]
    a, b = tree.query(tree.geometries, "dwithin", _MARGIN_M / 10)
    turn = runs[a] / runs[b]
    smooth = np.abs(turn.imag) < _CURVE_SINE * np.abs(turn)
    _, curve = connected_components(
        coo_array((smooth[smooth], (a[smooth], b[smooth])), shape=(len(ends),) * 2)
    )
    return np.bincount(curve, np.abs(runs))[curve]


def _facing_pairs(faces: Sequence[Stroke], thickest_m: float) -> list[tuple[int, int]]:
    """Parallel lines or curves that are longer than they are apart, the closest first."""
    if not faces:
        return []
    lines = lines_of(faces)
    tree = shapely.STRtree(lines)
    ends = np.array([face[:2] for face in faces])
    lengths = _curve_lengths(ends, tree)
    pairs = []
    for first, a in enumerate(faces):
        near = tree.query(lines[first], "dwithin", thickest_m)
        if len(near) > _MAX_NEIGHBOURS * (1 + a.length):
            raise InputError("the lines are too dense for walls. Check --units and --layers.")
        near = near[near > first]
        local = (ends[near] - a.start) / a.direction
        run = local[:, 1] - local[:, 0]
        apart = np.abs(local.imag.mean(axis=1))
        fits = (np.abs(run.imag) < _MAX_SINE * np.abs(run)) & (apart <= thickest_m)
        shorter, longer = np.minimum(lengths[near], lengths[first]), np.maximum(lengths[near], lengths[first])
        fits &= (shorter > 0.8 * apart) & (longer > apart)
        pairs += [(round(d, 4), first, second) for d, second in zip(apart[fits], near[fits], strict=True)]
    return [(first, second) for _, first, second in sorted(pairs)]


def _middle(part: Stroke, opposite: Stroke) -> Stroke | None:
    """The line midway between part of a face and the opposite face, if the two stay evenly apart."""
    ends = (part.start, part.end)
    gaps = [opposite.local(point).imag for point in ends]
    thickness = abs(sum(gaps)) / 2
    if part.length < 0.02 or abs(gaps[0] - gaps[1]) > max(0.05, 0.4 * thickness):
        return None
    start, end = (point - 0.5j * gap * opposite.direction for point, gap in zip(ends, gaps, strict=True))
    # Lines this close are one line drawn twice.
    return Stroke(start, end, part.material, round(thickness, 2) if thickness > 0.02 else 0.0)


def _outside(rest: Sequence[Stroke], middles: Sequence[Stroke]) -> Iterator[Stroke]:
    """Unpaired lines, without the ends and corners of the walls that were found."""
    widths = [middle.thickness / 2 + _MARGIN_M for middle in middles]
    bodies = shapely.buffer(lines_of(middles), np.array(widths), cap_style="square")
    tree = shapely.STRtree(bodies)
    for stroke, line in zip(rest, lines_of(rest), strict=True):
        near = bodies[tree.query(line, "intersects")]
        if not len(near):
            yield stroke
            continue
        pieces = strokes_from(segments_of(line.difference(shapely.union_all(near))), stroke.material)
        yield from (piece for piece in pieces if piece.length > GAP_M)
