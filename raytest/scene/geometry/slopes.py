"""Floors that slope: ramps and rakes, and the landings that they lead to."""

import numpy as np
import scipy  # which loads its slow parts on first use
import shapely

from raytest._core.arrays import BoolArray, FloatArray
from raytest.scene.model.floor_height import plane_height
from raytest.scene.model.scene import HEADROOM_M, STEP_M

WALKABLE = 0.9
"""The least |normal z| of a floor, which is a slope of 26°."""
LEVEL = 0.99999
_MOST_FACES = 20_000
_SEAM_M = 0.02


def sloping_floor(
    triangles: FloatArray, areas: FloatArray, upright: FloatArray, floor_z: float, ceiling_z: float
) -> BoolArray:
    """The faces that one can walk to from the height `floor_z`, or none if they are all about level."""
    low, high = triangles[..., 2].min(axis=1), triangles[..., 2].max(axis=1)
    faces = np.flatnonzero((upright > WALKABLE) & (areas > 0) & (high < ceiling_z - HEADROOM_M / 2))
    faces = faces[np.argsort(-areas[faces], kind="stable")[:_MOST_FACES]]
    reached = np.zeros(len(triangles), bool)
    slopes = (upright < LEVEL) & ((high > floor_z + STEP_M) | (low < floor_z - 2 * STEP_M))
    if areas[faces[slopes[faces]]].sum() <= 0.02 * areas[faces].sum():
        return reached
    shapes = shapely.polygons(triangles[faces, :, :2])
    a, b = shapely.STRtree(shapes).query(shapes, "dwithin", _SEAM_M)
    meet = (low[faces[a]] < high[faces[b]] + _SEAM_M) & (low[faces[b]] < high[faces[a]] + _SEAM_M)
    a, b = a[meet], b[meet]
    # Two faces join where a corner of one lies on the other. A desk above a ramp does not.
    corners, other = triangles[faces[a]], triangles[faces[b]]
    heights = np.stack([plane_height(other, corners[:, k, :2]) for k in range(3)], axis=1)
    touches = shapely.dwithin(shapes[b, None], shapely.points(corners[..., :2]), _SEAM_M)
    joined = (touches & (np.abs(heights - corners[..., 2]) < _SEAM_M)).any(axis=1)
    links = scipy.sparse.coo_array((joined[joined], (a[joined], b[joined])), shape=(len(faces),) * 2)
    _, surface = scipy.sparse.csgraph.connected_components(links, directed=False)
    starts = (low[faces] < floor_z + STEP_M) & (high[faces] > floor_z - STEP_M)
    # The top of a sloping slab starts its thickness above the lowest point.
    if areas[faces[starts & (upright[faces] >= LEVEL)]].sum() < 0.02 * areas[faces].sum():
        starts |= slopes[faces] & (low[faces] < floor_z + 4 * STEP_M) & (high[faces] > floor_z)
    reached[faces[np.isin(surface, surface[starts])]] = True
    return reached & (areas[reached & slopes].sum() > 0.02 * areas[reached].sum())
