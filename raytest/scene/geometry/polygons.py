"""Small Shapely helpers."""

import numpy as np
import shapely
from shapely import Geometry, Polygon

from raytest._core.arrays import FloatArray


def polygons_of(geometry: Geometry) -> list[Polygon]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, Polygon) and not part.is_empty]


def areas_only(geometry: Geometry) -> Geometry:
    """Without the stray lines and points that set operations leave."""
    parts = polygons_of(geometry)
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def without_holes(geometry: Geometry, below_m2: float = np.inf) -> Geometry:
    parts = polygons_of(geometry)
    holes = ([ring for ring in part.interiors if Polygon(ring).area >= below_m2] for part in parts)
    return shapely.union_all([Polygon(part.exterior, kept) for part, kept in zip(parts, holes, strict=True)])


def grown(geometry: Geometry, distance_m: float) -> Geometry:
    """Offset outwards, or inwards if negative, with corners kept sharp."""
    return shapely.buffer(geometry, distance_m, join_style="mitre", cap_style="square", mitre_limit=2.0)


def cells_of(lines: Geometry, gap_m: float = 0.0) -> list[Polygon]:
    """The areas that lines close off. Each straight piece is first made `gap_m` longer at both ends."""
    if gap_m and lines.length:
        ends = segments_of(lines)
        run = ends[:, 1] - ends[:, 0]
        run *= gap_m / np.maximum(np.linalg.norm(run, axis=1, keepdims=True), 1e-12)
        lines = lines_from(ends + np.stack([-run, run], axis=1))
    noded = shapely.union_all(shapely.get_parts(lines), grid_size=1e-6)
    return [
        shapely.set_precision(cell, 0) for cell in polygons_of(shapely.polygonize(shapely.get_parts(noded)))
    ]


def segments_of(geometry: Geometry) -> FloatArray:
    """(n, 2 ends, 2) the straight pieces of lines."""
    points, owner = shapely.get_coordinates(shapely.get_parts(geometry), return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[owner[:-1] == owner[1:]]


def lines_from(segments: FloatArray) -> Geometry:
    return shapely.multilinestrings(segments) if len(segments) else shapely.MultiLineString()


def flat_triangles(polygon: Geometry, z: float, *, facing_up: bool) -> FloatArray:
    """(T, 3, 3) a horizontal sheet."""
    parts = shapely.get_parts(shapely.constrained_delaunay_triangles(polygon))
    corners = shapely.get_coordinates(shapely.orient_polygons(parts, exterior_cw=not facing_up))
    return np.insert(corners.reshape(-1, 4, 2)[:, :3], 2, z, axis=2)
