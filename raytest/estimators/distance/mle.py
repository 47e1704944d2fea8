"""Maximum-likelihood distance, with a known association."""

from typing import Any

import numpy as np

from raytest._core.arrays import IntArray, offsets_from_counts
from raytest._core.checks import checked
from raytest.association import Clock, Pairing
from raytest.estimators.distance.mvue import fit_ranges
from raytest.estimators.distance.search.any_distribution import maximise_general
from raytest.estimators.distance.search.blocks import Blocks, blocks_of
from raytest.estimators.distance.search.branch_and_bound import maximise_gaussian, search_space
from raytest.estimators.estimates import Estimates
from raytest.estimators.output import TOO_FEW_MPCS, Output, blank_output, estimates_of
from raytest.estimators.record import Estimator
from raytest.receiver import MpcPairs

# Beside noisy differences, an exact one gets this much noise, so that the likelihood stays smooth.
_FINEST_STD_M = 1e-7


@checked
def distance_mle(
    mpcs: MpcPairs, pairing: Pairing, *, clock: Clock = "async", error_distribution: Any = None
) -> Estimates:
    """The (d, ε) that maximise Π (F(Δ − ε + d/c) − F(Δ − ε − d/c))/d over the paired delay differences Δ.

    F is the CDF of a difference's error: Gaussian, with σ² = σ_A² + σ_B² from `delay_std_s`. For a pair that
    states no errors this is the closed form c (max Δ − min Δ)/2, or c max |Δ| if `clock` is "sync".

    Args:
        mpcs: The MPCs of n pairs.
        pairing: Which MPC of A goes with which of B.
        clock: The unknown clock offsets between A and B: one ("async"), none ("sync"), or one for each
            observer ("per-observer").
        error_distribution: Replaces the Gaussian. It is a frozen SciPy distribution of the error in seconds,
            or a function that makes one from an array of σ in seconds, such as
            `lambda std: laplace(scale=std / 2**0.5)`.

    Returns:
        The distance and the clock offset of each pair.

    Example:
        >>> from raytest.association import associate_by_order
        >>> from raytest.estimators import distance_mle
        >>> from raytest.receiver import MpcPairs, Mpcs
        >>> a, b = Mpcs([0, 3], [10e-9, 20e-9, 30e-9]), Mpcs([0, 3], [16e-9, 24e-9, 35e-9])
        >>> mpcs = MpcPairs(a, b, observers=1, speed_m_s=3e8)
        >>> distance_mle(mpcs, associate_by_order(mpcs)).distance_m.round(3).tolist()
        [0.3]
    """
    blocks, out = blocks_of(mpcs, pairing, clock), blank_output(mpcs, clock)
    exact = estimate_noisy(blocks, clock == "sync", error_distribution, mpcs.speed_m_s, out)
    if len(exact):
        closed = fit_ranges(mpcs, pairing, clock, unbiased=False)
        out.distance_m[exact], out.offset_m[exact] = closed.distance_m[exact], closed.offset_m[exact]
    return estimates_of(out, mpcs, clock)


def estimate_noisy(blocks: Blocks, sync: bool, distribution: Any, speed: float, out: Output) -> IntArray:
    """Fill in the pairs that have errors or too few MPCs. Returns the rest: the noise-free ones."""
    pairs, groups = out.offset_m.shape
    counts = np.diff(offsets_from_counts(blocks.rows)[blocks.groups]).reshape(pairs, groups)
    enough = counts.max(axis=1) >= (1 if sync else 2)
    out.status[~enough] = TOO_FEW_MPCS
    if distribution is not None:
        maximise_general(blocks, np.flatnonzero(enough), sync, distribution, speed, out)
        return np.empty(0, np.int64)
    stated = np.flatnonzero(blocks.std_m)
    noisy = np.diff(np.searchsorted(stated, blocks.starts[blocks.groups[::groups]])) > 0
    chosen = np.flatnonzero(enough & noisy)
    if len(chosen):
        # Centred on each group's first difference, a large clock offset costs the search no digits.
        entries = blocks.starts[blocks.groups]
        origin = np.append(blocks.difference_m, 0.0)[entries[:-1]] * (not sync)
        smooth = blocks._replace(
            difference_m=blocks.difference_m - np.repeat(origin, np.diff(entries)),
            std_m=np.maximum(blocks.std_m, _FINEST_STD_M),
        )
        maximise_gaussian(smooth, chosen, sync, search_space(blocks, groups), out)
        out.offset_m[chosen] += origin.reshape(pairs, groups)[chosen]
    return np.flatnonzero(enough & ~noisy)


ESTIMATOR = Estimator(
    "mle",
    distance_mle,
    "Distance by maximum likelihood, with each MPC's delay error",
    "oracle",
    plane_waves=True,
)
