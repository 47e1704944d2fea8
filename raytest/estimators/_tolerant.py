"""Distance from delays alone, with no association given and aliens among the MPCs.

The paper's NA sums its likelihood over all ways to pair every MPC. Here an MPC may also stay alone, as an
alien from a Poisson process, and the answer is the posterior median rather than the peak.
"""

import math
from typing import NamedTuple

import numpy as np

from raytest._arrays import FloatArray, IntArray
from raytest._jit import kernel
from raytest.estimators._estimates import Clock, Estimates, Status
from raytest.estimators._robust._offsets import coarse_offsets, first_delays, mean_offset
from raytest.receiver._mpcs import MpcPairs, Mpcs

_PARTNER_PROBABILITIES = (0.97, 0.85, 0.6)
"""The share of MPCs that have a partner is unknown, and one of these with equal probability."""
_RATIO = 1.12
"""of neighbouring trial distances"""
_LEVELS = 96
_LEAST_M = 1e-3
_CELLS = 13
"""Trial offsets at each distance, about the best offset at the distance before"""
_CELL = 0.15
"""Their spacing, and the least blur of the window's edges, as a share of the distance"""
_BLUR = 0.15
_PAD = 3.0
_SWAP = 1.0
_HOPELESS = 12.0


class _Delays(NamedTuple):
    offsets: IntArray
    range_m: FloatArray
    variance_m2: FloatArray


class _Room(NamedTuple):
    """The kernel's working memory."""

    likelihood: FloatArray
    """(groups, cells, 3) logarithms. The links of a group share an offset."""
    centre: FloatArray
    """(_LEVELS + 1, groups)"""
    posterior: FloatArray
    """(_LEVELS,)"""
    sums: FloatArray
    """(most MPCs + 1, 3)"""
    earliest: IntArray
    """(most MPCs,)"""


def distance_robust(mpcs: MpcPairs, *, clock: Clock = "async") -> Estimates:
    """The distance [m] between A and B from unassociated delays, some of which may be aliens.

    A common path's delay difference is uniform on ε ± d/c, blurred by `delay_std_s` where that is given.
    """
    shape = (len(mpcs), mpcs.observers)
    shared = np.minimum(np.diff(mpcs.a.offsets), np.diff(mpcs.b.offsets)).reshape(shape)
    first_a, first_b = (first_delays(node.offsets, node.delay_s) for node in (mpcs.a, mpcs.b))
    removed = coarse_offsets((first_b - first_a).reshape(shape), clock)
    origin = np.nan_to_num(first_a)
    a = _in_metres(mpcs.a, origin, np.zeros_like(origin), mpcs.speed_m_s)
    b = _in_metres(mpcs.b, origin, removed.ravel(), mpcs.speed_m_s)

    groups = mpcs.observers if clock == "per-observer" else 1
    offsets = {"sync": 0, "async": 1, "per-observer": (shared > 0).sum(axis=1)}[clock]
    enough = shared.sum(axis=1) > offsets
    most = np.diff(mpcs.b.offsets).max(initial=0)
    room = _Room(
        np.zeros((groups, 1 if clock == "sync" else _CELLS, 3)),
        np.zeros((_LEVELS + 1, groups)),
        np.zeros(_LEVELS),
        np.zeros((most + 1, 3)),
        np.zeros(most, np.int64),
    )
    distance, offset_m = np.full(len(mpcs), np.nan), np.full((len(mpcs), groups), np.nan)
    _estimate_pairs(a, b, mpcs.observers, np.flatnonzero(enough), room, distance, offset_m)
    offset_s = np.where(shared > 0, removed + offset_m / mpcs.speed_m_s, np.nan)
    return Estimates(
        status=np.where(enough, Status.OK, Status.TOO_FEW_MPCS).astype(np.uint8),
        distance_m=distance,
        clock_offset_s=mean_offset(offset_s),
        observer_offset_s=offset_s if clock == "per-observer" else None,
    )


def _in_metres(mpcs: Mpcs, origin_s: FloatArray, removed_s: FloatArray, speed_m_s: float) -> _Delays:
    counts = np.diff(mpcs.offsets)
    excess_s = mpcs.delay_s - np.repeat(origin_s, counts) - np.repeat(removed_s, counts)
    std_s = np.zeros(len(mpcs)) if mpcs.delay_std_s is None else np.nan_to_num(mpcs.delay_std_s, posinf=0.0)
    return _Delays(np.array(mpcs.offsets, np.int64), excess_s * speed_m_s, (std_s * speed_m_s) ** 2)


