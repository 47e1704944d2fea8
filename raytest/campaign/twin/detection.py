"""Which traced paths become MPCs: a logistic law, and its fit."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from raytest._core.arrays import FloatArray, IntArray, group_of_rows
from raytest._core.constants import SPEED_OF_LIGHT
from raytest.campaign.config.fitted import Detection
from raytest.channel import Channels

RESOLUTIONS_M = (0.0, 0.02, 0.04, 0.075, 0.15, 0.3, 0.6, 1.2)
KINDS = ("other", "direct", "blended")
_MOST_PATHS = 100
_LOWEST_DB = -300.0
_NOTICEABLE = 0.02
"""A path counts as blended once the others add this share of its power."""
# Weak, so that a law without exceptions can be found.
_RIDGE = np.array([0.003] * 4 + [30.0, 300.0, 0.03, 10.0, 0.3, 0.01])
_NEWTON_STEPS = 12


def rank_in_link(link: IntArray, rating: FloatArray) -> IntArray:
    """0 for the highest of each link. `link` rises."""
    rank = np.empty(len(link), np.int64)
    rank[np.lexsort((-rating, link))] = np.arange(len(link)) - np.searchsorted(link, link)
    return rank


class Blend(NamedTuple):
    length_m: FloatArray
    direction: FloatArray
    kind: IntArray
    """Which law its errors follow: the place in `KINDS`."""


class Candidates:
    """The strongest traced paths of each link, from the strongest down."""

    def __init__(self, channels: Channels) -> None:
        link, self.links = group_of_rows(channels.offsets), channels.links
        at_one_metre = SPEED_OF_LIGHT / (4 * np.pi * channels.carrier_hz)
        power_db = 20 * np.log10(np.maximum(np.abs(channels.gain) / at_one_metre, 10 ** (_LOWEST_DB / 20)))
        rows = np.lexsort((channels.delay_s, -power_db, link))
        self.rows = rows = rows[np.arange(len(rows)) - channels.offsets[link] < _MOST_PATHS]
        self.link = link[rows]
        self.offsets = np.searchsorted(self.link, np.arange(self.links + 1))
        self.link_db = np.zeros(self.links)
        self.link_db[self.link] = power_db[rows[self.offsets[self.link]]]
        self.level_db = power_db[rows] - self.link_db[self.link]
        self.length_m = channels.delay_s[rows] * SPEED_OF_LIGHT
        self.direction, self.path_id = channels.direction[rows], channels.path_id[rows]
        self.order = channels.order[rows].astype(np.int64)
        self.first_m = np.full(self.links, np.nan)
        np.fmin.at(self.first_m, self.link, self.length_m)
        self._blends: dict[float, Blend] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def log_odds(self, law: Detection) -> FloatArray:
        return (self.terms(law.resolution_m) * _weights(law)).sum(axis=1)

    def terms(self, resolution_m: float) -> FloatArray:
        """(P, 10) in the order of the keys of `Detection`."""
        masked = self._gap_to_stronger_m < resolution_m
        before = np.append(0, np.cumsum(~masked))
        rank = before[:-1] - before[self.offsets[self.link]]
        orders = np.eye(4)[np.minimum(self.order, 3)]
        excess_m = self.length_m - self.first_m[self.link]
        powers = self.level_db, self.link_db[self.link], np.log1p(rank)
        return np.column_stack([orders, *powers, excess_m, np.log1p(excess_m), masked])

    def blend(self, width_m: float) -> Blend:
        """What a receiver that cannot resolve this width sees of each path."""
        if width_m not in self._blends:
            values = np.column_stack([np.ones(len(self)), self.length_m, self.direction])
            total, power = values.copy(), 10 ** (self.level_db / 10)
            for step, apart_m in self._neighbours() if width_m else ():
                near = np.flatnonzero(apart_m < width_m)
                weight = power[near + step] / power[near] * (1 - (apart_m[near] / width_m) ** 2)
                total[near] += weight[:, None] * values[near + step]
            size = np.linalg.norm(total[:, 2:], axis=1, keepdims=True)
            direction = np.where(size > 1e-9, total[:, 2:] / np.maximum(size, 1e-9), self.direction)
            kind = np.where(total[:, 0] > 1 + _NOTICEABLE, KINDS.index("blended"), self.order == 0)
            self._blends[width_m] = Blend(total[:, 1] / total[:, 0], direction, kind)
        return self._blends[width_m]

    @cached_property
    def span_m(self) -> FloatArray:
        """(L,) from each link's first path to its last single reflection, and at least 1 m."""
        span_m, link = np.ones(self.links), self.link[self.order <= 1]
        np.maximum.at(span_m, link, self.length_m[self.order <= 1] - self.first_m[link])
        return span_m

    @cached_property
    def _gap_to_stronger_m(self) -> FloatArray:
        gap_m = np.full(len(self), np.inf)
        for step, apart_m in self._neighbours():
            np.minimum(gap_m[step:], apart_m, out=gap_m[step:])
        return gap_m

    def _neighbours(self) -> Iterator[tuple[int, FloatArray]]:
        """For each step, how far every path is from the one that is so many places weaker in its link."""
        for step in range(1, np.diff(self.offsets).max(initial=0)):
            apart_m = np.abs(self.length_m[step:] - self.length_m[:-step])
            yield step, np.where(self.link[step:] == self.link[:-step], apart_m, np.inf)


def fit_detection(
    paths: Candidates, found: FloatArray, start: Detection, resolutions_m: tuple[float, ...]
) -> Detection:
    """The likeliest law. `found` is the probability that each path is one of the measured MPCs."""
    fits = {each: _logistic(paths.terms(each), found, _weights(start)) for each in resolutions_m}
    resolution_m = min(fits, key=lambda each: fits[each][0])
    *by_order, level, link, rank, excess, log_excess, masked = fits[resolution_m][1].tolist()
    return Detection(
        by_order=tuple(by_order),  # type: ignore[arg-type]
        per_level_db=level,
        per_link_db=link,
        per_log_rank=rank,
        per_excess_m=excess,
        per_log_excess=log_excess,
        masked=masked,
        resolution_m=resolution_m,
    )


def _weights(law: Detection) -> FloatArray:
    powers = law.per_level_db, law.per_link_db, law.per_log_rank
    return np.array([*law.by_order, *powers, law.per_excess_m, law.per_log_excess, law.masked])


def _logistic(terms: FloatArray, found: FloatArray, weights: FloatArray) -> tuple[float, FloatArray]:
    """Newton's method, with steps halved until they help. Returns the loss and the weights."""

    def loss(weights: FloatArray) -> float:
        odds = terms @ weights
        return float(_RIDGE @ weights**2 / 2 - np.sum(log_expit(odds) - (1 - found) * odds))

    least = loss(weights)
    for _ in range(_NEWTON_STEPS):
        share = expit(terms @ weights)
        curvature = (terms.T * (share * (1 - share))) @ terms + np.diag(_RIDGE)
        step = np.linalg.solve(curvature, terms.T @ (found - share) - _RIDGE * weights)
        while (tried := loss(weights + step)) > least + 1e-6:
            step /= 2
        weights, gain, least = weights + step, least - tried, tried
        if gain < 0.01:
            break
    return least, weights
