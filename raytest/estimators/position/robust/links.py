"""The measurements as the kernels want them: in metres, free of large offsets, and in a canonical order."""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, group_of_rows, offsets_from_counts
from raytest.association import Clock
from raytest.estimators.clock_offsets import coarse_offsets, first_delays
from raytest.estimators.position.robust.measured import (
    LINE,
    NOTHING,
    PLANE,
    Measured,
    measured_directions,
    on_common_terms,
)
from raytest.estimators.position.robust.rarity import rate_rarity
from raytest.estimators.position.robust.readings import readings_of
from raytest.estimators.structured_arrays import Records, record_type
from raytest.receiver import Heading, MpcPairs, Mpcs

MOST_MPCS = 64
"""Of each link, the earliest. The search marks those in use in the bits of one word."""
NEAREST_M = 0.1
"""No virtual source is taken to be nearer than this."""
DELAY, ANGLE = 0, 1
SEARCH_RANGE_VAR, SEARCH_ANGLE_VAR = 0.02**2, math.radians(0.4) ** 2
"""What the search adds to every MPC's noise, for the errors of its own linearisation"""

# For DELAY [m²] and for ANGLE [rad² per axis].
_GUESSED_VAR = (0.05**2, math.radians(3.0) ** 2)
_LEAST_VAR, _MOST_VAR = np.array([1e-10, 1e-12]), np.array([1.0, 0.2])
_WIDTH_IF_STATED, _WIDTH_IF_GUESSED = 0.6, 2.5

_PARTNER_PROBABILITY = 0.6
_SPAN_MARGIN_M, _LONGEST_SPAN_M = 5.0, 200.0
_USUAL_GAIN_STEP_DB = 3.0
"""Where the mean powers of a link differ by more at A and B, the rest is put down to the radios' gains."""

MPC = record_type(
    ("range", "f8"),
    ("range_var", "f8"),
    ("angle_var", "f8"),  # per axis
    ("rarity", "f8"),  # its factor on the odds of a pairing
    ("first", "i8"),  # of its readings
    ("end", "i8"),
    ("mirrored", "?"),  # whether they lie on both sides of an array
    ("power_db", "f8"),
    ("power_rarity", "f8"),  # 0 without a power
    ("leaving_angles", "i8"),  # how many the observer has measured
    ("x", "f8"),  # its direction at the observer
    ("y", "f8"),
    ("z", "f8"),
    ("leaving_rarity", "f8"),
    ("row", "i8"),  # in its node's table
)
LINK = record_type(
    ("first_a", "i8"),
    ("count_a", "i8"),
    ("first_b", "i8"),
    ("count_b", "i8"),
    ("combinations", "i8"),  # of a reading of A and one of B
    ("odds", "f8"),  # prior odds of a pairing, over the density of aliens [m sr, or m rad]
)
PAIR = record_type(
    ("synchronous", "?"),
    ("own_offsets", "?"),
    ("observers", "i8"),  # that both nodes hear; the others bring no unknowns
    ("any_heading", "?"),
    ("one_angle", "?"),  # whether elevations are not measured
    ("several_readings", "?"),
    ("height", "f8"),  # NaN if unknown
    ("front", "f8", (2, 3)),  # of A's and of B's flat array, or 0
    ("bias_var", "f8", 2),  # of A's and of B's directions, per axis
    ("mean_var", "f8", 2),  # for DELAY and ANGLE, as are the next
    ("mean_log_var", "f8", 2),
    ("prior_width", "f8", 2),  # of the prior on the logarithm of a factor on the variances
    ("first_log_scale", "f8", 2),
    ("least_log_scale", "f8", 2),
    ("most_log_scale", "f8", 2),
)


class PreparedPairs(NamedTuple):
    mpcs: Records
    """A's, then B's"""
    readings: Records
    links: Records
    """(n, observers), the most promising observer first"""
    pairs: Records
    observer: IntArray
    """(n, observers) the caller's number for each of `links`"""
    removed_offset_s: FloatArray
    """(n, observers) what was taken off B's delays beyond what was taken off A's"""

    def take(self, which: IntArray) -> "PreparedPairs":
        """Some of the pairs. Their MPCs stay where they are."""
        observer, removed_s = self.observer[which], self.removed_offset_s[which]
        return PreparedPairs(
            self.mpcs, self.readings, self.links[which], self.pairs[which], observer, removed_s
        )


