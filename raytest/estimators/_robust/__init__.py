"""Joint association and position estimate. docs/robust.md describes the method."""

from typing import get_args

import numpy as np

from raytest._arrays import BoolArray, FloatArray, IntArray, offsets_from_counts
from raytest._errors import InputError
from raytest.association._pairing import Pairing
from raytest.estimators._estimates import Clock, Estimates, Status
from raytest.estimators._robust._fit import SOLUTION, Solutions, fit
from raytest.estimators._robust._geometry import OFFSET, STATES
from raytest.estimators._robust._links import Problems, prepare
from raytest.estimators._robust._search import Effort, search
from raytest.receiver._mpcs import MpcPairs

_EFFORTS = (
    Effort(first_link=0, width=16, noise_factor=1.5, reach_m=4.0),
    Effort(first_link=1, width=32, noise_factor=1.5, reach_m=4.0),
    Effort(first_link=2, width=32, noise_factor=6.0, reach_m=6.0),
    Effort(first_link=0, width=32, noise_factor=30.0, reach_m=4.0),
)
_WORTH_FITTING = 8.0
_LEAST_EVIDENCE = 3.0
_LEAST_LEAD = 2.0
_DECISIVE_SHARE = 0.6
_DECISIVE_EVIDENCE = 30.0


def position_robust(
    mpcs: MpcPairs,
    *,
    clock: Clock = "async",
    height_difference_m: float | FloatArray | None = None,
    tolerance_m: float = 0.5,
) -> Estimates:
    """The displacement [m] from A to B, its covariance and the pairing, from unassociated MPCs."""
    if clock not in get_args(Clock):
        raise InputError(f"clock is {clock!r}, but must be one of {', '.join(get_args(Clock))}")
    if not 0 < tolerance_m < np.inf:
        raise InputError(f"tolerance_m is {tolerance_m}, but must be a positive length")
    height = np.full(len(mpcs), np.nan if height_difference_m is None else height_difference_m)
    problems = prepare(mpcs, clock, height)
    shared = np.minimum(problems.links["count_a"], problems.links["count_b"]).sum(axis=1)
    contest = _Contest(problems, tolerance_m)
    pending = np.flatnonzero(shared > 0)
    for effort in _EFFORTS:
        if len(pending):
            contest.hold_round(pending, effort)
            pending = pending[~contest.decided(shared)[pending]]
    return _estimates(mpcs, problems, contest, clock)


class _Contest:
    """For each pair, the best solution so far and the evidence for its rivals."""

    def __init__(self, problems: Problems, tolerance_m: float) -> None:
        self.problems, self.tolerance_m = problems, tolerance_m
        shape = problems.links.shape
        self.best = Solutions(
            np.zeros(shape[0], SOLUTION),
            np.full((*shape, STATES), np.nan),
            np.full((*shape, problems.links["count_a"].max(initial=0)), -1, np.int8),
        )
        self.best.summary["evidence"] = -np.inf
        self.entries: list[tuple[IntArray, FloatArray, FloatArray]] = []

    def hold_round(self, pending: IntArray, effort: Effort) -> None:
        proposals = search(self.problems, pending, effort, self.tolerance_m)
        for place in range(proposals.score.shape[1]):
            rows = np.flatnonzero(proposals.score[:, place] > proposals.score[:, 0] - _WORTH_FITTING)
            which = pending[rows]
            state, partner = proposals.state[rows, place], proposals.partner[rows, place]
            found = fit(self.problems, which, state, partner, effort.noise_factor / 1.5)
            evidence = np.where(found.summary["paired"] > 0.5, found.summary["evidence"], np.nan)
            self.entries.append((which, found.state[:, 0, :3], evidence))
            better = evidence > self.best.summary["evidence"][which]
            self.best.summary[which[better]] = found.summary[better]
            self.best.state[which[better]] = found.state[better]
            self.best.partner[which[better], :, : partner.shape[2]] = found.partner[better]

    def lead(self) -> FloatArray:
        """The log odds of the best solution against the best that is a tolerance away from it."""
        rival = np.zeros(len(self.best.summary))
        for which, displacement, evidence in self.entries:
            apart = ((displacement - self.best.state[which, 0, :3]) ** 2).sum(axis=1) > self.tolerance_m**2
            rival[which] = np.fmax(rival[which], np.where(apart, evidence, np.nan))
        return self.best.summary["evidence"] - rival

    def decided(self, shared: IntArray) -> BoolArray:
        summary = self.best.summary
        return (
            (summary["paired"] >= _DECISIVE_SHARE * shared)
            & (summary["evidence"] > _DECISIVE_EVIDENCE)
            & (self.lead() > _WORTH_FITTING)
        )


def _estimates(mpcs: MpcPairs, problems: Problems, contest: _Contest, clock: Clock) -> Estimates:
    summary, state, partner = contest.best
    answered = np.isfinite(summary["evidence"])
    covariance = np.full((len(mpcs), 3, 3), np.nan)
    covariance[answered] = np.linalg.inv(summary["information"][answered]) * (8 / 6)
    trusted = (
        (summary["evidence"] > _LEAST_EVIDENCE)
        & (contest.lead() > _LEAST_LEAD)
        & (np.trace(covariance, axis1=1, axis2=2) < contest.tolerance_m**2)
    )
    status = np.where(trusted, Status.OK, np.where(answered, Status.UNTRUSTED, Status.TOO_FEW_MPCS))
    if mpcs.a.direction is None or mpcs.b.direction is None:
        status[:] = Status.NO_DIRECTIONS

    callers_order = np.argsort(problems.observer, axis=1)
    pair = np.arange(len(mpcs))[:, None]
    links, partner = problems.links[pair, callers_order], partner[pair, callers_order]
    offsets = problems.removed_offset_s + state[pair, callers_order, OFFSET] / mpcs.speed_m_s
    which, observer, i = np.nonzero(partner >= 0)
    counts = (partner >= 0).sum(axis=2)
    pairing = Pairing(
        offsets_from_counts(counts.ravel()),
        problems.a["row"][links["first_a"][which, observer] + i],
        problems.b["row"][links["first_b"][which, observer] + partner[which, observer, i]],
    )
    displacement = state[:, 0, :3].copy()
    return Estimates(
        status=status.astype(np.uint8),
        distance_m=np.sqrt((displacement**2).sum(axis=1)),
        clock_offset_s=offsets.mean(axis=1) if clock == "per-observer" else offsets[:, 0],
        displacement_m=displacement,
        covariance_m2=covariance,
        observer_offset_s=offsets if clock == "per-observer" else None,
        pairing=pairing,
    )
