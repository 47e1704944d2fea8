"""Observers that cover a building's rooms, judged by sight from above."""

from typing import NamedTuple

import numpy as np
import shapely

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest._core.errors import InputError
from raytest._core.random import seed_keys, uniforms
from raytest.campaign.config.observers import ObserverSpace
from raytest.campaign.config.placement import ClearArea
from raytest.scene import Scene, cut_segments

IN_SIGHT = 3
"""How many observers a node should see."""
REACH_M = 20.0

_COVERED_SHARE = 0.9
_WORTH = np.array([1.0, 0.4, 0.2, 0.0])
"""Of one more observer, at a place that sees 0, 1, 2 or 3 of them."""
_LEAST_GAIN = 0.002
_CANDIDATES, _PLACES = 400, 500
_NODE_MARGIN_M = 0.1
_EYE_M = 1.5
_APART_M = 4.0


class Coverage(NamedTuple):
    observers: FloatArray
    """(n, 3)"""
    seen: IntArray
    """How many of them are in sight of each of some random places, which had no part in choosing them."""


class Sight:
    """What is in view of what, at the height of a node."""

    def __init__(self, scene: Scene) -> None:
        plan = scene.floor_plan
        segments, _ = cut_segments(scene.triangles, plan.floor_z_m + min(_EYE_M, 0.6 * plan.clear_height_m))
        # On a slope, a level cut passes through the floor.
        cut = shapely.linestrings(segments) if plan.sloping_floor is None else []
        self._walls = shapely.multilinestrings([*shapely.get_parts(shapely.line_merge(plan.walls)), *cut])
        shapely.prepare(self._walls)
        self._area = ClearArea(plan, _NODE_MARGIN_M)
        if self._area.region.is_empty:
            raise InputError(f"{scene.name}: has no room for nodes; `raytest scene` shows what was read")

    def places(self, seed: int) -> FloatArray:
        """(n, 2) uniform over the floor."""
        return self._area.spots(uniforms(seed_keys(seed, np.arange(_PLACES)), 3))

    def between(self, observers: FloatArray, places: FloatArray, reach_m: float = REACH_M) -> BoolArray:
        """(observers, places)"""
        sees = np.linalg.norm(observers[:, None, :2] - places, axis=2) <= reach_m
        observer, place = np.nonzero(sees)
        lines = shapely.linestrings(np.stack([observers[observer, :2], places[place]], axis=1))
        sees[observer, place] = ~shapely.intersects(self._walls, lines)
        return sees


def cover(scene: Scene, sight: Sight, most: int) -> Coverage:
    """The plan's own observers, then one at a time where it adds most, until the floor is covered."""
    space, places = ObserverSpace(scene), sight.places(0)
    drawn = space.points(uniforms(seed_keys(1, np.arange(_CANDIDATES)), 4))
    # Centimetres read well in a file.
    candidates = drawn.round(2)[~space.is_blocked(drawn)]
    if not len(candidates):
        raise InputError(f"{scene.name}: has no room for observers; `raytest scene` shows what was read")
    observers, sees = scene.observers[:most], sight.between(candidates, places)
    seen = sight.between(observers, places).sum(axis=0)
    # Of two with the same view, the one in the middle of it has the stronger signals.
    value = sees * (1 - 0.3 * np.linalg.norm(candidates[:, None, :2] - places, axis=2) / REACH_M)
    while len(observers) < most and np.mean(seen >= IN_SIGHT) < _COVERED_SHARE:
        gain = (value * _WORTH[np.minimum(seen, IN_SIGHT)]).mean(axis=1)
        # Observers that stand side by side measure the same directions.
        apart_m = np.linalg.norm(candidates[:, None, :2] - observers[:, :2], axis=2)
        apart_m[~sight.between(candidates, observers[:, :2], _APART_M)] = _APART_M
        best = np.argmax(gain * apart_m.min(axis=1, initial=_APART_M))
        if gain[best] < _LEAST_GAIN and len(observers) >= IN_SIGHT:
            break
        observers, seen = np.vstack([observers, candidates[best]]), seen + sees[best]
    return Coverage(observers, sight.between(observers, sight.places(2)).sum(axis=0))
