"""A beam search over associations. It proposes; the fit judges.

A hypothesis is a set of pairings and the Gaussian belief that follows from them. Each of A's MPCs in turn
either stays alone or takes a free MPC of B, and the likeliest hypotheses go on. An observer's own unknowns
are forgotten once its MPCs are done, so the state has five numbers however many observers there are.
"""

import math
from typing import NamedTuple

import numpy as np

from raytest._arrays import FloatArray, IntArray
from raytest._jit import kernel
from raytest.estimators._robust._geometry import (
    NEAREST_M,
    OFFSET,
    RANGE,
    STATES,
    Frame,
    Record,
    Records,
    Vector,
    dot,
    frame_of,
    record_type,
)
from raytest.estimators._robust._links import MOST_MPCS, Problems

PROPOSALS = 3
TYPICAL_RANGE_M = 8.0
_RANGE_STD_M = 8.0
_GATE = 16.0
_MARGIN = 14.0
"""A hypothesis that trails the best by this log-likelihood is dropped."""
_LEAST_RANGE_VAR = 0.02**2
_LEAST_ANGLE_VAR = math.radians(0.4) ** 2

HYPOTHESIS = record_type(
    ("score", "f8"),
    ("mean", "f8", STATES),
    ("cov", "f8", (STATES, STATES)),
    ("taken", "i8"),  # a bit for each of B's MPCs on this link
    ("parent", "i8"),
    ("partner", "i8"),
)
STEP = record_type(("parent", "i8"), ("partner", "i8"), ("offset", "f8"), ("range", "f8"))


class Effort(NamedTuple):
    first_link: int
    width: int
    noise_factor: float
    """on the stated variances"""
    reach_m: float
    """the prior's standard deviation, for each component of the displacement and for the offset"""


class Proposals(NamedTuple):
    """Up to `PROPOSALS` distinct answers for each pair, best first."""

    score: FloatArray
    """(n, PROPOSALS), −inf for none"""
    state: FloatArray
    """(n, PROPOSALS, observers, STATES)"""
    partner: IntArray
    """(n, PROPOSALS, observers, most MPCs) for each of A's MPCs, the number of B's in the link, or −1"""


def search(problems: Problems, which: IntArray, effort: Effort, apart_m: float) -> Proposals:
    """Proposals for the pairs `which`, at least `apart_m` from each other."""
    links = problems.links[which]
    shape = (len(which), PROPOSALS, links.shape[1])
    found = Proposals(
        np.full(shape[:2], -np.inf),
        np.zeros((*shape, STATES)),
        np.full((*shape, links["count_a"].max(initial=0)), -1, np.int8),
    )
    _search_pairs(
        problems.a,
        problems.b,
        links,
        problems.pairs[which],
        effort,
        apart_m,
        np.zeros((2, effort.width + 1), HYPOTHESIS),
        np.zeros((2, effort.width + 1), np.int64),
        np.zeros((links.shape[1], MOST_MPCS, effort.width), STEP),
        found,
    )
    return found


@kernel(_nrt=False)
def _search_pairs(
    a: Records,
    b: Records,
    links: Records,
    pairs: Records,
    effort: Effort,
    apart_m: float,
    beams: Records,
    ranks: IntArray,
    trail: Records,
    found: Proposals,
) -> None:
    observers = links.shape[1]
    for pair in range(len(pairs)):
        side, size = 0, 1
        for rank in range(effort.width + 1):
            ranks[0, rank] = ranks[1, rank] = rank
        _begin(beams[0, 0], pairs[pair], effort.reach_m)
        for turn in range(observers):
            observer = (effort.first_link + turn) % observers
            link = links[pair, observer]
            for rank in range(size):
                _enter_link(beams[side, ranks[side, rank]], pairs[pair], effort.reach_m)
            for i in range(link.count_a):
                size = _extend(a[link.first_a + i], b, link, effort, beams, ranks, side, size)
                side = 1 - side
                for rank in range(size):
                    step, child = trail[observer, i, rank], beams[side, ranks[side, rank]]
                    step.parent, step.partner = child.parent, child.partner
                    step.offset, step.range = child.mean[OFFSET], child.mean[RANGE]
        proposed = 0
        for rank in range(size):
            last = beams[side, ranks[side, rank]]
            if proposed < PROPOSALS and _is_new(last, found.state, pair, proposed, apart_m):
                _trace_back(last, rank, trail, links, pair, effort.first_link, found, proposed)
                proposed += 1


@kernel(_nrt=False)
def _begin(root: Record, pair: Record, reach_m: float) -> None:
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
def _enter_link(hypothesis: Record, pair: Record, reach_m: float) -> None:
    hypothesis.taken = 0
    if pair.synchronous:
        return
    for state in range(OFFSET if pair.own_offsets else RANGE, STATES):
        for other in range(STATES):
            hypothesis.cov[state, other] = hypothesis.cov[other, state] = 0.0
        hypothesis.mean[state] = TYPICAL_RANGE_M if state == RANGE else 0.0
        hypothesis.cov[state, state] = (_RANGE_STD_M if state == RANGE else reach_m) ** 2


