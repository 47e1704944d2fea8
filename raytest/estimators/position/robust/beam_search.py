"""A beam search over associations. It proposes; the fit judges.

Each of A's MPCs in turn either stays alone or takes a free MPC of B, and the likeliest hypotheses go on.
An observer's own unknowns are forgotten once its MPCs are done, so a hypothesis has six unknowns however
many observers there are.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import helper, routine
from raytest._core.vectors import head
from raytest.estimators.position.robust.cues import departure_factors, power_factor
from raytest.estimators.position.robust.geometry import BISECTOR, LOOSE, Turn, dot, set_frame, turned
from raytest.estimators.position.robust.hypotheses import (
    HYPOTHESIS,
    OPTION,
    agree,
    begin,
    enter_link,
    may_pair,
    pair_up,
)
from raytest.estimators.position.robust.links import (
    MOST_MPCS,
    SEARCH_ANGLE_VAR,
    SEARCH_RANGE_VAR,
    PreparedPairs,
)
from raytest.estimators.position.robust.readings import MOST_READINGS
from raytest.estimators.position.robust.state import HEADING, OFFSET, RANGE, STATES, X, Y, Z, displacement
from raytest.estimators.structured_arrays import Record, Records, record_type

PROPOSALS = 3
_MARGIN = 14.0
"""A hypothesis that trails the best by these log odds is dropped."""
_WORTH_A_BRANCH = 10.0
"""A pairing that shrinks the belief's determinant less than this is harmless if wrong: it is simply taken."""
_LEADERS = 4
_HASH_MODULUS = (1 << 55) - 55
_LEAST_COS = 0.2
"""Two MPCs from nearly opposite sides have no usable bisector."""
_WIDE_STEPS = 10
_LEAST_WIDTH = 8
"""After `_WIDE_STEPS` MPCs the truth is among the leaders or lost, and the beam narrows towards this."""
# Not literals, for which numba would compile the callees a second time.
_ZERO, _ONE = cast(list[int], list(np.arange(2)))

_TRAIL_STEP = record_type(("parent", "i8"), ("partner", "i8"), ("offset", "f8"), ("range", "f8"))


class Effort(NamedTuple):
    """Where a search starts, and how far it looks."""

    first_link: int
    first_mpc: int
    width: int
    noise_factor: float
    """on the stated standard deviations, beyond the little that the search always adds"""
    reach_m: float = 6.0
    """the prior's standard deviation, for each component of the displacement and for the offset"""
    scattered_share: float = 0.0
    heading_std_rad: float = 0.0


class Proposals(NamedTuple):
    """Up to `PROPOSALS` distinct answers for each pair, best first."""

    score: FloatArray
    """(n, PROPOSALS), −inf for none"""
    state: FloatArray
    """(n, PROPOSALS, observers, STATES)"""
    partner: IntArray
    """(n, PROPOSALS, observers, most MPCs) for each of A's MPCs, the number of B's in the link, or −1"""


class _BeamSpace(NamedTuple):
    """The search's working memory."""

    beams: Records
    """(2, width + 2) slots for parents and children, in turn. The last is for a parent's `successor`."""
    ranks: IntArray
    """(2, width + 1) the slots from the best down, then the spare one"""
    options: Records
    """each reading of the MPC in hand against each of B's"""
    trail: Records
    """(observers, MOST_MPCS, width) every step of every hypothesis"""


def search(prepared: PreparedPairs, effort: Effort, heading_rad: FloatArray, apart_m: float) -> Proposals:
    """Each pair's proposals near its `heading_rad`, at least `apart_m` from each other."""
    links = prepared.links
    shape = (len(links), PROPOSALS, links.shape[1])
    found = Proposals(
        np.full(shape[:2], -np.inf),
        np.zeros((*shape, STATES)),
        np.full((*shape, links["count_a"].max(initial=0)), -1, np.int8),
    )
    work = _BeamSpace(
        np.zeros((2, effort.width + 2), HYPOTHESIS),
        np.zeros((2, effort.width + 1), np.int64),
        np.zeros(MOST_MPCS * MOST_READINGS**2, OPTION),
        np.zeros((links.shape[1], MOST_MPCS, effort.width), _TRAIL_STEP),
    )
    _search_pairs(prepared, effort, heading_rad, apart_m, work, found)
    return found


