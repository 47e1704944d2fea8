"""From a proposal to the nearest peak of the posterior, and the evidence for it.

The proposed pairings are fitted first. Then each round weighs all plausible pairings, takes a Gauss-Newton
step, and learns the noise and the shares of the kinds of path from the residuals.
"""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import helper, routine
from raytest.estimators.position.robust.candidates import (
    CANDIDATE,
    EQUATIONS,
    Learnt,
    collect,
    compare,
    orient,
)
from raytest.estimators.position.robust.influence import rate_influence
from raytest.estimators.position.robust.links import ANGLE, DELAY, MOST_MPCS, PreparedPairs
from raytest.estimators.position.robust.marginals import conclude, weigh
from raytest.estimators.position.robust.newton import step
from raytest.estimators.position.robust.state import HEADING, OFFSET, STATES
from raytest.estimators.structured_arrays import Record, Records, record_type

_MOST_CANDIDATES = 1 << 14
_MOST_ROUNDS = 30
_MOST_HELD_ROUNDS = 8
_ROUNDS_PER_LIST = 4
_FIRST_WIDENING = 16.0
"""on the variances in the first round, when the proposal's state may still be far off"""
_SETTLED = 0.1
_SCATTERING_COST = 1.5
"""Log odds against any path being scattered, since scatterers can explain merged MPCs and aliens too"""
_SCATTERED_PRIOR, _INCLINED_PRIOR = (1.0, 2.0), (1.0, 1.5)
"""Each share is learnt as if so many paths of its kind, and so many others, had been seen before."""

SOLUTION = record_type(
    ("evidence", "f8"),  # log odds against "all MPCs are aliens"
    ("information", "f8", (OFFSET, OFFSET)),  # of the heading and the displacement
    ("paired", "f8"),
    ("log_scale", "f8", 2),  # of the factors on the stated variances, for DELAY and ANGLE
    ("lone_var", "f8"),  # the most that the loss of one pairing would add to the variance of d
    ("jackknife_var", "f8"),  # the squared moves of d at each such loss, summed
    ("scattered_share", "f8"),
    ("inclined_share", "f8"),
)


class Solutions(NamedTuple):
    summary: Records
    """(n,) SOLUTION"""
    state: FloatArray
    """(n, observers, STATES)"""
    partner: IntArray
    """(n, observers, most MPCs), as in `Proposals`"""


class Starts(NamedTuple):
    """One proposal for each pair, and what its search assumed."""

    state: FloatArray
    partner: IntArray
    noise_factor: float
    scattered_share: float | FloatArray
    """A share of 0 stays 0."""


def fit(prepared: PreparedPairs, starts: Starts) -> Solutions:
    links, pairs, state = prepared.links, prepared.pairs, starts.state
    solutions = Solutions(np.zeros(len(pairs), SOLUTION), state.copy(), starts.partner.copy())
    log_scale = pairs["first_log_scale"] + 2 * math.log(starts.noise_factor)
    solutions.summary["log_scale"] = np.minimum(log_scale, pairs["most_log_scale"])
    solutions.summary["scattered_share"], solutions.summary["inclined_share"] = starts.scattered_share, 0.5
    if not pairs["own_offsets"].any():
        heard = np.arange(links.shape[1]) < np.maximum(pairs["observers"], 1)[:, None]
        offsets = np.sort(np.where(heard, state[:, :, OFFSET], np.inf), axis=1)
        middle = (heard.sum(axis=1, keepdims=True) - [1, 0]) // 2
        solutions.state[:, :, OFFSET] = np.take_along_axis(offsets, middle, 1).mean(axis=1, keepdims=True)
    slots = np.empty(min(links["combinations"].sum(axis=1).max(initial=0), _MOST_CANDIDATES), CANDIDATE)
    systems = np.zeros((links.shape[1] + 1, STATES, STATES + 1))
    _fit_pairs(prepared, solutions, slots, np.zeros((2, links.shape[1], MOST_MPCS)), systems)
    return solutions