@kernel(_nrt=False)
def _estimate_pairs(
    a: _Delays,
    b: _Delays,
    observers: int,
    which: IntArray,
    room: _Room,
    distance: FloatArray,
    offset: FloatArray,
) -> None:
    """Walk down a geometric ladder of distances, following the likeliest offset."""
    groups, cells, _ = room.likelihood.shape
    for pair in which:
        first_link, top = pair * observers, 1.0
        for link in range(first_link, first_link + observers):
            for node in (a, b):
                for row in range(node.offsets[link], node.offsets[link + 1]):
                    if _is_shared(a, b, link):
                        top = max(top, 1.5 * abs(node.range_m[row]))
        for group in range(groups):
            room.centre[0, group] = 0.0
        peak, levels = -math.inf, 0
        for level in range(_LEVELS):
            trial = top / _RATIO**level
            for group in range(groups):
                for cell in range(cells):
                    for kind in range(3):
                        room.likelihood[group, cell, kind] = 0.0
            for observer in range(observers):
                if _is_shared(a, b, first_link + observer):
                    group = observer % groups
                    for cell in range(cells):
                        shift = room.centre[level, group] + (cell - cells // 2) * _CELL * trial
                        _add_link(
                            a, b, first_link + observer, trial, shift, room, room.likelihood[group, cell]
                        )
            room.posterior[level] = _marginal(room, level, _CELL * trial)
            peak, levels = max(peak, room.posterior[level]), level + 1
            if trial < _LEAST_M or room.posterior[level] < peak - _HOPELESS:
                break
        median = _median_level(room.posterior[:levels], peak)
        distance[pair] = top / _RATIO**median
        for group in range(groups):
            offset[pair, group] = room.centre[min(int(median + 1.5), levels), group]


@kernel(_nrt=False)
def _is_shared(a: _Delays, b: _Delays, link: int) -> bool:
    return a.offsets[link + 1] > a.offsets[link] and b.offsets[link + 1] > b.offsets[link]


@kernel(_nrt=False)
def _add_link(
    a: _Delays, b: _Delays, link: int, distance: float, shift: float, room: _Room, likelihood: FloatArray
) -> None:
    """Add the link's log-likelihood, summed over pairings, for each of the partner probabilities.

    If any pairing of some MPCs fits the window, their pairing in order of delay does. So the sum runs over
    ordered pairings, as in sequence alignment, and each pair counts once more for every earlier pair with
    which it could swap partners. That count is exact for windows that are very wide or very narrow.
    """
    first_a, first_b, sums = a.offsets[link], b.offsets[link], room.sums
    count_a, count_b = a.offsets[link + 1] - first_a, b.offsets[link + 1] - first_b
    x, y = a.range_m[first_a : first_a + count_a], b.range_m[first_b : first_b + count_b]
    mean_count = 0.5 * (count_a + count_b)
    spacing = (max(x[-1] - x[0], y[-1] - y[0]) + _PAD) / mean_count
    i = 0
    for j in range(count_b):
        while i < count_a and y[j] - shift - x[i] > distance:
            i += 1
        room.earliest[j] = i
    for kind in range(3):
        share = _PARTNER_PROBABILITIES[kind]
        likelihood[kind] += mean_count * (share + 2.0 * math.log(1.0 - share))
        for j in range(count_b + 1):
            sums[j, kind] = 1.0

    earliest_b = 0
    for i in range(count_a):
        while earliest_b < count_b and y[earliest_b] - shift - x[i] < -distance:
            earliest_b += 1
        # Backwards, so that each pair builds on the sums of the MPCs before both of its own.
        for j in range(count_b - 1, -1, -1):
            blur_squared = max(
                4.0 * (a.variance_m2[first_a + i] + b.variance_m2[first_b + j]), (_BLUR * distance) ** 2
            )
            beyond = abs(y[j] - shift - x[i]) - distance
            if beyond > 0.0 and beyond**2 > blur_squared:
                continue
            blur = math.sqrt(blur_squared)
            density = min(blur - beyond, 2.0 * min(blur, distance)) / (4.0 * blur * distance)
            swaps = max(min(i - room.earliest[j], j - earliest_b), 0)
            for kind in range(3):
                share = _PARTNER_PROBABILITIES[kind]
                odds = share / (1.0 - share) ** 2 * (1.0 + _SWAP * share * swaps)
                gained = sums[j, kind] * odds * density * spacing
                for later in range(j + 1, count_b + 1):
                    sums[later, kind] += gained
        for kind in range(3):
            total = sums[count_b, kind]
            if total > 1e100 or i == count_a - 1:
                likelihood[kind] += math.log(total)
                for j in range(count_b + 1):
                    sums[j, kind] /= total


@kernel(_nrt=False)
def _marginal(room: _Room, level: int, spacing: float) -> float:
    """The log-likelihood summed over offsets and partner probabilities. Sets the next level's centres."""
    groups, cells, _ = room.likelihood.shape
    total = best = -math.inf
    for kind in range(3):
        joint = 0.0
        for group in range(groups):
            joint += _sum_cells(room.likelihood[group], kind, spacing)[0]
        total = max(total, joint) + math.log1p(math.exp(-abs(total - joint)))
        if joint > best:
            best = joint
            for group in range(groups):
                moved = _sum_cells(room.likelihood[group], kind, spacing)[1]
                room.centre[level + 1, group] = room.centre[level, group] + moved
    return total


@kernel(_nrt=False)
def _sum_cells(likelihood: FloatArray, kind: int, spacing: float) -> tuple[float, float]:
    """The log of the integral over a group's trial offsets, and their mean from the centre."""
    cells, peak = len(likelihood), -math.inf
    for cell in range(cells):
        peak = max(peak, likelihood[cell, kind])
    if cells == 1 or peak == 0.0:  # synchronous, or a group without MPCs
        return peak, 0.0
    total = moment = 0.0
    for cell in range(cells):
        weight = math.exp(likelihood[cell, kind] - peak)
        total += weight
        moment += weight * (cell - cells // 2)
    return peak + math.log(total * spacing), moment / total * spacing


@kernel(_nrt=False)
def _median_level(posterior: FloatArray, peak: float) -> float:
    half = 0.0
    for level in range(len(posterior)):
        half += 0.5 * math.exp(posterior[level] - peak)
    for level in range(len(posterior)):
        weight = math.exp(posterior[level] - peak)
        if half <= weight:
            return level - 0.5 + half / weight
        half -= weight
    return len(posterior) - 1.0
