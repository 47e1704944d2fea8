"""A hypothesis of the search: some pairings, their log odds, and the Gaussian belief that follows.

Its heading is a small turn beyond the one that the search starts from. Each node takes half of it, which
leaves the bisectors as they are.
"""

import math
from typing import NamedTuple

from raytest._core.jit import helper, inlined
from raytest._core.vectors import Vector, head
from raytest.estimators.position.robust.geometry import (
    BISECTOR,
    FRAME,
    LOOSE,
    NORMAL,
    PARALLAX,
    dot,
    loose_delay_var,
)
from raytest.estimators.position.robust.links import NEAREST_M
from raytest.estimators.position.robust.state import (
    HEADING,
    OFFSET,
    RANGE,
    RANGE_PRIOR_M,
    STATES,
    TYPICAL_RANGE_M,
    Row,
    X,
    Y,
    Z,
    displacement,
    row_of,
)
from raytest.estimators.structured_arrays import Record, record_type

_GATE = 18.0
"""on a pairing's squared standard score"""
_LEAST_GAIN = -7.0
_SETTLED_M = 0.5
_SCATTERER_SHARE, _SCATTERER_SPREAD = 0.45, 0.28
"""The distance of a scatterer over the path's length, and its standard deviation"""

HYPOTHESIS = record_type(
    ("score", "f8"),
    ("state", "f8", STATES),
    ("cov", "f8", (STATES, STATES)),
    ("taken", "i8"),  # a bit for each of B's MPCs on this link
    ("signature", "i8"),  # a hash of its pairings, whatever their readings and kinds
    ("parent", "i8"),
    ("partner", "i8"),
)
OPTION = record_type(
    *FRAME,
    ("j", "i8"),
    ("odds", "f8", 2),  # if the path is specular, and if it is scattered
    ("turn", "f8", 3),  # how the gap grows with the heading, along each axis
    ("one_angle", "?"),
    ("is_loose", "?"),
    ("loose_var", "f8"),  # of the bisector, for the gate
    ("range_a", "f8"),
    ("range_b", "f8"),
    ("first_b", "f8"),  # the range of the link's first MPC at B
    ("range_var", "f8"),  # summed over the two MPCs
    ("angle_var", "f8"),
)
"""Two MPCs that might be one path"""


class _Innovation(NamedTuple):
    """How a reading differs from what was believed."""

    gain: Row
    """its covariance with the state"""
    error: float
    precision: float


@helper
def begin(root: Record, pair: Record, reach_m: float, heading_std_rad: float) -> None:
    root.score, root.signature = 0.0, 0
    for row in range(STATES):
        root.state[row] = 0.0
        for column in range(STATES):
            root.cov[row, column] = reach_m**2 if row == column else 0.0
    root.cov[HEADING, HEADING] = heading_std_rad**2 + pair.bias_var[0] + pair.bias_var[1]
    if pair.synchronous:
        root.cov[OFFSET, OFFSET] = root.cov[RANGE, RANGE] = 0.0
    if not math.isnan(pair.height):
        root.state[Z], root.cov[Z, Z] = pair.height, 0.0


@helper
def enter_link(hypothesis: Record, pair: Record, reach_m: float) -> None:
    """Forget the last observer's own unknowns."""
    hypothesis.taken = 0
    if pair.synchronous:
        return
    for k in range(OFFSET if pair.own_offsets else RANGE, STATES):
        for other in range(STATES):
            hypothesis.cov[k, other] = hypothesis.cov[other, k] = 0.0
        hypothesis.state[k] = TYPICAL_RANGE_M if k == RANGE else 0.0
        hypothesis.cov[k, k] = (RANGE_PRIOR_M if k == RANGE else reach_m) ** 2


@helper
def agree(leader: Record, other: Record) -> bool:
    """Whether two hypotheses believe the same, and the lesser adds nothing. They must have settled on it,
    unless they pair the same MPCs."""
    are_twins = leader.signature == other.signature
    if not are_twins and _spread(leader) > _SETTLED_M**2:
        return False
    for k in range(STATES):
        variance = leader.cov[k, k]
        gap = (leader.state[k] - other.state[k]) ** 2
        if gap > (1.0 if are_twins else 4.0) * variance or other.cov[k, k] > 4.0 * variance:
            return False
    return True


@helper
def _spread(hypothesis: Record) -> float:
    return hypothesis.cov[X, X] + hypothesis.cov[Y, Y] + hypothesis.cov[Z, Z]