@routine
def _fit_pairs(
    prepared: PreparedPairs, solutions: Solutions, slots: Records, totals: FloatArray, systems: FloatArray
) -> None:
    mpcs, readings, at_a, at_b = prepared.mpcs, prepared.readings, totals[0], totals[1]
    for index in range(len(prepared.pairs)):
        pair, links, solution = prepared.pairs[index], prepared.links[index], solutions.summary[index]
        state, partner = solutions.state[index], solutions.partner[index]
        candidates, settled, held, moved, heading = slots[:0], False, _MOST_HELD_ROUNDS, math.inf, 0.0
        for number in range(_MOST_ROUNDS):
            if number > 1 and moved < 1.0:
                held = min(held, number)
            proposed, widening = number < held, _FIRST_WIDENING if number == 0 else 1.0
            learnt = Learnt(
                widening * math.exp(solution.log_scale[DELAY]),
                widening * math.exp(solution.log_scale[ANGLE]),
                solution.scattered_share,
                solution.inclined_share,
            )
            has_turned, heading = abs(state[0, HEADING] - heading) > 1e-13, state[0, HEADING]
            if number == 0 or (not proposed and (number - held) % _ROUNDS_PER_LIST == 0):
                only = partner[: len(partner) if proposed else 0]
                candidates = slots[: collect(prepared, index, state, learnt, only, slots)]
            else:
                turn = math.cos(heading), math.sin(heading)
                for c in candidates:
                    a, b = mpcs[links[c.link].first_a + c.i], mpcs[links[c.link].first_b + c.j]
                    own, other = readings[c.reading_a], readings[c.reading_b]
                    if has_turned:
                        orient(c, a, b, own, other, turn, pair)
                    compare(c, a, b, own, other, state[c.link], learnt, pair)
            weigh(candidates, at_a, at_b, proposed)
            solution.evidence, moved = step(candidates, pair, state, systems, solution)
            if settled:
                break
            if not proposed:
                _learn_shares(candidates, solution)
                settled = max(moved, _rescale(candidates, pair, solution)) < _SETTLED
        rate_influence(candidates, pair, systems, solution)
        log_odds, solution.paired = conclude(candidates, at_a, at_b, partner)
        solution.evidence += log_odds - (_SCATTERING_COST if solution.scattered_share > 0.0 else 0.0)
        for kind in range(2):
            solution.evidence -= math.log(1.0 + (solution.log_scale[kind] / pair.prior_width[kind]) ** 2)


@helper
def _learn_shares(candidates: Records, solution: Record) -> None:
    paired = scattered = inclined = 0.0
    for c in candidates:
        paired += c.weight
        scattered += c.weight * c.scattered
        inclined += c.weight * c.inclined
    if solution.scattered_share > 0.0:
        solution.scattered_share = (scattered + _SCATTERED_PRIOR[0]) / (
            paired + _SCATTERED_PRIOR[0] + _SCATTERED_PRIOR[1]
        )
    solution.inclined_share = (inclined + _INCLINED_PRIOR[0]) / (
        paired + _INCLINED_PRIOR[0] + _INCLINED_PRIOR[1]
    )


@helper
def _rescale(candidates: Records, pair: Record, solution: Record) -> float:
    """Move the two noise scales to what the residuals show, and return the larger move.

    The logarithm of each has a Cauchy prior, so a few residuals leave the stated noise nearly as it is.
    """
    largest = 0.0
    for kind in range(2):
        misfit = count = 0.0
        for c in candidates:
            for equation in range(EQUATIONS):
                share = c.weight * c.noise_share[equation, kind]
                misfit += share * c.tail[equation] * c.error[equation] ** 2 * c.precision[equation]
                count += share * c.applies[equation]
        if kind == DELAY:
            fitted = 3.0 if pair.synchronous else 3.0 + pair.observers if pair.own_offsets else 4.0
        else:
            fitted = 2.0 if pair.synchronous else 2.0 + pair.observers
        fitted += pair.any_heading and kind == ANGLE
        spare, old = max(count - fitted, 0.0), solution.log_scale[kind]
        shown = old + math.log(max(misfit, 1e-9) / max(spare, 0.5))
        pull = 4.0 / (pair.prior_width[kind] ** 2 + old**2)
        new = max(shown * spare / (spare + pull), old - 3.0, pair.least_log_scale[kind])
        solution.log_scale[kind] = new = min(new, pair.most_log_scale[kind])
        largest = max(largest, abs(new - old))
    return largest
