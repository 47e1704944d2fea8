"""IFC elements, seen from above and cut through."""

from collections.abc import Iterable

import numpy as np
import shapely
from shapely import Geometry

from raytest._core.arrays import FloatArray
from raytest.scene.geometry.free_space import areas_and_normals, cut_segments
from raytest.scene.geometry.polygons import areas_only, grown, lines_from
from raytest.scene.imports.ifc_process import Element

UPRIGHT = ("wall", "pane", "door", "window", "column")
CUT_M = 1.2
"""The height above the floor at which walls bound the rooms."""


def having(elements: Iterable[Element], *roles: str) -> list[Element]:
    return [each for each in elements if each.role in roles]


def heights(element: Element) -> tuple[float, float]:
    return float(element.triangles[..., 2].min()), float(element.triangles[..., 2].max())


def between(elements: Iterable[Element], low: float, high: float) -> list[Element]:
    """Those that reach above `low` and below `high`."""
    return [each for each in elements if heights(each)[0] < high and heights(each)[1] > low]


def section(elements: Iterable[Element], z: float) -> Geometry:
    cuts = (cut_segments(each.triangles, z)[0] for each in elements)
    return lines_from(np.concatenate([np.empty((0, 2, 2)), *cuts]))


def shadow(triangles: FloatArray) -> Geometry:
    """The area that (T, 3, 2 or more) triangles cover in their first two coordinates, without rounding."""
    shapes = shapely.polygons(triangles[..., :2])
    shapes = shapes[shapely.area(shapes) > 1e-9]
    # Closing mends the hairline cracks between triangles.
    return areas_only(grown(grown(shapely.union_all(shapes), 1e-4), -1e-4)).simplify(1e-5)


def body_of(element: Element) -> Geometry:
    """An upright element from above. A sheet without thickness gets a millimetre."""
    body = shadow(element.triangles)
    if body.is_empty:
        sheets = shapely.convex_hull(shapely.multipoints(element.triangles[..., :2]))
        body = shapely.union_all(shapely.buffer(sheets, 5e-4, cap_style="flat"))
    return body


def leans(element: Element) -> bool:
    """Whether its faces slant more than they stand upright. Glass that lies flat leans too."""
    areas, normals = areas_and_normals(element.triangles)
    rise = np.abs(np.nan_to_num(normals[:, 2]))
    slanted = (rise > 0.02) & ((rise < 0.9999) | (element.role in ("pane", "window")))
    return bool(areas[slanted].sum() > areas[rise <= 0.02].sum())
