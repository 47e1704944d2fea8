"""From the likelihood of the window's width to the posterior of the distance."""

import numpy as np

from raytest._core.arrays import FloatArray
from raytest.association import Clock
from raytest.estimators.distance.alignment.likelihood import RATIO, TRIALS_M
from raytest.estimators.distance.alignment.links import LinkSizes, unknown_offsets
from raytest.estimators.distance.alignment.model import Dependence

_STEP = np.log(RATIO)
_RISING_M = TRIALS_M[::-1]
_LOG_LEAST = np.log(_RISING_M[0]) - _STEP / 2
_PRIOR = 1 / ((1 + 0.03 / _RISING_M) * (1 + (_RISING_M / 7) ** 3))
"""Flat in log d from about 3 cm to 7 m, with tails that good data overrule"""


class DistancePosterior:
    """Of n pairs. Within the cell about each trial distance it is flat in log d."""

    def __init__(self, log_likelihood: FloatArray, sizes: LinkSizes, clock: Clock, model: Dependence) -> None:
        """`log_likelihood` is (n, regimes, trials)."""
        counts = sizes.counts
        observers = (counts > 0).sum(axis=1)
        count = counts.sum(axis=1) / observers
        worth = 1 / (1 + model.likeness * (count - 1))
        unrelated = model.log_unrelated + unknown_offsets(counts, clock) * np.log(model.offset_range_m)
        peak = np.maximum(log_likelihood.max(axis=(1, 2)), unrelated)
        window = np.exp(worth[:, None, None] * (log_likelihood - peak[:, None, None])).sum(axis=1).T[::-1]

        factor = {"sync": model.sync_factor, "async": 1.0, "per-observer": model.per_observer_factor}[clock]
        crowding = (count / 6) ** model.count_exponent * (sizes.span_m / 10) ** model.span_exponent
        short = _spread(window, model.short_width * factor * crowding)
        short *= model.short_odds * (model.per_observer_odds if clock == "per-observer" else 1.0)
        long = model.long_odds * _spread(window[::-1], model.long_width)[::-1]
        mass = window + (short + long) * observers**model.observer_exponent
        mass += np.exp(worth * (unrelated - peak)) * _RISING_M[:, None] ** model.unrelated_exponent
        mass *= _PRIOR[:, None]
        below = np.pad(mass.cumsum(axis=0), [(1, 0), (0, 0)])
        self._below, self._pairs = below / below[-1], np.arange(len(counts))

    def quantile_m(self, share: float) -> FloatArray:
        cell = (self._below[1:] < share).sum(axis=0)
        low, high = self._below[cell, self._pairs], self._below[cell + 1, self._pairs]
        return np.exp(_LOG_LEAST + _STEP * (cell + (share - low) / (high - low)))

    def share_below(self, distance_m: FloatArray) -> FloatArray:
        place = (np.log(distance_m.clip(1e-9)) - _LOG_LEAST) / _STEP
        cell = np.floor(place).clip(0, len(TRIALS_M) - 1).astype(np.int64)
        low, high = self._below[cell, self._pairs], self._below[cell + 1, self._pairs]
        return low + (high - low) * (place - cell).clip(0, 1)


def _spread(mass: FloatArray, width: float | FloatArray) -> FloatArray:
    """Each row's mass, moved to later rows by an exponential variable whose mean in log d is `width`."""
    kept, spread = np.exp(-_STEP / width), np.zeros(mass.shape)
    for row in range(1, len(mass)):
        spread[row] = kept * spread[row - 1] + (1 - kept) * mass[row - 1]
    return spread
