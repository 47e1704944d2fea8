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
_SHARED_RIM = 0.55
"""Tiles share more of their rim with their likes than this. The panels or blocks of a wall share less."""
_THICKEST_WALL_M = 1.5


class Pattern(NamedTuple):
    lines: Geometry
    """What to leave out of the walls."""
    paved: Geometry
    """The floor that it covers."""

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
            lines[index] = lines[index].difference(shapely.union_all(along))
        left = segments_of(lines)
        return left[np.linalg.norm(left[:, 1] - left[:, 0], axis=1) > 2e-3]


def pattern_in(segments: FloatArray) -> Pattern:
    """The pattern among (n, 2, 2) segments [m]: many small cells of one shape, side by side."""
    cells = np.array(cells_of(lines_from(segments), gap_m=3e-3), object)
    tiles = _tiles_among(cells)
    if not len(tiles):
        return Pattern(shapely.MultiLineString(), shapely.Polygon())
    spans = 2 * shapely.minimum_bounding_radius(cells)
    is_small = spans < 1.1 * 2 * shapely.minimum_bounding_radius(tiles).max()
    widths = 2 * shapely.area(cells) / shapely.length(cells)
    is_wall = ~is_small & (widths > _JOINT_M) & (widths < np.minimum(_THICKEST_WALL_M, spans / 6))
    field = grown(shapely.union_all(grown(tiles, _JOINT_M)), -_JOINT_M)
    # A field no wider than a wall is the hatch within one, and its rim is the wall's face.
    paved = areas_only(grown(grown(field, -_THICKEST_WALL_M / 2), _THICKEST_WALL_M / 2))
    rims = segments_of(shapely.get_rings(shapely.simplify(tiles, 3e-3)))
    middles = shapely.points(rims.mean(axis=1))
    lattice = rims[(_count_near(tiles, middles, _JOINT_M) > 1) | shapely.dwithin(paved, middles, _JOINT_M)]

    edges = segments_of(shapely.get_rings(cells[is_small]))
    edges = edges[_in_line(edges, lattice)]
    middles = shapely.points(edges.mean(axis=1))
    drawn = (_count_near(cells[is_wall], middles, 1e-4) == 0) & (
        _count_near(cells[is_small], middles, 1e-4) > 0
    )
    if shapely.length(cells[is_wall]).sum() < 0.5 * paved.convex_hull.length:
        # The walls are single lines, so a long line at the paving's edge may be one.
        lines = shapely.linestrings(segments)
        long = lines[shapely.length(lines) > 1.5 * spans[is_small].max()]
        drawn &= (_count_near(cells[is_small], middles, _JOINT_M) > 1) | (
            _count_near(long, middles, 1e-3) == 0
        )
    return Pattern(lines_from(edges[drawn]), paved)


def _tiles_among(cells: NDArray[np.object_]) -> NDArray[np.object_]:
    cells = cells[
        (shapely.area(cells) < _LARGEST_TILE_M2)
        & (shapely.area(cells) > _JOINT_M * shapely.length(cells) / 2)
    ]
    areas, rims = shapely.area(cells), shapely.length(cells)
    a, b = shapely.STRtree(cells).query(cells, "dwithin", _JOINT_M)
    alike = (a != b) & np.isclose(areas[a], areas[b], rtol=0.05) & np.isclose(rims[a], rims[b], rtol=0.03)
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
    """Which (n, 2, 2) edges lie on a guide, or on its extension across the tiles that a wall has cut."""
    reach = 2 * (guides[:, 1] - guides[:, 0])
    tree = shapely.STRtree(
        shapely.linestrings(np.stack([guides[:, 0] - reach, guides[:, 1] + reach], axis=1))
    )
    edge, guide = tree.query(shapely.points(edges.mean(axis=1)), "dwithin", _JOINT_M)
    along = (edges[edge, 1] - edges[edge, 0]) @ (1, 1j) / (reach[guide] @ (1, 1j))
    return np.isin(np.arange(len(edges)), edge[np.abs(along.imag) < 0.1 * np.abs(along)])
