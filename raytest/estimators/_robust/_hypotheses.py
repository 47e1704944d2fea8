"""A hypothesis of the search: some pairings, their log odds, and the Gaussian belief that follows."""

import math

from raytest._jit import kernel
from raytest.estimators._robust._geometry import (
    BISECTOR,
    FRAME,
    NEAREST_M,
    NORMAL,
    OFFSET,
    PARALLAX,
    RANGE,
    RANGE_PRIOR_M,
    STATES,
    TYPICAL_RANGE_M,
    Record,
    Vector,
    axis,
    dot,
    record_type,
)

_GATE = 20.0
"""on a pairing's squared standard score"""
_LEAST_GAIN = -7.0
_SETTLED_M = 0.5

HYPOTHESIS = record_type(
    ("score", "f8"),
    ("mean", "f8", STATES),
    ("cov", "f8", (STATES, STATES)),
    ("taken", "i8"),  # a bit for each of B's MPCs on this link
    ("parent", "i8"),
    ("partner", "i8"),
)
OPTION = record_type(
    *FRAME,
    ("odds", "f8"),
    ("range_a", "f8"),
    ("range_b", "f8"),
    ("first_b", "f8"),  # the range of the link's first MPC at B
    ("range_var", "f8"),  # summed over the two MPCs
    ("angle_var", "f8"),
)
"""Two MPCs that might be one path"""


@kernel(_nrt=False)
def begin(root: Record, pair: Record, reach_m: float) -> None:
    root.score = 0.0
    for row in range(STATES):
        root.mean[row] = 0.0
        for column in range(STATES):
            root.cov[row, column] = reach_m**2 if row == column else 0.0
    if pair.synchronous:
        root.cov[OFFSET, OFFSET] = root.cov[RANGE, RANGE] = 0.0
    if not math.isnan(pair.height):
        root.mean[2], root.cov[2, 2] = pair.height, 0.0


@kernel(_nrt=False)
def enter_link(hypothesis: Record, pair: Record, reach_m: float) -> None:
    """Forget the last observer's own unknowns."""
    hypothesis.taken = 0
    if pair.synchronous:
        return
    for state in range(OFFSET if pair.own_offsets else RANGE, STATES):
        for other in range(STATES):
            hypothesis.cov[state, other] = hypothesis.cov[other, state] = 0.0
        hypothesis.mean[state] = TYPICAL_RANGE_M if state == RANGE else 0.0
        hypothesis.cov[state, state] = (RANGE_PRIOR_M if state == RANGE else reach_m) ** 2


@kernel(_nrt=False)
def agree(leader: Record, other: Record) -> bool:
    """Whether two hypotheses have settled on one belief, so that the lesser adds nothing."""
    for k in range(STATES):
        variance = leader.cov[k, k]
        if (leader.mean[k] - other.mean[k]) ** 2 > 4.0 * variance or other.cov[k, k] > 4.0 * variance:
            return False
    return leader.cov[0, 0] + leader.cov[1, 1] + leader.cov[2, 2] < _SETTLED_M**2


@kernel(_nrt=False)
def may_pair(parent: Record, option: Record) -> bool:
    """A quick gate on the delays."""
    mean, cov = parent.mean, parent.cov
    d = (mean[0], mean[1], mean[2])
    error = option.cos * (option.range_b - option.range_a - mean[OFFSET]) - dot(axis(option, BISECTOR), d)
    noise_var = option.range_var + 0.25 * option.angle_var * dot(d, d)
    return error**2 < _GATE * (noise_var + cov[0, 0] + cov[1, 1] + cov[2, 2] + cov[OFFSET, OFFSET])


