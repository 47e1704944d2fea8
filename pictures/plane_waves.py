"""What the plane-wave assumption leaves out, and what that costs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pictures.parts import arrow, new_figure, run_of, write_beside
from raytest.plots import plot_run
from raytest.report import GREY, INK, NODE_COLOURS
from raytest.report.charts.style import PALE, RED

CAMPAIGN = {
    "plan": "box",
    "methods": ["dd", "pwa"],
    "pairs": {"distances_m": [0.1, 0.25, 0.5, 1, 2.5, 5], "count": 100},
    "selection": {"rule": "common"},
    "report": {"budget_pairs": 0},
}
A, B = np.array([3.0, 0.0]), np.array([3.7, 2.6])
"""From the virtual source, whose wave travels along +x at A."""


def draw_geometry(axes: Axes) -> None:
    length, angles = np.linalg.norm(B), np.linspace(-0.22, 0.85, 80)
    arc = np.array([np.cos(angles), np.sin(angles)])
    for radius in np.arange(0.6, length - 0.5, 0.6):
        axes.plot(*radius * arc, color=PALE, linewidth=0.8)
    axes.plot(*length * arc, color=INK)
    axes.plot([B[0], B[0]], [-1, 3.4], "--", color=INK)
    write_beside(axes, length * arc[:, -1], "true\nwavefront", (-4, -3), ha="right")
    write_beside(axes, (B[0], 3.4), "plane that the\nPWA assumes", (5, -6), ha="left")
    axes.plot([B[0], 0, B[0]], [B[1], 0, 0], color=GREY, linewidth=0.7)
    axes.plot([B[0], length], [0, 0], color=RED, linewidth=3, solid_capstyle="butt")
    write_beside(axes, (length, 0), "error in the\npath's length", (5, 0), ha="left", color=RED)
    arrow(axes, A, B, shrinkB=3)
    write_beside(axes, (A + B) / 2, "d", (-7, 2), weight="bold")
    axes.plot(0, 0, "^", color=INK, markerfacecolor="white", markersize=7)
    write_beside(axes, (0, 0), "virtual\nsource", (0, -17))
    for (node, colour), place, offset in zip(NODE_COLOURS.items(), (A, B), ((-3, -10), (9, 3)), strict=True):
        axes.plot(*place, "o", color=colour, markersize=7, zorder=5)
        write_beside(axes, place, node, offset, color=colour, weight="bold")
    axes.set(aspect="equal", xlim=(-0.5, 6.2), ylim=(-1.1, 3.9), title="A wavefront is curved")
    axes.set_axis_off()


def draw() -> Figure:
    figure = new_figure(2.8)
    geometry, errors = figure.subplots(1, 2, width_ratios=[1.2, 1])
    draw_geometry(geometry)
    with run_of(CAMPAIGN) as run:
        plot_run(run, "median", axes=errors)
    errors.grid(True)
    names = {"dd": "dd: exact equations", "pwa": "pwa: plane waves"}
    handles, labels = errors.get_legend_handles_labels()
    errors.legend(handles, [names.get(label, label) for label in labels], loc="upper left", borderaxespad=0.4)
    errors.set_title("The PWA's error grows with distance")
    return figure
