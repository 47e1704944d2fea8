"""Where each pair of a campaign stands, by its number."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, KeyArray
from raytest._core.errors import InputError
from raytest._core.random import derive, seed_keys
from raytest.campaign.config.placement import Placement, placement_in
from raytest.campaign.config.settings import Campaign, Pairs
from raytest.campaign.config.sites import Site, check_inside


@dataclass(frozen=True, eq=False)
class PairBatch:
    numbers: IntArray
    """(n,) counted from 0 within the site"""
    keys: KeyArray
    """(n,) the root of each pair's random draws"""
    a: FloatArray
    b: FloatArray
    nominal_distance_m: FloatArray

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def displacement_m(self) -> FloatArray:
        return self.b - self.a


class PairLayout:
    """The pairs of one site. The distances take turns, so any stretch of pairs covers them all."""

    def __init__(self, site: Site, pairs: Pairs) -> None:
        self._site, self._pairs = site, pairs
        self._placement: Placement | None = None
        self._samples: dict[int, IntArray] = {}
        self.listed = site.listed
        if pairs.layout == "trajectory":
            points = np.array(pairs.points)
            a, b = (points[:-1], points[1:]) if pairs.anchor is None else (pairs.anchor, points)
            self.listed = np.stack(np.broadcast_arrays(a, b), axis=1)
        self._listed_distance_m = np.linalg.norm(self.listed[:, 1] - self.listed[:, 0], axis=1)
        if site.scene is not None and pairs.layout in ("random", "grid"):
            self._placement = placement_in(site.scene.floor_plan, pairs)
            if pairs.layout == "grid":
                self.listed, self._listed_distance_m = self._placement.grid

    def check(self) -> None:
        scene, pairs = self._site.scene, self._pairs
        if scene is not None and pairs.layout == "trajectory":
            check_inside(scene, np.array(pairs.points), "pairs.points[{}]")
            check_inside(scene, np.array([pairs.anchor or pairs.points[0]]), "pairs.anchor")
        if self._placement is not None:
            for distance_m in pairs.distances_m:
                self._placement.check(distance_m)

    def batch(self, seed: int, numbers: IntArray) -> PairBatch:
        return self._batch(seed, numbers, self._site.share.in_plan(numbers))

    def first_lap(self, seed: int) -> PairBatch:
        """Each listed pair once, also those that other placements have. Its numbers are the plan's."""
        numbers = np.arange(min(self._site.plan_pairs, len(self.listed)))
        return self._batch(seed, numbers, numbers)

    def _batch(self, seed: int, numbers: IntArray, in_plan: IntArray) -> PairBatch:
        keys = derive(seed_keys(seed, in_plan), self._site.name)
        if self._pairs.layout != "random":
            rows = self._rows(in_plan)
            nodes, distance_m = self.listed[rows], self._listed_distance_m[rows]
        else:
            distance_m = np.array(self._pairs.distances_m)[in_plan % len(self._pairs.distances_m)]
            if self._placement is not None:
                nodes = self._placement.draw(derive(keys, "place"), distance_m)
            else:
                nodes = np.zeros((len(numbers), 2, 3))
                nodes[:, 1, 0] = distance_m
        return PairBatch(numbers, keys, nodes[:, 0].copy(), nodes[:, 1].copy(), distance_m)

    def rows(self, numbers: IntArray) -> IntArray:
        """Each pair's row of `listed`. Fewer pairs than rows are spread evenly over them."""
        return self._rows(self._site.share.in_plan(numbers))

    def _rows(self, in_plan: IntArray) -> IntArray:
        count, wanted = len(self.listed), self._site.plan_pairs
        if wanted >= count:
            return in_plan % count
        turns = len(self._pairs.distances_m) if self._pairs.layout == "grid" else 1
        # Whole turns are kept together, or an even stride could meet the same distance every time.
        return (in_plan - in_plan % turns) * count // wanted + in_plan % turns

    def sample(self, per_distance: int, start: int, stop: int) -> IntArray:
        """Those from `start` to `stop` of the plan's sample, which has `per_distance` at each distance."""
        wanted = per_distance * len(self._pairs.distances_m)
        if self._pairs.layout == "random":
            return np.arange(start, min(stop, self._site.share.among_first(wanted)))
        if per_distance not in self._samples:
            # Whole laps only, or an even stride could meet the same row every time.
            numbers = np.arange(min(self._site.plan_pairs, len(self.listed) * -(-wanted // len(self.listed))))
            groups, count = [numbers], wanted
            if self._pairs.layout == "grid":
                distance_m = self._listed_distance_m[self._rows(numbers)]
                groups, count = (
                    [numbers[distance_m == each] for each in self._pairs.distances_m],
                    per_distance,
                )
            chosen = [group[np.arange(len(group)) * count % max(len(group), 1) < count] for group in groups]
            self._samples[per_distance] = self._site.share.own(np.sort(np.concatenate(chosen)))
        sample = self._samples[per_distance]
        return sample[slice(*np.searchsorted(sample, (start, stop)))]


def check_pairs(site: Site, points: Sequence[Campaign]) -> Site:
    if site.share.placement:  # the plan's first site stands for all
        return site
    for pairs in dict.fromkeys(point.pairs for point in points):
        try:
            PairLayout(site, pairs).check()
        except InputError as error:
            raise InputError(f"{error} (plan '{site.name}')") from None
    return site
