"""Searches from several starts compete. The best solution wins, and its rivals tell how far to trust it."""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest.estimators.position.robust.beam_search import PROPOSALS, Effort, search
from raytest.estimators.position.robust.fit import SOLUTION, Solutions, fit
from raytest.estimators.position.robust.links import ANGLE, PreparedPairs
from raytest.estimators.position.robust.mirrors import mirror_images
from raytest.estimators.position.robust.state import DISPLACEMENT, STATES

_EFFORTS = (
    Effort(first_link=0, first_mpc=0, width=24, noise_factor=1.0),
    Effort(first_link=1, first_mpc=0, width=32, noise_factor=1.0, scattered_share=0.4),
    Effort(first_link=2, first_mpc=0, width=32, noise_factor=1.8),
    Effort(first_link=0, first_mpc=1, width=96, noise_factor=1.2, reach_m=10.0, scattered_share=0.4),
    Effort(first_link=0, first_mpc=0, width=24, noise_factor=4.0),
)
_HEADINGS_RAD = np.radians(np.arange(0.0, 360.0, 30.0))
_HEADING_SLACK_RAD = math.radians(12.0)
_SCREENING = Effort(first_link=0, first_mpc=0, width=8, noise_factor=1.0, heading_std_rad=_HEADING_SLACK_RAD)
_CLEAR_LEAD = 8.0
"""Log odds. A proposal further behind is not fitted, and a solution further ahead has no rival."""
_CLEAR_EVIDENCE = 30.0
_POOR_SHARE = 0.5
_SCREENED_MPCS = 8
_CLEAR_SHARE, _SHARE_RELIEF = 0.62, 0.2
"""The share of paired MPCs that ends the searching after one search, and how much less after each other."""


class _Attempt(NamedTuple):
    which: IntArray
    displacement_m: FloatArray
    evidence: FloatArray
    is_favourite: bool
    """whether these were their search's first proposals"""


