"""Whether long multipath shows that the pulse rings.

Ringing puts a ripple on the spectrum of every path. Chance gives the early and the late multipath ripples
too, but not the same one.
"""

import numpy as np

from raytest._core.arrays import BoolArray, ComplexArray, FloatArray
from raytest.receiver.calibration.noise_spectrum import power_over_delay

_LEAST_SAMPLES = 256
_ABOVE_NOISE, _RANGE = 10.0, 1e-3
"""Multipath counts where it is this far above the noise, and within this share of its greatest power."""
_BLOCKS, _DEGREE = 48, 8
"""The band is cut into blocks, and a polynomial of this degree is a smooth shape, not a ripple."""
_RIPPLE_DB, _CORRELATION = 1.0, 0.6
"""What the two ripples must share. By chance, they have this correlation less than once in 1000."""


def rings(values: ComplexArray, usable: BoolArray) -> bool:
    """From the (N,) spectrum of a channel."""
    profile = power_over_delay(values)
    noise = profile.min()
    samples = np.flatnonzero(profile > max(_ABOVE_NOISE * noise, _RANGE * profile.max()))
    if len(samples) < _LEAST_SAMPLES:
        return False
    # All delays get the same weight, or a few strong paths would speak for all.
    cir, bins = np.fft.ifft(values) / np.sqrt(profile), np.flatnonzero(usable)
    levels_db = []
    for half in np.array_split(samples, 2):
        gated = np.zeros_like(cir)
        gated[half] = cir[half]
        power = np.abs(np.fft.fft(gated)[bins]) ** 2
        levels_db.append([10 * np.log10(block.mean() + 1e-300) for block in np.array_split(power, _BLOCKS)])
    level_db = np.transpose(levels_db)
    # The edges of the band are steep in both halves, and no ripple.
    inside = np.flatnonzero(level_db.mean(axis=1) > level_db.mean(axis=1).max() - 25)
    level_db = level_db[inside[0] + 2 : inside[-1] - 1]
    if len(level_db) < _BLOCKS * 2 // 3:
        return False
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(level_db)), _DEGREE)
    early, late = (level_db - basis @ np.linalg.lstsq(basis, level_db)[0]).T
    shared = np.mean(early * late)
    return bool(shared > max(_RIPPLE_DB**2, _CORRELATION * early.std() * late.std()))


def multipath_whitening(residual: ComplexArray, usable: BoolArray) -> FloatArray:
    """(N,) what makes the strong multipath white. That, and not the noise, is what the echoes stand on."""
    from scipy.ndimage import gaussian_filter1d

    profile = power_over_delay(residual)
    power = np.abs(np.fft.fft(np.fft.ifft(residual) * np.sqrt(profile / profile.max()))) ** 2
    colour = gaussian_filter1d(power, len(power) / _BLOCKS / 2)
    return usable / np.sqrt(colour / colour.max() + _RANGE)
