"""From the spectrum of a measured channel to a signal with white noise and a real template."""

from typing import Literal

import numpy as np

from raytest._core.arrays import FloatArray
from raytest.channel import Signals
from raytest.receiver.calibration.pulse import Pulse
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


def calibrated(
    spectra: list[Spectrum], elements_m: FloatArray, *, flat: bool, pulse: Pulse | Learning = "auto"
) -> Signals:
    """The signal of the likeliest of several readings of one channel."""
    problems = problems_of(spectra)
    if isinstance(pulse, Pulse):
        problems = [with_pulse(problem, pulse.on(problem.spectrum)) for problem in problems]
        problem = best_fit(problems, (FLAT,)).problem if problems[1:] else problems[0]
        problem = problem if flat else _rewhitened(problem)
        return _signals(problem, problem.gain, elements_m, pulse if pulse.is_measured else None)
    fit = shape_fit(problems, flat=flat)
    template = fit.shape * fit.problem.gain if flat else smooth_template(fit)
    if pulse == "direct" or (pulse == "auto" and not flat and len(elements_m) == 1):
        direct = direct_pulse(fit, template, trusted=pulse == "direct")
        if direct is not None:
            (problem,) = problems_of([fit.problem.spectrum])
            problem = with_pulse(problem, direct)
            problem = problem if flat else _rewhitened(problem)
            return _signals(problem, problem.gain, elements_m)
    return _signals(fit.problem, template, elements_m)


def _rewhitened(problem: Problem) -> Problem:
    """For a problem whose gain is the whole pulse."""
    for other in whitened(pulse_fit(problem))[:1]:
        return other._replace(gain=other.whitening * problem.gain)
    return problem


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
