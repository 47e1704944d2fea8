"""Learns from a measurement what a lone path looks like in it.

Antennas, cables, filters and windows shape the spectrum of every path alike. An extractor that expected a
flat one would explain the difference by false paths beside each strong one. So the shape, a polynomial or its
exponential between two band edges, is fitted together with ever more paths, and used if it earns its place.
"""

from typing import NamedTuple

import numpy as np

from raytest._arrays import ComplexArray, FloatArray
from raytest.channel._waveform_signals import Signals
from raytest.receiver._extraction._extract import MIN_BINS, Extraction, Extractor
from raytest.receiver._measured._noise import noise_spectrum, power_over_delay
from raytest.receiver._measured._spectra import Spectrum

_PATH_COST, _SHAPE_COST = 12.0, 5.0
"""The log-likelihood that a path, and each number that describes the shape, must bring."""
_CLEAR_SINR = 10.0
_LEVEL_CELLS = 24
_SEARCH = Extraction()


class _Ladder(NamedTuple):
    """Few paths at first, before false ones can take the place of the shape."""

    exponential: bool
    rungs: tuple[tuple[int, int], ...]
    """the paths, and the polynomial's degree, allowed at each step"""


_LATER_PATHS = (3, 4, 6, 9, 14, 24, 24)
_LADDERS = (
    # For a slope, a slope over paths that overlap, and a window or filter that falls to 0.
    _Ladder(True, tuple((paths, min(paths + 1, 8)) for paths in (1, 1, 1, 2, 2, *_LATER_PATHS))),
    _Ladder(True, ((2, 1), (2, 1), (2, 2), (2, 2), *((paths, min(paths, 8)) for paths in _LATER_PATHS))),
    _Ladder(False, tuple((paths, 16) for paths in (1, 1, 1, 2, 2, *_LATER_PATHS))),
)


class _Fit(NamedTuple):
    shape: FloatArray
    """(N,) of a lone path's spectrum as measured; 0 outside the band"""
    numbers: int
    """that describe the shape"""
    delay: FloatArray
    """(K,) in windows"""
    amplitude: ComplexArray
    residual: ComplexArray
    """(N,) whitened"""


class _Problem(NamedTuple):
    values: ComplexArray
    """(N,) whitened"""
    gain: FloatArray
    """(N,) that whitened them; 0 where nothing was measured"""


def calibrated(spectra: list[Spectrum], elements_m: FloatArray, *, flat: bool) -> Signals:
    """The signal of the likeliest of several readings of one channel, with white noise and its template."""
    problems = [_Problem(each.values[0] / np.abs(each.values).max(), each.usable * 1.0) for each in spectra]
    fits = [_fit_paths(problem, problem.gain, 0) if flat else _best_fit(problem) for problem in problems]
    best = _cheapest(fits)
    spectrum, gain, shape = spectra[best], problems[best].gain, fits[best].shape
    if not flat:
        gain, shape = _whitened(problems[best], fits[best])
    # A path's amplitude is its peak in a CIR, or its mean level in a frequency response.
    shape = shape / (shape.sum() if spectrum.is_cir else shape[shape > 0].mean())
    values, start_s = spectrum.values * gain, np.array([spectrum.start_s])
    return Signals(values[None], spectrum.frequency_hz, shape * gain, start_s, elements_m)


def _whitened(problem: _Problem, fit: _Fit) -> tuple[FloatArray, FloatArray]:
    """The gain that makes the noise of a first fit white, and the shape fitted again with it."""
    if np.sum(np.abs(fit.residual) ** 2) <= 1e-10 * np.sum(np.abs(problem.values) ** 2):
        return problem.gain, fit.shape
    colour, spikes = noise_spectrum(fit.residual, problem.gain > 0)
    gain = problem.gain / np.sqrt(colour * spikes)
    if np.array_equal(gain, problem.gain):
        return gain, fit.shape
    # The colour is the noise's own, or else that of a window, which has shaped the paths too.
    bases = [np.ones(len(gain)), np.sqrt(colour)][: 1 + bool(np.ptp(colour))]
    fits = [_best_fit(_Problem(problem.values * gain, gain * base)) for base in bases]
    best = _cheapest(fits)
    return gain, fits[best].shape * bases[best]


