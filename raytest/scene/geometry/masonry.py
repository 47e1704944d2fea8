"""Which closed cells of a plan are the insides of walls, and not rooms."""

import numpy as np
import shapely
from shapely import Geometry, Polygon

from raytest.scene.geometry.polygons import grown, polygons_of, without_holes

SMALLEST_ROOM_M2 = 1.5
_NARROWEST_ROOM_M = 0.7
_THICKEST_WALL_M = 3.0
_ROOM_OVER_WALL = 2.5
"""How many times wider the widest room is than any wall, at least."""


def is_cavity(cell: Polygon) -> bool:
    """Whether a closed cell is too small or too narrow to be a room."""
    return bool(cell.area < SMALLEST_ROOM_M2 or is_narrower(cell, _NARROWEST_ROOM_M))


def is_narrower(cell: Polygon, width_m: float) -> bool:
    # Its area alone shows that a large room is wider, and that is far quicker than an offset.
    return bool(cell.area < width_m * cell.length and grown(cell, -width_m / 2).is_empty)


def width_of(area: Geometry) -> float:
    """The diameter [m] of the largest circle within it."""
    return 2 * shapely.maximum_inscribed_circle(area, 0.01 + 0.01 * area.area / area.length).length


def masonry_among(cells: list[Polygon], indoors: Geometry) -> list[Polygon]:
    """The cavities, and the thick walls.

    A thick wall looks like a corridor. But narrow cells that make up the whole skin of a building are its
    walls, and so are others as narrow that have no wall between themselves and the rooms.
    """
    shapes = np.array(cells, object)
    thin = np.array([is_cavity(cell) for cell in cells], bool)
    slender = ~thin & (2 * shapely.area(shapes) < _THICKEST_WALL_M * shapely.length(shapes))
    if not slender.any():
        return list(shapes[thin])
    widths = np.where(thin, 0.0, np.inf)
    widths[slender] = [width_of(cell) for cell in shapes[slender]]
    narrow = widths < _THICKEST_WALL_M
    rooms = polygons_of(indoors.difference(shapely.union_all(shapes[narrow])))
    widest = max((width_of(room) for room in rooms if room.area > SMALLEST_ROOM_M2), default=0.0)
    narrow &= thin | (_ROOM_OVER_WALL * widths < widest)
    edge = grown(shapely.boundary(without_holes(indoors) or Polygon()), 1e-3)
    exposed = shapely.length(shapely.intersection(shapely.boundary(shapes), edge))
    skin = narrow & ~thin & (exposed > 0.2 * shapely.length(shapes))
    # A corridor along the front has a wall of its own outside it, or else rooms beside it that have none.
    if not skin.any() or exposed[narrow].sum() < max(0.9 * exposed.sum(), 0.5 * edge.length / 2):
        return list(shapes[thin])
    walls = thin | skin
    known = grown(shapely.union_all(shapes[walls]), 1e-3)
    for index in np.flatnonzero(narrow & ~walls & (widths < 1.3 * widths[skin].max())):
        walls[index] = shapes[index].boundary.intersection(known).length < 0.4 * shapes[index].length
    return list(shapes[walls])
