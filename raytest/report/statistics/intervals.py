"""Two-sided 95 % confidence intervals, each for many groups at once.

Pairs count as independent, unless a `Spread` says how much their clusters differ. A cluster is any set of
pairs that have something drawn in common: their observers, their building, or a node. No interval is
narrower with a spread than without.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from raytest._core.arrays import FloatArray, IntArray

_TAIL = 0.025
_Z = -special.ndtri(_TAIL)


class Spread(NamedTuple):
    """What its clusters say about each group's mean."""

    variance: FloatArray
    """Of the mean; 0 with fewer than two clusters."""
    freedom: FloatArray
    """The variance's degrees of freedom; infinite with fewer than two clusters."""


INDEPENDENT = Spread(np.zeros(1), np.full(1, np.inf))


def cluster_spread(
    group: IntArray, cluster_total: FloatArray, cluster_count: IntArray, total: np.ndarray, count: IntArray
) -> Spread:
    """The jackknife that leaves out one cluster at a time, for the means `total` / `count`.

    The first three have an entry for each cluster of each group: the group's number, and the sum and the
    number of its values there. A pair may lie in several clusters, as it does in those of its two nodes.
    """
    used = (cluster_count > 0) & (cluster_count < count[group])
    group, cluster_total, size = group[used], cluster_total[used], cluster_count[used].astype(np.float64)
    shift = (cluster_total - size * total[group] / count[group]) / (count[group] - size)
    clusters, shifts, sizes, squared_sizes = (
        np.bincount(group, each, len(count)) for each in (None, shift**2, size, size**2)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        # A few large clusters among small ones count as few.
        freedom = np.maximum(sizes**2 / squared_sizes - 1, 1)
        return Spread(
            np.where(clusters > 1, shifts * (1 - 1 / clusters), 0), np.where(clusters > 1, freedom, np.inf)
        )


def effective_count(pair_variance: FloatArray, count: IntArray, spread: Spread) -> FloatArray:
    """How many independent pairs would give as narrow an interval of a mean. At most `count`.

    A variance that is known from few clusters lowers it further, by Student's t against the normal.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        worth = np.where(spread.variance * count > pair_variance, pair_variance / spread.variance, count)
    return worth * np.where(np.isinf(spread.freedom), 1, (_Z / _student(spread.freedom)) ** 2)


def effective_trials(hits: IntArray, count: IntArray, spread: Spread) -> FloatArray:
    """`effective_count` for a share."""
    return effective_count(hits * (count - hits) / count**2, count, spread)


def share_interval(
    hits: IntArray, count: IntArray, spread: Spread = INDEPENDENT
) -> tuple[FloatArray, FloatArray]:
    """Wilson's score interval of a share. It stays wide where no hit, or nothing else, was seen."""
    trials = effective_trials(hits, count, spread)
    seen = hits * (trials / count)
    centre = (seen + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * np.sqrt(np.maximum(seen * (trials - seen), 0) / trials + _Z**2 / 4) / (trials + _Z**2)
    return np.where(hits == 0, 0.0, centre - half), np.where(hits == count, 1.0, centre + half)


def difference_interval(
    group: IntArray, only_first: IntArray, only_second: IntArray, pairs: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The `paired_interval` of groups numbered from 0, whose pairs lie in one cluster each.

    The arguments have an entry for each cluster of each group. One entry means independent pairs.
    """
    first, second, count = (np.bincount(group, each) for each in (only_first, only_second, pairs))
    count = count.astype(np.int64)
    spread = cluster_spread(
        group, np.subtract(only_first, only_second, dtype=float), pairs, first - second, count
    )
    return paired_interval(first, second, count, spread)


def paired_interval(
    only_first: np.ndarray, only_second: np.ndarray, count: IntArray, spread: Spread = INDEPENDENT
) -> tuple[FloatArray, FloatArray]:
    """The interval of one method's outage minus another's on the same `count` pairs.

    It takes the number of pairs at which only the first method, or only the second, is in outage. One
    made-up pair of either kind keeps it open where the methods never disagreed (Bonett and Price, 2012).
    """
    first, second = only_first / count, only_second / count

    def interval(trials: np.ndarray) -> tuple[FloatArray, FloatArray]:
        one, other = ((share * trials + 1) / (trials + 2) for share in (first, second))
        half = _Z * np.sqrt((one + other - (one - other) ** 2) / (trials + 2))
        return one - other - half, one - other + half

    plain = interval(count)
    clustered = interval(effective_count(first + second - (first - second) ** 2, count, spread))
    return np.minimum(plain[0], clustered[0]).clip(min=-1), np.maximum(plain[1], clustered[1]).clip(max=1)


def quantile_ranks(
    share: float, count: IntArray, trials: FloatArray | None = None
) -> tuple[IntArray, IntArray]:
    """The ranks, from 0, of the sorted values that enclose a quantile whatever their distribution.

    The number of values below the quantile is binomial. Where there are too few values for a bound, its
    rank is −1 or `count`. For clustered values, `trials` are the `effective_trials` of that number.
    """
    counts, of_group = np.unique(count, return_inverse=True)
    low, high = (_binomial_quantile(level, counts, share)[of_group] for level in (_TAIL, 1 - _TAIL))
    if trials is not None:
        half = _Z * np.sqrt(share * (1 - share) / trials)
        lowest, highest = (np.clip((share + sign * half) * count, 0, count) for sign in (-1, 1))
        low = np.where(trials < count, np.minimum(low, np.floor(lowest).astype(np.int64)), low)
        high = np.where(trials < count, np.maximum(high, np.ceil(highest).astype(np.int64)), high)
    return low - 1, high


def mean_interval(
    total: FloatArray, squares: FloatArray, count: IntArray, spread: Spread = INDEPENDENT
) -> tuple[FloatArray, FloatArray]:
    """Student's interval of a mean, from the sums of the values and of their squares. NaN below 2 values."""
    with np.errstate(divide="ignore", invalid="ignore"):
        mean, half = total / count, _half_width(total, squares, count, spread)
        return mean - half, mean + half


def rms_interval(
    squares: FloatArray, fourths: FloatArray, count: IntArray, spread: Spread = INDEPENDENT
) -> tuple[FloatArray, FloatArray]:
    """The interval of a root mean square, taking its logarithm as normal. `spread` is of the mean square.

    It cannot know of rare gross errors that the sample missed, so it is too narrow for heavy tails.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        mean, half = squares / count, _half_width(squares, fourths, count, spread)
        factor = np.exp(np.where(half == 0, 0, half / mean) / 2)
        return np.sqrt(mean) / factor, np.sqrt(mean) * factor


def _half_width(total: FloatArray, squares: FloatArray, count: IntArray, spread: Spread) -> FloatArray:
    scatter = squares - total**2 / count
    # Equal values leave a rounding error here, which depends on the order of the sums.
    variance = np.where(scatter < 1e-13 * squares, 0, scatter) / (count - 1)
    freedom = np.minimum(count - 1.0, spread.freedom)
    return _student(freedom) * np.sqrt(np.maximum(variance / count, spread.variance))


def _student(freedom: FloatArray) -> FloatArray:
    return special.stdtrit(freedom, 1 - _TAIL)


def _binomial_quantile(level: float, count: IntArray, share: float) -> IntArray:
    """The least k with P(X ≤ k) ≥ level, by bisection. scipy.stats has it, but takes a second to import."""
    low, high = np.zeros_like(count), count.copy()
    while (low < high).any():
        middle = (low + high) // 2
        enough = special.bdtr(middle, count, share) >= level
        low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
    return high
