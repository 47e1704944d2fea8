"""The height of a floor that is made of triangles."""

import numpy as np
import shapely

from raytest._core.arrays import FloatArray


def floor_height(floor: FloatArray, xy: FloatArray) -> FloatArray:
    """(n,) the z of the highest of (T, 3, 3) triangles at each point, or of the nearest beside it."""
    tree, points = shapely.STRtree(shapely.polygons(floor[..., :2])), shapely.points(xy)
    point, face = tree.query_nearest(points)
    foot = shapely.get_coordinates(shapely.shortest_line(tree.geometries[face], points[point]))[::2]
    heights = np.full(len(xy), -np.inf)
    np.maximum.at(heights, point, plane_height(floor[face], foot))
    return heights


def plane_height(triangles: FloatArray, xy: FloatArray) -> FloatArray:
    """(n,) the z of each triangle's plane above its point."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return triangles[:, 0, 2] - ((xy - triangles[:, 0, :2]) * normals[:, :2]).sum(axis=1) / normals[:, 2]