@kernel(_nrt=False)
def pair_up(parent: Record, child: Record, option: Record) -> float:
    """Make `child` the parent with one more pairing.

    Returns the factor by which the belief's determinant shrinks, or 0 if the MPCs cannot be one path.
    The two angular equations are multiplied by the believed distance, which makes them linear.
    """
    mean, cov = parent.mean, parent.cov
    d = (mean[0], mean[1], mean[2])
    spread = cov[0, 0] + cov[1, 1] + cov[2, 2]
    across_squared = dot(d, d) + spread - dot(axis(option, BISECTOR), d) ** 2
    delay_var = option.cos**2 * option.range_var + 0.25 * option.angle_var * across_squared
    distance, area = _distance(parent, option)
    normal_var = option.angle_var * area
    parallax_var = option.cos**2 * normal_var + option.sin**2 * option.range_var

    # Only the share of the angle that noise cannot explain speaks of the range.
    angle = 2.0 * option.sin
    slope = max(angle - 2.0 * option.angle_var / angle, 0.0)
    reading = (angle - slope) * distance + 0.5 * slope * (option.range_a + option.range_b)
    error = reading + slope * (mean[RANGE] - 0.5 * mean[OFFSET]) - dot(axis(option, PARALLAX), d)
    if error**2 > _GATE * (parallax_var + spread + slope**2 * (cov[RANGE, RANGE] + cov[OFFSET, OFFSET])):
        return 0.0

    difference = option.cos * (option.range_b - option.range_a)
    first, first_var = _update(parent, child, axis(option, BISECTOR), option.cos, 0.0, difference, delay_var)
    if first > _GATE:
        return 0.0
    second, second_var = _update(child, child, axis(option, NORMAL), 0.0, 0.0, 0.0, normal_var)
    if first + second > _GATE:
        return 0.0
    third, third_var = _update(child, child, axis(option, PARALLAX), slope / 2, -slope, reading, parallax_var)
    misfit, volume = first + second + third, first_var * second_var * third_var
    if not misfit <= _GATE:
        return 0.0

    # From metres back to steradians: at the old distance where noise rules, else at the new one.
    noise_share = 0.5 * (normal_var / second_var + parallax_var / third_var)
    area = noise_share * area + (1.0 - noise_share) * _distance(child, option)[1]
    student = (7.0 / (7.0 + misfit)) ** 5
    gain = math.log(option.odds * area * student / math.sqrt((2.0 * math.pi) ** 3 * volume))
    gain += _penalty(parent, option.first_b) - _penalty(child, option.first_b)
    child.score = parent.score + gain
    return volume / (delay_var * normal_var * parallax_var) if gain > _LEAST_GAIN else 0.0


@kernel(_nrt=False)
def _distance(hypothesis: Record, option: Record) -> tuple[float, float]:
    """The believed distance to the virtual source, and its square widened by the doubt about it."""
    mean = hypothesis.mean
    distance = mean[RANGE] + 0.5 * (option.range_a + option.range_b - mean[OFFSET])
    distance = max(distance, 0.5 * math.sqrt(mean[0] ** 2 + mean[1] ** 2 + mean[2] ** 2), NEAREST_M)
    return distance, distance**2 + 0.5 * hypothesis.cov[RANGE, RANGE]


@kernel(_nrt=False)
def _penalty(hypothesis: Record, first_b: float) -> float:
    """For giving a link's first MPC a negative length, as only a false alarm can have."""
    mean, cov = hypothesis.mean, hypothesis.cov
    at_a, at_b = mean[RANGE], mean[RANGE] + first_b - mean[OFFSET]
    if min(at_a, at_b) >= 0.0:
        return 0.0
    var_b = cov[RANGE, RANGE] + cov[OFFSET, OFFSET] - 2.0 * cov[RANGE, OFFSET]
    score = min(at_a / math.sqrt(abs(cov[RANGE, RANGE]) + 0.1), at_b / math.sqrt(abs(var_b) + 0.1))
    return min(0.5 * score**2 - score, 7.0)


@kernel(_nrt=False, fastmath={"contract"})
def _update(
    before: Record,
    after: Record,
    on_d: Vector,
    on_offset: float,
    on_range: float,
    reading: float,
    noise_var: float,
) -> tuple[float, float]:
    """A Kalman update by one linear reading. Returns its squared standard score and predicted variance."""
    row = (on_d[0], on_d[1], on_d[2], on_offset, on_range)
    g0 = g1 = g2 = g3 = g4 = 0.0
    for k in range(STATES):
        reading -= row[k] * before.mean[k]
        g0 += row[k] * before.cov[k, 0]
        g1 += row[k] * before.cov[k, 1]
        g2 += row[k] * before.cov[k, 2]
        g3 += row[k] * before.cov[k, 3]
        g4 += row[k] * before.cov[k, 4]
    gain = (g0, g1, g2, g3, g4)
    variance = noise_var + dot(on_d, (g0, g1, g2)) + on_offset * g3 + on_range * g4
    weight = 1.0 / variance
    misfit = reading**2 * weight
    if misfit <= _GATE:
        for k in range(STATES):
            share = gain[k] * weight
            after.mean[k] = before.mean[k] + share * reading
            for other in range(STATES):
                after.cov[k, other] = before.cov[k, other] - share * gain[other]
    return misfit, variance
