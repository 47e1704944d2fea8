"""The first arrival of a channel that opens with a dense cluster.

The extractors test a path against the level on both of its sides, so a cluster without a dominant path hides
itself. But nothing precedes the first path: the leading edge has only to clear what comes before it. Its
delay is then that of a path with nothing but noise before it and Gaussian multipath after it.
"""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray
from raytest.channel import Signals
from raytest.channel.waveforms.atoms import band_of
from raytest.receiver.extraction.crowds import extract_crowded
from raytest.receiver.extraction.extractor import Extraction
from raytest.receiver.extraction.thresholds import threshold_table
from raytest.receiver.mpcs import Mpcs

_EDGE_SHARE = 0.1
"""The share of the false-alarm rate that the leading edge may use. The extractor has the rest."""
_TRIM = 0.05
"""The share of the band left out at each end. A band that was learnt too wide makes false early peaks."""
_STEPS = 8
"""Grid points to a sample of the CIR."""
_QUIET_CELLS, _GUARD_CELLS = 64, 2
"""The stretch that gives the level before a delay, and the gap that it leaves for the pulse's own rise."""
_EARLIER_CELLS, _SEARCH_CELLS = 12, 4
"""The first path is sought this far before and after the edge: a weak cluster may open with a fade."""
_NEAR_CELLS, _TAIL_CELLS = 6, 64
_PRECURSOR, _DYNAMIC_RANGE = 3e-3, 1e-6
"""Below these shares of the power nearby and of the strongest, an edge may be a sidelobe or a misfit."""
_PATH_POWERS, _CLUSTER_POWERS = (0.03, 0.3, 3.0), (0.04, 0.2, 1.0)
"""Equally likely powers of the first path and of what follows at once, over the cluster's mean."""


class _LeadingEdge(NamedTuple):
    point: int
    """of the grid, where the CIR first clears the threshold"""
    noise: float
    """the level before it"""


def extract_with_first_arrival(signals: Signals, extraction: Extraction) -> Mpcs:
    """The MPCs of one link, and for a single antenna the leading edge if it comes before them all."""
    if len(signals.elements_m) > 1:
        return extract_crowded(signals, extraction)
    rate = extraction.false_alarm_rate
    mpcs = extract_crowded(
        signals, extraction.model_copy(update={"false_alarm_rate": rate * (1 - _EDGE_SHARE)})
    )
    first = _first_arrival(signals, mpcs, rate * _EDGE_SHARE)
    return mpcs if first is None else merged(first, mpcs)


def merged(some: Mpcs, others: Mpcs) -> Mpcs:
    """The MPCs of one link, from two searches."""
    both = Mpcs._joined([some, others])
    return both.take_rows(np.array([0, len(both.delay_s)]), np.argsort(both.delay_s, kind="stable"))


def _first_arrival(signals: Signals, mpcs: Mpcs, rate: float) -> Mpcs | None:
    """The leading edge as an MPC, unless there is none or the earliest of `mpcs` lies on it."""
    assert mpcs.amplitude is not None
    filled = np.flatnonzero(signals.template)
    trim = int(_TRIM * len(filled))
    inside = slice(filled[trim], filled[-1 - trim] + 1)
    turns = (signals.frequency_hz - signals.frequency_hz.mean())[inside] * signals.window_s
    template, values = signals.template[inside], signals.spectrum[0, 0, inside]
    delays = (mpcs.delay_s - signals.start_s[0]) / signals.window_s
    residual = values - template * (np.exp(-2j * np.pi * np.outer(turns, delays)) @ mpcs.amplitude)
    weight, points = template / np.linalg.norm(template), _STEPS * len(template)
    cell = points * float(np.sum(weight**4))
    earliest = delays.min(initial=np.inf) * points

    edge = _leading_edge(values, residual, weight, rate)
    if edge is None or edge.point >= earliest:
        return None
    point, std = _onset(residual, weight, edge, cell)
    if point > earliest - max(cell, 2 * std):
        return None
    delay = max(point, 0.0) / points
    peak = np.sum(residual * weight * np.exp(2j * np.pi * turns * delay))
    near = round(point) + np.arange(-round(_NEAR_CELLS * cell), round(_NEAR_CELLS * cell))
    level = _power(residual - peak * weight * np.exp(-2j * np.pi * turns * delay), weight)[near % points]
    return Mpcs(
        np.array([0, 1]),
        delay_s=signals.start_s + delay * signals.window_s,
        delay_std_s=np.array([std / points * signals.window_s]),
        amplitude=np.array([peak / np.linalg.norm(template)]),
        sinr=np.array([abs(peak) ** 2 / max(level.mean(), edge.noise)]),
    )


