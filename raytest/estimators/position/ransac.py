"""DD by consensus: the displacement that the most paired MPCs agree on, whatever the others say.

Hypotheses come from the fewest equations that fix d. Each is scored by the odds that the pairs of MPCs are
true under it, as in MLESAC, and the promising ones are refined first, as in LO-RANSAC.
"""

import math

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.checks import checked
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.random import uniform_at
from raytest._core.vectors import Vector, dot, head, length, minus, moved
from raytest.association import Clock, Pairing
from raytest.estimators.estimates import Estimates
from raytest.estimators.output import OK, Output
from raytest.estimators.position.reweighting import (
    NEAR_M,
    SETTLED_M,
    UNSTATED_M,
    Equations,
    Fit,
    finished,
    implied_offset,
    origin,
    prepared,
    rows_of,
    solved,
    spare_equations,
    stated_variance,
    turn_misfit,
    weighted_step,
    write,
)
from raytest.estimators.record import Estimator
from raytest.receiver import MpcPairs

_FEWEST_DRAWS, _MOST_DRAWS = 100.0, 1000.0
_CLEAN_DRAWS = 10.0
"""The search ends once it expects to have drawn this many samples without a wrong pair."""
_PROMISING = 3.0
"""A hypothesis is refined if its score is this close to the best unrefined one."""
_SAME_PEAK_M = 0.2
_REFINING_STEPS, _FINAL_STEPS = 4, 30
_WRONG_WIDTH_M, _WRONG_TURN_RAD2 = 2.0, 0.02
"""How widely the residuals and the turns of wrong pairs spread. They set the odds of a perfect fit."""
_ODD_TURNS = 0.05
"""The share of true pairs whose turn says nothing."""


@checked
def position_ransac(
    mpcs: MpcPairs,
    pairing: Pairing,
    *,
    clock: Clock = "async",
    height_difference_m: float | FloatArray | None = None,
    turns: bool = True,
) -> Estimates:
    """With `turns`, a pair of MPCs also counts for more if its direction turns as d predicts."""
    equations, fit, out = prepared(mpcs, pairing, clock, height_difference_m, turns)
    _search_all(equations, fit, np.zeros(equations.groups, np.int64), np.zeros(equations.groups), out)
    return finished(out, mpcs, clock)


@routine
def _search_all(
    equations: Equations, fit: Fit, reference: IntArray, best_offset_m: FloatArray, out: Output
) -> None:
    for pair in range(len(out.status)):
        if out.status[pair] != OK:
            continue
        best, best_score, best_unrefined = origin(equations, pair), -np.inf, -np.inf
        count = equations.starts[(pair + 1) * equations.groups] - equations.starts[pair * equations.groups]
        sample_size, draw, needed = min(count - spare_equations(equations, pair), 6), 0, _MOST_DRAWS
        while draw < needed:
            # Every pair uses the same random numbers, so that its answer does not depend on its batch.
            d = _sampled(equations, pair, np.uint64(draw), reference, fit)
            _set_offsets(equations, pair, d, reference, fit)
            score, draw = _score(equations, pair, d, fit), draw + 1
            if not score > best_unrefined - _PROMISING or (
                score < best_unrefined and length(minus(d, best)) < _SAME_PEAK_M
            ):
                continue
            best_unrefined, inliers = max(score, best_unrefined), 0.0
            for _ in range(_REFINING_STEPS):
                inliers = _weigh(equations, pair, d, UNSTATED_M**2, fit)[0]
                d = weighted_step(equations, pair, d, fit, 1.0)
            score = _score(equations, pair, d, fit)
            if score > best_score:
                best, best_score = d, score
                for group in range(equations.groups):
                    best_offset_m[group] = fit.offset_m[group]
                needed = min(max(_FEWEST_DRAWS, _CLEAN_DRAWS / (inliers / count) ** sample_size), _MOST_DRAWS)
        if best_score > -np.inf:
            for group in range(equations.groups):
                fit.offset_m[group] = best_offset_m[group]
            write(equations, pair, _polished(equations, pair, best, fit), fit, out)


@helper
def _sampled(equations: Equations, pair: int, key: np.uint64, reference: IntArray, fit: Fit) -> Vector:
    """The d of a random sample. An unknown offset drops out against its group's `reference` equation."""
    first, stop = equations.starts[pair * equations.groups], equations.starts[(pair + 1) * equations.groups]
    d, planar = origin(equations, pair), len(equations.height_m) > 0
    x = y = z = target = (0.0, 0.0, 0.0)
    for group in range(equations.groups):
        reference[group] = -1
    missing, one, other = 2 if planar else 3, as_int(-1), as_int(-1)
    for attempt in range(32):
        row = first + int(uniform_at(key, 2 * attempt) * (stop - first))
        if row in (one, other):
            continue
        slope, difference_m = head(equations.slope, row), implied_offset(equations, row, d)
        if not equations.synchronous:
            group = as_int(0)
            while rows_of(equations, pair, group).stop <= row:
                group += 1
            if reference[group] < 0:
                own = rows_of(equations, pair, group)
                reference[group] = own.start + int(uniform_at(key, 2 * attempt + 1) * len(own))
            if row == reference[group]:
                continue
            slope = minus(slope, head(equations.slope, reference[group]))
            difference_m -= implied_offset(equations, reference[group], d)
        x, y, z = moved(x, slope, slope[0]), moved(y, slope, slope[1]), moved(z, slope, slope[2])
        target, one, other, missing = moved(target, slope, difference_m), row, one, missing - 1
        if missing == 0:
            break
    return moved(d, solved(x, y, z, UNSTATED_M**2 / NEAR_M**2, target, planar), 1.0)


