"""The response as it was measured, for channels so dense that they do not show their pulse."""

import numpy as np

from raytest._core.arrays import FloatArray
from raytest.receiver.calibration.noise_spectrum import power_over_delay
from raytest.receiver.calibration.smooth_shape import Problem

_WIDTHS = np.geomspace(0.05, 4, 60)
"""Of a band with round edges, in units of the whole."""
_FLOOR = 0.02


def unfiltered(problem: Problem) -> Problem:
    """With a rough pulse, weighted so that the matched filter leaves the response as it is."""
    shape = _rough_shape(problem)
    whitening = problem.whitening / np.sqrt(shape)
    return Problem(problem.spectrum, problem.values * whitening, whitening, shape * whitening)


def _rough_shape(problem: Problem) -> FloatArray:
    """A flat top with round edges, which has the centre and the RMS bandwidth of the multipath."""
    profile = power_over_delay(problem.values)
    power = np.abs(np.fft.fft(np.fft.ifft(problem.values) * profile / profile.max())) ** 2 + 1e-300
    x = np.linspace(-0.5, 0.5, len(power))
    x -= np.average(x, weights=power)
    shapes = np.exp(-((x / _WIDTHS[:, None]) ** 4))
    variance = shapes**2 @ x**2 / np.sum(shapes**2, axis=1)
    return np.maximum(shapes[np.abs(variance - np.average(x**2, weights=power)).argmin()], _FLOOR)
