"""A node's MPCs as the alignment reads them: in order of delay, in metres, with their odds of a partner."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray, group_of_rows
from raytest.association import Clock
from raytest.estimators.clock_offsets import coarse_offsets, first_delays
from raytest.estimators.distance.alignment.model import MODEL, AlignmentModel
from raytest.estimators.structured_arrays import Records, record_type
from raytest.receiver import MpcPairs, Mpcs

REGIMES = len(MODEL.regimes)

_SPAN_MARGIN_M, _MOST_SPAN_M = 3.0, 500.0
_HALF_STRONG_DB = 6.0
_MPC = record_type(
    ("range", "f8"),
    ("variance", "f8"),
    ("power", "f8"),  # in dB, NaN if unknown
    ("power_variance", "f8"),
    ("root_spacing", "f8"),
    ("odds", "f8", REGIMES),  # of a partner, at a distance of 1 m
)


class Delays(NamedTuple):
    offsets: IntArray
    mpcs: Records


class LinkSizes(NamedTuple):
    """Of each of n pairs, over both nodes"""

    counts: IntArray
    """(n, observers) the most partners that each link could hold"""
    span_m: FloatArray
    """The mean length from a link's first MPC to its last, with a margin"""


def link_sizes(a: Delays, b: Delays, counts: IntArray, which: IntArray) -> LinkSizes:
    """Of the pairs `which`. `counts` is from `pair_counts`."""
    counts = counts[which]
    pair, observer = np.nonzero(counts)
    link = which[pair] * counts.shape[1] + observer
    a_m, b_m = (
        node.mpcs["range"][node.offsets[link + 1] - 1] - node.mpcs["range"][node.offsets[link]]
        for node in (a, b)
    )
    span_m = np.bincount(pair, (a_m + b_m) / 2) / np.bincount(pair)
    return LinkSizes(counts, np.fmin(span_m + _SPAN_MARGIN_M, _MOST_SPAN_M))


def pair_counts(mpcs: MpcPairs, clock: Clock) -> tuple[IntArray, BoolArray]:
    """The most partners that each link could hold, (n, observers), and where they outnumber the offsets."""
    counts = np.minimum(np.diff(mpcs.a.offsets), np.diff(mpcs.b.offsets)).reshape(len(mpcs), mpcs.observers)
    return counts, counts.sum(axis=1) > unknown_offsets(counts, clock)


def unknown_offsets(counts: IntArray, clock: Clock) -> IntArray:
    return (
        (counts > 0).sum(axis=1) if clock == "per-observer" else np.full(len(counts), int(clock == "async"))
    )


def aligned_nodes(mpcs: MpcPairs, clock: Clock, model: AlignmentModel) -> tuple[Delays, Delays, FloatArray]:
    """A's and B's, and the coarse clock offsets (n, observers) in seconds that B's have lost."""
    nodes = _in_order(mpcs.a), _in_order(mpcs.b)
    first_a, first_b = (first_delays(node.offsets, node.delay_s) for node in nodes)
    removed_s = coarse_offsets((first_b - first_a).reshape(len(mpcs), mpcs.observers), clock)
    a = _in_metres(nodes[0], first_a, np.zeros(len(first_a)), mpcs.speed_m_s, model)
    b = _in_metres(nodes[1], first_a, removed_s.ravel(), mpcs.speed_m_s, model)
    b.mpcs["power"] -= np.repeat(_gain_differences_db(a, b), np.diff(b.offsets))
    return a, b, removed_s


def _in_order(node: Mpcs) -> Mpcs:
    """Ties are broken by all that is read, so that the order of the given rows cannot matter."""
    size = None if node.amplitude is None else np.abs(node.amplitude)
    ties = [column for column in (node.sinr, size, node.delay_std_s) if column is not None]
    return node.take_rows(node.offsets, np.lexsort((*ties, node.delay_s, group_of_rows(node.offsets))))


