"""Scales, ticks and marks within one panel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from raytest.report.charts.sheet import grid_columns
from raytest.report.text import Formatter, length, number, percent


def distance_axis(axes: Axes, distances_m: Sequence[float], *, most_ticks: int = 6) -> None:
    """Ticks at the tested distances; logarithmic unless they are evenly spread."""
    distances = np.unique(distances_m)
    steps = np.diff(distances)[:-1]
    logarithmic = len(distances) > 2 and distances[0] > 0 and distances[-1] > 5 * distances[0]
    logarithmic &= not (len(steps) > 1 and np.allclose(steps, steps[0]))
    position = np.log(distances) if logarithmic else distances
    span = np.ptp(position) or position[0] or 1.0
    ticks = [len(distances) - 1]
    for index in reversed(range(len(distances) - 1)):
        if position[ticks[-1]] - position[index] >= span / (most_ticks + 0.5):
            ticks.append(index)
    limits = np.array([position[0] - 0.05 * span, position[-1] + 0.05 * span])
    if logarithmic:
        axes.set_xscale("log")
    axes.set_xlim(*(np.exp(limits) if logarithmic else limits))
    _fix_ticks(axes.xaxis, distances[ticks], number)
    axes.set_xlabel("distance d [m]")


def category_axis(axes: Axes, distances_m: Any, panels: int) -> None:
    """The tested distances at 0, 1, 2, ..., for bars and cells in one of `panels` panels of a grid."""
    count, most_ticks = len(distances_m), 25 // grid_columns(panels)
    ticks = np.arange(count)[:: -math.ceil(count / most_ticks)]
    axes.set(xlim=(-0.5, count - 0.5), xlabel="distance d [m]")
    _fix_ticks(axes.xaxis, ticks, lambda tick: number(distances_m[tick]))


def bars(axes: Axes, heights: Any, bottoms: Any, colour: str) -> None:
    """Bars at 0, 1, 2, ... as one artist, which draws many times faster than `Axes.bar`."""
    boxes = [
        [(x - 0.38, bottom), (x + 0.38, bottom), (x + 0.38, bottom + height), (x - 0.38, bottom + height)]
        for x, (height, bottom) in enumerate(zip(heights, bottoms, strict=True))
        if height > 0
    ]
    if boxes:
        axes.add_collection(PolyCollection(boxes, facecolors=colour, linewidths=0), autolim=False)


def length_axis(axes: Axes, values_m: Any, *, axis: str = "y") -> None:
    """A logarithmic axis over the finite values, cut where a few wild ones would flatten the rest."""
    values = np.asarray(values_m, np.float64).ravel()
    values = values[np.isfinite(values) & (values > 0)]
    low, high = (values.min(), values.max()) if len(values) else (0.01, 1.0)
    high = min(high, max(100.0, low * 10))
    low = max(low, high * 1e-6)
    if high < 10 * low:
        low, high = math.sqrt(low * high / 10), math.sqrt(low * high * 10)
    low, high = low / 1.3, high * 1.3
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [step * 10.0**decade for decade in decades for step in ((1, 3) if high < 100 * low else (1,))]
    ticks = [tick for tick in ticks if low <= tick <= high]
    axes.set(**{f"{axis}scale": "log", f"{axis}lim": (low, high)})
    _fix_ticks(
        axes.yaxis if axis == "y" else axes.xaxis,
        ticks[:: 2 if axis == "x" and len(ticks) > 4 else 1],
        lambda tick: length(tick) if tick >= 1e-6 else f"{tick:.0e} m",
    )
    axes.grid(True)


def share_axis(axes: Axes, top: float = 1.0) -> None:
    axes.set_ylim(-0.03 * top, 1.03 * top)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(round(share, 6))))
    axes.grid(True, axis="y")


def target_line(axes: Axes, value: float, *, vertical: bool = False) -> None:
    draw = axes.axvline if vertical else axes.axhline
    draw(
        value, color=rcParams["text.color"], linewidth=0.7, linestyle=(0, (1, 2)), zorder=1.9, label="target"
    )


def outage_axis(axes: Axes, probability: float) -> None:
    """Shares, with a dotted line at the outage that is allowed."""
    share_axis(axes)
    target_line(axes, 1 - probability)


def mark(axes: Axes, points: Any, marker: str, *, rim: float, **style: Any) -> None:
    """(N, 3) or (3,) points seen from above, with a white rim of `rim` points."""
    axes.plot(*points[..., :2].T, marker, markeredgecolor="white", markeredgewidth=rim, **style)


def write_at(axes: Axes, x: float, y: float, text: str, **style: Any) -> None:
    """`x` and `y` are fractions of the panel's size."""
    axes.text(x, y, text, va="center", transform=axes.transAxes, **style)


def _fix_ticks(axis: Axis, ticks: Any, label: Formatter) -> None:
    axis.set_minor_locator(NullLocator())
    axis.set_ticks(ticks, [label(tick) for tick in ticks])
