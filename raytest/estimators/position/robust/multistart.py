"""Which searches run. Only pairs without a clear winner go on to the next one."""

import math

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest.estimators.position.robust.beam_search import PROPOSALS, Effort, search
from raytest.estimators.position.robust.contest import Contest, Entry
from raytest.estimators.position.robust.fit import Starts
from raytest.estimators.position.robust.links import ANGLE
from raytest.estimators.position.robust.state import DISPLACEMENT, HEADING

_EFFORTS = (
    Effort(first_link=0, first_mpc=0, width=32, noise_factor=1.0),
    Effort(first_link=1, first_mpc=0, width=32, noise_factor=1.0),
    Effort(first_link=2, first_mpc=0, width=32, noise_factor=1.8),
    Effort(first_link=0, first_mpc=1, width=96, noise_factor=1.2, reach_m=10.0),
    Effort(first_link=0, first_mpc=0, width=24, noise_factor=4.0),
)
_SCATTERED_SHARE = 0.4
_FEW_MPCS = 16
"""With no more, scatterers are searched for even if the first solution shows none."""

_HEADING_STEP_RAD, _HEADING_SLACK_RAD = math.radians(30.0), math.radians(12.0)
_SCREENED_MPCS, _SCREENING_WIDTH = 8, 6
_TURN_LEAD = 1.0
"""A heading must screen this much better than one that is said to be known, to be searched."""
_POOR_EVIDENCE = 1.5
"""for each MPC that could be paired"""

_CLEAR_LEAD = 8.0
"""Log odds. A proposal further behind is not fitted, and a solution further ahead has no rival."""
_CLEAR_EVIDENCE = 30.0
_CLEAR_SHARE, _SHARE_RELIEF = 0.62, 0.2
"""The share of paired MPCs that ends the searching after one search, and how much less after each other."""
_SAME_PEAK = 0.2
"""A proposal within this share of the tolerance from the best solution is not fitted again."""


def search_until_decided(contest: Contest) -> None:
    best, any_heading = contest.best, contest.prepared.pairs["any_heading"].any()
    pending = np.flatnonzero(contest.most_paired > 0)
    for earlier, effort in enumerate(_EFFORTS):
        # With few observers, a search that would repeat another starts at a later MPC.
        effort = effort._replace(first_mpc=effort.first_mpc + 2 * (effort.first_link // best.state.shape[1]))
        scatters = (best.summary["scattered_share"] > 0) | (
            (contest.most_paired <= _FEW_MPCS) & (earlier == 1)
        )
        for share, rows in (
            (0.0, pending[~scatters[pending]]),
            (_SCATTERED_SHARE, pending[scatters[pending]]),
        ):
            own = effort._replace(scattered_share=share)
            if any_heading:
                _search_headings(contest, rows, own, earlier % 2 / 2)
            else:
                _search(contest, rows, own, np.zeros(len(rows)))
        if earlier == 0:
            plainly_specular = _is_decided(contest, _CLEAR_SHARE) & (
                best.summary["log_scale"][:, ANGLE] < 0.2
            )
            plainly_specular &= contest.most_paired > _FEW_MPCS
            rows = np.flatnonzero(np.isfinite(best.summary["evidence"]) & ~plainly_specular)
            contest.enter(rows, Starts(best.state[rows], best.partner[rows], 1.0, _SCATTERED_SHARE))
        if earlier == 1 and not any_heading:
            _search_headings(contest, pending[_fits_poorly(contest)[pending]], _EFFORTS[0], None)
        pending = pending[~_is_decided(contest, _CLEAR_SHARE - earlier * _SHARE_RELIEF)[pending]]
        if not len(pending):
            break


def _search_headings(contest: Contest, pending: IntArray, effort: Effort, shift: float | None) -> None:
    """A quick search of one link at every heading, and then full ones at the best.

    The headings are `shift` steps from 0. With None, 0 is said to be right and has been searched already.
    """
    if not len(pending):
        return
    headings = _HEADING_STEP_RAD * (np.arange(round(2 * math.pi / _HEADING_STEP_RAD)) + (shift or 0.0))
    repeated = contest.prepared.take(np.repeat(pending, len(headings)))
    links = repeated.links[:, [effort.first_link % repeated.links.shape[1]]].copy()
    links["count_a"] = np.minimum(links["count_a"], _SCREENED_MPCS)
    effort = effort._replace(heading_std_rad=_HEADING_SLACK_RAD)
    screening = effort._replace(width=_SCREENING_WIDTH)
    scores = search(repeated._replace(links=links), screening, np.tile(headings, len(pending)), np.inf).score
    scores = scores[:, 0].reshape(len(pending), -1)
    order = np.argsort(-scores, axis=1, kind="stable")
    ranked = np.take_along_axis(scores, order, axis=1)
    for place in range(2):
        worthy = ranked[:, place] > ranked[:, 0] - _CLEAR_LEAD
        if shift is None:
            worthy &= (ranked[:, place] > scores[:, 0] + _TURN_LEAD * (1 + 2 * place)) | (
                (order[:, place] == 0) & (contest.best.summary["log_scale"][pending, ANGLE] > 1.0)
            )
        _search(contest, pending[worthy], effort, headings[order[worthy, place]], votes=place == 0)


def _search(
    contest: Contest, pending: IntArray, effort: Effort, heading_rad: FloatArray, votes: bool = True
) -> None:
    if not len(pending):
        return
    proposals, best = (
        search(contest.prepared.take(pending), effort, heading_rad, contest.tolerance_m),
        contest.best,
    )
    for place in range(PROPOSALS):
        rows = np.flatnonzero(proposals.score[:, place] > proposals.score[:, 0] - _CLEAR_LEAD)
        which, state, is_favourite = pending[rows], proposals.state[rows, place], votes and place == 0
        gap = np.abs(state[:, 0] - best.state[which, 0])
        known = (np.linalg.norm(gap[:, DISPLACEMENT], axis=1) < _SAME_PEAK * contest.tolerance_m) & (
            gap[:, HEADING] < 0.05
        )
        known &= (best.summary["scattered_share"][which] > 0) == (effort.scattered_share > 0)
        if known.any():
            contest.entries.append(
                Entry(
                    which[known], state[known, 0, DISPLACEMENT], np.full(known.sum(), -np.inf), is_favourite
                )
            )
        if not known.all():
            partner = proposals.partner[rows[~known], place]
            contest.enter(
                which[~known],
                Starts(state[~known], partner, effort.noise_factor, effort.scattered_share),
                is_favourite,
            )


def _is_decided(contest: Contest, share: float) -> BoolArray:
    """Whether the best solution is plainly right, or searches keep coming back to it."""
    summary, (found, _), leads = contest.best.summary, contest.votes(), contest.lead() > _CLEAR_LEAD
    clear = (
        (summary["paired"] >= share * contest.most_paired)
        & (summary["evidence"] > _CLEAR_EVIDENCE)
        & (np.maximum(summary["log_scale"], 0.0).sum(axis=1) < 1.0)
    )
    return (leads & (clear | (found > 1))) | (found > 2)


def _fits_poorly(contest: Contest) -> BoolArray:
    """As it does with a wrong heading."""
    summary = contest.best.summary
    return (summary["evidence"] < _POOR_EVIDENCE * contest.most_paired) | (
        summary["log_scale"][:, ANGLE] > 1.0
    )
