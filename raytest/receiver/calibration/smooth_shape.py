"""Learns from a measurement the smooth amplitude spectrum of a lone path.

Antennas, cables, filters and windows shape the spectrum of every path alike. An extractor that expected a
flat one would explain the difference by false paths beside each strong one. So the shape, a polynomial or its
exponential between two band edges, is fitted together with ever more paths, and used if it explains enough.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray
from raytest.channel import Signals
from raytest.receiver.calibration.dense_multipath import best_run, dense_template
from raytest.receiver.calibration.noise_spectrum import noise_spectrum
from raytest.receiver.calibration.spectra import Spectrum
from raytest.receiver.extraction.extractor import DEFAULT_EXTRACTION, MIN_BINS, Extractor

PATH_COST, _SHAPE_COST = 12.0, 6.0
"""The energy, in units of the level, that a path and each number of the shape must explain."""
_LEVEL_CELLS = 24


class _Ladder(NamedTuple):
    """A series of fits. It starts with few paths, since false ones could otherwise imitate the shape."""

    family: Literal["flat", "exponential", "polynomial"]
    rungs: tuple[tuple[int, int], ...]
    """the paths, and the polynomial's degree, allowed at each step"""


_MORE = (3, 4, 6, 9, 14, 24, 24)
FLAT = _Ladder("flat", tuple((paths, 0) for paths in (1, 2, *_MORE[:-1])))
_SHAPED = (
    # For a slope, a slope over paths that overlap, and a window or filter that falls to 0.
    _Ladder("exponential", tuple((paths, min(paths + 1, 8)) for paths in (1, 1, 1, 2, 2, *_MORE))),
    _Ladder("exponential", ((2, 1), (2, 1), (2, 2), (2, 2), *((paths, min(paths, 8)) for paths in _MORE))),
    _Ladder("polynomial", tuple((paths, 16) for paths in (1, 1, 1, 2, 2, *_MORE))),
)


class Problem(NamedTuple):
    spectrum: Spectrum
    values: ComplexArray
    """(N,) of the first antenna, whitened"""
    whitening: FloatArray
    """(N,) 0 where nothing was measured"""
    gain: FloatArray
    """(N,) the template of the whitened values is this times the shape"""


class ShapeFit(NamedTuple):
    problem: Problem
    shape: FloatArray
    """(N,) 0 outside the band"""
    numbers: int
    """that describe the shape"""
    delay: FloatArray
    """(K,) in windows"""
    amplitude: ComplexArray
    residual: ComplexArray


def problems_of(spectra: list[Spectrum]) -> list[Problem]:
    """With white noise and a flat template."""
    scale = max(np.abs(spectra[0].values).max(), 1e-300)
    return [Problem(each, each.values[0] / scale, *[each.usable.astype(float)] * 2) for each in spectra]


def shape_fit(problems: list[Problem], *, flat: bool) -> ShapeFit:
    """The likeliest of several readings of one channel, with its shape and the colour of its noise."""
    fit = best_fit(problems, (FLAT,) if flat else (FLAT, *_SHAPED))
    if not flat and (problems := whitened(fit)):
        fit = best_fit(problems, (FLAT, *_SHAPED))
    return fit


def smooth_template(fit: ShapeFit) -> FloatArray:
    values, gain = fit.problem.values, fit.problem.gain
    if energy(fit.residual) <= 1e-10 * energy(values):
        return fit.shape * gain
    return dense_template(values, fit.residual, gain, fit.shape, fit.numbers)


def whitened(fit: ShapeFit) -> list[Problem]:
    """The problem again with the noise made white, if the residual shows that it is not."""
    spectrum, values = fit.problem.spectrum, fit.problem.values
    if energy(fit.residual) <= 1e-10 * energy(values):
        return []
    colour, spikes = noise_spectrum(fit.residual, spectrum.usable)
    whitening = spectrum.usable / np.sqrt(colour * spikes)
    # The colour is the noise's own, or else that of a window, which has shaped the paths too.
    gains = [whitening] if np.ptp(colour * spikes) else []
    gains += [whitening * np.sqrt(colour)] if np.ptp(colour) else []
    return [Problem(spectrum, values * whitening, whitening, gain) for gain in gains]


