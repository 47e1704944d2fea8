"""The pairings that a fit considers: their residuals and their likelihood.

Errors follow Student's t, since merged and weak MPCs stray much further than their stated deviation.
"""

import math
from typing import NamedTuple

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import helper
from raytest._core.vectors import Vector, head, moved
from raytest.estimators.position.robust.cues import departure_factors, power_factor
from raytest.estimators.position.robust.geometry import (
    BISECTOR,
    FRAME,
    NORMAL,
    PARALLAX,
    TURN,
    Turn,
    dot,
    loose_delay_var,
    set_frame,
    turned,
)
from raytest.estimators.position.robust.links import NEAREST_M, PreparedPairs
from raytest.estimators.position.robust.state import HEADING, OFFSET, RANGE, displacement
from raytest.estimators.structured_arrays import Record, Records, record_type

DOF = 5.0
_PEAK_1D = math.gamma((DOF + 1) / 2) / math.gamma(DOF / 2) / math.sqrt(DOF * math.pi)
_PEAK_2D = 1 / (2 * math.pi)
_GATE = 100.0
_LEAST_ODDS = 0.01

SCATTERED = 3
"""A fourth equation: coplanarity, for a path whose wave is centred nearer than its length"""
EQUATIONS = 4


class Learnt(NamedTuple):
    """What a fit learns about a pair's channel."""

    delay_scale: float
    angle_scale: float
    """the factors on the stated variances"""
    scattered_share: float
    inclined_share: float
    """of the paths whose elevation is not measured"""


CANDIDATE = record_type(
    ("link", "i8"),
    ("i", "i8"),
    ("j", "i8"),
    ("reading_a", "i8"),
    ("reading_b", "i8"),
    ("head", "i8"),  # the first candidate of the same two MPCs, which speaks for all of them
    ("inclined", "?"),
    *FRAME,
    ("error", "f8", EQUATIONS),
    ("precision", "f8", EQUATIONS),
    ("noise_share", "f8", (EQUATIONS, 2)),  # of each variance: from the delays, and from the directions
    ("applies", "f8", EQUATIONS),  # the probability that the path obeys it
    ("tail", "f8", EQUATIONS),  # that, times what Student's t makes of its precision
    ("heading_slope", "f8", EQUATIONS),
    ("distance", "f8"),
    ("near_nearness", "f8"),  # 1 over the distance of a scatterer
    ("prior", "f8"),
    ("cues", "f8", 2),  # if it is specular, and if it is scattered
    ("scattered", "f8"),  # the probability of that
    ("odds", "f8"),
    ("total", "f8"),  # of all with this head
    ("to_a", "f8"),  # the messages of belief propagation
    ("to_b", "f8"),
    ("weight", "f8"),
)


@helper
def collect(
    prepared: PreparedPairs, index: int, state: FloatArray, learnt: Learnt, only: IntArray, out: Records
) -> int:
    """List the pairings that are plausible, and count them. Unless `only` has no rows, list its pairings."""
    mpcs, readings, links, pair = (
        prepared.mpcs,
        prepared.readings,
        prepared.links[index],
        prepared.pairs[index],
    )
    proposed, count, d = len(only) > 0, 0, displacement(state[0])
    turn = math.cos(state[0, HEADING]), math.sin(state[0, HEADING])
    for number in range(len(links)):
        link = links[number]
        for i in range(link.count_a):
            for j in range(link.count_b):
                if proposed and only[number, i] != j:
                    continue
                a, b, first = mpcs[link.first_a + i], mpcs[link.first_b + j], count
                difference = b.range - a.range - state[number, OFFSET]
                range_var = learnt.delay_scale * (a.range_var + b.range_var)
                for reading_a in range(a.first, a.end):
                    for reading_b in range(b.first, b.end):
                        own, other = readings[reading_a], readings[reading_b]
                        if own.slope != other.slope or count == len(out):
                            continue
                        at_a, at_b = head(own.vectors, BISECTOR), turned(head(other.vectors, BISECTOR), turn)
                        error = 0.5 * ((1.0 + dot(at_a, at_b)) * difference - dot(moved(at_a, at_b, 1.0), d))
                        angle_var = 0.25 * learnt.angle_scale * (own.angle_var + other.angle_var)
                        loose = head(own.vectors, PARALLAX)
                        variance = range_var + (angle_var + 0.25 * dot(loose, loose)) * dot(d, d)
                        if not proposed and error**2 > _GATE * variance:
                            continue
                        c = out[count]
                        c.link, c.i, c.j, c.head, c.inclined = number, i, j, first, own.slope != 0
                        c.reading_a, c.reading_b, c.weight, c.to_a = reading_a, reading_b, 1.0, 1.0
                        c.prior = (
                            link.odds * a.rarity * b.rarity * own.prior * other.prior * power_factor(a, b)
                        )
                        orient(c, a, b, own, other, turn, pair)
                        compare(c, a, b, own, other, state[number], learnt, pair)
                        if c.odds > (0.0 if proposed else _LEAST_ODDS):
                            count += 1
    return count


