"""Paving, stair treads and exploded hatches: lines of a drawing that repeat, and are no walls."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely import Geometry

from raytest._core.arrays import BoolArray, FloatArray
from raytest.scene.geometry.polygons import areas_only, cells_of, grown, lines_from, segments_of

_FEWEST_TILES = 6
_LARGEST_TILE_M2 = 4.1
_JOINT_M = 0.025
_ROUNDING_M = 0.004
_MOST_ROUNDS = 30
_SHARED_RIM = 0.55
"""Tiles share more of their rim with their likes than this. The panels or blocks of a wall share less."""
_THICKEST_WALL_M = 1.5


class Pattern(NamedTuple):
    lines: Geometry
    """What to leave out of the walls."""
    paved: Geometry
    """The floor that it covers."""
    tile_m: float = 0.0

    def taken_from(self, segments: FloatArray) -> FloatArray:
        """What is left of (n, 2, 2) segments."""
        if self.lines.is_empty:
            return segments
        lines, strips = shapely.linestrings(segments), shapely.get_parts(self.lines)
        strips = shapely.buffer(strips, 3e-4, cap_style="flat")
        line, strip = shapely.STRtree(strips).query(lines, "intersects")
        for index, members in zip(
            np.unique(line), np.split(strip, np.flatnonzero(np.diff(line)) + 1), strict=False
        ):
            along = strips[members][
                shapely.length(shapely.intersection(strips[members], lines[index])) > 2e-3
            ]
            rest = lines[index].difference(shapely.union_all(along))
            # A joint's end runs out into a doorway, where it closes no cell.
            is_joint = rest.length < min(2 * self.tile_m, lines[index].length / 2)
            lines[index] = shapely.LineString() if is_joint else rest
        left = segments_of(lines)
        # The ends of the joints between tiles would stay behind.
        stubs = _lengths(left) < _JOINT_M
        stubs[stubs] = _count_near(strips, _middles(left[stubs]), _JOINT_M) > 0
        return left[~stubs]


def pattern_in(segments: FloatArray) -> Pattern:
    """The pattern among (n, 2, 2) segments [m]: many small cells of one shape, side by side."""
    cells = np.array(cells_of(lines_from(segments), gap_m=_ROUNDING_M / 2), object)
    tiles = _tiles_among(cells)
    if not len(tiles):
        return Pattern(shapely.MultiLineString(), shapely.Polygon())
    # Each cell is measured by the tiles beside it: a drawing may have both paving and long stair treads.
    cell, tile = shapely.STRtree(tiles).query_nearest(cells)
    spans = np.zeros(len(cells))
    np.maximum.at(spans, cell, _spans(tiles)[tile])
    is_small = _spans(cells) < 1.1 * spans
    small = cells[is_small]
    field = grown(shapely.union_all(grown(tiles, _JOINT_M)), -_JOINT_M)
    # A field no wider than a wall is the hatch within one, and its rim is the wall's face.
    paved = areas_only(grown(grown(field, -_THICKEST_WALL_M / 2), _THICKEST_WALL_M / 2))
    on_floor = tiles[shapely.intersects(tiles, paved)]
    walls = _walls_among(cells[~is_small], spans[~is_small])
    single_lines = shapely.length(walls).sum() < 0.5 * paved.convex_hull.length
    rims = _sides(tiles)
    shared = rims[_count_near(tiles, _middles(rims), _JOINT_M) > 1]
    edges = _edges(small)
    repeats = _in_line(edges, np.concatenate([shared, _sides(on_floor)]))
    cut_tiles = _carried_on(on_floor)
    repeats |= _on_rims(edges, cut_tiles)
    if single_lines:
        # A long line at the paving's edge may be a wall.
        lines = shapely.linestrings(segments)
        is_long = _count_near(lines[shapely.length(lines) > 1.5 * spans.max()], _middles(edges), 1e-3) > 0
        repeats &= ~is_long | (_count_near(small, _middles(edges), _JOINT_M) > 1)
    elif len(on_floor):
        # The sides of cut tiles go too, but not where they are the face of any piece of wall or glass.
        pieces = _walls_among(cells, np.zeros(len(cells)))
        pieces = pieces[shapely.area(pieces) > 0.8 * shapely.area(shapely.oriented_envelope(pieces))]
        beside = _count_near(pieces, _middles(edges), _ROUNDING_M / 4) > 0
        repeats |= ~beside & _in_line(edges, _sides(_with_cut_tiles(on_floor, small)))
    joints = edges[repeats]
    if not single_lines and len(on_floor):
        short = segments[_lengths(segments) < spans.max()]
        loose = short[
            _on_rims(short, cut_tiles)
            & (_count_near(shapely.boundary(small), _middles(short), _ROUNDING_M) == 0)
        ]
        joints = np.concatenate([joints, _across_a_joint(segments, joints), loose])
    faces = grown(shapely.union_all(walls), _ROUNDING_M / 4)
    shapely.prepare(faces)
    lines = shapely.linestrings(joints)
    touching = shapely.intersects(faces, lines)
    lines[touching] = shapely.difference(lines[touching], faces)
    return Pattern(lines_from(segments_of(lines)), paved, float(np.median(spans)))


def _across_a_joint(segments: FloatArray, edges: FloatArray) -> FloatArray:
    """The segments that run along the edges of tiles, such as the edge of the slab, in short pieces."""
    segments = segments[_lengths(segments) > 4 * _JOINT_M]
    along = shapely.points([segments[:, 0] + t * (segments[:, 1] - segments[:, 0]) for t in (0.1, 0.45, 0.9)])
    near = _count_near(shapely.linestrings(edges), along.ravel(), _JOINT_M / 2).reshape(3, -1)
    return segments_of(shapely.segmentize(lines_from(segments[near.all(axis=0)]), 1.0))


def _carried_on(tiles: NDArray[np.object_]) -> NDArray[np.object_]:
    """Where the next two tiles of each row would lie, had no wall cut them."""
    tree, centres = shapely.STRtree(tiles), shapely.get_coordinates(shapely.centroid(tiles))
    a, b = tree.query(tiles, "dwithin", _JOINT_M)
    steps = np.concatenate([count * (centres[b] - centres[a]) for count in (1, 2)])
    b = np.tile(b, 2)
    beyond = _count_near(tiles, shapely.points(centres[b] + steps), _ROUNDING_M) == 0
    shifts = np.repeat(steps[beyond], shapely.get_num_coordinates(tiles[b[beyond]]), axis=0)
    return shapely.transform(tiles[b[beyond]], lambda xy: xy + shifts)


def _on_rims(edges: FloatArray, tiles: NDArray[np.object_]) -> BoolArray:
    points = shapely.points([edges[:, 0], edges.mean(axis=1), edges[:, 1]])
    near = _count_near(shapely.boundary(tiles), points.ravel(), _ROUNDING_M)
    return near.reshape(3, -1).all(axis=0) & (_lengths(edges) > _JOINT_M)


def _spans(shapes: NDArray[np.object_]) -> FloatArray:
    return 2 * shapely.minimum_bounding_radius(shapes)


def _sides(tiles: NDArray[np.object_]) -> FloatArray:
    """Their edges, without the notches that pillars cut."""
    sides = _edges(shapely.simplify(shapely.convex_hull(tiles), _ROUNDING_M))
    return sides[_lengths(sides) > 4 * _JOINT_M]


def _middles(segments: FloatArray) -> NDArray[np.object_]:
    return shapely.points(segments.mean(axis=1))


def _edges(cells: NDArray[np.object_]) -> FloatArray:
    return segments_of(shapely.get_rings(cells))


def _lengths(segments: FloatArray) -> FloatArray:
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)


def _with_cut_tiles(tiles: NDArray[np.object_], small: NDArray[np.object_]) -> NDArray[np.object_]:
    """And the rows that lead on from them, of cells that keep a whole side and much of the area."""
    tile = tiles[np.argsort(shapely.area(tiles))[len(tiles) // 2]]
    side = _lengths(_edges(np.array([tile.simplify(_ROUNDING_M)]))).max()
    cut = small[shapely.area(small) > 0.4 * tile.area]
    whole = [
        np.abs(_lengths(_edges(np.array([cell]))) - side).min() for cell in shapely.simplify(cut, _ROUNDING_M)
    ]
    cells = np.concatenate([tiles, cut[np.array(whole) < _JOINT_M]])
    a, b = shapely.STRtree(cells).query(cells, "dwithin", _JOINT_M)
    _, field = connected_components(coo_array((np.ones(len(a)), (a, b)), shape=(len(cells),) * 2))
    return cells[np.isin(field, field[: len(tiles)])]


def _walls_among(cells: NDArray[np.object_], shortest_m: FloatArray) -> NDArray[np.object_]:
    """The long, narrow parts of cells, without the joints between tiles that open into them."""
    parts, cell = shapely.get_parts(grown(grown(cells, -0.4 * _JOINT_M), 0.4 * _JOINT_M), return_index=True)
    parts = parts[_spans(parts) > shortest_m[cell]]
    widths = 2 * shapely.area(parts) / shapely.length(parts)
    return parts[widths < np.minimum(_THICKEST_WALL_M, _spans(parts) / 6)]


def _are_alike(a: NDArray[np.object_], b: NDArray[np.object_]) -> BoolArray:
    rim = shapely.length(a)
    same_rim = np.abs(rim - shapely.length(b)) < 2 * _JOINT_M
    return same_rim & (np.abs(shapely.area(a) - shapely.area(b)) < rim * _JOINT_M / 4)


def _tiles_among(cells: NDArray[np.object_]) -> NDArray[np.object_]:
    cells = cells[
        (shapely.area(cells) < _LARGEST_TILE_M2)
        & (shapely.area(cells) > _JOINT_M * shapely.length(cells) / 2)
    ]
    rims = shapely.length(cells)
    a, b = shapely.STRtree(cells).query(cells, "dwithin", _JOINT_M)
    alike = (a != b) & _are_alike(cells[a], cells[b])
    a, b = a[alike], b[alike]
    if not len(a):
        return cells[:0]
    shared = shapely.length(shapely.intersection(shapely.boundary(cells)[a], grown(cells, _JOINT_M)[b]))
    _, field = connected_components(coo_array((shared + 1, (a, b)), shape=(len(cells),) * 2), directed=False)
    share = np.bincount(field[a], shared, field.max() + 1) / np.bincount(field, rims)
    return cells[((np.bincount(field) >= _FEWEST_TILES) & (share > _SHARED_RIM))[field]]


def _count_near(shapes: NDArray[np.object_], points: NDArray[np.object_], distance_m: float) -> np.ndarray:
    return np.bincount(shapely.STRtree(points).query(shapes, "dwithin", distance_m)[1], minlength=len(points))


def _in_line(edges: FloatArray, guides: FloatArray) -> BoolArray:
    """Which (n, 2, 2) edges lie on a guide, or carry it on across the tiles that walls have cut."""
    found = np.zeros(len(edges), bool)
    tree = shapely.STRtree(_middles(edges))
    for _ in range(_MOST_ROUNDS):
        guides = guides[_lengths(guides) > _ROUNDING_M]
        reach = 1.5 * (guides[:, 1] - guides[:, 0])
        lines = shapely.linestrings(np.stack([guides[:, 0] - reach, guides[:, 1] + reach], axis=1))
        guide, edge = tree.query(lines, "dwithin", _ROUNDING_M)
        turn = (edges[edge, 1] - edges[edge, 0]) @ (1, 1j) / (reach[guide] @ (1, 1j))
        new = np.unique(edge[(np.abs(turn.imag) < 0.1 * np.abs(turn)) & ~found[edge]])
        if not len(new):
            break
        found[new], guides = True, edges[new]
    return found
