"""From one measured channel to its MPCs."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray
from raytest._core.errors import InputError
from raytest._io.instruments.sweep import Sweep
from raytest.channel import Signals
from raytest.channel.waveforms.atoms import band_of
from raytest.receiver.calibration.pulse import Pulse
from raytest.receiver.calibration.signals import Learning, calibrated, uncalibrated
from raytest.receiver.calibration.spectra import spectra_of
from raytest.receiver.extraction.crowds import extract_crowded, is_packed
from raytest.receiver.extraction.dense_peaks import dense_peaks
from raytest.receiver.extraction.first_arrival import extract_with_first_arrival, merged
from raytest.receiver.extraction.settings import FileExtraction
from raytest.receiver.mpcs import Mpcs

_LEARNT_RANGE = 3e-3
"""A learnt pulse is cut short. Near a path, what is below this share of its power may be the rest."""
_DENSE_SHARE = 0.1
"""Of the false-alarm rate, for the peaks of dense multipath."""


class ChannelFit(NamedTuple):
    signals: Signals
    mpcs: Mpcs
    pulse: str
    """where the pulse came from"""


def fit_channel(sweep: Sweep, options: FileExtraction, pulse: Pulse | Learning) -> ChannelFit:
    start_s = options.start_s
    if isinstance(pulse, Pulse):
        if pulse.domain != sweep.domain:
            raise InputError("the pulse and the channel must both be CIRs, or both frequency responses")
        start_s = None if start_s is None else start_s + pulse.peak_s
    spectra = spectra_of(sweep, options.band_hz, start_s)
    signals, source, reach_s, ringing_s = calibrated(
        spectra, sweep.elements_m, flat=options.flat, pulse=pulse
    )

    dense = sweep.repeats is not None or ringing_s > 0 if options.dense_peaks is None else options.dense_peaks
    if options.dense_peaks and len(sweep.elements_m) > 1:
        raise InputError("the peaks of dense multipath are sought at a single antenna, not at an array")
    dense, rate = dense and len(sweep.elements_m) == 1, options.false_alarm_rate
    # An MPC that is dropped for being weak must not stay in the residual.
    most = max(options.max_mpcs, 64)
    wider = {"false_alarm_rate": rate * (1 - dense * _DENSE_SHARE), "max_mpcs": most}
    # In long multipath the noise is so low that the slow rise of the pulse would pass for a leading edge.
    search = extract_crowded if ringing_s else extract_with_first_arrival
    mpcs = search(signals, options.model_copy(update=wider))
    if dense:
        peaks = dense_peaks(signals, mpcs, rate * _DENSE_SHARE, most, ringing_s)
        is_learnt = not (isinstance(pulse, Pulse) or pulse == "direct" or options.flat or ringing_s)
        if is_learnt and (len(peaks.delay_s) or is_packed(mpcs.delay_s * _cells_per_s(signals))):
            # What was learnt is then the fading of a few peaks, and would split them into false paths.
            signals, source, reach_s = uncalibrated(spectra, sweep.elements_m), "rough", 0.0
            none = mpcs.take_rows(np.zeros(2, np.int64), np.empty(0, np.int64))
            mpcs, peaks = none, dense_peaks(signals, none, rate * _DENSE_SHARE, most, 0.0)
        mpcs = merged(mpcs, peaks)
    assert mpcs.amplitude is not None
    # Each echo rings in its own way, so its other lobes remain when the pulse is taken out.
    rows = np.flatnonzero(~_in_tails(mpcs, reach_s, _LEARNT_RANGE) & ~_in_tails(mpcs, ringing_s, 1.0))
    rows = np.sort(rows[np.argsort(-np.abs(mpcs.amplitude[rows]), kind="stable")[: options.max_mpcs]])
    return ChannelFit(signals, mpcs.take_rows(np.array([0, len(rows)]), rows), source)


def _cells_per_s(signals: Signals) -> float:
    return band_of(signals.template, signals.frequency_hz, signals.elements_m).cells / signals.window_s


def _in_tails(mpcs: Mpcs, reach_s: float, share: float) -> BoolArray:
    assert mpcs.amplitude is not None
    power, after_s = np.abs(mpcs.amplitude) ** 2, mpcs.delay_s[:, None] - mpcs.delay_s
    near = np.abs(after_s) < reach_s
    return np.any(near & (power[:, None] < share * power), axis=1)