def _in_metres(
    node: Mpcs, origin_s: FloatArray, removed_s: FloatArray, speed_m_s: float, model: AlignmentModel
) -> Delays:
    link, shared = group_of_rows(node.offsets), model.shared
    rank, count = np.arange(len(link)) - node.offsets[link], np.diff(node.offsets)[link]
    first, last = rank == 0, rank == count - 1
    mpcs = np.zeros(len(link), _MPC)
    mpcs["range"] = (node.delay_s - origin_s[link] - removed_s[link]) * speed_m_s
    if node.delay_std_s is not None:
        mpcs["variance"] = (np.nan_to_num(node.delay_std_s, posinf=0.0).clip(0.0, 1.0) * speed_m_s) ** 2
    mpcs["power"] = _power_db(node)
    sinr = np.full(len(link), np.inf) if node.sinr is None else np.nan_to_num(node.sinr, nan=np.inf).clip(1.0)
    mpcs["power_variance"] = shared.power_noise_db**2 / sinr

    span = mpcs["range"][node.offsets[link + 1] - 1] - mpcs["range"][node.offsets[link]]
    spacing = np.fmin(span + _SPAN_MARGIN_M, _MOST_SPAN_M) / count
    local = _gaps_beside(mpcs["range"], first, last, spacing) / spacing
    mpcs["root_spacing"] = np.sqrt(shared.spacing_scale * spacing * local**shared.local_exponent)

    # A threshold or a selection takes the late or the weak MPCs from one node only.
    weakest = np.full(node.links, np.nan)
    np.fmin.at(weakest, link, mpcs["power"])
    margin = mpcs["power"] - weakest[link]
    strength = np.nan_to_num(margin / (margin + _HALF_STRONG_DB) - 0.5)
    lateness = (rank + 0.5) / count - 0.5
    common = shared.first * first + shared.last * last + shared.faint / (1 + sinr / 10)
    for number, regime in enumerate(model.regimes):
        log_odds = regime.log_odds + regime.lateness * lateness + regime.strength * strength + common
        mpcs["odds"][:, number] = np.exp(log_odds)
    return Delays(node.offsets, mpcs)


def _power_db(node: Mpcs) -> FloatArray:
    size = np.full(len(node), np.nan) if node.amplitude is None else np.abs(node.amplitude)
    return 20 * np.log10(np.where((size > 0) & (size < np.inf), size, np.nan))


def _gaps_beside(range_m: FloatArray, first: BoolArray, last: BoolArray, spacing: FloatArray) -> FloatArray:
    """The mean of the gaps before and after each MPC, drawn a little towards its link's `spacing`."""
    before = np.where(first, spacing, range_m - np.roll(range_m, 1))
    after = np.where(last, spacing, np.roll(range_m, -1) - range_m)
    return np.fmin(0.4 * (before + after), _MOST_SPAN_M) + 0.2 * spacing


def _gain_differences_db(a: Delays, b: Delays) -> FloatArray:
    """B's gain over A's on each link: the median over n of the difference between their n-th strongest."""
    ranked = [np.lexsort((-node.mpcs["power"], group_of_rows(node.offsets))) for node in (a, b)]
    offsets = np.append(0, np.minimum(np.diff(a.offsets), np.diff(b.offsets)).cumsum())
    link = group_of_rows(offsets)
    rank = np.arange(len(link)) - offsets[link]
    difference = (
        b.mpcs["power"][ranked[1][b.offsets[link] + rank]]
        - a.mpcs["power"][ranked[0][a.offsets[link] + rank]]
    )
    known = np.bincount(link[np.isfinite(difference)], minlength=len(offsets) - 1)
    ordered = np.append(difference[np.lexsort((difference, link))], 0.0)
    lower, upper = (ordered[np.where(known > 0, offsets[:-1] + at // 2, -1)] for at in (known - 1, known))
    return (lower + upper) / 2
