"""A figure of measured responses, their MPCs, and what those leave."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raytest._core.arrays import ComplexArray, FloatArray
from raytest._core.atomic import replacing
from raytest._core.constants import SPEED_OF_LIGHT
from raytest.channel import Signals
from raytest.receiver.extraction.dense_peaks import residual_of
from raytest.receiver.mpcs import Mpcs

_STEPS = 8
_MARGIN_SAMPLES = 30
_UNITS = ((1e-5, 1e9, "ns"), (1e-3, 1e6, "µs"), (np.inf, 1e3, "ms"))


def plot_channels(path: Path, channels: list[tuple[str, Signals, Mpcs]]) -> None:
    """One panel for each title, with the signal and the MPCs of one link."""
    columns = 1 if len(channels) <= 3 else 2
    rows = -(-len(channels) // columns)
    figure = Figure(figsize=(5 + 4.5 * columns, 1 + 2.6 * rows), layout="constrained")
    for place, channel in enumerate(channels, 1):
        _draw(figure.add_subplot(rows, columns, place), *channel)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=120)


def _draw(axes: Axes, title: str, signals: Signals, mpcs: Mpcs) -> None:
    assert mpcs.amplitude is not None
    points = _STEPS * len(signals.template)
    delay_s = signals.start_s[0] + np.arange(points) / points * signals.window_s
    shown = np.ones(points, bool)
    if len(mpcs.delay_s):
        margin_s = max(_MARGIN_SAMPLES * _STEPS / points * signals.window_s, 0.3 * np.ptp(mpcs.delay_s))
        shown = (delay_s > mpcs.delay_s[0] - margin_s / 2) & (delay_s < mpcs.delay_s[-1] + margin_s)
    scale, unit = next(
        (scale, unit) for most_s, scale, unit in _UNITS if np.abs(delay_s[shown]).max() < most_s
    )

    def level_db(spectrum: ComplexArray) -> FloatArray:
        """After the matched filter, where a lone path's peak is its amplitude."""
        cir = np.fft.ifft(spectrum * signals.template, points, norm="forward") / np.sum(signals.template**2)
        return 20 * np.log10(np.abs(cir[shown]) + 1e-300)

    response = level_db(signals.spectrum[0, 0])
    left = level_db(residual_of(signals, _at_first_antenna(signals, mpcs)))
    axes.plot(delay_s[shown] * scale, response, color="#0072b2", linewidth=1.3, label="response")
    axes.plot(delay_s[shown] * scale, left, color="#e69f00", linewidth=0.8, label="what the MPCs leave")
    power_db = 20 * np.log10(np.abs(mpcs.amplitude))
    axes.plot(mpcs.delay_s * scale, power_db, "o", color="black", markersize=4, label="MPCs")
    top = power_db.max(initial=response.max())
    axes.set_ylim(np.clip(np.quantile(left, 0.2) - 5, top - 70, top - 25), top + 4)
    axes.set(xlabel=f"delay [{unit}]", ylabel="level [dB]", xmargin=0)
    axes.set_title(title, loc="left", fontsize="medium", parse_math=False)
    axes.grid(alpha=0.25)


def _at_first_antenna(signals: Signals, mpcs: Mpcs) -> Mpcs:
    if mpcs.direction is None or mpcs.amplitude is None:
        return mpcs
    lag_s = np.nan_to_num(mpcs.direction) @ signals.elements_m[0] / SPEED_OF_LIGHT
    amplitude = mpcs.amplitude * np.exp(-2j * np.pi * signals.carrier_hz * lag_s)
    return Mpcs(mpcs.offsets, mpcs.delay_s + lag_s, amplitude=amplitude)
