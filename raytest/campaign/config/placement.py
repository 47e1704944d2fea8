"""Drawing pairs of nodes in a building's free space."""

import threading
from functools import cached_property, lru_cache

import numpy as np
import shapely

from raytest._core.arrays import BoolArray, FloatArray, KeyArray
from raytest._core.errors import InputError
from raytest._core.random import derive, seed_keys, uniforms
from raytest.campaign.config.settings import Pairs
from raytest.scene import FloorPlan

_MOST_ATTEMPTS = 1_000_000
_PROBES = 20_000
_FEWEST_FITTING_PROBES = 5
_GRID_DIRECTIONS = 64
_MOST_GRID_POINTS = 4_000_000
_DRAWS_PER_ROUND = 256
_SLOPE_ROUNDS = 6


class ClearArea:
    """The free space that is `margin_m` from walls and furniture."""

    def __init__(self, plan: FloorPlan, margin_m: float) -> None:
        # A wall inside the free space has no width, so shrinking the free space alone would miss it.
        near_walls = plan.walls.buffer(margin_m, quad_segs=2)
        self.region = plan.free_space.buffer(-margin_m, quad_segs=2).difference(near_walls)
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self.region))
        self._corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        self._area_up_to = np.cumsum(shapely.area(triangles))

    def spots(self, draws: FloatArray) -> FloatArray:
        """(n, 2) uniform over the area, from (n, 3) uniform draws."""
        corners = self._corners[np.searchsorted(self._area_up_to, draws[:, 0] * self._area_up_to[-1])]
        depth, across = np.sqrt(draws[:, 1:2]), draws[:, 2:3]
        return (1 - depth) * corners[:, 0] + depth * ((1 - across) * corners[:, 1] + across * corners[:, 2])