class Multistart:
    """The best solution for each pair. Only pairs without a clear winner go on to the next search."""

    def __init__(self, prepared: PreparedPairs, tolerance_m: float) -> None:
        self._prepared, self._tolerance_m = prepared, tolerance_m
        self._attempts: list[_Attempt] = []
        links, any_heading = prepared.links, prepared.pairs["any_heading"].any()
        self.most_paired = np.minimum(links["count_a"], links["count_b"]).sum(axis=1)
        self.best = Solutions(
            np.zeros(len(links), SOLUTION),
            np.full((*links.shape, STATES), np.nan),
            np.full((*links.shape, links["count_a"].max(initial=0)), -1, np.int8),
        )
        self.best.summary["evidence"] = -np.inf
        pending = np.flatnonzero(self.most_paired > 0)
        for earlier, effort in enumerate(_EFFORTS):
            # With few observers, a search that would repeat another starts at a later MPC.
            effort = effort._replace(first_mpc=effort.first_mpc + 2 * (effort.first_link // links.shape[1]))
            if any_heading:
                self._try_headings(pending, effort, earlier)
            else:
                self._search_and_fit(pending, effort, np.zeros(len(pending)))
            if earlier == 1 and not any_heading:
                # A heading that is said to be known may be wrong.
                self._try_headings(pending[self._fits_poorly()[pending]], _EFFORTS[0], 0)
            pending = pending[~self._decided(_CLEAR_SHARE - earlier * _SHARE_RELIEF)[pending]]
        self._try_mirrors()

    def lead(self, ignored_m: FloatArray | None = None) -> FloatArray:
        """The log odds of the best solution against its best rival, or against chance.

        Rivals near the (n, 3) displacements `ignored_m` do not count.
        """
        rival = np.zeros(len(self.most_paired))
        for attempt in self._attempts:
            harmless = self._is_near(attempt, self.best.state[:, 0, DISPLACEMENT])
            if ignored_m is not None:
                harmless |= self._is_near(attempt, ignored_m)
            rival[attempt.which] = np.maximum(rival[attempt.which], np.where(harmless, 0, attempt.evidence))
        return self.best.summary["evidence"] - rival

    def times_found(self) -> tuple[FloatArray, FloatArray]:
        """How many searches liked the best solution most, and how many another."""
        found, missed = np.zeros((2, len(self.most_paired)))
        for attempt in self._attempts:
            agrees = self._is_near(attempt, self.best.state[:, 0, DISPLACEMENT])
            found[attempt.which] += attempt.is_favourite & agrees
            missed[attempt.which] += attempt.is_favourite & ~agrees
        return found, missed

    def _try_headings(self, pending: IntArray, effort: Effort, earlier: int) -> None:
        """A quick search of one link at every heading, and then full ones at the best two."""
        if not len(pending):
            return
        headings = _HEADINGS_RAD + earlier % 2 * _HEADINGS_RAD[1] / 2
        repeated = self._prepared.take(np.repeat(pending, len(headings)))
        link = effort.first_link % repeated.links.shape[1]
        repeated = repeated._replace(links=repeated.links[:, link : link + 1].copy())
        repeated.links["count_a"] = np.minimum(repeated.links["count_a"], _SCREENED_MPCS)
        screening = _SCREENING._replace(
            first_mpc=effort.first_mpc,
            noise_factor=effort.noise_factor,
            scattered_share=effort.scattered_share,
        )
        scores = search(repeated, screening, np.tile(headings, len(pending)), self._tolerance_m).score[:, 0]
        scores = scores.reshape(len(pending), -1)
        order = np.argsort(-scores, axis=1, kind="stable")
        scores = np.take_along_axis(scores, order, axis=1)
        effort = effort._replace(heading_std_rad=_HEADING_SLACK_RAD)
        for place in range(2):
            rows = np.flatnonzero(scores[:, place] > scores[:, 0] - _CLEAR_LEAD)
            self._search_and_fit(pending[rows], effort, headings[order[rows, place]], is_first=place == 0)

    def _try_mirrors(self) -> None:
        """A flat array's mirror image of the best solution is its likeliest rival."""
        self.mirror_m = np.full((len(self.most_paired), 3), np.nan)
        self.mirror_lead = np.full(len(self.most_paired), np.inf)
        which, start = mirror_images(self._prepared.pairs, self.best.state)
        if not len(which):
            return
        before_m, before = self.best.state[which, 0, DISPLACEMENT], self.best.summary["evidence"][which]
        attempt = self._fit(which, start, self.best.partner[which], _EFFORTS[0], is_favourite=False)
        other_m = np.where((attempt.evidence > before)[:, None], before_m, attempt.displacement_m)
        apart = ~self._is_near(attempt._replace(displacement_m=other_m), self.best.state[:, 0, DISPLACEMENT])
        self.mirror_m[which[apart]] = other_m[apart]
        self.mirror_lead[which[apart]] = np.abs(attempt.evidence - before)[apart]

    def _search_and_fit(
        self, pending: IntArray, effort: Effort, heading_rad: FloatArray, is_first: bool = True
    ) -> None:
        if not len(pending):
            return
        proposals = search(self._prepared.take(pending), effort, heading_rad, self._tolerance_m)
        for place in range(PROPOSALS):
            rows = np.flatnonzero(proposals.score[:, place] > proposals.score[:, 0] - _CLEAR_LEAD)
            if len(rows):
                start, partner = proposals.state[rows, place], proposals.partner[rows, place]
                self._fit(pending[rows], start, partner, effort, is_first and place == 0)

    def _fit(
        self, which: IntArray, start: FloatArray, partner: IntArray, effort: Effort, is_favourite: bool
    ) -> _Attempt:
        found = fit(self._prepared.take(which), start, partner, effort.noise_factor, effort.scattered_share)
        valid = (found.summary["paired"] > 0.5) & np.isfinite(found.summary["evidence"])
        valid &= np.isfinite(found.state).all(axis=(1, 2))
        evidence, best = np.where(valid, found.summary["evidence"], -np.inf), self.best
        self._attempts.append(_Attempt(which, found.state[:, 0, DISPLACEMENT], evidence, is_favourite))
        better = evidence > best.summary["evidence"][which]
        best.summary[which[better]] = found.summary[better]
        best.state[which[better]] = found.state[better]
        best.partner[which[better], :, : partner.shape[2]] = found.partner[better]
        return self._attempts[-1]

    def _decided(self, share: float) -> BoolArray:
        """Whether the best solution is plainly right, or searches keep coming back to it."""
        summary, (found, missed) = self.best.summary, self.times_found()
        clear = (
            (summary["paired"] >= share * self.most_paired)
            & (summary["evidence"] > _CLEAR_EVIDENCE)
            & (self.lead() > _CLEAR_LEAD)
            & (np.maximum(summary["log_scale"], 0.0).sum(axis=1) < 1.0)
        )
        return clear | (found > 2) | ((found > 1) & ((missed == 0) | (self.lead() > _CLEAR_LEAD)))

    def _fits_poorly(self) -> BoolArray:
        summary = self.best.summary
        return (summary["paired"] < _POOR_SHARE * self.most_paired) | (summary["log_scale"][:, ANGLE] > 1.0)

    def _is_near(self, attempt: _Attempt, displacement_m: FloatArray) -> BoolArray:
        gap = attempt.displacement_m - displacement_m[attempt.which]
        return (gap**2).sum(axis=1) <= self._tolerance_m**2