def _best_fit(problem: _Problem) -> _Fit:
    fits = [_fit_paths(problem, (problem.gain > 0) * 1.0, 0)]
    fits += [_climb(problem, ladder) for ladder in _LADDERS]
    return fits[_cheapest(fits)]


def _cheapest(fits: list[_Fit]) -> int:
    """By penalised likelihood, in interference whose level may vary with delay."""
    tightest = min(fits, key=lambda fit: np.sum(np.abs(fit.residual) ** 2)).residual
    power = np.abs(tightest) ** 2 + 1e-100
    # Noise that fills only part of the band has fewer independent samples.
    samples = min(len(power), 2 * power.sum() ** 2 / np.sum(power**2))
    floor = 1e-12 * max(np.sum(np.abs(fit.amplitude) ** 2) for fit in fits) / len(power)
    costs = [
        samples * np.log(power_over_delay(fit.residual) + floor).mean()
        + _PATH_COST * len(fit.delay)
        + _SHAPE_COST * fit.numbers
        for fit in fits
    ]
    return int(np.argmin(costs))


def _climb(problem: _Problem, ladder: _Ladder) -> _Fit:
    shape, numbers, spare_rungs = (problem.gain > 0) * 1.0, 0, 0
    for rung, (room, degree) in enumerate(ladder.rungs):
        fit = _fit_paths(problem, shape, numbers, room)
        if not len(fit.delay):
            return fit
        # At first the misfit about a path is no interference: it is what the shape is there to explain.
        level = _level(problem, fit, _LEVEL_CELLS if rung else len(shape) // 2)
        shape, numbers = _fit_shape(problem, fit, level, degree, ladder.exponential)
        spare_rungs += len(fit.delay) < room
        if spare_rungs == 3:
            break
    return _fit_paths(problem, shape, numbers)


def _fit_paths(problem: _Problem, shape: FloatArray, numbers: int, room: int | None = None) -> _Fit:
    """With `room`, the strongest few paths, untested: the others and the misfit would mask them."""
    template = shape * problem.gain
    shape = shape / np.linalg.norm(template)
    bins = np.arange(len(shape), dtype=float)
    signals = Signals(problem.values[None, None], bins, shape * problem.gain, np.zeros(1))
    extractor = Extractor(signals, _SEARCH, room)
    if room:
        extractor.detector = extractor.detector._replace(final=np.zeros_like(extractor.detector.final))
    mpcs = extractor.extract(signals.spectrum, signals.start_s)
    if room and mpcs.sinr is not None:
        mpcs = mpcs.keep(mpcs.sinr >= min(_CLEAR_SINR, mpcs.sinr.max(initial=0.0)))
    assert mpcs.amplitude is not None
    model = _phasors(mpcs.delay_s, len(shape)) @ mpcs.amplitude
    return _Fit(shape, numbers, mpcs.delay_s, mpcs.amplitude, problem.values - signals.template * model)


def _phasors(delay: FloatArray, bins: int) -> ComplexArray:
    return np.exp(-2j * np.pi * (np.arange(bins)[:, None] - (bins - 1) / 2) * delay)


def _level(problem: _Problem, fit: _Fit, reach: int) -> float:
    """The interference that the strong paths stand on, from the median within `reach` cells of each."""
    bins = len(fit.residual)
    power = np.abs(np.fft.ifft(fit.residual, norm="ortho")) ** 2
    about = power[((fit.delay * bins).astype(int)[:, None] + np.arange(-reach, reach + 1)) % bins]
    level = np.average(np.median(about, axis=1), weights=np.abs(fit.amplitude) ** 2 + 1e-300) / np.log(2)
    return float(max(level, 1e-14 * np.sum(np.abs(problem.values) ** 2)))


def _fit_shape(
    problem: _Problem, fit: _Fit, level: float, degree: int, exponential: bool
) -> tuple[FloatArray, int]:
    """One Gauss-Newton step for the shape and the paths together, at the degree that the data support."""
    bins = len(fit.shape)
    phasors = _phasors(fit.delay, bins) * problem.gain[:, None]
    model = phasors @ fit.amplitude
    extended = _extended(fit.shape)
    band = _band(problem.values, extended * model, level)
    old, target, model = extended[band], problem.values[band], model[band]
    if exponential:
        # shape · e^δ ≈ shape · (1 + δ), where δ is the new polynomial less the old.
        logarithm = np.log(old / old.max())
        target, model = target + old * model * (logarithm - 1), old * model

    x = np.linspace(-1, 1, len(old))
    basis = np.polynomial.legendre.legvander(x, min(degree, len(x) // 8))
    moves = _moves(phasors[band] * old[:, None], fit.amplitude, x)
    weights = _supported_terms(basis * model[:, None], moves, target, level)
    if not len(weights):
        return fit.shape, fit.numbers
    curve = basis[:, : len(weights)] @ weights
    shape = np.zeros(bins)
    shape[band] = np.exp(np.maximum(curve - curve.max(), -12.0)) if exponential else np.maximum(curve, 0.0)
    shape[problem.gain == 0] = 0.0
    if not np.isfinite(shape).all() or np.sum(shape > 0.1 * shape.max()) < MIN_BINS:
        return fit.shape, fit.numbers
    return shape, len(weights) - 1 + (band.start > 0) + (band.stop < bins)


def _moves(paths: ComplexArray, amplitude: ComplexArray, frequency: FloatArray) -> ComplexArray:
    """Every small change of the paths' amplitudes and delays but growing all alike, which the shape does."""
    moves = np.hstack([paths, 1j * paths, 1j * frequency[:, None] * paths * np.exp(1j * np.angle(amplitude))])
    growth = np.concatenate([amplitude.real, amplitude.imag, np.zeros(len(amplitude))])
    return moves @ np.linalg.svd(growth[None])[2][1:].T


def _supported_terms(
    terms: ComplexArray, free: ComplexArray, target: ComplexArray, level: float
) -> FloatArray:
    """Real least-squares weights of as many leading terms as earn their cost, beside the `free` columns."""
    columns, skipped = np.column_stack([free, terms, target]), free.shape[1]
    triangle = np.linalg.qr(np.vstack([columns.real, columns.imag]), mode="r")[skipped:, skipped:]
    if len(triangle) <= terms.shape[1]:
        return np.empty(0)
    count = int(np.cumsum(triangle[:-1, -1] ** 2 / level - _SHAPE_COST).argmax()) + 1
    return np.linalg.lstsq(triangle[:count, :count], triangle[:count, -1])[0]


def _extended(shape: FloatArray) -> FloatArray:
    """The shape carried on beyond its edges and across its gaps, so that the band can grow again."""
    inside = np.flatnonzero(shape)
    margin = max(1, len(inside) // 16)
    left, right = shape[inside[:margin]].mean(), shape[inside[-margin:]].mean()
    return np.interp(np.arange(len(shape)), inside, shape[inside], left, right)


def _band(values: ComplexArray, model: ComplexArray, level: float) -> slice:
    """The run of frequencies over which the model explains the most. An edge must earn its cost."""
    total = np.concatenate([[0.0], np.cumsum(np.abs(values) ** 2 - np.abs(values - model) ** 2)])
    before, after = total + _SHAPE_COST * level, total - _SHAPE_COST * level
    before[0], after[-1] = total[0], total[-1]
    stop = int(np.argmax(after - np.minimum.accumulate(before)))
    start = int(np.argmin(before[: stop + 1]))
    return slice(start, stop) if stop - start >= MIN_BINS else slice(0, len(values))
