"""DD with Huber's loss, under which a wrong pair of MPCs pulls with a bounded force."""

import math

from raytest._core.arrays import FloatArray
from raytest._core.checks import checked
from raytest._core.jit import helper, routine
from raytest._core.vectors import Vector, length, minus
from raytest.association import Clock, Pairing
from raytest.estimators.estimates import Estimates
from raytest.estimators.output import OK, Output
from raytest.estimators.position.reweighting import (
    SETTLED_M,
    UNSTATED_M,
    Equations,
    Fit,
    finished,
    implied_offset,
    origin,
    prepared,
    rows_of,
    spare_equations,
    stated_variance,
    turn_misfit,
    weighted_step,
    write,
)
from raytest.estimators.record import Estimator
from raytest.receiver import MpcPairs

_KNEE = 0.7
"""The residual, in standard deviations, beyond which the loss grows linearly."""
_MOST_STEPS = 60


@checked
def position_huber(
    mpcs: MpcPairs,
    pairing: Pairing,
    *,
    clock: Clock = "async",
    height_difference_m: float | FloatArray | None = None,
    turns: bool = True,
) -> Estimates:
    """With `turns`, a pair of MPCs also loses weight if its direction does not turn as d predicts."""
    equations, fit, out = prepared(mpcs, pairing, clock, height_difference_m, turns)
    _fit_all(equations, fit, out)
    return finished(out, mpcs, clock)


@routine
def _fit_all(equations: Equations, fit: Fit, out: Output) -> None:
    for pair in range(len(out.status)):
        if out.status[pair] != OK:
            continue
        for group in range(equations.groups):
            fit.offset_m[group] = 0.0
            for row in rows_of(equations, pair, group):
                fit.weight[row] = 1.0
        d = weighted_step(equations, pair, origin(equations, pair), fit, 1.0)
        spare = spare_equations(equations, pair)
        for _ in range(_MOST_STEPS):
            misfit = _weigh(equations, pair, d, fit)
            # Equations that agree better than their errors allow need less of the prior: exact ones, none.
            before, d = d, weighted_step(equations, pair, d, fit, min(misfit / spare, 1.0) if spare else 1.0)
            if length(minus(d, before)) < SETTLED_M:
                break
        write(equations, pair, d, fit, out)


@helper
def _weigh(equations: Equations, pair: int, d: Vector, fit: Fit) -> float:
    """Fills `fit.weight`, and returns the weighted sum of the squared residuals."""
    misfit = 0.0
    for group in range(equations.groups):
        for row in rows_of(equations, pair, group):
            variance_m2 = stated_variance(equations, row, d) + UNSTATED_M**2
            residual_m = implied_offset(equations, row, d) - fit.offset_m[group]
            weight = _KNEE / max(abs(residual_m) / math.sqrt(variance_m2), _KNEE) / variance_m2
            if equations.turns:
                weight /= 1.0 + turn_misfit(equations, row, d)[0] / 2
            fit.weight[row] = weight
            misfit += weight * residual_m**2
    return misfit


ESTIMATOR = Estimator(
    "huber",
    position_huber,
    "ddn's pairing, with a Huber fit that gives wrong pairs less weight",
    association="hungarian",
    directions="ab",
    role="rival",
)
