"""The peaks of dense multipath.

Such a peak may be the sum of several paths, so the extractors leave it out. But a narrow band or a pulse that
rings resolves little else, and a nearby node may see the same peak. Here it need only clear the noise.
"""

import math

import numpy as np

from raytest._core.arrays import BoolArray, ComplexArray, FloatArray
from raytest.channel import Signals
from raytest.channel.waveforms.atoms import band_of
from raytest.receiver.extraction.thresholds import threshold_table
from raytest.receiver.mpcs import Mpcs

_STEPS = 8
_RANGE = 0.01
"""Below this share of the strongest power, a peak may be a sidelobe or a misfit of the pulse."""
_APART_CELLS, _NEAR_CELLS = 1.1, 6
_QUIET_SHARE = 0.2
"""The noise is the level of this share of the delays, the quietest."""


def residual_of(signals: Signals, mpcs: Mpcs) -> ComplexArray:
    """(N,) what the MPCs of one link leave of the spectrum at a single antenna."""
    assert mpcs.amplitude is not None
    turns = np.outer(signals.frequency_hz - signals.carrier_hz, mpcs.delay_s - signals.start_s[0])
    return np.asarray(
        signals.spectrum[0, 0] - signals.template * (np.exp(-2j * np.pi * turns) @ mpcs.amplitude)
    )


def dense_peaks(signals: Signals, mpcs: Mpcs, rate: float, most: int, apart_s: float) -> Mpcs:
    """The peaks that the MPCs of one link leave, strongest first. `rate` is the chance of one from noise."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    band = band_of(signals.template, signals.frequency_hz, signals.elements_m)
    turns = (signals.frequency_hz - signals.carrier_hz) * signals.window_s
    points = _STEPS * len(turns)
    cell, grid = points / band.cells, np.arange(points)

    def power_of(spectrum: ComplexArray) -> FloatArray:
        return np.abs(np.fft.ifft(spectrum * band.weight, points, norm="forward")) ** 2

    def about(point: float, cells: float) -> BoolArray:
        return np.abs((grid - point + points / 2) % points - points / 2) < cells * cell

    residual = residual_of(signals, mpcs)
    quiet = max(3, int(min(_QUIET_SHARE * band.cells, 64)))
    levels = uniform_filter1d(power_of(residual), round(quiet * cell), mode="wrap")
    threshold = threshold_table(band, -math.log1p(-rate), quiet, greatest_of=True)[quiet]
    least = max(
        threshold * np.quantile(levels, _QUIET_SHARE), _RANGE * power_of(signals.spectrum[0, 0]).max()
    )
    free, apart = np.ones(points, bool), max(_APART_CELLS, apart_s / signals.window_s * band.cells)
    for delay_s in mpcs.delay_s:
        free &= ~about((delay_s - signals.start_s[0]) / signals.window_s * points, apart)
    whole, found = power_of(residual), []
    if not len(mpcs.delay_s):
        # With no path that has passed a test, the pulse is in doubt: its misfit must not make new peaks.
        tops = (whole >= np.roll(whole, 1)) & (whole > np.roll(whole, -1))
        free = maximum_filter1d(tops, 2 * round(cell / 3) + 1, mode="wrap")
    for _ in range(most):
        power = power_of(residual)
        peaks = np.where(free & (power >= np.roll(power, 1)) & (power > np.roll(power, -1)), power, 0.0)
        if peaks[point := int(peaks.argmax())] <= least:
            break
        atom = band.weight * np.exp(-2j * np.pi * turns * point / points)
        peak = np.vdot(atom, residual)
        residual, free = residual - peak * atom, free & ~about(point, apart)
        level = whole[about(point, _NEAR_CELLS) & ~about(point, 1.0)].mean()
        found.append((point / points, peak, power[point] / level))
    delay, amplitude, sinr = np.array(found, np.complex128).reshape(-1, 3).T
    return Mpcs(
        np.array([0, len(found)]),
        delay_s=signals.start_s[0] + delay.real * signals.window_s,
        delay_std_s=signals.window_s / (2 * np.pi * band.spread * np.sqrt(2 * sinr.real)),
        amplitude=amplitude / np.linalg.norm(signals.template),
        sinr=sinr.real,
    )
