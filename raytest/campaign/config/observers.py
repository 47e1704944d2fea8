"""Observers drawn at random in a building's free space."""

import numpy as np
import shapely

from raytest._core.arrays import BoolArray, FloatArray, KeyArray
from raytest._core.errors import InputError, naming
from raytest._core.random import derive, fan_out, uniforms
from raytest.campaign.config.placement import ClearArea
from raytest.scene import Scene

_CLEARANCES_M = (0.5, 0.2, 0.05)
_LEAST_SHARE_OF_AREA = 0.1
_HEIGHT_SHARES, _TALLEST_M = (0.33, 0.8), 3.0
_HEADROOM_M = 0.2
_APART_M, _CLOSEST_M = 1.0, 0.1
_CANDIDATES = 64


class ObserverSpace:
    """Where an observer may stand: as clear of walls as the building allows, and at a usual height."""

    def __init__(self, scene: Scene) -> None:
        self._plan = plan = scene.floor_plan
        for clearance_m in _CLEARANCES_M:
            self._area = ClearArea(plan, clearance_m)
            if self._area.region.area >= _LEAST_SHARE_OF_AREA * plan.free_space.area:
                break
        height_m = min(plan.ceiling_z_m - plan.floor_z_m, _TALLEST_M)
        if self._area.region.is_empty or height_m <= 0:
            raise InputError(f"the plan '{scene.name}' has no free space for observers")
        self._lowest, self._highest = (plan.floor_z_m + share * height_m for share in _HEIGHT_SHARES)
        gap_m = min(_HEADROOM_M, clearance_m / 2, height_m / 10)
        top_of_floor = plan.floor_z_m if plan.sloping_floor is None else plan.sloping_floor[..., 2].max()
        rise_m = top_of_floor - plan.floor_z_m
        self._overhead = _Overhead(scene.triangles, self._lowest, self._highest + rise_m, gap_m)

    def points(self, draws: FloatArray) -> FloatArray:
        """(n, 3) from (n, 4) uniform draws."""
        spots = self._area.spots(draws[:, :3])
        z = self._lowest + (self._highest - self._lowest) * draws[:, 3] + self._plan.rise_at(spots)
        return np.column_stack([spots, z])

    def is_blocked(self, points: FloatArray) -> BoolArray:
        return self._overhead.in_the_way(points, self._lowest + self._plan.rise_at(points[:, :2]))


def draw_observers(scene: Scene, keys: KeyArray, count: int) -> FloatArray:
    """(len(keys), count, 3): a set for each key. More observers add to a set, and move none of it.

    Each takes the first of its candidates that is far enough from those before it, or else the farthest.
    """
    with naming("placements"):
        space = ObserverSpace(scene)
    observers = np.empty((len(keys), count, 3))
    for index in range(count):
        points = space.points(uniforms(fan_out(derive(keys, index), _CANDIDATES), 4))
        candidates = points.reshape(len(keys), _CANDIDATES, 3)
        apart_m = np.where(space.is_blocked(points), 0, _APART_M).reshape(len(keys), _CANDIDATES)
        for earlier in range(index):
            steps = candidates[..., :2] - observers[:, earlier, None, :2]
            apart_m = np.minimum(apart_m, np.linalg.norm(steps, axis=2))
        if apart_m.max(axis=1).min() < _CLOSEST_M:
            raise InputError(
                f"placements: the plan '{scene.name}' has no room for {count} random observers; "
                "lower observers, or list their positions"
            )
        observers[:, index] = candidates[np.arange(len(keys)), apart_m.argmax(axis=1)]
    return observers


class _Overhead:
    """Lamps, ducts and sloping roofs: the floor plan leaves out what a person can walk under."""

    def __init__(self, triangles: FloatArray, lowest_m: float, highest_m: float, gap_m: float) -> None:
        z = triangles[..., 2]
        self._triangles = triangles[(z.max(axis=1) > lowest_m) & (z.min(axis=1) < highest_m + gap_m)]
        self._shadows = shapely.STRtree(shapely.polygons(self._triangles[..., :2]))
        self._gap_m = gap_m

    def in_the_way(self, points: FloatArray, lowest_m: FloatArray) -> BoolArray:
        """Whether one that rises over `lowest_m` passes below each point, beside it or just above it."""
        point, triangle = self._shadows.query(shapely.points(points[:, :2]), "dwithin", self._gap_m)
        corners = self._triangles[triangle]
        normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        along = np.einsum("ij,ij->i", normal[:, :2], points[point, :2] - corners[:, 0, :2])
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = np.linalg.norm(normal[:, :2], axis=1) / np.abs(normal[:, 2])
            height = corners[:, 0, 2] - along / normal[:, 2]
            lowest_nearby, highest_nearby = height - slope * self._gap_m, height + slope * self._gap_m
        # An upright triangle has no height of its plane, and counts from its lowest corner.
        z = np.fmax(lowest_nearby, corners[..., 2].min(axis=1))
        # The plane tells a sloping floor, which may rise higher elsewhere, from what hangs over it.
        is_over_floor = np.fmin(highest_nearby, corners[..., 2].max(axis=1)) > lowest_m[point]
        blocks = is_over_floor & (z < points[point, 2] + self._gap_m)
        return np.bincount(point[blocks], minlength=len(points)) > 0