class Placement:
    """A is uniform over the free space, and B lies at the given distance in a uniform compass direction.

    A pair that does not fit is drawn again whole, so the pairs are uniform over those that fit.
    """

    def __init__(self, plan: FloorPlan, pairs: Pairs) -> None:
        self._pairs, self._plan = pairs, plan
        self._lowest, self._highest = (plan.floor_z_m + height for height in pairs.height_m)
        if self._lowest < plan.floor_z_m or self._highest > plan.floor_z_m + plan.clear_height_m + 1e-9:
            room = plan.clear_height_m
            raise InputError(f"pairs.height_m: must lie between 0 and the building's height, {room:g} m")
        self._area = ClearArea(plan, pairs.margin_m)
        self._region = self._area.region
        if self._region.is_empty:
            raise InputError(f"pairs.margin_m: no free space is {pairs.margin_m:g} m from every wall")
        self._walls = shapely.from_wkb(plan.walls.wkb)  # a copy: preparing changes it
        shapely.prepare([self._region, self._walls])
        # Prepared geometries build their indexes on demand, which two threads must not do at once.
        self._lock = threading.Lock()

    def check(self, distance_m: float) -> None:
        """Raises at once for a distance that does not fit, where drawing would take long to give up."""
        keys = seed_keys(0, np.arange(_PROBES))
        for some in (keys[:200], keys):
            if self._attempt(some, np.full(len(some), distance_m))[1].sum() >= _FEWEST_FITTING_PROBES:
                return
        hint = "" if self._pairs.walls_between else ", or set pairs.walls_between = true"
        raise InputError(f"pairs.distances_m: two nodes do not fit {distance_m:g} m apart; lower it{hint}")

    def share_fitting(self, distance_m: float) -> float:
        """Of the places and directions that are drawn, about the share that gives a pair."""
        keys = seed_keys(0, np.arange(_PROBES // 10))
        return float(self._attempt(keys, np.full(len(keys), distance_m))[1].mean())

    def draw(self, keys: KeyArray, distance_m: FloatArray) -> FloatArray:
        """(n, 2, 3) A and B, each pair from its own key alone."""
        nodes, found = self._first_fitting(keys, distance_m, None, _MOST_ATTEMPTS)
        if not found.all():
            raise InputError(f"pairs.distances_m: two nodes do not fit {distance_m[~found][0]:g} m apart")
        return nodes

    @cached_property
    def grid(self) -> tuple[FloatArray, FloatArray]:
        """A and B, and their distance, for each cell and distance at which some B fits."""
        spacing = self._pairs.spacing_m
        west, south, east, north = self._region.bounds
        if (east - west) * (north - south) / spacing**2 > _MOST_GRID_POINTS:
            raise InputError(f"pairs.spacing_m: gives over {_MOST_GRID_POINTS:,} grid points; raise it")
        xs, ys = (np.arange(low + spacing / 2, high, spacing) for low, high in ((west, east), (south, north)))
        spots = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        with self._lock:
            spots = spots[shapely.contains_xy(self._region, spots)]
        distance_m = np.tile(self._pairs.distances_m, len(spots))
        spots = np.repeat(spots, len(self._pairs.distances_m), axis=0)
        # The grid does not follow the seed, so that every seed has the same number of pairs.
        keys = seed_keys(0, np.arange(len(spots)))
        nodes, found = self._first_fitting(keys, distance_m, spots, _GRID_DIRECTIONS)
        if not found.any():
            raise InputError("pairs.spacing_m: no pair fits on the grid; lower it, or pairs.distances_m")
        return nodes[found], distance_m[found]

    def _first_fitting(
        self, keys: KeyArray, distance_m: FloatArray, spots: FloatArray | None, most_attempts: int
    ) -> tuple[FloatArray, BoolArray]:
        nodes, found = np.empty((len(keys), 2, 3)), np.zeros(len(keys), bool)
        attempted = 0
        while attempted < most_attempts and not found.all():
            pending = np.flatnonzero(~found)
            # The last few pairs try many times a round; the first attempt that fits wins either way.
            tries = min(-(-_DRAWS_PER_ROUND // len(pending)), most_attempts - attempted)
            rows = np.repeat(pending, tries)
            attempts = np.tile(np.arange(attempted, attempted + tries), len(pending))
            drawn, fits = self._attempt(
                derive(keys[rows], attempts), distance_m[rows], None if spots is None else spots[rows]
            )
            settled, first = np.unique(rows[fits], return_index=True)
            nodes[settled], found[settled] = drawn[fits][first], True
            attempted += tries
        return nodes, found

    def _attempt(
        self, keys: KeyArray, distance_m: FloatArray, spots: FloatArray | None = None
    ) -> tuple[FloatArray, BoolArray]:
        draws = uniforms(keys, 6)
        nodes = np.empty((len(keys), 2, 3))
        a, b = nodes[:, 0], nodes[:, 1]
        a[:, :2] = self._area.spots(draws[:, :3]) if spots is None else spots
        a[:, 2] = self._lowest + (self._highest - self._lowest) * draws[:, 3]
        # A uniform rise is a uniform direction on the sphere, within the band of heights.
        down, up = (
            np.minimum(a[:, 2] - self._lowest, distance_m),
            np.minimum(self._highest - a[:, 2], distance_m),
        )
        rise = (down + up) * draws[:, 4] - down
        run, azimuth = np.sqrt(distance_m**2 - rise**2), 2 * np.pi * draws[:, 5]
        b[:] = a + np.column_stack([run * np.cos(azimuth), run * np.sin(azimuth), rise])
        if self._plan.sloping_floor is not None:
            self._follow_floor(a, b, distance_m)
        with self._lock:
            fits = shapely.contains_xy(self._region, b[:, :2])
            if not self._pairs.walls_between:
                fits[fits] = ~shapely.intersects(self._walls, shapely.linestrings(nodes[fits, :, :2]))
        return nodes, fits

    def _follow_floor(self, a: FloatArray, b: FloatArray, distance_m: FloatArray) -> None:
        """Lifts both nodes by the floor beneath them, and moves B until the distance holds again."""
        height = b[:, 2].copy()
        a[:, 2] += self._plan.rise_at(a[:, :2])
        for _ in range(_SLOPE_ROUNDS):
            b[:, 2] = height + self._plan.rise_at(b[:, :2])
            b[:] = a + (b - a) * (distance_m / np.maximum(np.linalg.norm(b - a, axis=1), 1e-300))[:, None]


@lru_cache(maxsize=4)
def placement_in(plan: FloorPlan, pairs: Pairs) -> Placement:
    """The sites of one plan follow each other, and share it."""
    return Placement(plan, pairs)