@helper
def _set_offsets(equations: Equations, pair: int, d: Vector, reference: IntArray, fit: Fit) -> None:
    """A group that is not in the sample takes the offset that has the most support."""
    for group in range(equations.groups):
        fit.offset_m[group], most = 0.0, -np.inf
        if reference[group] >= 0:
            fit.offset_m[group] = implied_offset(equations, reference[group], d)
        elif not equations.synchronous:
            for row in rows_of(equations, pair, group):
                offset_m = implied_offset(equations, row, d)
                support = _support(equations, pair, group, d, offset_m)
                if support > most:
                    most, fit.offset_m[group] = support, offset_m


@inlined
def _odds(equations: Equations, row: int, d: Vector, residual_m: float, variance_m2: float) -> float:
    """That this pair of MPCs is true. Its residual has Student's t with 7 degrees of freedom, its turn 4."""
    tail = 1.0 + residual_m**2 / (7.0 * variance_m2)
    odds = _WRONG_WIDTH_M / ((tail * tail) ** 2 * math.sqrt(variance_m2))
    if equations.turns:
        misfit, determinant = turn_misfit(equations, row, d)
        tail = 1.0 + misfit / 4.0
        odds *= _ODD_TURNS + (1.0 - _ODD_TURNS) * _WRONG_TURN_RAD2 / (
            tail * tail * tail * math.sqrt(determinant)
        )
    return odds


@helper
def _support(equations: Equations, pair: int, group: int, d: Vector, offset_m: float) -> float:
    """Σ log(1 + odds), with few logarithms."""
    total, product = 0.0, 1.0
    for row in rows_of(equations, pair, group):
        variance_m2 = stated_variance(equations, row, d) + UNSTATED_M**2
        product *= 1.0 + _odds(equations, row, d, implied_offset(equations, row, d) - offset_m, variance_m2)
        if product > 1e200:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@helper
def _score(equations: Equations, pair: int, d: Vector, fit: Fit) -> float:
    score = -math.log(dot(d, d) + NEAR_M**2)
    for group in range(equations.groups):
        score += _support(equations, pair, group, d, fit.offset_m[group])
    return score


@helper
def _weigh(equations: Equations, pair: int, d: Vector, unstated_m2: float, fit: Fit) -> tuple[float, float]:
    """Fills `fit.weight`. Returns how many pairs are true, and their variance over the one assumed."""
    inliers, found, assumed = 0.0, 0.0, 1e-300
    for group in range(equations.groups):
        for row in rows_of(equations, pair, group):
            residual_m = implied_offset(equations, row, d) - fit.offset_m[group]
            variance_m2 = stated_variance(equations, row, d) + unstated_m2
            odds = _odds(equations, row, d, residual_m, variance_m2)
            share = odds / (1.0 + odds)
            fit.weight[row] = share * 8.0 / (7.0 * variance_m2 + residual_m**2)
            inliers += share
            found += fit.weight[row] * residual_m**2 / variance_m2
            assumed += share / variance_m2
    return inliers, found / assumed


@helper
def _polished(equations: Equations, pair: int, d: Vector, fit: Fit) -> Vector:
    """The error that the MPCs do not state is fitted too, the more freely the more equations are spare."""
    count = equations.starts[(pair + 1) * equations.groups] - equations.starts[pair * equations.groups]
    unstated_m2, unknowns, prior = UNSTATED_M**2, count - spare_equations(equations, pair), 1.0
    for _ in range(_FINAL_STEPS):
        inliers, excess = _weigh(equations, pair, d, unstated_m2, fit)
        spare = inliers - unknowns
        if spare > 0.5:
            trust, prior = spare / (spare + 2.0), min(excess * inliers / spare, 1.0)
            unstated_m2 = (unstated_m2 * excess * inliers / spare) ** trust * UNSTATED_M ** (
                2.0 - 2.0 * trust
            )
        before, d = d, weighted_step(equations, pair, d, fit, prior)
        if length(minus(d, before)) < SETTLED_M:
            break
    return d


ESTIMATOR = Estimator(
    "ransac",
    position_ransac,
    "ddn's pairing, with a consensus fit that leaves out wrong pairs",
    association="hungarian",
    directions="ab",
    role="rival",
)
