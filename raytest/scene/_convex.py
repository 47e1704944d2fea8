"""Plane regions cut into few convex polygons."""

import numpy as np
import shapely

from raytest._arrays import FloatArray

MAX_CORNERS = 12

_Corner = tuple[float, float]


def convex_pieces(polygon: shapely.Polygon) -> list[FloatArray]:
    """Anticlockwise convex rings (n, 2) of at most `MAX_CORNERS` that tile the polygon.

    Hertel and Mehlhorn's method: triangulate, then drop each diagonal that convexity can spare.
    """
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(polygon))
    corners = shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)[:, :3]
    rings = {index: [(x, y) for x, y in ring] for index, ring in enumerate(corners.tolist())}
    owner = {edge: index for index, ring in rings.items() for edge in _edges(ring)}
    diagonals = [(a, b) for a, b in owner if a < b and (b, a) in owner]
    diagonals.sort(key=lambda edge: -((edge[0][0] - edge[1][0]) ** 2 + (edge[0][1] - edge[1][1]) ** 2))
    for a, b in diagonals:
        kept, joined = owner[a, b], owner[b, a]
        left, right = _from(rings[kept], b), _from(rings[joined], a)
        fits = len(left) + len(right) - 2 <= MAX_CORNERS
        if fits and _turn(left[-2], a, right[1]) >= -1e-13 and _turn(right[-2], b, left[1]) >= -1e-13:
            rings[kept] = left[:-1] + right[:-1]
            owner.update(dict.fromkeys(_edges(rings.pop(joined)), kept))
    pieces = [_without_straight_corners(ring) for ring in rings.values()]
    return [np.array(piece) for piece in pieces if len(piece) >= 3]


def _edges(ring: list[_Corner]) -> list[tuple[_Corner, _Corner]]:
    return list(zip(ring, ring[1:] + ring[:1], strict=True))


def _from(ring: list[_Corner], start: _Corner) -> list[_Corner]:
    index = ring.index(start)
    return ring[index:] + ring[:index]


def _turn(a: _Corner, b: _Corner, c: _Corner) -> float:
    return (b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0])


def _without_straight_corners(ring: list[_Corner]) -> list[_Corner]:
    return [b for index, (b, c) in enumerate(_edges(ring)) if _turn(ring[index - 1], b, c) > 1e-13]
