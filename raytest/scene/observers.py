"""Observers spread over the free space."""

import numpy as np
import shapely

from raytest._core.arrays import FloatArray
from raytest._core.checks import checked, within
from raytest._core.errors import InputError
from raytest.scene.geometry.polygons import flat_triangles, grown
from raytest.scene.model.scene import FloorPlan, Scene

_CLEARANCES_M = (0.5, 0.2, 0.0)
_CANDIDATES = 1000
_MAX_COUNT = 1000
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@checked
def place_observers(scene: Scene, count: int, seed: int = 0) -> FloatArray:
    """Positions that share the free space evenly, clear of walls and at differing heights.

    Each stands near the middle of its share (k-means), but not on it: the exact middle of a room would
    give many paths the same delay.

    Args:
        scene: The building.
        count: The number of observers, from 0 to 1,000.
        seed: The same seed gives the same positions.

    Returns:
        (count, 3) positions [m].

    Example:
        >>> from raytest.scene import load_scene, place_observers
        >>> observers = place_observers(load_scene("box"), 2)
        >>> sorted(round(x) for x in observers[:, 0].tolist())  # one in each half of 20 m
        [5, 15]
    """
    within(count, "the number of observers", 0, _MAX_COUNT)
    if (plan := scene.floor_plan) is None:
        raise InputError(f"{scene.name}: it has no floor plan; `scene_from_triangles` finds one.")
    if plan.free_space.is_empty or plan.ceiling_z_m <= plan.floor_z_m:
        flat = plan.ceiling_z_m - plan.floor_z_m < 0.1
        cause = "it is a flat floor. Give a height to raise walls on it" if flat else "see `raytest scene`"
        raise InputError(f"{scene.name}: there is no free space for observers; {cause}.")
    if count == 0:
        return np.empty((0, 3))
    # RandomState's stream is frozen for good, unlike Generator's.
    random = np.random.RandomState(seed % 2**32)
    candidates = _candidates(plan, max(_CANDIDATES, 10 * count), random)
    height_m = min(plan.clear_height_m, 3.0)
    share = (random.random_sample() + _GOLDEN_RATIO * np.arange(count)) % 1
    spots = _spread(candidates, count)
    return np.column_stack([spots, plan.floor_z_m + plan.rise_at(spots) + height_m * (0.33 + 0.47 * share)])


def _candidates(plan: FloorPlan, count: int, random: np.random.RandomState) -> FloatArray:
    """(n, 2) points, uniform over the free space, with as much clearance as it allows."""
    for clearance in _CLEARANCES_M:
        area = grown(plan.free_space, -clearance)
        if area.area < 0.1 * plan.free_space.area:
            continue
        corners = flat_triangles(area, 0.0, facing_up=True)[..., :2]
        weights = shapely.area(shapely.polygons(corners))
        chosen = random.choice(len(corners), count, p=weights / weights.sum())
        points = np.einsum("nc,ncx->nx", random.dirichlet([1, 1, 1], count), corners[chosen])
        walls = shapely.STRtree(shapely.get_parts(plan.walls))
        near, _ = walls.query(shapely.points(points), "dwithin", clearance)
        points = np.delete(points, near, axis=0)
        if len(points) >= count // 10:
            break
    return points


def _spread(points: FloatArray, count: int) -> FloatArray:
    """`count` of the points, one near each centre of Lloyd's algorithm."""
    centres = points[:count].copy()
    for _ in range(20):
        owner = ((points[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
        for index in np.unique(owner):
            centres[index] = points[owner == index].mean(axis=0)
    free = list(range(len(points)))
    return points[[free.pop(((points[free] - centre) ** 2).sum(axis=1).argmin()) for centre in centres]]
