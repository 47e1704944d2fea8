"""Distance without directions, with no association given and aliens among the MPCs.

The paper's NA sums its likelihood over all ways to pair every MPC. Here an MPC may also stay alone, as an
alien from a Poisson process, and the answer is the posterior median rather than the peak.
"""

from dataclasses import replace

import numpy as np

from raytest._core.checks import checked
from raytest._core.errors import InputError
from raytest.association import Clock
from raytest.estimators.distance.alignment.likelihood import log_likelihoods
from raytest.estimators.distance.alignment.links import aligned_nodes, link_sizes, pair_counts
from raytest.estimators.distance.alignment.model import MODEL
from raytest.estimators.distance.alignment.posterior import DistancePosterior
from raytest.estimators.estimates import Estimates, Status
from raytest.estimators.output import blank_output, with_mean_offset
from raytest.estimators.record import Estimator
from raytest.receiver import MpcPairs

_TRUSTED_FROM = 0.95
_PAIRS_AT_ONCE = 2048


@checked
def distance_robust(mpcs: MpcPairs, *, clock: Clock = "async", tolerance_m: float = 0.5) -> Estimates:
    """The distance between A and B from unassociated delays, some of which may be aliens.

    A common path's delay difference lies within ε ± d/c, blurred by `delay_std_s` where that is given.
    `amplitude` and `sinr`, where given, help to tell which MPCs are common. Directions are not read.

    Args:
        mpcs: The MPCs of n pairs.
        clock: The unknown clock offsets between A and B: one ("async"), none ("sync"), or one for each
            observer ("per-observer").
        tolerance_m: The status is UNTRUSTED, with the answer still given, unless the answer is within this
            many metres of the truth with a probability of at least 0.95.

    Returns:
        The posterior median of each pair's distance, its 95 % `distance_interval_m`, the `probability` that
        it is within `tolerance_m`, and the clock offset.

    Example:
        >>> import numpy as np
        >>> from raytest.estimators import distance_robust
        >>> from raytest.receiver import MpcPairs, Mpcs
        >>> a_m = np.array([5.0, 9.0, 15.0, 22.0, 26.0, 33.0])
        >>> b_m = np.append(a_m + [0.45, -0.4, 0.1, -0.2, 0.3, -0.45], 45.0)  # 0.5 m away, with one alien
        >>> mpcs = MpcPairs(Mpcs([0, 6], a_m / 3e8), Mpcs([0, 7], b_m / 3e8), observers=1)
        >>> found = distance_robust(mpcs)
        >>> found.distance_m.round(1).tolist(), found.distance_interval_m.round(1).tolist()
        ([0.6], [[0.4, 2.3]])
    """
    if not 0 < tolerance_m < 1e9:
        raise InputError(f"tolerance_m must be a length above 0, not {tolerance_m!r}")
    counts, enough = pair_counts(mpcs, clock)
    a, b, removed_s = aligned_nodes(mpcs, clock, MODEL)
    out, probability = blank_output(mpcs, clock), np.full(len(mpcs), np.nan)
    interval_m, answered = np.full((len(mpcs), 2), np.nan), np.flatnonzero(enough)
    for start in range(0, len(answered), _PAIRS_AT_ONCE):
        some = answered[start : start + _PAIRS_AT_ONCE]
        curves, out.offset_m[some] = log_likelihoods(a, b, mpcs.observers, some, clock, MODEL)
        posterior = DistancePosterior(curves, link_sizes(a, b, counts, some), clock, MODEL.dependence)
        out.distance_m[some] = median_m = posterior.quantile_m(0.5)
        interval_m[some] = np.column_stack([posterior.quantile_m(0.025), posterior.quantile_m(0.975)])
        below, above = (posterior.share_below(median_m + side * tolerance_m) for side in (-1, 1))
        probability[some] = above - below

    status = np.select(
        [~enough, probability >= _TRUSTED_FROM], [Status.TOO_FEW_MPCS, Status.OK], Status.UNTRUSTED
    )
    offset_s = np.where(counts > 0, removed_s + out.offset_m / mpcs.speed_m_s, np.nan)
    return replace(
        with_mean_offset(status, out.distance_m, offset_s, clock),
        probability=probability,
        tolerance_m=np.full(len(mpcs), tolerance_m),
        distance_interval_m=interval_m,
    )


ESTIMATOR = Estimator(
    "robust_distance", distance_robust, "Distance without directions, in spite of aliens", plane_waves=True
)
