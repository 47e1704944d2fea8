"""The measurements as the kernels want them: in metres, free of large offsets, and in a canonical order."""

from typing import NamedTuple

import numpy as np

from raytest._arrays import FloatArray, IntArray, group_of_rows, offsets_from_counts
from raytest.estimators._estimates import Clock
from raytest.estimators._robust._geometry import Records, record_type
from raytest.receiver._mpcs import MpcPairs, Mpcs

MOST_MPCS = 64
"""Of each link, the earliest. The search marks those in use in the bits of one word."""
GUESSED_RANGE_STD_M = 0.05
GUESSED_ANGLE_STD_RAD = np.radians(3.0)
PARTNER_PROBABILITY = 0.6
SHORTEST_SPAN_M = 5.0

MPC = record_type(
    ("x", "f8"),
    ("y", "f8"),
    ("z", "f8"),
    ("range", "f8"),
    ("range_var", "f8"),
    ("angle_var", "f8"),  # per axis
    ("row", "i8"),  # in the caller's table
)
LINK = record_type(
    ("first_a", "i8"),
    ("count_a", "i8"),
    ("first_b", "i8"),
    ("count_b", "i8"),
    ("odds", "f8"),  # prior odds of a pairing, over the density of aliens [m sr]
)
PAIR = record_type(
    ("synchronous", "?"),
    ("own_offsets", "?"),
    ("height", "f8"),  # NaN if unknown
    ("range_std_given", "?"),
    ("angle_std_given", "?"),
)


class Problems(NamedTuple):
    a: Records
    b: Records
    links: Records
    """(n, observers), the most promising observer first"""
    pairs: Records
    observer: IntArray
    """(n, observers) the caller's number for each of `links`"""
    removed_offset_s: FloatArray
    """(n, observers) what was taken off B's delays beyond what was taken off A's"""


def prepare(mpcs: MpcPairs, clock: Clock, height_m: FloatArray) -> Problems:
    shape = (len(mpcs), mpcs.observers)
    a, b = _Node(mpcs.a), _Node(mpcs.b)
    shared = np.minimum(a.counts, b.counts).reshape(shape)
    removed = _coarse_offsets((b.first_s - a.first_s).reshape(shape), clock)
    origin = np.zeros(a.first_s.shape) if clock == "sync" else np.nan_to_num(a.first_s)
    a.records["range"] = (a.delay_s - origin[a.link]) * mpcs.speed_m_s
    b.records["range"] = (b.delay_s - origin[b.link] - removed.ravel()[b.link]) * mpcs.speed_m_s

    pairs = np.zeros(len(mpcs), PAIR)
    pairs["synchronous"], pairs["own_offsets"] = clock == "sync", clock == "per-observer"
    pairs["height"] = height_m
    a.records["range_var"], b.records["range_var"], pairs["range_std_given"] = _variances(
        a, b, shape, "delay_std_s", mpcs.speed_m_s, GUESSED_RANGE_STD_M
    )
    a.records["angle_var"], b.records["angle_var"], pairs["angle_std_given"] = _variances(
        a, b, shape, "direction_std_rad", 0.5**0.5, GUESSED_ANGLE_STD_RAD
    )

    span = np.nan_to_num(np.maximum(a.span_s, b.span_s)) * mpcs.speed_m_s
    links = np.zeros(len(span), LINK)
    links["first_a"], links["count_a"] = a.offsets[:-1], a.counts
    links["first_b"], links["count_b"] = b.offsets[:-1], b.counts
    aliens = (1 - PARTNER_PROBABILITY) * np.maximum(np.maximum(a.counts, b.counts), 1)
    volume = 4 * np.pi * (span + SHORTEST_SPAN_M)
    links["odds"] = PARTNER_PROBABILITY / (1 - PARTNER_PROBABILITY) * volume / aliens
    observer = np.lexsort((-span.reshape(shape), -shared))
    links = np.take_along_axis(links.reshape(shape), observer, axis=1)
    return Problems(a.records, b.records, links, pairs, observer, removed)


class _Node:
    """The usable MPCs of one node: those with a delay and a direction."""

    def __init__(self, mpcs: Mpcs) -> None:
        direction = np.zeros((len(mpcs), 3)) if mpcs.direction is None else mpcs.direction
        length = np.sqrt(direction[:, 0] ** 2 + direction[:, 1] ** 2 + direction[:, 2] ** 2)
        link = group_of_rows(mpcs.offsets)
        rows = np.flatnonzero(np.isfinite(mpcs.delay_s) & np.isfinite(length) & (length > 0))
        if np.any((np.diff(mpcs.delay_s[rows]) <= 0) & (np.diff(link[rows]) == 0)):
            rows = rows[np.lexsort((*direction[rows].T, mpcs.delay_s[rows], link[rows]))]
        counts = np.bincount(link[rows], minlength=mpcs.links)
        self.counts = np.minimum(counts, MOST_MPCS)
        rows = rows[np.arange(len(rows)) - offsets_from_counts(counts)[link[rows]] < MOST_MPCS]

        self.mpcs, self.link, self.delay_s = mpcs, link[rows], mpcs.delay_s[rows]
        self.offsets = offsets_from_counts(self.counts)
        self.records = np.zeros(len(rows), MPC)
        self.records["row"] = rows
        for axis, name in enumerate("xyz"):
            self.records[name] = direction[rows, axis] / length[rows]
        padded = np.append(self.delay_s, np.nan)
        self.first_s = padded[np.where(self.counts > 0, self.offsets[:-1], -1)]
        self.span_s = padded[self.offsets[1:] - 1] - self.first_s

    def stated(self, name: str) -> FloatArray:
        """A column of standard deviations, 0 where it says nothing."""
        column = getattr(self.mpcs, name)
        if column is None:
            return np.zeros(len(self.link))
        column = column[self.records["row"]]
        return np.where(np.isfinite(column) & (column > 0), column, 0.0)


def _coarse_offsets(first_difference_s: FloatArray, clock: Clock) -> FloatArray:
    """B's offset minus A's, to within some metres, from the first arrivals (NaN for an empty link)."""
    if clock == "sync":
        return np.zeros(first_difference_s.shape)
    if clock == "per-observer":
        return np.nan_to_num(first_difference_s)
    ordered = np.sort(first_difference_s, axis=1)
    known = np.isfinite(ordered).sum(axis=1, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, middle // 2, axis=1) for middle in (known - 1, known))
    return np.repeat(np.nan_to_num((lower + upper) / 2), ordered.shape[1], axis=1)


def _variances(
    a: _Node, b: _Node, shape: tuple[int, int], column: str, unit: float, guess: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Variances for A and B, and which pairs state any. A gap takes its pair's mean, or else the guess."""
    variance = np.concatenate([a.stated(column), b.stated(column)]) ** 2 * unit**2
    pair = np.concatenate([a.link, b.link]) // shape[1]
    stated = np.bincount(pair, variance > 0, shape[0])
    mean = np.where(stated > 0, np.bincount(pair, variance, shape[0]) / np.maximum(stated, 1), guess**2)
    variance = np.where(variance > 0, variance, mean[pair])
    return variance[: len(a.link)], variance[len(a.link) :], stated > 0
