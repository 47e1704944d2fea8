"""Synthesis and Newtonised matching pursuit in plain NumPy, as one would write them from the literature.

It follows Mamandipoor et al. (IEEE TSP 2016): detect on an oversampled FFT, refine by Newton's method, refine
all earlier paths once, and refit the amplitudes. It stops against a running median, as the level is unknown.
Everything along frequency is vectorised, and the paths' spectra are kept rather than made again.
"""

import numpy as np

from raytest.channel import Radio

OVERSAMPLING = 4
LEVEL_CELLS = 24


def record(
    delay: np.ndarray,
    gain: np.ndarray,
    bins: int,
    diffuse: np.ndarray,
    noise: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """One spectrum, from delays in windows and the power of the diffuse taps."""

    def gaussian() -> np.ndarray:
        return (rng.standard_normal(bins) + 1j * rng.standard_normal(bins)) / np.sqrt(2)

    paths = gain @ np.exp(np.outer(delay, _phase_slope(bins)))
    return (paths + np.fft.fft(np.sqrt(diffuse) * gaussian())) / np.sqrt(bins) + np.sqrt(noise) * gaussian()


def diffuse_taps(radio: Radio, bins: int, lead: int) -> np.ndarray:
    """Each tap's share of the diffuse energy."""
    excess = np.roll(np.arange(bins) + 0.5, lead) / radio.bandwidth_hz
    shape = radio.diffuse
    profile = (1 - shape.shape * np.exp(-excess / shape.rise_s)) * np.exp(-excess / shape.decay_s)
    return profile / profile.sum()


def pursue(spectrum: np.ndarray, false_alarm_rate: float = 0.01, most: int = 100) -> np.ndarray:
    """The delays of the paths, in windows."""
    bins = len(spectrum)
    slope, points = _phase_slope(bins), OVERSAMPLING * bins
    threshold = 1.2 * np.log(3.5 * bins / false_alarm_rate)
    about = np.arange(-LEVEL_CELLS * OVERSAMPLING, LEVEL_CELLS * OVERSAMPLING + 1)
    delays, atoms, amplitudes, residual = [], [], np.empty(0), spectrum
    while len(delays) < most:
        power = np.abs(np.fft.ifft(residual, points, norm="forward")) ** 2
        tops = np.flatnonzero((power > np.roll(power, 1)) & (power >= np.roll(power, -1)))
        tops = tops[power[tops] > threshold * np.quantile(power, 0.25) / np.log(4 / 3)]
        level = np.median(power[(tops[:, None] + about) % points], axis=1) / np.log(2) if len(tops) else 0
        tops = tops[power[tops] > threshold * level]
        if not len(tops):
            break
        delays.append(tops[power[tops].argmax()] / points)
        atoms.append(np.exp(slope * delays[-1]))
        amplitudes = np.append(amplitudes, 0j)
        for k in [len(delays) - 1, *range(len(delays))]:
            alone = residual + amplitudes[k] * atoms[k]
            delays[k] += _newton_step(alone * atoms[k].conj(), slope)
            atoms[k] = np.exp(slope * delays[k])
            amplitudes[k] = np.vdot(atoms[k], alone) / bins
            residual = alone - amplitudes[k] * atoms[k]
        matrix = np.array(atoms)
        amplitudes = np.linalg.solve(matrix.conj() @ matrix.T, matrix.conj() @ spectrum)
        residual = spectrum - amplitudes @ matrix
    return np.array(delays)


def _phase_slope(bins: int) -> np.ndarray:
    return -2j * np.pi * (np.arange(bins) - (bins - 1) / 2)


def _newton_step(turned: np.ndarray, slope: np.ndarray) -> float:
    """Towards the top of |Σ turned · e^(−slope·δ)|²."""
    value, first, second = turned.sum(), -(turned @ slope), (turned * slope) @ slope
    curvature = abs(first) ** 2 + (value.conjugate() * second).real
    return -(value.conjugate() * first).real / curvature if curvature < 0 else 0.0