@routine
def _search_pairs(
    prepared: PreparedPairs,
    effort: Effort,
    headings: FloatArray,
    apart_m: float,
    work: _BeamSpace,
    found: Proposals,
) -> None:
    links, pairs = prepared.links, prepared.pairs
    observers, beams, ranks, trail = links.shape[1], work.beams, work.ranks, work.trail
    for pair in range(len(pairs)):
        side, size, steps = _ZERO, _ONE, 0
        turn = math.cos(headings[pair]), math.sin(headings[pair])
        has_twins = pairs[pair].several_readings or effort.scattered_share > 0.0
        for rank in range(effort.width + 1):
            ranks[0, rank] = ranks[1, rank] = rank
        begin(beams[0, 0], pairs[pair], effort.reach_m, effort.heading_std_rad)
        for number in range(observers):
            observer = (effort.first_link + number) % observers
            link = links[pair, observer]
            for rank in range(size):
                enter_link(beams[side, ranks[side, rank]], pairs[pair], effort.reach_m)
            for i in range(link.count_a):
                mpc = prepared.mpcs[link.first_a + (effort.first_mpc + i) % link.count_a]
                options = work.options[
                    : _list_options(mpc, prepared, pairs[pair], link, turn, effort, work.options)
                ]
                size = _extend(options, work, side, size)
                side, steps = 1 - side, steps + 1
                size = _prune(beams[side], ranks[side], size, has_twins)
                size = min(size, max(effort.width * _WIDE_STEPS**2 // steps**2, _LEAST_WIDTH))
                for rank in range(size):
                    step, child = trail[observer, i, rank], beams[side, ranks[side, rank]]
                    step.parent, step.partner = child.parent, child.partner
                    step.offset, step.range = child.state[OFFSET], child.state[RANGE]
        proposed = _ZERO
        for rank in range(size):
            last = beams[side, ranks[side, rank]]
            half = 0.5 * last.state[HEADING]
            last.state[X], last.state[Y], _ = turned(
                displacement(last.state), (math.cos(half), math.sin(half))
            )
            last.state[HEADING] += headings[pair]
            if proposed < PROPOSALS and _is_new(last, found.state, pair, proposed, apart_m):
                found.score[pair, proposed], states = last.score, found.state[pair, proposed]
                _trace_back(last, rank, trail, links[pair], effort, states, found.partner[pair, proposed])
                proposed += 1


@helper
def _list_options(
    a: Record, prepared: PreparedPairs, pair: Record, link: Record, turn: Turn, effort: Effort, out: Records
) -> int:
    """The ways in which one of A's MPCs can be one path with one of B's."""
    widening, count = 1.5 * effort.noise_factor**2, 0
    for j in range(link.count_b):
        b = prepared.mpcs[link.first_b + j]
        odds = link.odds * a.rarity * b.rarity * power_factor(a, b)
        for reading_a in range(a.first, a.end):
            for reading_b in range(b.first, b.end):
                own, other, option = prepared.readings[reading_a], prepared.readings[reading_b], out[count]
                if own.slope != other.slope:
                    continue
                set_frame(option, own, other, turn, pair)
                option.j, option.one_angle, option.first_b = (
                    j,
                    pair.one_angle,
                    prepared.mpcs[link.first_b].range,
                )
                option.range_a, option.range_b = a.range, b.range
                option.range_var = widening * (a.range_var + b.range_var + 2 * SEARCH_RANGE_VAR)
                option.angle_var = widening * (own.angle_var + other.angle_var + 2 * SEARCH_ANGLE_VAR)
                m, loose = head(option.axes, BISECTOR), head(option.axes, LOOSE)
                option.is_loose, option.loose_var = dot(loose, loose) > 0.0, 0.3 * dot(loose, loose)
                for axis in range(3):
                    option.turn[axis] = option.cos * dot((-m[1], m[0], 0.0), head(option.axes, axis))
                gap_var = option.angle_var + option.parallax_extra + effort.heading_std_rad**2
                specular, scattered = departure_factors(a, b, option.gap, gap_var)
                prior = odds * own.prior * other.prior * option.cos**2
                option.odds[0] = prior * specular * (1.0 - 0.5 * effort.scattered_share)
                option.odds[1] = prior * scattered * effort.scattered_share
                count += option.cos > _LEAST_COS
    return count


@helper
def _extend(options: Records, work: _BeamSpace, side: int, size: int) -> int:
    """Fill the other beam with the best children of this side's hypotheses, and count them."""
    beam, ranks, count = work.beams[1 - side], work.ranks[1 - side], _ZERO
    successor = beam[-1]
    for rank in range(size):
        # The parent lives on in one child without a branch: as it is, or with its best harmless pairing.
        parent = beam[-1] = work.beams[side, work.ranks[side, rank]]
        signature = parent.signature % _HASH_MODULUS * (MOST_MPCS + 1)
        successor.parent, successor.partner, successor.signature = rank, -1, signature
        for option in options:
            j = option.j
            if parent.taken >> j & 1 or not may_pair(parent, option):
                continue
            for kind in range(2 if option.odds[1] > 0.0 else 1):
                child = beam[ranks[count]]
                learnt = pair_up(parent, child, option, kind == 1)
                child.taken, child.parent, child.partner = parent.taken | 1 << j, rank, j
                child.signature = signature + j + 1
                if learnt > _WORTH_A_BRANCH:
                    count = _admit(beam, ranks, count)
                elif learnt > 0.0 and child.score > successor.score:
                    beam[-1] = child
        beam[ranks[count]] = successor
        count = _admit(beam, ranks, count)
    return count


@helper
def _admit(beam: Records, ranks: IntArray, count: int) -> int:
    """Rank the hypothesis in the spare slot, `ranks[count]`, and return the new count."""
    place, slot = count, ranks[count]
    while place > 0 and beam[ranks[place - 1]].score < beam[slot].score:
        ranks[place] = ranks[place - 1]
        place -= 1
    ranks[place] = slot
    return min(count + 1, len(ranks) - 1)


@helper
def _prune(beam: Records, ranks: IntArray, count: int, has_twins: bool) -> int:
    """Drop hypotheses that trail far behind, or that have come to believe what a leader or a twin does."""
    kept = 1
    for rank in range(1, count):
        hypothesis = beam[ranks[rank]]
        if hypothesis.score < beam[ranks[0]].score - _MARGIN:
            break
        repeats = False
        for place in range(kept if has_twins else min(kept, _LEADERS)):
            better = beam[ranks[place]]
            if place < _LEADERS or better.signature == hypothesis.signature:
                repeats = repeats or agree(better, hypothesis)
        if not repeats:
            ranks[kept], ranks[rank] = ranks[rank], ranks[kept]
            kept += 1
    return kept


@helper
def _is_new(last: Record, states: FloatArray, pair: int, proposed: int, apart_m: float) -> bool:
    for earlier in range(proposed):
        gap = 0.0
        for k in range(X, Z + 1):
            gap += (last.state[k] - states[pair, earlier, 0, k]) ** 2
        if gap < apart_m**2:
            return False
    return True


@helper
def _trace_back(
    last: Record, rank: int, trail: Records, links: Records, effort: Effort, states: FloatArray, out: IntArray
) -> None:
    """Write out the pairings that led to the hypothesis `last`, and each observer's unknowns."""
    for turn in range(len(links) - 1, -1, -1):
        observer = (effort.first_link + turn) % len(links)
        state, count = states[observer], links[observer].count_a
        for k in range(STATES):
            state[k] = last.state[k]
        if count > 0:
            step = trail[observer, count - 1, rank]
            state[OFFSET], state[RANGE] = step.offset, step.range
        for i in range(count - 1, -1, -1):
            out[observer, (effort.first_mpc + i) % count] = trail[observer, i, rank].partner
            rank = trail[observer, i, rank].parent
