"""The run's power-delay profiles, and its path loss beside the standard's."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from raytest.channel import STANDARD, ChannelStatistics, standard_path_loss_db
from raytest.report.charts.sheet import Chart, Sheet, line_entry
from raytest.report.charts.style import GREY, curve_style
from raytest.report.statistics.analysis import Analysis

SIGHT_NAMES = {True: "line of sight", False: "no line of sight"}

_DASHES = {"residential": (0, (1, 1.5)), "office": (0, (5, 2)), "industrial": (0, (5, 1.5, 1, 1.5))}
_FLOOR_DB = -50
_MOST_STEPS = 100


def channel_chart(analysis: Analysis) -> Chart | None:
    if not (variants := analysis.channels):
        return None
    kinds = list(variants[0].summary["line_of_sight"].unique())
    if not kinds:
        return None
    sheet, parts = Sheet(), []
    colours = [curve_style(index)["color"] for index in range(len(variants))]
    sheet.legend(
        [line_entry(each.label, color=colour) for each, colour in zip(variants, colours, strict=True)]
    )
    sheet.legend(
        [line_entry(f"802.15.4a {name}", color=GREY, linestyle=dash) for name, dash in _DASHES.items()]
    )
    for kind in map(bool, kinds):
        profile, loss = sheet.row(2, 1.45)
        span_s = max(_span_s(each.statistics, kind) for each in variants)
        for variant, colour in zip(variants, colours, strict=True):
            delay_s, density_db = _smoothed(variant.statistics, kind, span_s)
            profile.plot(delay_s * 1e9, density_db, color=colour, linewidth=1.0)
            columns = {"excess_delay_s": delay_s, "share_per_ns_db": density_db}
            parts.append(pd.DataFrame({"channel": variant.label, "line_of_sight": kind, **columns}))
        profile.set(xlabel="delay after the first path [ns]", ylabel="share per ns [dB]")
        profile.set(
            title=f"Profile, {SIGHT_NAMES[kind]}", ylim=(_FLOOR_DB, 2), xlim=(-0.03e9 * span_s, 1e9 * span_s)
        )
        profile.grid(True)
        _draw_path_loss(loss, variants[0].statistics, kind, colours[0])
    caption = (
        "Left, the power-delay profile of a sample of the run's links: paths and diffuse multipath, without "
        "noise. Right, each link's path loss in the first channel, with its antennas and at its carrier, "
        "beside the means of IEEE 802.15.4a at 5 GHz."
    )
    return Chart("channel", "Power-delay profile and path loss", caption, sheet.finish(), pd.concat(parts))


def _span_s(statistics: ChannelStatistics, kind: bool) -> float:
    """The delay before which 99.5 % of the energy arrives, and at least 20 taps."""
    delay_s = statistics.excess_delay_s
    last = min(int(np.searchsorted(np.nancumsum(statistics.profile(kind)), 0.995)), len(delay_s) - 1)
    return float(max(delay_s[last], 20 * (delay_s[1] - delay_s[0])))


def _smoothed(statistics: ChannelStatistics, kind: bool, span_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The profile as a density, so that bandwidths compare, in steps of a whole number of taps."""
    delay_s = statistics.excess_delay_s
    tap_s = delay_s[1] - delay_s[0]
    taps = 2 * int(span_s / tap_s / _MOST_STEPS / 2) + 1
    step = np.rint(delay_s / tap_s / taps).astype(int)
    shown = (step >= -2) & (step <= span_s / tap_s / taps + 1)
    first = step[shown][0]
    density = np.bincount(step[shown] - first, statistics.profile(kind)[shown]) / (taps * tap_s * 1e9)
    return (np.arange(len(density)) + first) * taps * tap_s, 10 * np.log10(np.maximum(density, 1e-12))


def _draw_path_loss(axes: Axes, statistics: ChannelStatistics, kind: bool, colour: str) -> None:
    links = (statistics.line_of_sight == kind) & np.isfinite(statistics.path_loss_db)
    distance_m = statistics.distance_m[links]
    axes.plot(distance_m, statistics.path_loss_db[links], ".", color=colour, markersize=2.5, alpha=0.6)
    along_m = np.linspace(1, max(1.05 * distance_m.max(), 2), 60)
    for environment, clear in STANDARD:
        if clear == kind:
            loss_db = standard_path_loss_db(environment, kind, along_m)
            axes.plot(along_m, loss_db, color=GREY, linestyle=_DASHES[environment], linewidth=0.9)
    axes.set(xlabel="distance from the observer [m]", ylabel="path loss [dB]", xlim=(0, along_m[-1]))
    axes.set_title(f"Path loss, {SIGHT_NAMES[kind]}")
    axes.grid(True)