@helper(fastmath={"contract"})
def may_pair(parent: Record, option: Record) -> bool:
    """A quick gate on the delay and on coplanarity."""
    state, cov, d = parent.state, parent.cov, displacement(parent.state)
    bisector, normal = head(option.axes, BISECTOR), head(option.axes, NORMAL)
    error = option.cos * (option.range_b - option.range_a - state[OFFSET]) - dot(bisector, d)
    shared = 2.0 * dot(bisector, (cov[OFFSET, X], cov[OFFSET, Y], cov[OFFSET, Z]))
    variance = _variance_along(parent, bisector) + option.cos * (shared + option.cos * cov[OFFSET, OFFSET])
    length_squared = dot(d, d) + _spread(parent)
    variance += option.range_var + (0.25 * option.angle_var + option.loose_var) * length_squared
    if not error**2 < _GATE * variance:
        return False
    distance = state[RANGE] + 0.5 * (option.range_a + option.range_b - state[OFFSET])
    area = max(distance**2, 0.25 * length_squared) + 0.5 * cov[RANGE, RANGE]
    turning = option.turn[NORMAL] ** 2 * (cov[HEADING, HEADING] + 0.1 * state[HEADING] ** 2)
    angle_var = option.angle_var + option.normal_extra + turning
    return dot(normal, d) ** 2 < _GATE * (_variance_along(parent, normal) + angle_var * area)


@helper(fastmath={"contract"})
def _variance_along(hypothesis: Record, direction: Vector) -> float:
    cov, (x, y, z) = hypothesis.cov, direction
    mixed = x * y * cov[X, Y] + x * z * cov[X, Z] + y * z * cov[Y, Z]
    return x * x * cov[X, X] + y * y * cov[Y, Y] + z * z * cov[Z, Z] + 2.0 * mixed


