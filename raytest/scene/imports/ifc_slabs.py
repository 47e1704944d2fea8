"""What lies under and over the rooms of an IFC storey."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from raytest._core.arrays import FloatArray, IntArray
from raytest.scene.geometry.free_space import areas_and_normals
from raytest.scene.imports.ifc_process import Element

_PROBES = 2000


class Cover(NamedTuple):
    """The first face that upright rays meet, from points spread evenly over an area."""

    z: FloatArray
    """[m] for each ray that meets one"""
    element: IntArray
    plane: FloatArray
    """(n, 4) the upward normal and the offset of its face"""
    share: float
    """Of all rays"""

    def commonest(self) -> tuple[float, int, float]:
        """The height with the most area, the element with the most area there, and that height's share."""
        height, count = Counter(self.z.round(3).tolist()).most_common(1)[0]
        there = self.z.round(3) == height
        share = np.mean(np.abs(self.z - height) < 0.02) if count > 1 else 0.0
        return (
            round(float(np.median(self.z[there])), 6),
            int(np.bincount(self.element[there]).argmax()),
            float(share),
        )


def planes_of(triangles: FloatArray) -> FloatArray:
    """(T, 4) upward normals and offsets."""
    normals = np.nan_to_num(areas_and_normals(triangles)[1])
    normals = normals * np.where(normals[:, 2:] < 0, -1, 1)
    return np.column_stack([normals, (normals * triangles[:, 0]).sum(axis=1)])


def cover_of(area: Geometry, elements: list[Element], start: float, end: float) -> Cover:
    """The rays go from the height `start` up or down to `end`."""
    patches = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
    corners = shapely.get_coordinates(patches).reshape(-1, 4, 2)[:, :3]
    # Seeded, so that a file always gives the same scene.
    draws = np.random.default_rng(0)
    picked = np.searchsorted(
        np.cumsum(shapely.area(patches)), (np.arange(_PROBES) + 0.5) / _PROBES * area.area
    )
    points = np.einsum("pc,pcx->px", draws.dirichlet(np.ones(3), _PROBES), corners[picked])

    triangles = np.concatenate([np.empty((0, 3, 3)), *(element.triangles for element in elements)])
    owner = np.repeat(np.arange(len(elements)), [len(element.triangles) for element in elements])
    planes = planes_of(triangles)
    faces = np.flatnonzero(planes[:, 2] > 0.1)
    ray, face = shapely.STRtree(shapely.polygons(triangles[faces, :, :2])).query(
        shapely.points(points), "intersects"
    )
    face = faces[face]
    z = (planes[face, 3] - (planes[face, :2] * points[ray]).sum(axis=1)) / planes[face, 2]
    way = (z - start) / (end - start)
    order = np.flatnonzero((way > 0) & (way <= 1))
    order = order[np.argsort(way[order], kind="stable")]
    first = order[np.unique(ray[order], return_index=True)[1]]
    return Cover(z[first], owner[face[first]], planes[face[first]], len(first) / _PROBES)


def faces_met(cover: Cover, index: int, element: Element) -> FloatArray:
    """The element's triangles in the planes that rays have met."""
    met = np.unique(cover.plane[cover.element == index].round(7), axis=0)
    planes = planes_of(element.triangles)
    in_plane = np.zeros(len(planes), bool)
    for plane in met:
        in_plane |= np.abs(planes - plane).max(axis=1) < 1e-4
    return element.triangles[in_plane]
