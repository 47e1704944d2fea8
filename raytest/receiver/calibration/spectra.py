"""From a sweep as it was measured to a spectrum on an even grid."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from raytest._core.errors import InputError
from raytest._io.instruments.sweep import Sweep
from raytest.receiver.calibration.packets import mean_packet
from raytest.receiver.extraction.extractor import MIN_BINS

_MAX_POINTS = 1 << 18
_MARGIN_CELLS = 2
"""A frequency response's window opens this long before 0, so that a path at 0 does not jump to its end."""
_EMPTY_SWEEP, _EMPTY_CIR = 1e-7, 1e-3
"""Frequencies below this share of the strongest power are empty. Cutting a CIR short leaks into them."""
_UNITS = {"frequency": "Hz", "delay": "s"}


class Spectrum(NamedTuple):
    values: ComplexArray
    """(M, N) with delays that count from `start_s`"""
    frequency_hz: FloatArray
    usable: BoolArray
    """(N,) False where nothing was measured"""
    start_s: float
    is_cir: bool


def spectra_of(sweep: Sweep, band_hz: tuple[float, float] | None, start_s: float | None) -> list[Spectrum]:
    """The spectrum of a sweep, or the mean of its packets.

    A complex CIR does not say where its band begins, and so has several.
    """
    if sweep.repeats is None:
        return _readings(sweep, band_hz, start_s)
    stacked = replace(sweep, values=sweep.repeats.reshape(-1, len(sweep.axis)), repeats=None)
    return [
        each._replace(values=mean_packet(each.values.reshape(*sweep.repeats.shape[:2], -1)))
        for each in _readings(stacked, band_hz, start_s)
    ]


def mean_sweep(sweep: Sweep) -> Sweep:
    """The mean of its packets. A complex CIR is taken to have its band about 0 Hz."""
    if sweep.repeats is None:
        return sweep
    if sweep.domain == "frequency":
        order = np.argsort(sweep.axis)
        return replace(
            sweep, axis=sweep.axis[order], values=mean_packet(sweep.repeats[..., order]), repeats=None
        )
    mean = np.fft.ifft(np.fft.ifftshift(mean_packet(np.fft.fftshift(np.fft.fft(sweep.repeats), -1)), -1))
    return replace(sweep, values=mean, repeats=None)


def _readings(sweep: Sweep, band_hz: tuple[float, float] | None, start_s: float | None) -> list[Spectrum]:
    grid, values, usable = on_even_grid(sweep)
    if sweep.domain == "frequency":
        inside = _inside(grid, usable & _occupied(values, _EMPTY_SWEEP), band_hz)
        grid, values = grid[inside], values[:, inside]
        start_s = sweep.start_s if start_s is None else start_s
        start_s = -_MARGIN_CELLS / np.ptp(grid) if start_s is None else start_s
        if not abs(start_s) < 1e3:
            raise InputError(f"the start of the window, {start_s} s, is not a usable delay")
        values = values * np.exp(2j * np.pi * (grid - grid.mean()) * start_s)
        return [Spectrum(values, grid, usable[inside], start_s, is_cir=False)]
    if not usable.all():
        raise InputError(f"the CIR has no sample at {grid[np.argmin(usable)]:g} s")
    if len(sweep.elements_m) > 1:
        raise InputError("a CIR does not tell its carrier, which an array needs; give the frequency response")
    spectra, transform = [], np.fft.fft(values, norm="forward")
    for bins in _possible_bins(values, band_hz is not None):
        frequency_hz = bins / (len(grid) * (grid[1] - grid[0]))
        inside = _inside(frequency_hz, _occupied(transform[:, bins], _EMPTY_CIR), band_hz)
        spectrum = transform[:, bins[inside]]
        spectra.append(Spectrum(spectrum, frequency_hz[inside], usable[: spectrum.shape[1]], grid[0], True))
    # A reading that cuts the band in two has the gap inside it.
    narrowest = min(len(spectrum.usable) for spectrum in spectra)
    return [spectrum for spectrum in spectra if len(spectrum.usable) <= 1.02 * narrowest]


def _occupied(spectrum: ComplexArray, least: float) -> BoolArray:
    """False at the ends of a spectrum that hold neither signal nor noise, as in an oversampled CIR."""
    from scipy.ndimage import median_filter

    power = np.abs(spectrum[0] / max(np.abs(spectrum).max(), 1e-300)) ** 2
    smooth = median_filter(power, 9, mode="nearest")
    filled = np.flatnonzero(smooth >= least * smooth.max())
    return (np.arange(len(power)) >= filled[0]) & (np.arange(len(power)) <= filled[-1])


