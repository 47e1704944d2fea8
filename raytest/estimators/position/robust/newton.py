"""One Gauss-Newton step on the weighted residuals of all candidates.

Each observer has normal equations of its own, over the six states. Its own unknowns are eliminated, and
what is left goes into one more system, that of the shared unknowns. Only lower triangles are kept.
"""

import math

from raytest._core.arrays import FloatArray
from raytest._core.jit import helper
from raytest._core.vectors import head, moved, scaled
from raytest.estimators.position.robust.candidates import EQUATIONS, SCATTERED
from raytest.estimators.position.robust.geometry import BISECTOR, NORMAL, PARALLAX
from raytest.estimators.position.robust.state import (
    HEADING,
    HEADING_PRIOR,
    HEADING_STD_RAD,
    OFFSET,
    RANGE,
    RANGE_PRIOR_M,
    STATES,
    TYPICAL_RANGE_M,
    X,
    Z,
    row_of,
)
from raytest.estimators.structured_arrays import Record, Records

_RHS = STATES
_OFFSET_PRIOR_M = 5.0
_DISPLACEMENT_PRIOR_M = (2.0, 2.0, 1.0)
"""Its tails are heavy, so it only settles ties: for the nearer answer, and the one on the same storey."""
_KNOWN = 1e30
"""The precision of a prior that fixes its parameter"""


@helper
def step(
    candidates: Records, pair: Record, state: FloatArray, systems: FloatArray, solution: Record
) -> tuple[float, float]:
    """Move `state`, and write the information matrix of heading and displacement into `solution`.

    Returns the logarithm of prior density times posterior volume, and the size of the step in σ.
    """
    observers, shared = len(state), OFFSET if pair.own_offsets else RANGE
    for link in range(observers + 1):
        for row in range(STATES):
            for column in range(STATES + 1):
                systems[link, row, column] = 0.0
    for c in candidates:
        if c.weight > 1e-4:
            _add_candidate(systems[c.link], c)
    log_volume, joint = 0.0, systems[observers]
    for link in range(observers + 1):
        system, so_far = systems[link], log_volume
        first, end = (shared, STATES) if link < observers else (0, shared)
        if link == observers:
            log_volume += _add_displacement_prior(system, state[0], pair)
        for k in range(max(first, OFFSET), end):
            log_volume += _add_prior(system, k, state[link % observers, k], pair)
        for k in range(end - 1, first - 1, -1):
            if k == Z:
                for row in range(OFFSET):
                    for column in range(OFFSET):
                        solution.information[row, column] = system[max(row, column), min(row, column)]
            if k == HEADING:
                before = system[k, k]
                log_volume += _add_heading_prior(system, state[0, k], pair)
                solution.information[k, k] += system[k, k] - before
            log_volume -= 0.5 * math.log(system[k, k])
            _eliminate(system, k)
        if pair.observers <= link < observers:  # not heard, so its unknowns are no part of the model
            log_volume = so_far
        for row in range(first):
            for column in range(STATES + 1):
                joint[row, column] += system[row, column]
    return log_volume, _substitute_back(systems, shared, state)


@helper
def _eliminate(system: FloatArray, k: int) -> None:
    for row in range(k):
        factor = system[k, row] / system[k, k]
        system[row, _RHS] -= factor * system[k, _RHS]
        for column in range(row + 1):
            system[row, column] -= factor * system[k, column]


@helper
def _substitute_back(systems: FloatArray, shared: int, state: FloatArray) -> float:
    """Add the step to `state`, and return its largest component in σ."""
    moved = 0.0
    for link in range(len(state)):
        change = systems[link, 0]  # this row has been passed on, so it is free
        for k in range(STATES):
            system = systems[len(state) if k < shared else link]
            rest = system[k, _RHS]
            moved = max(moved, rest**2 / system[k, k])
            for column in range(k):
                rest -= system[k, column] * change[column]
            change[k] = rest / system[k, k]
        # The angles go with 1 / range, so a full step towards the source would overshoot.
        change[RANGE] = max(change[RANGE], -0.5 * max(state[link, RANGE], 0.0) - 1.0)
        for k in range(STATES):
            state[link, k] += change[k]
    return math.sqrt(moved)