def best_fit(problems: list[Problem], ladders: tuple[_Ladder, ...]) -> ShapeFit:
    """Of all the steps of all the ladders, and of no path at all, the one that explains most for least."""
    first, none = problems[0], np.empty(0)
    fits = [ShapeFit(first, np.sign(first.gain), 0, none, np.empty(0, np.complex128), first.values)]
    fits += [fit for problem in problems for ladder in ladders for fit in _climb(problem, ladder)]
    left = np.array([energy(fit.residual) for fit in fits])
    cost = np.array([_cost(fit) for fit in fits])
    best = fits[left.argmin()]
    # The tightest fit has also eaten into diffuse multipath, so its level is only a first guess.
    for _ in range(3):
        if len(best.delay):
            best = fits[np.argmin(left / _level(best, _LEVEL_CELLS) + cost)]
    return best


def _cost(fit: ShapeFit) -> float:
    """A shape and a pair of paths can look alike: the pair is believed if the band can resolve it."""
    doubts = (fit.numbers > 0) + np.count_nonzero(np.diff(fit.delay) * len(fit.shape) < 1)
    return float(PATH_COST * (len(fit.delay) + doubts * 2 / 3) + _SHAPE_COST * fit.numbers)


def _climb(problem: Problem, ladder: _Ladder) -> Iterator[ShapeFit]:
    shape, numbers, spare_rungs = np.sign(problem.gain), 0, 0
    for rung, (most_paths, degree) in enumerate(ladder.rungs):
        fit = fit_paths(problem, shape, numbers, most_paths)
        if not len(fit.delay):
            return
        yield fit
        spare_rungs += len(fit.delay) < most_paths
        if spare_rungs == 4:
            return
        if ladder.family != "flat":
            # At first the misfit about a path is no interference: it is what the shape is there to explain.
            level = _level(fit, _LEVEL_CELLS if rung else len(shape) // 2)
            shape, numbers = _fit_shape(fit, level, degree, ladder.family == "exponential")


def fit_paths(problem: Problem, shape: FloatArray, numbers: int, most_paths: int) -> ShapeFit:
    """The strongest few paths above the noise. Tested on their surroundings, the misfit would mask them."""
    shape, bins = shape / np.linalg.norm(shape * problem.gain), len(shape)
    template = shape * problem.gain
    signals = Signals(problem.values[None, None], np.arange(bins, dtype=float), template, np.zeros(1))
    mpcs = Extractor(signals, DEFAULT_EXTRACTION, untested=most_paths).extract(
        signals.spectrum, signals.start_s
    )
    assert mpcs.amplitude is not None
    phasors, power = phasors_of(mpcs.delay_s, bins) * template[:, None], np.abs(mpcs.amplitude) ** 2
    left = (problem.values - phasors @ mpcs.amplitude) * template
    noise = np.median(np.abs(np.fft.ifft(left, norm="forward")) ** 2) / np.log(2)
    clear = power >= min(PATH_COST * noise, power.max(initial=0.0))
    residual = problem.values - phasors[:, clear] @ mpcs.amplitude[clear]
    return ShapeFit(problem, shape, numbers, mpcs.delay_s[clear], mpcs.amplitude[clear], residual)


def energy(values: ComplexArray) -> float:
    return float(np.sum(np.abs(values) ** 2))


def phasors_of(delay: FloatArray, bins: int) -> ComplexArray:
    return np.exp(-2j * np.pi * (np.arange(bins)[:, None] - (bins - 1) / 2) * delay)


def _level(fit: ShapeFit, reach: int) -> float:
    """The interference that the strong paths stand on, from the median within `reach` cells of each."""
    bins = len(fit.residual)
    power = np.abs(np.fft.ifft(fit.residual, norm="ortho")) ** 2
    about = power[((fit.delay * bins).astype(int)[:, None] + np.arange(-reach, reach + 1)) % bins]
    level = np.average(np.median(about, axis=1), weights=np.abs(fit.amplitude) ** 2 + 1e-300) / np.log(2)
    return float(max(level, 1e-13 * energy(fit.problem.values)))


def _fit_shape(fit: ShapeFit, level: float, degree: int, exponential: bool) -> tuple[FloatArray, int]:
    """One Gauss-Newton step for the shape and the paths together, at the degree that the data support."""
    problem, bins = fit.problem, len(fit.shape)
    phasors = phasors_of(fit.delay, bins) * problem.gain[:, None]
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
    weights, terms = _supported_terms(basis * model[:, None], moves, target, level)
    if not terms:
        return fit.shape, fit.numbers
    curve = basis[:, : len(weights)] @ weights
    shape = np.zeros(bins)
    shape[band] = np.exp(np.maximum(curve - curve.max(), -12.0)) if exponential else np.maximum(curve, 0.0)
    if not np.isfinite(shape).all() or _has_notch(shape):
        return fit.shape, fit.numbers
    shape[problem.gain == 0] = 0.0
    if np.sum(shape > 0.1 * shape.max()) < MIN_BINS:
        return fit.shape, fit.numbers
    # A shape that falls to an edge by itself has already paid for it.
    steps = shape[[band.start, band.stop - 1]] * (band.start > 0, band.stop < bins) > 0.3 * shape.max()
    return shape, max(int(terms - 1 + steps.sum()), int(len(x) < bins))


def _has_notch(shape: FloatArray) -> bool:
    """A deep dip between two humps is two paths interfering, not an instrument."""
    humps = np.minimum(np.maximum.accumulate(shape), np.maximum.accumulate(shape[::-1])[::-1])
    return bool(np.any(shape < 0.5 * humps - 0.05 * shape.max()))


def _moves(paths: ComplexArray, amplitude: ComplexArray, frequency: FloatArray) -> ComplexArray:
    """Every small change of the paths' amplitudes and delays but growing all alike, which the shape does."""
    moves = np.hstack([paths, 1j * paths, 1j * frequency[:, None] * paths * np.exp(1j * np.angle(amplitude))])
    growth = np.concatenate([amplitude.real, amplitude.imag, np.zeros(len(amplitude))])
    return moves @ np.linalg.svd(growth[None])[2][1:].T


def _supported_terms(
    terms: ComplexArray, free: ComplexArray, target: ComplexArray, level: float
) -> tuple[FloatArray, int]:
    """Real least-squares weights of the terms, beside the `free` columns, and how many earn their cost."""
    columns, skipped = np.column_stack([free, terms, target]), free.shape[1]
    triangle = np.asarray(np.linalg.qr(np.vstack([columns.real, columns.imag]), mode="r"))[skipped:, skipped:]
    if len(triangle) <= terms.shape[1]:
        return np.empty(0), 0
    worth = triangle[:-1, -1] ** 2 / level
    # Terms that a symmetric shape has no use for cost little on the way to those that it needs.
    earns = (worth > _SHAPE_COST) | (np.arange(len(worth)) == 0)
    count = int(np.cumsum(np.where(earns, worth - _SHAPE_COST, -2.0)).argmax()) + 1
    weights = np.linalg.lstsq(triangle[:count, :count], triangle[:count, -1] * earns[:count])[0]
    return weights, int(earns[:count].sum())


def _extended(shape: FloatArray) -> FloatArray:
    """The shape carried on beyond its edges and across its gaps, so that the band can grow again."""
    inside = np.flatnonzero(shape)
    return np.interp(np.arange(len(shape)), inside, shape[inside], *shape[inside[[0, -1]]] / 2)


def _band(values: ComplexArray, model: ComplexArray, level: float) -> slice:
    """The run of frequencies over which the model explains the most. An edge must earn its cost."""
    run = best_run(np.abs(values) ** 2 - np.abs(values - model) ** 2, _SHAPE_COST * level)
    return run if run.stop - run.start >= MIN_BINS else slice(0, len(values))
