"""Joint association and position estimate. docs/robust.md describes the method."""

from dataclasses import replace

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray, offsets_from_counts
from raytest._core.checks import checked
from raytest._core.errors import InputError
from raytest.association import Clock, Pairing
from raytest.estimators.estimates import Estimates, Status
from raytest.estimators.output import with_mean_offset
from raytest.estimators.position.fit_options import fit_options
from raytest.estimators.position.robust.contest import Contest
from raytest.estimators.position.robust.links import PreparedPairs, prepare
from raytest.estimators.position.robust.mirrors import enter_mirror_images
from raytest.estimators.position.robust.multistart import search_until_decided
from raytest.estimators.position.robust.state import DISPLACEMENT, OFFSET
from raytest.estimators.position.robust.trust import TRUSTED, probability_and_covariance
from raytest.estimators.record import Estimator
from raytest.estimators.structured_arrays import Records
from raytest.receiver import Heading, MpcPairs

_EVEN_LEAD = 3.0
"""A mirror image that trails by smaller log odds fits about as well."""


@checked
def position_robust(
    mpcs: MpcPairs,
    *,
    clock: Clock = "async",
    height_difference_m: float | FloatArray | None = None,
    tolerance_m: float = 0.5,
    heading: Heading = "known",
) -> Estimates:
    """The displacement d from A to B, its covariance and the pairing, from unassociated MPCs.

    Finds the pairing under which d = r_B e_B − r_A e_A is likeliest. r is cτ for a specular path, and unknown
    for a scattered one. Any MPC may stay alone, and every clock offset that `clock` leaves open is an
    unknown. Delays and directions weigh by their standard deviations, which are rescaled to the residuals,
    or learnt from them where they are absent or zero. Powers and departure angles count where they are given.

    Args:
        mpcs: The MPCs of n pairs, with whole directions, azimuths, or the direction cosines of a plane or a
            level line of antennas. Of each link, the earliest 64 that have one of these are used.
        clock: The unknown clock offsets between A and B: one ("async"), none ("sync"), or one for each
            observer ("per-observer").
        height_difference_m: The known z of d in metres, as one value or (n,). It selects the planar form.
        tolerance_m: The error in metres that the probability is about. Below a probability of 0.9 the status
            is UNTRUSTED, or AMBIGUOUS if a mirror image fits about as well. The answer is still given.
        heading: "unknown" if B's frame is turned about the vertical by any angle. A "known" heading is
            overruled where the MPCs plainly contradict it.

    Returns:
        The displacement of each pair in A's frame, with its covariance, its length, the clock offset, the
        pairing, the probability that it is within the tolerance, and the mirror image of an ambiguous one.

    Example:
        >>> import numpy as np
        >>> from raytest.estimators import position_robust
        >>> from raytest.receiver import MpcPairs, Mpcs
        >>> to_a = np.array([[5, 0, 0], [0, 8, 1], [1, 0, -11], [-9, -9, 2], [4, -5, 15], [-17, 9, -6]])
        >>> to_b = to_a + [0.3, 0.4, 0.1]  # from six virtual sources
        >>> a, b = (Mpcs([0, 6], np.linalg.norm(rays, axis=1) / 3e8, direction=rays) for rays in (to_a, to_b))
        >>> mpcs = MpcPairs(a, b, observers=1, speed_m_s=3e8)
        >>> position_robust(mpcs).displacement_m.round(2).tolist()
        [[0.3, 0.4, 0.1]]
    """
    if not 0 < tolerance_m < 1e9:
        raise InputError(f"tolerance_m must be a length above 0, not {tolerance_m!r}")
    height_m = fit_options(mpcs, clock, height_difference_m).height_m
    prepared = prepare(mpcs, clock, height_m, heading)
    contest = Contest(prepared, tolerance_m)
    search_until_decided(contest)
    mirror_m, mirror_lag = enter_mirror_images(contest)
    probability, covariance = probability_and_covariance(contest, contest.lead())
    ambiguous = (probability < TRUSTED) & (mirror_lag < _EVEN_LEAD)
    if ambiguous.any():
        ambiguous &= probability_and_covariance(contest, contest.lead(mirror_m))[0] > 0.5
    answered = np.isfinite(contest.best.summary["evidence"])
    status = np.select(
        [probability >= TRUSTED, ambiguous, answered, _lacks_directions(mpcs, prepared)],
        [Status.OK, Status.AMBIGUOUS, Status.UNTRUSTED, Status.NO_DIRECTIONS],
        Status.TOO_FEW_MPCS,
    )

    as_given = np.arange(len(mpcs))[:, None], np.argsort(prepared.observer, axis=1)
    partner, displacement = contest.best.partner[as_given], contest.best.state[:, 0, DISPLACEMENT].copy()
    planar = answered & ~np.isnan(prepared.pairs["height"])
    displacement[planar, 2] = prepared.pairs["height"][planar]
    offset_m = contest.best.state[as_given][:, :, OFFSET] * (clock != "sync")
    offset_s = prepared.removed_offset_s + offset_m / mpcs.speed_m_s
    if clock == "per-observer":
        offset_s[~(partner >= 0).any(axis=2)] = np.nan
    else:
        offset_s = offset_s[:, :1]
    distance_m = np.sqrt((displacement**2).sum(axis=1))
    found = with_mean_offset(status, distance_m, offset_s, clock, displacement, covariance)
    return replace(
        found,
        pairing=_pairing(prepared, prepared.links[as_given], partner),
        probability=probability,
        tolerance_m=np.full(len(mpcs), tolerance_m),
        mirror_displacement_m=np.where(ambiguous[:, None], mirror_m, np.nan),
    )


def _lacks_directions(mpcs: MpcPairs, prepared: PreparedPairs) -> BoolArray:
    """The pairs in which a node has MPCs, but none with a direction."""
    lacks = np.zeros(len(mpcs), bool)
    for node, usable in ((mpcs.a, prepared.links["count_a"]), (mpcs.b, prepared.links["count_b"])):
        lacks |= (np.diff(node.offsets[:: mpcs.observers]) > 0) & (usable.sum(axis=1) == 0)
    return lacks


def _pairing(prepared: PreparedPairs, links: Records, partner: IntArray) -> Pairing:
    pair, observer, i = np.nonzero(partner >= 0)
    return Pairing(
        offsets_from_counts((partner >= 0).sum(axis=2).ravel()),
        prepared.mpcs["row"][links["first_a"][pair, observer] + i],
        prepared.mpcs["row"][links["first_b"][pair, observer] + partner[pair, observer, i]],
    )


ESTIMATOR = Estimator(
    "robust",
    position_robust,
    "Position and association together, in spite of aliens",
    directions="ab",
    partial_directions=True,
)
