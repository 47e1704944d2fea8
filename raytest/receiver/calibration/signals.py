"""From the spectrum of a measured channel to a signal with white noise and a real template."""

from typing import Literal, NamedTuple

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray
from raytest.channel import Signals
from raytest.receiver.calibration.plain import unfiltered
from raytest.receiver.calibration.pulse import STEPS, Pulse
from raytest.receiver.calibration.reverberation import multipath_whitening, rings
from raytest.receiver.calibration.ringing import direct_pulse, pulse_fit, with_pulse
from raytest.receiver.calibration.smooth_shape import (
    FLAT,
    Problem,
    best_fit,
    problems_of,
    shape_fit,
    smooth_template,
    whitened,
)
from raytest.receiver.calibration.spectra import Spectrum

Learning = Literal["auto", "smooth", "direct"]


class Calibrated(NamedTuple):
    signals: Signals
    source: Literal["measured", "shared", "direct", "smooth", "rough", "flat"]
    """of the pulse"""
    reach_s: float = 0.0
    """how long after a path the errors of a learnt pulse may show"""
    ringing_s: float = 0.0
    """how long the pulse lasts, if it rings in a channel with long multipath"""


def calibrated(
    spectra: list[Spectrum], elements_m: FloatArray, *, flat: bool, pulse: Pulse | Learning = "auto"
) -> Calibrated:
    """The signal of the likeliest of several readings of one channel."""
    problems = problems_of(spectra)
    if isinstance(pulse, Pulse):
        problems = [with_pulse(problem, pulse.on(problem.spectrum)) for problem in problems]
        problem = _likeliest(problems)
        problem = problem if flat else _rewhitened(problem)
        signals = _signals(problem, problem.gain, elements_m, None if pulse.learnt_s else pulse)
        return Calibrated(signals, "shared" if pulse.learnt_s else "measured", 2 * pulse.learnt_s)
    fit = shape_fit(problems, flat=flat)
    template = fit.shape * fit.problem.gain if flat else smooth_template(fit)
    problem = fit.problem
    if pulse == "direct" or (pulse == "auto" and not flat and len(elements_m) == 1):
        reverberant = rings(problem.spectrum.values[0], problem.gain > 0)
        if direct := direct_pulse(fit, template, trusted=pulse == "direct" or reverberant):
            problem = with_pulse(problems_of([problem.spectrum])[0], direct[0])
            if not flat:
                problem = _against_multipath(problem) if reverberant else _rewhitened(problem)
            signals = _signals(problem, problem.gain, elements_m)
            sample_s = signals.window_s / len(problem.gain)
            return Calibrated(
                signals, "direct", 2 * direct[1] * sample_s, _duration(direct[0]) * sample_s * reverberant
            )
    return Calibrated(_signals(problem, template, elements_m), "flat" if flat else "smooth")


def _duration(pulse: ComplexArray) -> float:
    """The samples that hold the middle 80 % of a pulse's energy."""
    energy = np.cumsum(np.abs(np.fft.fftshift(np.fft.ifft(pulse, STEPS * len(pulse)))) ** 2)
    return float(np.ptp(np.searchsorted(energy, np.array([0.1, 0.9]) * energy[-1]))) / STEPS


def uncalibrated(spectra: list[Spectrum], elements_m: FloatArray) -> Signals:
    problem = unfiltered(likeliest_reading(spectra))
    return _signals(problem, problem.gain, elements_m)


def likeliest_reading(spectra: list[Spectrum]) -> Problem:
    return _likeliest(problems_of(spectra))


def _likeliest(problems: list[Problem]) -> Problem:
    return best_fit(problems, (FLAT,)).problem if problems[1:] else problems[0]


def _rewhitened(problem: Problem) -> Problem:
    """For a problem whose gain is the whole pulse."""
    for other in whitened(pulse_fit(problem))[:1]:
        return other._replace(gain=other.whitening * problem.gain)
    return problem


def _against_multipath(problem: Problem) -> Problem:
    whitening = multipath_whitening(pulse_fit(problem).residual, problem.spectrum.usable)
    return Problem(problem.spectrum, problem.values * whitening, whitening, problem.gain * whitening)


def _signals(
    problem: Problem, template: FloatArray, elements_m: FloatArray, unit: Pulse | None = None
) -> Signals:
    spectrum, _, whitening, _ = problem
    if unit is None:
        measured = template[template > 0] / whitening[template > 0]
        # A path's amplitude is its peak in a CIR, or its mean level in a frequency response.
        template = template / (measured.sum() if spectrum.is_cir else measured.mean())
    start_s = np.array([spectrum.start_s - (unit.peak_s if unit else 0.0)])
    return Signals((spectrum.values * whitening)[None], spectrum.frequency_hz, template, start_s, elements_m)