@helper
def orient(c: Record, a: Record, b: Record, own: Record, other: Record, turn: Turn, pair: Record) -> None:
    """What depends on B's heading, and on nothing else."""
    set_frame(c, own, other, turn, pair)
    c.cues[0], c.cues[1] = departure_factors(a, b, c.gap, own.angle_var + other.angle_var + c.parallax_extra)


@helper
def compare(
    c: Record,
    a: Record,
    b: Record,
    own: Record,
    other: Record,
    state: FloatArray,
    learnt: Learnt,
    pair: Record,
) -> None:
    """The candidate's residuals at `state`, their precisions, and the odds that follow."""
    d, difference = displacement(state), b.range - a.range - state[OFFSET]
    along, across, aside = (
        dot(head(c.axes, BISECTOR), d),
        dot(head(c.axes, PARALLAX), d),
        dot(head(c.axes, NORMAL), d),
    )
    length_squared = dot(d, d)
    range_a = max(state[RANGE] + a.range, NEAREST_M)
    range_b = max(state[RANGE] + b.range - state[OFFSET], NEAREST_M)
    c.distance = 0.5 * max(range_a + range_b, math.sqrt(length_squared))
    nearness = 1.0 / c.distance
    parallax = across * nearness
    c.error[BISECTOR], c.error[PARALLAX], c.error[NORMAL] = (
        c.cos * difference - along,
        c.gap - parallax,
        -aside * nearness,
    )
    _set_heading_slopes(c, d, difference, range_b * nearness)

    range_var = learnt.delay_scale * (a.range_var + b.range_var)
    lateral_var = own.angle_var * range_a**2 + other.angle_var * range_b**2
    angle_var = learnt.angle_scale * lateral_var * (2.0 / (range_a + range_b)) ** 2
    from_angles, unmeasured = 0.25 * angle_var * abs(length_squared * (1.0 + 0.5 * angle_var) - along**2), 0.0
    if pair.one_angle:
        from_angles, unmeasured = 0.25 * angle_var * across**2, loose_delay_var(c, d)
    elif pair.several_readings:
        from_angles += learnt.angle_scale * loose_delay_var(c, d)
    _set_noise(c, BISECTOR, c.cos**2 * range_var, from_angles, unmeasured)
    from_angles = c.cos**2 * angle_var + (0.0 if pair.one_angle else learnt.angle_scale * c.parallax_extra)
    unmeasured = c.parallax_extra if pair.one_angle else 0.0
    _set_noise(c, PARALLAX, (0.5 * parallax * nearness) ** 2 * range_var, from_angles, unmeasured)
    _set_noise(c, NORMAL, 0.0, angle_var + learnt.angle_scale * c.normal_extra, 0.0)

    # Student's t has the power (DOF + 1) / 2 in one dimension, and (DOF + 2) / 2 in two.
    delay = DOF / (DOF + c.error[BISECTOR] ** 2 * c.precision[BISECTOR])
    c.tail[BISECTOR] = delay * (DOF + 1) / DOF
    sharpness = math.sqrt(c.precision[PARALLAX])
    excess = c.error[PARALLAX] * sharpness
    direction = DOF / (DOF + excess**2 + c.error[NORMAL] ** 2 * c.precision[NORMAL])
    far = _PEAK_1D * direction**3 * sharpness
    if not pair.one_angle:
        far = _PEAK_2D * direction**3 * math.sqrt(direction * c.precision[NORMAL]) * sharpness

    # A scatterer is equally likely anywhere along the path. Where noise hides its parallax, it looks far.
    expected = math.sqrt(across**2 + aside**2) * nearness * sharpness
    share = learnt.scattered_share * c.cues[1]
    looks_far = far * share / (1.0 + expected)
    far, near, aligned = far * (1.0 - learnt.scattered_share) * c.cues[0] + looks_far, 0.0, 0.0
    c.near_nearness = c.error[SCATTERED] = 0.0
    if share > 0.0 and excess > 0.0 and across > 0.5 * c.gap * NEAREST_M:
        c.near_nearness = c.gap / across
        c.error[SCATTERED] = -aside * c.near_nearness
        least, rise = parallax * sharpness, min(0.5 * excess, 1.0)
        near = (
            share * rise**2 * (3.0 - 2.0 * rise) * sharpness * least / max(least + excess, least + 1.0) ** 2
        )
        if not pair.one_angle:
            aligned = DOF / (DOF + c.error[SCATTERED] ** 2 * c.precision[NORMAL])
            near *= _PEAK_1D * aligned**3 * math.sqrt(c.precision[NORMAL])
    is_near = near / (near + far + 1e-300)
    c.scattered = is_near + looks_far / (near + far + 1e-300)
    c.precision[SCATTERED] = c.precision[NORMAL]
    c.tail[PARALLAX] = (1.0 - is_near) * direction * (DOF + (1 if pair.one_angle else 2)) / DOF
    c.tail[NORMAL] = 0.0 if pair.one_angle else c.tail[PARALLAX]
    c.tail[SCATTERED] = is_near * aligned * (DOF + 1) / DOF
    c.applies[BISECTOR], c.applies[PARALLAX] = 1.0, 1.0 - is_near
    c.applies[NORMAL], c.applies[SCATTERED] = (0.0, 0.0) if pair.one_angle else (1.0 - is_near, is_near)
    c.noise_share[SCATTERED, 0], c.noise_share[SCATTERED, 1] = 0.0, 1.0

    prior = c.prior
    if pair.one_angle and pair.several_readings:
        prior *= 2.0 * (learnt.inclined_share if c.inclined else 1.0 - learnt.inclined_share)
    c.odds = prior * c.cos**2 * _PEAK_1D * delay**3 * math.sqrt(c.precision[BISECTOR]) * (far + near)


@helper
def _set_noise(c: Record, equation: int, from_delays: float, from_angles: float, unmeasured: float) -> None:
    c.precision[equation] = precision = 1.0 / (from_delays + from_angles + unmeasured)
    c.noise_share[equation, 0], c.noise_share[equation, 1] = from_delays * precision, from_angles * precision


@helper
def _set_heading_slopes(c: Record, d: Vector, difference: float, lever: float) -> None:
    """How each residual falls as B's frame turns."""
    turn = head(c.axes, TURN)
    c.heading_slope[BISECTOR] = (dot(turn, d) - c.turn_along_a * difference) / (2.0 * c.cos)
    c.heading_slope[PARALLAX] = -lever * dot(turn, head(c.axes, PARALLAX))
    c.heading_slope[NORMAL] = c.heading_slope[SCATTERED] = -lever * dot(turn, head(c.axes, NORMAL))