def on_even_grid(sweep: Sweep) -> tuple[FloatArray, ComplexArray, BoolArray]:
    """An even grid through the axis, whose values may be rounded or have gaps, and the values on it."""
    name, unit = sweep.domain, _UNITS[sweep.domain]
    if not MIN_BINS <= len(sweep.axis) <= _MAX_POINTS:
        raise InputError(f"has {len(sweep.axis):,} points, but {MIN_BINS} to {_MAX_POINTS:,} are needed")
    if not np.all(np.abs(sweep.axis) < 1e15):
        raise InputError(f"the {name} axis holds a value that is not a number or is out of all range")
    order = np.argsort(sweep.axis, kind="stable")
    axis, values = sweep.axis[order], sweep.values[:, order]
    if (broken := ~np.all(np.abs(values) < 1e100, axis=0)).any():
        raise InputError(f"the value at {axis[broken.argmax()]:g} {unit} is not a usable number")
    steps = np.diff(axis)
    if steps.min() < 1e-18:
        raise InputError(
            f"the {name} {axis[steps.argmin()]:.10g} {unit} comes twice; the axis may be saved with too few"
            " digits, or several channels may need a column 'channel' to tell them apart"
        )
    place = np.concatenate([[0], np.cumsum(np.rint(steps / np.median(steps)))])
    centred = place - place.mean()
    step = np.sum(centred * (axis - axis.mean())) / np.sum(centred**2)
    off_grid = np.abs(axis - axis.mean() - step * centred) / step
    if off_grid.max() > 0.2 or np.diff(place).min() < 1 or place[-1] > 3 * len(axis):
        raise InputError(
            f"the {name} axis must run in even steps, not in {steps.min():g} to {steps.max():g} {unit}"
        )
    if not values.any():
        raise InputError("all values are 0")
    grid = axis.mean() + step * (np.arange(place[-1] + 1) - place.mean())
    if step < 1e-9 * np.abs(axis).max():
        raise InputError(
            f"the {name} axis has steps of {step:g} {unit}, too small for its values; subtract its start"
        )
    filled, usable = np.zeros((len(values), len(grid)), np.complex128), np.zeros(len(grid), bool)
    filled[:, place.astype(int)] = values
    # In a frequency response, exact zeros are padding or blanking.
    usable[place.astype(int)] = values.any(axis=0) | (sweep.domain == "delay")
    return grid, filled, usable


def _inside(frequency_hz: FloatArray, usable: BoolArray, band_hz: tuple[float, float] | None) -> slice:
    slack = 1e-3 * (frequency_hz[1] - frequency_hz[0])
    low, high = band_hz or (-np.inf, np.inf)
    bins = np.flatnonzero(usable & (frequency_hz >= low - slack) & (frequency_hz <= high + slack))
    if len(bins) < MIN_BINS:
        raise InputError(
            f"{len(bins)} frequencies lie in the band, but {MIN_BINS} are needed; the channel runs from"
            f" {frequency_hz[0]:g} to {frequency_hz[-1]:g} Hz"
        )
    return slice(bins[0], bins[-1] + 1)


def _possible_bins(cir: ComplexArray, has_band: bool) -> list[IntArray]:
    """A real CIR has its band above 0 Hz. A complex one has it about 0 Hz if it was mixed down, from 0 Hz up
    if it is the inverse FFT of a sweep, or else wherever its spectrum has a gap."""
    size = cir.shape[1]
    if not cir.imag.any():
        if cir.real.min() >= 0 and np.count_nonzero(cir.real) > size / 2:
            raise InputError("holds only magnitudes; a CIR must be complex (re, im) or a real waveform")
        return [np.arange(1, (size + 1) // 2)]
    firsts = [-(size // 2)]
    if not has_band:
        power, width = np.abs(np.fft.fft(cir[0])) ** 2, max(4, size // 16)
        running = np.convolve(np.tile(power, 2), np.ones(width), "valid")[:size]
        about = np.roll(running, width // 2)
        firsts += [0] if about[size // 2] > min(about[0] / 10, about.mean() / 10) else []
        if about.min() < min(about[0], about[size // 2]) / 10:
            firsts.append(int(about.argmin()) - size)
    return [first + np.arange(size) for first in firsts]
