"""Learns a pulse that rings or disperses, from the direct path of one link or from the paths of many.

A tail of the direct path may be ringing, or paths that follow closely. Only repetition tells them apart:
ringing follows every path. So one link's pulse is believed only if it explains the later echoes better than
a smooth shape does.
"""

import itertools
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, ComplexArray, FloatArray
from raytest._core.errors import InputError
from raytest.channel import Signals
from raytest.receiver.calibration.pulse import STEPS, Pulse
from raytest.receiver.calibration.smooth_shape import (
    PATH_COST,
    Problem,
    ShapeFit,
    energy,
    fit_paths,
    phasors_of,
)
from raytest.receiver.extraction.crowds import extract_crowded
from raytest.receiver.extraction.extractor import Extraction

LEAST_SHARING = 3
_LENGTHS = (4, 6, 9, 14, 20, 30, 45)
"""Of the pulses that are tried, in samples of the band after the peak. Half as many may come before it."""
_TAPS_A_SAMPLE = 2
_DIRECT, _APART = 0.25, 0.1
"""The direct path is the first peak with this share of the greatest power, and must fade to this share."""
_LEAD, _EARLIER = 12, 0.01
"""A peak is not the direct path if this share of its power comes more than so many samples before it."""
_RISE = 3.0
_EVIDENCE = 2 * PATH_COST
"""The log-likelihood that the later echoes must gain."""
_PATHS, _SHARED_ROUNDS = 24, 4
_LEVEL_SAMPLES = 65


class _Taps(NamedTuple):
    """Normal equations for a pulse as taps half a sample apart. Those of several links add up."""

    lags: ComplexArray
    """the first column of a Toeplitz matrix"""
    matched: ComplexArray


class _Candidate(NamedTuple):
    pulse: ComplexArray
    length: int
    later: BoolArray
    """the samples of the CIR that it was not learnt from"""
    fit: ShapeFit


def with_pulse(problem: Problem, pulse: ComplexArray) -> Problem:
    """The problem with the pulse's phase taken out of the signal."""
    turn = np.exp(-1j * np.angle(pulse))
    spectrum = problem.spectrum._replace(values=problem.spectrum.values * turn)
    return Problem(spectrum, problem.values * turn, problem.whitening, problem.whitening * np.abs(pulse))


def pulse_fit(problem: Problem) -> ShapeFit:
    return fit_paths(problem, np.sign(problem.gain), 0, _PATHS)


def direct_pulse(smooth: ShapeFit, template: FloatArray, *, trusted: bool) -> tuple[ComplexArray, int] | None:
    """The (N,) spectrum of the direct path, and how many samples it lasts after its peak.

    Unless `trusted`, None if it explains the later echoes no better than the smooth `template` does.
    """
    problem, bins = smooth.problem, len(smooth.shape)
    if not len(smooth.delay) or (not trusted and energy(smooth.residual) <= 1e-10 * energy(problem.values)):
        return None
    values = problem.values / np.where(problem.whitening > 0, problem.whitening, np.inf)
    direct, noise = _direct_delay(values), _noise(values)
    model = phasors_of(np.array([direct]), bins)[:, 0] * (problem.whitening > 0)
    power = np.abs(np.fft.ifft(values * model.conj(), norm="ortho")) ** 2
    earlier = power[bins - int(direct * bins) : -_LEAD]
    if not trusted and earlier.max(initial=0.0) > max(_EARLIER * power[0], PATH_COST * noise):
        return None
    best = None
    for length in _lengths(power, noise):
        if not trusted and power[length - 1 : length + 3].max() > _APART * power[0]:
            continue
        delays = _tap_delays(length) / bins
        taps = _solved(_equations(values, model, _centred(bins), delays), length, noise)
        pulse = _spectrum(taps, delays, _centred(bins))
        later = (np.arange(bins) - direct * bins + length / 2 + 2) % bins > 1.5 * length + 4
        tried = _Candidate(pulse, length, later, pulse_fit(with_pulse(problem, pulse)))
        if best is None:
            best = tried
            continue
        # Where the echoes do not decide, a trusted pulse runs on while the response stands above the noise.
        tail = np.minimum(power[best.length : length] / noise, PATH_COST).max() - PATH_COST / 2
        if _gain(tried.fit, best.fit, later) + trusted * tail > 0:
            best = tried
    if best is None or trusted:
        return (best.pulse, best.length) if best else None
    new, old = _tested_fit(best.fit.problem), _tested_fit(problem._replace(gain=template))
    # Away from the echoes, the pulse gains only by taking in the sidelobes of what follows the direct path.
    at_echoes = np.zeros(bins, bool)
    for sample in np.rint(np.concatenate([new.delay, old.delay]) * bins).astype(int) % bins:
        at_echoes[(sample + np.arange(-2, best.length + 1)) % bins] |= best.later[sample]
    return (best.pulse, best.length) if _gain(new, old, best.later & at_echoes) > _EVIDENCE else None


