"""An instrument's pulse: what a lone path looks like, with its phase and its ringing."""

from dataclasses import dataclass

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray
from raytest._core.errors import InputError
from raytest._io.instruments.sweep import Domain, Sweep
from raytest.receiver.calibration.spectra import Spectrum, mean_sweep, on_even_grid
from raytest.receiver.extraction.extractor import MIN_BINS

STEPS = 8
"""Grid points to a sample, where a CIR or a spectrum is interpolated."""


@dataclass(frozen=True, eq=False)
class Pulse:
    """The spectrum of a path of amplitude 1."""

    frequency_hz: FloatArray
    values: ComplexArray
    """with the peak at the delay 0"""
    peak_s: float
    """how long after its path the peak comes"""
    domain: Domain
    learnt_s: float = 0.0
    """how long a learnt pulse lasts. A measured one has 0, and sets the scale of amplitudes."""
    step_s: float | None = None
    """of a measured CIR"""

    def on(self, spectrum: Spectrum) -> ComplexArray:
        """(N,) at the frequencies of a channel, and 0 where it is not known."""
        from scipy.interpolate import CubicSpline

        wanted_hz, known_hz = spectrum.frequency_hz, self.frequency_hz
        slack = 1e-3 * (wanted_hz[1] - wanted_hz[0])
        inside = spectrum.usable & (wanted_hz >= known_hz[0] - slack) & (wanted_hz <= known_hz[-1] + slack)
        values = np.where(inside, CubicSpline(known_hz, self.values)(wanted_hz), 0.0)
        if np.count_nonzero(values) < MIN_BINS:
            raise InputError(
                f"the pulse runs from {known_hz[0]:g} to {known_hz[-1]:g} Hz, and the channel from"
                f" {wanted_hz[0]:g} to {wanted_hz[-1]:g} Hz; they need {MIN_BINS} frequencies in common"
            )
        scale = self.step_s * (wanted_hz[1] - wanted_hz[0]) if self.step_s else 1.0
        return np.asarray(values * scale, np.complex128)


def measured_pulse(sweep: Sweep) -> Pulse:
    """The pulse of a calibration, which is taken as a path of delay 0 and amplitude 1."""
    if len(sweep.values) > 1:
        raise InputError("a pulse is that of one antenna, not of an array")
    grid, (values,), usable = on_even_grid(mean_sweep(sweep))
    step = grid[1] - grid[0]
    if sweep.domain == "frequency":
        peak = np.abs(np.fft.ifft(values, STEPS * len(values))).argmax() / (STEPS * len(values))
        start_s = -0.1 / step if sweep.start_s is None else sweep.start_s
        peak_s = start_s + (peak / step - start_s) % (1 / step)
        # The phase that the delay gives at the carrier is part of the pulse.
        values = values * np.exp(2j * np.pi * grid * peak_s)
        return Pulse(grid[usable], values[usable], float(peak_s), "frequency")
    top = int(np.abs(values).argmax())
    padded = np.roll(np.pad(values, (0, (STEPS - 1) * len(values))), -top)
    # A sampled pulse has a periodic spectrum, and a complex CIR may have its band in any period.
    bins = np.arange(-len(padded), len(padded) + 1)
    spectrum = np.fft.fft(padded)[bins % len(padded)]
    return Pulse(bins / (len(padded) * step), spectrum, float(grid[top]), "delay", step_s=float(step))