def _power(spectrum: ComplexArray, weight: FloatArray) -> FloatArray:
    """The CIR's power on the grid."""
    return np.abs(np.fft.ifft(spectrum * weight, _STEPS * len(weight), norm="forward")) ** 2


def _leading_edge(
    values: ComplexArray, residual: ComplexArray, weight: FloatArray, rate: float
) -> _LeadingEdge | None:
    """Where the residual first stands out from what precedes it. A taper keeps sidelobes from doing so."""
    from scipy.ndimage import maximum_filter1d

    bins = len(weight)
    taper = weight * np.hanning(bins + 2)[1:-1]
    band = band_of(taper, np.arange(bins, dtype=float), np.zeros((1, 3)))
    power, whole = _power(residual, band.weight), _power(values, band.weight)
    cell, cells = len(power) / band.cells, int(min(_QUIET_CELLS, band.cells / 3))
    if cells < 3:
        return None
    quiet, guard = round(cells * cell), round(_GUARD_CELLS * cell)
    running = np.cumsum(np.concatenate([power[-quiet - guard :], power]))
    before = (running[quiet:] - running[:-quiet])[: len(power)] / quiet
    threshold = threshold_table(band, -math.log1p(-rate), cells, greatest_of=False)[cells]
    nearby = maximum_filter1d(whole, 2 * round(_SEARCH_CELLS * cell) + 1, mode="wrap")
    least = np.maximum(_PRECURSOR * nearby, _DYNAMIC_RANGE * whole.max())
    clear = np.flatnonzero(power > np.maximum(threshold * before, least))
    if not len(clear):
        return None
    return _LeadingEdge(int(clear[0]), float(max(before[clear[0]], least[clear[0]] / threshold)))


def _onset(
    residual: ComplexArray, weight: FloatArray, edge: _LeadingEdge, cell: float
) -> tuple[float, float]:
    """The posterior mean and standard deviation of the first path's delay τ, in grid points.

    The CIR's samples about the edge are Gaussian, with the covariance
    noise · I + P · a(τ)a(τ)ᴴ + Σ_{t > τ} S(t) · a(t)a(t)ᴴ, where a(t) is the pulse of a path at t.
    """
    from scipy.ndimage import uniform_filter1d

    bins, points = len(weight), _STEPS * len(weight)
    early, late = (min(round(cells * cell), points // 4) for cells in (_EARLIER_CELLS, _SEARCH_CELLS))
    half, sought = min(math.ceil((early + late) / _STEPS), bins // 2), early + late
    samples = edge.point // _STEPS + np.arange(-half, half)
    cir = np.fft.ifft(residual, norm="ortho")[samples % bins] / math.sqrt(edge.noise)
    taps = edge.point + np.arange(-early, min(round(_TAIL_CELLS * cell), points // 2))
    pulse = np.fft.ifft(weight, points, norm="forward") / math.sqrt(bins)
    atoms = pulse[(_STEPS * samples - taps[:, None]) % points]

    power = _power(residual, weight) / edge.noise
    profile = uniform_filter1d(power, round(_NEAR_CELLS * cell), mode="wrap")[taps % points]
    cluster, later = profile[early:sought].max(), atoms[sought:]
    tail = np.eye(len(cir)) + (later.T * profile[sought:] / cell) @ later.conj()
    evidence = np.array(
        [_evidence(cir, atoms[:sought], tail, share * cluster / cell, cluster) for share in _CLUSTER_POWERS]
    )
    posterior, candidates = np.exp(evidence - evidence.max()).sum(axis=(0, 2)), taps[:sought]
    mean = np.average(candidates, weights=posterior)
    return float(mean), math.sqrt(np.average((candidates - mean) ** 2, weights=posterior) + 1 / 12)


def _evidence(
    cir: ComplexArray, atoms: ComplexArray, covariance: ComplexArray, tap_power: float, cluster: float
) -> FloatArray:
    """The log-likelihood, (T, powers), of a first path at each atom. Taps join from the last to the first."""
    inverse = np.linalg.inv(covariance)
    without = -np.linalg.slogdet(covariance)[1] - np.vdot(cir, inverse @ cir).real
    powers = np.append(cluster * np.array(_PATH_POWERS), tap_power)
    evidence = np.empty((len(atoms), len(_PATH_POWERS)))
    for tap in reversed(range(len(atoms))):
        whitened = inverse @ atoms[tap]
        growth = 1 + powers * np.vdot(atoms[tap], whitened).real
        gain = powers * abs(np.vdot(whitened, cir)) ** 2 / growth - np.log(growth)
        evidence[tap], without = without + gain[:-1], without + gain[-1]
        inverse = inverse - np.outer(whitened, whitened.conj()) * (tap_power / growth[-1])
    return evidence
