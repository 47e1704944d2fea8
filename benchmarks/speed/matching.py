"""One tracer's paths held against another's. A row starts with the receiver and the virtual source."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

SAME_SOURCE_M = 2e-3
"""The peers compute in single precision."""


class Match(NamedTuple):
    """Shares of the true paths."""

    missed: float
    doubled: float
    invented: float


def _hits(rows, truth):
    distance, nearest = KDTree(truth[:, :4]).query(rows[:, :4], distance_upper_bound=SAME_SOURCE_M)
    return np.bincount(nearest[distance < np.inf], minlength=len(truth))


def match(rows, truth):
    hits = _hits(rows, truth)
    counts = (hits == 0).sum(), (hits[hits > 0] - 1).sum(), len(rows) - hits.sum()
    return Match(*(count / max(len(truth), 1) for count in counts))


def power_lost(rows, truth):
    """The share of a link's power that the missed paths carry, as a mean over the links that have a path."""
    receiver, power = truth[:, 0].astype(int), truth[:, 4]
    total, lost = np.bincount(receiver, power), np.bincount(receiver, power * (_hits(rows, truth) == 0))
    return np.mean(lost[total > 0] / total[total > 0]) if total.any() else 0.0