@helper(fastmath={"contract"})
def _add_candidate(system: FloatArray, c: Record) -> None:
    nearness = 1.0 / c.distance
    for equation in range(EQUATIONS):
        weight = c.weight * c.tail[equation]
        if weight < 1e-4 and equation != BISECTOR:
            continue
        weight *= c.precision[equation]
        if equation == BISECTOR:
            slope = row_of(c.heading_slope[equation], head(c.axes, BISECTOR), c.cos, 0.0)
        elif equation == SCATTERED:
            axis = moved(head(c.axes, NORMAL), head(c.axes, PARALLAX), c.error[equation] / c.gap)
            slope = row_of(c.heading_slope[equation], scaled(axis, c.near_nearness), 0.0, 0.0)
        else:
            shrinking = ((c.gap if equation == PARALLAX else 0.0) - c.error[equation]) * nearness
            axis = scaled(head(c.axes, equation), nearness)
            slope = row_of(c.heading_slope[equation], axis, 0.5 * shrinking, -shrinking)
        for row in range(STATES):
            system[row, _RHS] += weight * slope[row] * c.error[equation]
            for column in range(row + 1):
                system[row, column] += weight * slope[row] * slope[column]


@helper
def _add_prior(system: FloatArray, k: int, value: float, pair: Record) -> float:
    """Add the Cauchy prior of an offset or a range, and return its logarithm plus log √(2π)."""
    if pair.synchronous:
        system[k, k] += _KNOWN
        return 0.5 * math.log(_KNOWN)
    centre, width = (TYPICAL_RANGE_M, RANGE_PRIOR_M) if k == RANGE else (0.0, _OFFSET_PRIOR_M)
    precision = 1.0 / (width**2 + (value - centre) ** 2)
    system[k, k] += 2.0 * precision
    system[k, _RHS] += 2.0 * precision * (centre - value)
    # Only a false alarm can make a link's first path look shorter than nothing.
    behind = min(-value, 5.0) if k == RANGE and value < 0.0 else 0.0
    return math.log(width * precision * math.sqrt(2 / math.pi)) - behind


@helper
def _add_displacement_prior(system: FloatArray, state: FloatArray, pair: Record) -> float:
    """The same for the displacement, whose Cauchy prior has two or three dimensions."""
    free = 3 if math.isnan(pair.height) else 2
    power, spread, log_peak = 0.5 * (free + 1), 1.0, 0.0
    for k in range(free):
        spread += (state[X + k] / _DISPLACEMENT_PRIOR_M[k]) ** 2
        log_peak -= math.log(_DISPLACEMENT_PRIOR_M[k])
    for k in range(free):
        precision = 2.0 * power / (spread * _DISPLACEMENT_PRIOR_M[k] ** 2)
        system[X + k, X + k] += precision
        system[X + k, _RHS] -= precision * state[X + k]
    if free == 2:
        system[Z, Z] += _KNOWN
    log_peak += 0.5 * math.log(_KNOWN if free == 2 else 8.0 / math.pi)
    return log_peak - power * math.log(spread)


@helper
def _add_heading_prior(system: FloatArray, heading: float, pair: Record) -> float:
    """The same for the heading. Of its three priors, it takes the one that explains the data best."""
    data_var = 1.0 / max(system[HEADING, HEADING], 1e-9)
    heading = (heading + math.pi) % (2.0 * math.pi) - math.pi
    shown = heading + system[HEADING, _RHS] * data_var
    weight = 1.0 if pair.any_heading else HEADING_PRIOR[2]
    best, variance = math.log(weight / math.sqrt(2.0 * math.pi)), 0.0
    log_density = best
    for number in range(0 if pair.any_heading else 2):
        own = pair.bias_var[0] + pair.bias_var[1] + (HEADING_STD_RAD**2 if number else 1.0 / _KNOWN)
        total = own + min(data_var, 2.0 * math.pi)
        merit = math.log(HEADING_PRIOR[number] / math.sqrt(total)) - 0.5 * shown**2 / (own + data_var)
        if merit > best:
            best, variance = merit, own
            # The density where the step will end, since a fixed heading has none anywhere else.
            log_density = (
                math.log(HEADING_PRIOR[number] / math.sqrt(own)) - 0.5 * own * (shown / (own + data_var)) ** 2
            )
    if variance == 0.0:
        system[HEADING, HEADING] += 1.0 / (2.0 * math.pi)
    else:
        system[HEADING, HEADING] += 1.0 / variance
        system[HEADING, _RHS] -= heading / variance
    return log_density