@helper
def pair_up(parent: Record, child: Record, option: Record, scattered: bool) -> float:
    """Make `child` the parent with one more pairing.

    Returns the factor by which the belief's determinant shrinks, or 0 if the MPCs cannot be one path.
    The two angular equations are multiplied by the believed distance, which makes them linear.
    """
    state, cov, axes, d = parent.state, parent.cov, option.axes, displacement(parent.state)
    across_squared = dot(d, d) + _spread(parent) - dot(head(axes, BISECTOR), d) ** 2
    delay_var = option.cos**2 * option.range_var + 0.25 * option.angle_var * across_squared
    if option.is_loose:
        delay_var += loose_delay_var(option, d) + _variance_along(parent, head(axes, LOOSE))
    distance, area = _distance(parent, option)

    # Only the share of the angle that noise cannot explain speaks of the range.
    turn_u, turn_w = option.turn[PARALLAX], option.turn[NORMAL]
    gap_u, gap_w = option.gap + turn_u * state[HEADING], turn_w * state[HEADING]
    angle_var, turning_var = option.angle_var + option.parallax_extra, cov[HEADING, HEADING]
    noise = 2.0 * (angle_var + (turn_u**2 + turn_w**2) * turning_var)
    resolved = max(1.0 - noise / (gap_u**2 + gap_w**2), 0.0)
    # The part of the distance's variance that the equations do not follow
    unfollowed = 0.0
    if scattered:
        if resolved < 0.5:
            return 0.0
        unfollowed, resolved = _SCATTERER_SPREAD**2 * area + _SCATTERER_SHARE**2 * cov[RANGE, RANGE], 0.0
        distance *= _SCATTERER_SHARE
        area = distance**2 + unfollowed
    turning_var *= area - distance**2
    parallax_var = (option.cos**2 * option.angle_var + option.parallax_extra) * area + turn_u**2 * turning_var
    parallax_var += gap_u**2 * (0.25 * option.range_var + unfollowed)
    beyond = 0.5 * (option.range_a + option.range_b) - distance

    none = _Innovation((0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0, 0.0)
    difference = option.cos * (option.range_b - option.range_a)
    first = _read(
        parent, row_of(0.0, head(axes, BISECTOR), option.cos, 0.0), difference, delay_var, none, none
    )
    slope = resolved * gap_u
    row = row_of(-distance * turn_u, head(axes, PARALLAX), 0.5 * slope, -slope)
    second = _read(parent, row, distance * option.gap + slope * beyond, parallax_var, first, none)
    misfit = first.error**2 * first.precision + second.error**2 * second.precision
    if misfit > _GATE:
        return 0.0
    if scattered:
        # The parallax has now told how far the scatterer is.
        left = gap_u**2 * unfollowed * second.precision
        distance -= left * second.error / gap_u
        if distance < -math.sqrt(unfollowed * (1.0 - left)):
            return 0.0
        unfollowed *= 1.0 - left
        distance = max(distance, NEAREST_M)
        area = distance**2 + unfollowed
    third, precision = none, first.precision * second.precision
    noise_share, volume = parallax_var * second.precision, delay_var * parallax_var
    if not option.one_angle:
        normal_var = (
            (option.angle_var + option.normal_extra) * area + turn_w**2 * turning_var + gap_w**2 * unfollowed
        )
        slope = resolved * gap_w
        row = row_of(-distance * turn_w, head(axes, NORMAL), 0.5 * slope, -slope)
        third = _read(parent, row, slope * beyond, normal_var, first, second)
        misfit += third.error**2 * third.precision
        precision, volume = precision * third.precision, volume * normal_var
        noise_share = 0.5 * (noise_share + normal_var * third.precision)
    if not misfit <= _GATE:
        return 0.0
    _absorb(parent, child, first, second, third)

    # From metres back to angles: at the old distance where noise rules, else at the new one.
    if not scattered:
        area = noise_share * area + (1.0 - noise_share) * _distance(child, option)[1]
    squared = precision * area / (2.0 * math.pi) ** 2 * (1.0 if option.one_angle else area / (2.0 * math.pi))
    odds = option.odds[1] if scattered else option.odds[0]
    gain = math.log(odds * (7.0 / (7.0 + misfit)) ** 5 * math.sqrt(squared))
    gain += _penalty(parent, option.first_b) - _penalty(child, option.first_b)
    child.score = parent.score + gain
    return 1.0 / (precision * volume) if gain > _LEAST_GAIN else 0.0


@helper
def _distance(hypothesis: Record, option: Record) -> tuple[float, float]:
    """The believed distance to the virtual source, and its square widened by its variance."""
    state = hypothesis.state
    distance = state[RANGE] + 0.5 * (option.range_a + option.range_b - state[OFFSET])
    distance = max(distance, 0.5 * math.sqrt(state[X] ** 2 + state[Y] ** 2 + state[Z] ** 2), NEAREST_M)
    return distance, distance**2 + 0.5 * hypothesis.cov[RANGE, RANGE]


@helper
def _penalty(hypothesis: Record, first_b: float) -> float:
    """For giving a link's first MPC a negative length, as only a false alarm can have."""
    state, cov = hypothesis.state, hypothesis.cov
    at_a, at_b = state[RANGE], state[RANGE] + first_b - state[OFFSET]
    if min(at_a, at_b) >= 0.0:
        return 0.0
    var_b = cov[RANGE, RANGE] + cov[OFFSET, OFFSET] - 2.0 * cov[RANGE, OFFSET]
    score = min(at_a / math.sqrt(abs(cov[RANGE, RANGE]) + 0.1), at_b / math.sqrt(abs(var_b) + 0.1))
    return min(0.5 * score**2 - score, 7.0)


@inlined(fastmath={"contract"})
def _read(
    parent: Record, row: Row, reading: float, noise_var: float, first: _Innovation, second: _Innovation
) -> _Innovation:
    """What the reading of `row` · state adds to the parent's belief and to two earlier readings."""
    g0 = g1 = g2 = g3 = g4 = g5 = 0.0
    for k in range(STATES):
        reading -= row[k] * parent.state[k]
        g0 += row[k] * parent.cov[k, 0]
        g1 += row[k] * parent.cov[k, 1]
        g2 += row[k] * parent.cov[k, 2]
        g3 += row[k] * parent.cov[k, 3]
        g4 += row[k] * parent.cov[k, 4]
        g5 += row[k] * parent.cov[k, 5]
    for earlier in (first, second):
        known, gain = _inner(row, earlier.gain) * earlier.precision, earlier.gain
        reading -= known * earlier.error
        g0, g1, g2 = g0 - known * gain[0], g1 - known * gain[1], g2 - known * gain[2]
        g3, g4, g5 = g3 - known * gain[3], g4 - known * gain[4], g5 - known * gain[5]
    gain = (g0, g1, g2, g3, g4, g5)
    return _Innovation(gain, reading, 1.0 / (noise_var + _inner(row, gain)))


@helper(fastmath={"contract"})
def _inner(a: Row, b: Row) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + (a[3] * b[3] + a[4] * b[4] + a[5] * b[5])


@inlined(fastmath={"contract"})
def _absorb(parent: Record, child: Record, a: _Innovation, b: _Innovation, c: _Innovation) -> None:
    """The Kalman update by three readings."""
    for k in range(STATES):
        x, y, z = a.gain[k] * a.precision, b.gain[k] * b.precision, c.gain[k] * c.precision
        child.state[k] = parent.state[k] + x * a.error + y * b.error + z * c.error
        for other in range(STATES):
            was = parent.cov[k, other]
            child.cov[k, other] = was - x * a.gain[other] - y * b.gain[other] - z * c.gain[other]
