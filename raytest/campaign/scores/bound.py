"""The Cramér-Rao bound of each pair: its root in metres, infinite if singular, and NaN if unknown."""

import math

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest.campaign.scores import fisher
from raytest.campaign.scores.record import Knowns, Score, Scored
from raytest.campaign.sources.observed import ObservedNode
from raytest.campaign.sources.precision import Precision
from raytest.receiver import Mpcs

_EXACT_M, _SINGULAR_M = 1e-7, 1e3
"""Beyond these, a bound shows only the variances that stand for none and for infinity."""


def _compute(scored: Scored, knowns: Knowns) -> list[np.ndarray]:
    observed, selected, precision = scored.observed, scored.selected, scored.observed.precision
    mpcs, shape = selected.mpcs, (2, len(scored.displacement_m))
    if precision is None or precision.settings.receiver.directions == "trajectory":
        return list(np.full(shape, np.nan, np.float32))
    if not precision.axes:
        # A virtual source can then be moved to explain any two delays.
        return list(np.full(shape, np.inf, np.float32))
    prior = _prior(precision, knowns, mpcs.speed_m_s)
    # The offsets that a `sync` method has removed include the drift until the observer's turn.
    interval_m = mpcs.speed_m_s * precision.settings.device.interval_s * (knowns.clock == "async")
    axes = len(precision.axes) if precision.by_phases or prior[fisher.BIAS_A] else 0
    sent_m = interval_m * np.arange(mpcs.observers, dtype=np.float64)
    model = fisher.BoundModel(prior, sent_m, axes, precision.by_phases, knowns.planar, float(mpcs.speed_m_s))
    offsets, of_a, of_b = scored.matched
    a = _paths(precision, observed.a, mpcs.a, selected.rows_a, of_a, "A" if axes else None)
    b = _paths(precision, observed.b, mpcs.b, selected.rows_b, of_b, "B" if axes else None)
    displacement_m = np.ascontiguousarray(scored.displacement_m, np.float64)
    bound_m = np.sqrt(fisher.variance_bounds(offsets, a, b, displacement_m, model))
    bound_m[bound_m < _EXACT_M], bound_m[bound_m > _SINGULAR_M] = 0.0, np.inf
    return list(bound_m.astype(np.float32))


def _paths(
    precision: Precision,
    node: ObservedNode,
    mpcs: Mpcs,
    rows: IntArray,
    matched: IntArray,
    array_of: str | None,
) -> fisher.NodePaths:
    path, channels = node.truth.path.take(rows), node.channels
    array = precision.array_rows(array_of).transpose(1, 0, 2).copy() if array_of else np.empty((3, 0, 3))
    delay_std_s, direction_std = (each.take(matched) for each in precision.stds(mpcs, node.truth, path))
    return fisher.NodePaths(
        path.take(matched), channels.delay_s, channels.direction, delay_std_s, direction_std, array
    )


def _prior(precision: Precision, knowns: Knowns, speed_m_s: float) -> FloatArray:
    """The variance of each unknown before the measurement."""
    device, prior = precision.settings.device, np.zeros(fisher.UNKNOWNS)
    prior[fisher.DISPLACEMENT :] = fisher.FREE
    if knowns.clock == "sync":
        prior[fisher.OBSERVER_OFFSET] = speed_m_s**2 * precision.delay_variance_s2(device.at_observers)
        prior[[fisher.OFFSET_A, fisher.OFFSET_B]] = speed_m_s**2 * precision.delay_variance_s2(device)
    else:
        prior[fisher.OBSERVER_OFFSET] = fisher.FREE
        prior[fisher.OFFSET_B if knowns.clock == "async" else fisher.LINK_OFFSET_B] = fisher.FREE
    prior[[fisher.RATE_A, fisher.RATE_B]] = (1e-6 * device.drift_std_ppm) ** 2
    # Only the difference between the two headings matters.
    unknown = device.heading == "unknown"
    prior[fisher.HEADING] = fisher.FREE if unknown else 2 * math.radians(device.heading_std_deg) ** 2
    prior[fisher.TILT_A : fisher.BIAS_A] = math.radians(device.tilt_std_deg) ** 2 / 2
    if precision.phase_variance and precision.has_array:
        for first in (fisher.BIAS_A, fisher.BIAS_B):
            prior[first : first + len(precision.axes)] = precision.phase_variance
    return prior


SCORE = Score(("position_bound_m", "distance_bound_m"), _compute, {}, uses_knowns=True, needs="channels")