@kernel(_nrt=False)
def _extend(
    mpc: Record,
    b: Records,
    link: Record,
    effort: Effort,
    beams: Records,
    ranks: IntArray,
    side: int,
    size: int,
) -> int:
    """Fill the other side of `beams` with the best children, and count them.

    `ranks` lists each side's slots from the best down. The slot after the last is the one to write in.
    """
    new, count = 1 - side, size
    for rank in range(size):
        beams[new, ranks[new, rank]] = beams[side, ranks[side, rank]]
        alone = beams[new, ranks[new, rank]]
        alone.parent, alone.partner = rank, -1
    for j in range(link.count_b):
        other = b[link.first_b + j]
        frame = frame_of(mpc, other)
        range_var = effort.noise_factor * (mpc.range_var + other.range_var + 2 * _LEAST_RANGE_VAR)
        angle_var = effort.noise_factor * (mpc.angle_var + other.angle_var + 2 * _LEAST_ANGLE_VAR)
        for rank in range(size):
            parent = beams[side, ranks[side, rank]]
            if parent.taken >> j & 1:
                continue
            child = beams[new, ranks[new, count]]
            if not _pair_up(parent, child, frame, mpc.range, other.range, range_var, angle_var, link.odds):
                continue
            child.taken, child.parent, child.partner = parent.taken | 1 << j, rank, j
            place, slot = count, ranks[new, count]
            while place > 0 and beams[new, ranks[new, place - 1]].score < child.score:
                ranks[new, place] = ranks[new, place - 1]
                place -= 1
            ranks[new, place] = slot
            count = min(count + 1, effort.width)
    while beams[new, ranks[new, count - 1]].score < beams[new, ranks[new, 0]].score - _MARGIN:
        count -= 1
    return count


@kernel(_nrt=False)
def _pair_up(
    parent: Record,
    child: Record,
    frame: Frame,
    range_a: float,
    range_b: float,
    range_var: float,
    angle_var: float,
    odds: float,
) -> bool:
    """Make `child` the parent with one more pairing, unless the two MPCs cannot be one path."""
    mean, cov = parent.mean, parent.cov
    d = (mean[0], mean[1], mean[2])
    spread = cov[0, 0] + cov[1, 1] + cov[2, 2]
    along, length_squared = dot(frame.bisector, d), dot(d, d) + spread
    delay_var = frame.cos**2 * range_var + 0.25 * angle_var * (length_squared - along**2)
    delay_error = frame.cos * (range_b - range_a - mean[OFFSET]) - along
    if not delay_error**2 < _GATE * (delay_var + 2.0 * (spread + cov[OFFSET, OFFSET])):
        return False

    excess = 0.5 * (range_a + range_b - mean[OFFSET])
    distance = max(mean[RANGE] + excess, 0.5 * math.sqrt(dot(d, d)), NEAREST_M)
    lateral_var = angle_var * (distance**2 + 0.5 * cov[RANGE, RANGE])
    # Only the share of the angle that noise cannot explain speaks of the range.
    angle = 2.0 * frame.sin
    slope = max(angle - 2.0 * angle_var / angle, 0.0)
    reading = (angle - slope) * distance + slope * 0.5 * (range_a + range_b)
    parallax_var = frame.cos**2 * lateral_var + frame.sin**2 * range_var
    if dot(frame.normal, d) ** 2 > _GATE * (lateral_var + spread):
        return False
    parallax_error = reading + slope * (mean[RANGE] - 0.5 * mean[OFFSET]) - dot(frame.parallax, d)
    if parallax_error**2 > _GATE * (parallax_var + 2.0 * (spread + slope**2 * cov[RANGE, RANGE])):
        return False

    misfit, volume = _update(
        parent, child, frame.bisector, frame.cos, 0.0, frame.cos * (range_b - range_a), delay_var
    )
    if misfit > _GATE:
        return False
    more, variance = _update(child, child, frame.normal, 0.0, 0.0, 0.0, lateral_var)
    misfit, volume = misfit + more, volume * variance
    if misfit > _GATE:
        return False
    more, variance = _update(child, child, frame.parallax, 0.5 * slope, -slope, reading, parallax_var)
    misfit, volume = misfit + more, volume * variance
    if misfit > 1.5 * _GATE:
        return False
    if child.mean[RANGE] + range_a < -2.0 * math.sqrt(abs(child.cov[RANGE, RANGE])) - 0.5:
        return False
    density = lateral_var / angle_var / math.sqrt((2.0 * math.pi) ** 3 * volume)
    child.score = parent.score + math.log(odds * density) - 0.5 * misfit
    return child.score > parent.score - 4.0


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
    if misfit <= 1.5 * _GATE:
        for k in range(STATES):
            share = gain[k] * weight
            after.mean[k] = before.mean[k] + share * reading
            for other in range(STATES):
                after.cov[k, other] = before.cov[k, other] - share * gain[other]
    return misfit, variance


@kernel(_nrt=False)
def _is_new(last: Record, states: FloatArray, pair: int, proposed: int, apart_m: float) -> bool:
    for earlier in range(proposed):
        gap = 0.0
        for axis in range(3):
            gap += (last.mean[axis] - states[pair, earlier, 0, axis]) ** 2
        if gap < apart_m**2:
            return False
    return True


@kernel(_nrt=False)
def _trace_back(
    last: Record,
    rank: int,
    trail: Records,
    links: Records,
    pair: int,
    first_link: int,
    found: Proposals,
    proposal: int,
) -> None:
    """Write out the pairings that led to the hypothesis `last`, and each observer's unknowns."""
    observers = links.shape[1]
    found.score[pair, proposal] = last.score
    for turn in range(observers - 1, -1, -1):
        observer = (first_link + turn) % observers
        state, count = found.state[pair, proposal, observer], links[pair, observer].count_a
        for k in range(STATES):
            state[k] = last.mean[k]
        if count > 0:
            step = trail[observer, count - 1, rank]
            state[OFFSET], state[RANGE] = step.offset, step.range
        for i in range(count - 1, -1, -1):
            found.partner[pair, proposal, observer, i] = trail[observer, i, rank].partner
            rank = trail[observer, i, rank].parent