def _lengths(power: FloatArray, noise: float) -> list[int]:
    """Those worth trying, from the CIR after the direct path. Ringing fades: what rises again is an echo."""
    lengths, before = [], np.inf
    for start, length in itertools.pairwise((0, *_LENGTHS)):
        peak = power[start:length].max(initial=0.0)
        if length > len(power) // 4 or (
            start > _LENGTHS[0] and peak > max(_RISE * before, PATH_COST * noise)
        ):
            break
        lengths.append(length)
        before = power[length - max(4, (length - start) // 2) : length].max()
    return lengths


def _tested_fit(problem: Problem) -> ShapeFit:
    """With only the paths that pass the test. Others would fit diffuse multipath, and seem to explain it."""
    bins, template = len(problem.gain), problem.gain / np.linalg.norm(problem.gain)
    signals = Signals(problem.values[None, None], np.arange(bins, dtype=float), template, np.zeros(1))
    mpcs = extract_crowded(signals, Extraction(false_alarm_rate=0.1))
    assert mpcs.amplitude is not None
    residual = problem.values - template * (phasors_of(mpcs.delay_s, bins) @ mpcs.amplitude)
    return ShapeFit(problem, np.sign(template), 0, mpcs.delay_s, mpcs.amplitude, residual)


def shared_pulse(problems: list[Problem]) -> Pulse:
    """The pulse that links have in common. What follows the direct path in only some is left out."""
    spectra = [problem.spectrum for problem in problems]
    low_hz, high_hz = min(s.frequency_hz[0] for s in spectra), max(s.frequency_hz[-1] for s in spectra)
    widths_hz = [np.ptp(spectrum.frequency_hz) for spectrum in spectra]
    if min(widths_hz) < (high_hz - low_hz) / 2 or len({spectrum.is_cir for spectrum in spectra}) > 1:
        raise InputError("channels that share a pulse must be of one kind and cover the same band")
    length = min(_LENGTHS[-2], min(len(spectrum.usable) for spectrum in spectra) // 4)
    delays_s, middle_hz = _tap_delays(length) / (high_hz - low_hz), (low_hz + high_hz) / 2
    offsets_hz = [spectrum.frequency_hz - middle_hz for spectrum in spectra]

    def equations(link: int, delay: FloatArray, amplitude: ComplexArray) -> _Taps:
        # Each link has the same weight, so that the close paths of a strong one do not prevail.
        values, scale = problems[link].values, np.linalg.norm(amplitude) * np.sqrt(len(offsets_hz[link]))
        model = phasors_of(delay, len(values)) @ amplitude * problems[link].whitening
        return _equations(values / scale, model / scale, offsets_hz[link], delays_s)

    paths = [_direct_path(problem.values) for problem in problems]
    for _ in range(_SHARED_ROUNDS):
        each = [equations(link, *found) for link, found in enumerate(paths) if len(found[0])]
        taps = _common_taps(each, length)
        fits = [
            pulse_fit(with_pulse(problem, _spectrum(taps, delays_s, offset_hz)))
            for problem, offset_hz in zip(problems, offsets_hz, strict=True)
        ]
        paths = [(fit.delay, fit.amplitude) for fit in fits]
    grid_hz = np.linspace(low_hz, high_hz, 4 * STEPS * length)
    values = _spectrum(taps, delays_s, grid_hz - middle_hz)
    return Pulse(
        grid_hz, values, 0.0, "delay" if spectra[0].is_cir else "frequency", learnt_s=float(delays_s[-1])
    )


def _common_taps(each: list[_Taps], length: int) -> ComplexArray:
    """The links' pooled taps, shrunk to 0 where the links disagree about them."""
    pooled = _Taps(*(np.mean(column, axis=0) for column in zip(*each, strict=True)))
    taps = _solved(pooled, length, 1e-9)
    misfit = np.array([link.matched - _toeplitz(link.lags) @ taps for link in each])
    variance = np.sum(np.abs(misfit) ** 2, axis=0) / (len(each) * (len(each) - 1))
    return _solved(pooled, length, np.maximum(_running_mean(variance), 1e-9))


def _noise(values: ComplexArray) -> float:
    return max(
        float(np.median(np.abs(np.fft.ifft(values, norm="ortho")) ** 2)) / np.log(2), 1e-12 * energy(values)
    )


def _direct_delay(values: ComplexArray) -> float:
    """In windows."""
    size = np.abs(np.fft.ifft(values, STEPS * len(values)))
    before, after = np.roll(size, 1), np.roll(size, -1)
    peak = int(np.argmax((size**2 >= _DIRECT * size.max() ** 2) & (size >= before) & (size >= after)))
    bend = 2 * size[peak] - before[peak] - after[peak]
    return float(peak + (after[peak] - before[peak]) / (2 * bend + 1e-300)) / len(size)


def _direct_path(values: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    delay = np.array([_direct_delay(values)])
    return delay, values @ phasors_of(delay, len(values)).conj() / len(values)


def _centred(bins: int) -> FloatArray:
    return np.asarray(np.arange(bins) - (bins - 1) / 2, np.float64)


def _tap_delays(length: int) -> FloatArray:
    return np.arange(-_TAPS_A_SAMPLE * (length // 2), _TAPS_A_SAMPLE * length + 1) / _TAPS_A_SAMPLE


def _equations(values: ComplexArray, model: ComplexArray, frequency: FloatArray, delays: FloatArray) -> _Taps:
    """For values = pulse · model + noise."""
    turn = np.exp(2j * np.pi * frequency * (delays[1] - delays[0]))
    terms = np.array([np.abs(model) ** 2, values * model.conj() * np.exp(2j * np.pi * frequency * delays[0])])
    sums = np.empty((2, len(delays)), np.complex128)
    for tap in range(len(delays)):
        sums[:, tap] = terms.sum(axis=1)
        terms *= turn
    return _Taps(*sums)


def _solved(equations: _Taps, length: int, noise: float | FloatArray) -> ComplexArray:
    """Wiener's estimate: a tap's prior power is that of the response about it, and fades at the ends."""
    weight, delays = equations.lags[0].real, _tap_delays(length)
    power = _running_mean(np.abs(equations.matched / weight) ** 2)
    prior = np.maximum(power - 2 * noise / weight, 1e-3 * noise / weight) / _TAPS_A_SAMPLE
    fade = np.clip(3 * (1 - np.maximum(delays / (length + 0.5), -delays / (length // 2 + 0.5))), 0, 1)
    # A floor under the noise keeps the taps from reaching for paths beyond the ends.
    ridge = np.maximum(noise, 0.05 * weight * power.min()) / (prior * fade**2)
    return np.asarray(
        np.linalg.solve(_toeplitz(equations.lags) + np.diag(ridge), equations.matched), np.complex128
    )


def _toeplitz(lags: ComplexArray) -> ComplexArray:
    from scipy.linalg import toeplitz

    return np.asarray(toeplitz(lags), np.complex128)


def _running_mean(values: FloatArray) -> FloatArray:
    from scipy.ndimage import convolve1d

    return np.asarray(convolve1d(values, np.hanning(11) / 5, mode="nearest"), np.float64)


def _spectrum(taps: ComplexArray, delays: FloatArray, frequency: FloatArray) -> ComplexArray:
    turn = np.exp(-2j * np.pi * frequency * (delays[1] - delays[0]))
    values = np.polynomial.polynomial.polyval(turn, taps) * np.exp(-2j * np.pi * frequency * delays[0])
    return np.asarray(values, np.complex128)


def _gain(new: ShapeFit, old: ShapeFit, samples: BoolArray) -> float:
    """How much likelier `new` makes these samples of the CIR than `old` does, less the cost of its paths."""
    from scipy.ndimage import median_filter

    bins = len(samples)
    # The phase that was taken out of the new signal is put back, so that each sample means the same in both.
    turn = np.exp(1j * (np.angle(old.problem.values) - np.angle(new.problem.values)))
    powers = [np.abs(np.fft.ifft(each, norm="ortho")) ** 2 for each in (new.residual * turn, old.residual)]
    level = median_filter(powers[0] + powers[1], min(_LEVEL_SAMPLES, bins), mode="wrap") / (2 * np.log(2))
    level = np.maximum(level, 1e-12 * energy(old.problem.values))

    def cost(fit: ShapeFit, power: FloatArray) -> float:
        at = np.rint(fit.delay * bins).astype(int) % bins
        # A path that does not earn its cost counts as if it had not been fitted.
        paths = np.minimum(np.abs(fit.amplitude) ** 2 / level[at], PATH_COST)
        return float(np.sum((power / level)[samples]) + paths[samples[at]].sum())

    return cost(old, powers[1]) - cost(new, powers[0])