def prepare(given: MpcPairs, clock: Clock, height_m: FloatArray, heading: Heading) -> PreparedPairs:
    """`height_m` is (n,), or empty where the height difference is unknown."""
    shape, speed, nodes = (len(given), given.observers), given.speed_m_s, (given.a, given.b)
    count = given.a.links
    # An end is one node's half of a link: A's come first.
    end = np.concatenate([group_of_rows(given.a.offsets), count + group_of_rows(given.b.offsets)])
    measured = Measured._make(map(np.concatenate, zip(*map(measured_directions, nodes), strict=True)))
    measured, level = on_common_terms(measured, end % max(count, 1) // shape[1], end >= count, shape[0])
    delay_s = np.concatenate([node.delay_s for node in nodes])
    rows = _usable_rows(measured, delay_s, end, 2 * count)
    end, measured, delay_s = end[rows], measured.take(rows), delay_s[rows]
    counts = np.bincount(end, minlength=2 * count)
    offsets, pair, of_b = offsets_from_counts(counts), end % max(count, 1) // shape[1], end >= count

    mpcs = np.zeros(len(rows), MPC)
    mpcs["row"] = rows - of_b * len(given.a)
    first_s = first_delays(offsets, delay_s)
    removed = coarse_offsets((first_s[count:] - first_s[:count]).reshape(shape), clock)
    origin = np.zeros(count) if clock == "sync" else np.nan_to_num(first_s[:count])
    extra_s = np.concatenate([np.zeros(count), removed.ravel()])
    mpcs["range"] = (delay_s - np.tile(origin, 2)[end] - extra_s[end]) * speed
    _add_cues(mpcs, nodes, rows, end, count)

    pairs = np.zeros(shape[0], PAIR)
    pairs["synchronous"], pairs["own_offsets"] = clock == "sync", clock == "per-observer"
    pairs["any_heading"] = heading == "unknown"
    pairs["height"] = height_m if len(height_m) else np.where(level, 0.0, np.nan)
    pairs["one_angle"][pair[measured.kind >= LINE]] = True
    pairs["front"][pair, of_b.astype(int)] = measured.front
    node = 2 * pair + of_b
    sizes = np.maximum(np.bincount(node, minlength=2 * shape[0]), 1)
    pairs["bias_var"] = (np.bincount(node, measured.bias_variance, 2 * shape[0]) / sizes).reshape(-1, 2)
    range_std = np.minimum(_joined(nodes, "delay_std_s")[rows] * speed, 1e3)
    mpcs["range_var"] = _variances(np.where(range_std > 0, range_std**2, np.nan), pair, DELAY, pairs)
    mpcs["angle_var"] = angle_var = _variances(measured.variance, pair, ANGLE, pairs)
    mean_var = pairs["mean_var"]
    pairs["first_log_scale"] = np.log(np.maximum((SEARCH_RANGE_VAR, SEARCH_ANGLE_VAR) / mean_var, 1.0))
    pairs["least_log_scale"] = np.log(np.minimum(_LEAST_VAR / mean_var, 1.0))
    pairs["most_log_scale"] = np.log(np.maximum(_MOST_VAR / mean_var, 1.0))

    readings, firsts = readings_of(measured, angle_var, (delay_s - first_s[end]) * speed, level[pair])
    mpcs["first"], mpcs["end"] = firsts[:-1], firsts[1:]
    mpcs["mirrored"] = (measured.kind == PLANE) | (measured.kind == LINE)
    pairs["several_readings"][pair[np.diff(firsts) > 1]] = True
    one_angle = np.repeat(pairs["one_angle"], shape[1])
    rate_rarity(mpcs, readings, offsets, np.tile(one_angle, 2))

    span_s = np.append(delay_s, np.nan)[offsets[1:] - 1] - first_s
    span = np.nan_to_num(np.maximum(span_s[:count], span_s[count:])) * speed
    links = np.zeros(count, LINK)
    links["first_a"], links["first_b"] = offsets[:-1].reshape(2, count)
    links["count_a"], links["count_b"] = counts = counts.reshape(2, count)
    pairs["observers"] = np.count_nonzero(counts.min(axis=0).reshape(shape), axis=1)
    links["combinations"] = np.diff(firsts[offsets]).reshape(2, count).prod(axis=0)
    aliens = (1 - _PARTNER_PROBABILITY) * np.maximum(counts.max(axis=0), 1)
    volume = np.where(one_angle, 2, 4) * np.pi * (np.minimum(span, _LONGEST_SPAN_M) + _SPAN_MARGIN_M)
    links["odds"] = _PARTNER_PROBABILITY / (1 - _PARTNER_PROBABILITY) * volume / aliens
    observer = np.lexsort((-span.reshape(shape), -counts.min(axis=0).reshape(shape)))
    links = np.take_along_axis(links.reshape(shape), observer, axis=1)
    return PreparedPairs(mpcs, readings, links, pairs, observer, removed)


def _usable_rows(measured: Measured, delay_s: FloatArray, end: IntArray, ends: int) -> IntArray:
    """The earliest MPCs of each end that have some direction, in order of delay and then of direction."""
    rows = np.flatnonzero(measured.kind != NOTHING)
    if np.any((np.diff(delay_s[rows]) <= 0) & (np.diff(end[rows]) == 0)):
        rows = rows[np.lexsort((*measured.part[rows].T, delay_s[rows], end[rows]))]
    offsets = offsets_from_counts(np.bincount(end[rows], minlength=ends))
    return rows[np.arange(len(rows)) - offsets[end[rows]] < MOST_MPCS]


def _joined(nodes: tuple[Mpcs, Mpcs], name: str, *shape: int) -> np.ndarray:
    """A column of both nodes, NaN where one does not have it."""
    columns = ((getattr(node, name), len(node)) for node in nodes)
    return np.concatenate([np.full((rows, *shape), np.nan) if own is None else own for own, rows in columns])


def _add_cues(mpcs: Records, nodes: tuple[Mpcs, Mpcs], rows: IntArray, end: IntArray, links: int) -> None:
    size = np.abs(_joined(nodes, "amplitude")[rows])
    mpcs["power_rarity"] = known = np.isfinite(size) & (size > 0)
    power_db = 20 * np.log10(np.where(known, size, 1.0))
    mean_db = np.bincount(end, power_db, 2 * links) / np.maximum(np.bincount(end, known, 2 * links), 1)
    step_db = mean_db[links:] - mean_db[:links]
    step_db -= np.clip(step_db, -_USUAL_GAIN_STEP_DB, _USUAL_GAIN_STEP_DB)
    mpcs["power_db"] = power_db - np.concatenate([np.zeros(links), step_db])[end]

    if all(node.observer_direction is None and node.observer_azimuth_rad is None for node in nodes):
        return
    leaving, azimuth = (
        _joined(nodes, "observer_direction", 3)[rows],
        _joined(nodes, "observer_azimuth_rad")[rows],
    )
    whole = np.isfinite(leaving).all(axis=1)
    # Elevations that are all exactly 0 were not measured.
    sloping = np.bincount(end % max(links, 1), whole & (leaving[:, 2] != 0), links)[end % max(links, 1)] > 0
    mpcs["leaving_angles"] = np.where(whole, 1 + sloping, np.isfinite(azimuth))
    level = np.column_stack([np.cos(azimuth), np.sin(azimuth), np.zeros(len(rows))])
    mpcs["x"], mpcs["y"], mpcs["z"] = np.nan_to_num(np.where(whole[:, None], leaving, level)).T


def _variances(variance: FloatArray, pair: IntArray, kind: int, pairs: Records) -> FloatArray:
    """Each MPC's variance, or its pair's mean if that is NaN. Fills in what the pairs say of them."""
    stated = ~np.isnan(variance)
    variance = np.where(stated, np.maximum(variance, _LEAST_VAR[kind]), 0.0)
    count = np.bincount(pair, stated, len(pairs))
    mean = np.bincount(pair, variance, len(pairs)) / np.maximum(count, 1)
    pairs["mean_var"][:, kind] = mean = np.where(count > 0, mean, _GUESSED_VAR[kind])
    pairs["prior_width"][:, kind] = np.where(count > 0, _WIDTH_IF_STATED, _WIDTH_IF_GUESSED)
    variance = np.where(stated, variance, mean[pair])
    sizes = np.maximum(np.bincount(pair, minlength=len(pairs)), 1)
    pairs["mean_log_var"][:, kind] = np.bincount(pair, np.log(variance), len(pairs)) / sizes
    return variance
