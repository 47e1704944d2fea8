"""One simulated example of each cause of aliens."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pictures.parts import new_figure, run_of, write_beside
from raytest.campaign import Cause, Replay, alien_causes
from raytest.channel import Channels, impulse_response
from raytest.receiver import Mpcs
from raytest.report import GREY, INK, NODE_COLOURS
from raytest.report.charts.pair import PairView
from raytest.report.charts.style import GREEN, RED

CAMPAIGN = {
    "plan": "l_room",
    "methods": ["ddn"],
    "pairs": {"distances_m": [0.6], "count": 150},
    "clock": {"mode": "sync"},
    "selection": {"count": 5},
    "radio": {"diffuse": {"preset": "industrial"}},
    "report": {"budget_pairs": 0},
}
WORDS = {
    Cause.NONE: ("A match, and no alien", "B selected the same path"),
    Cause.ABSENT: ("Absent", "the path does not reach B"),
    Cause.BELOW_THRESHOLD: ("Below the threshold", "too weak for B to detect"),
    Cause.MERGED: ("Merged", "lost in a stronger path at B"),
    Cause.CUT: ("Cut by selection", "detected at B, but not selected"),
    Cause.SPURIOUS: ("Spurious", "a peak of noise, with no path"),
}
WINDOW_S = np.linspace(-4e-9, 4e-9, 321)


class Example(NamedTuple):
    """One MPC of node A. The lists have A's part, and then B's."""

    delay_s: float
    amplitude: float
    path_at_b: Channels
    curves: list[np.ndarray]
    selected: list[Mpcs]

    @property
    def peak(self) -> float:
        return max(self.amplitude, np.max(self.curves))


def examples_in(replay: Replay):
    selected = replay.outcome("ddn").selected
    causes, own = alien_causes(PairView(replay, selected, None).scored)[0], selected.mpcs.a
    for link in range(own.links):
        links = [node.channels.take_links([link]) for node in (replay.observed.a, replay.observed.b)]
        mpcs = [node.take_links([link]) for node in (own, selected.mpcs.b)]
        for row in range(*own.offsets[link : link + 2]):
            curves = [
                np.abs(impulse_response(each, replay.radio, own.delay_s[row] + WINDOW_S)[0]) for each in links
            ]
            path = links[1].keep(links[1].path_id == selected.path_id_a[row])
            yield Cause(causes[row]), Example(own.delay_s[row], abs(own.amplitude[row]), path, curves, mpcs)


def clarity(cause: Cause, example: Example) -> float:
    """High if the MPC stands out, few others are near, and B's side shows the cause plainly."""
    near = sum((np.abs(mpcs.delay_s - example.delay_s) < WINDOW_S[-1]).sum() for mpcs in example.selected)
    at_a, at_b = (curve.max() / example.peak for curve in example.curves)
    path = np.abs(example.path_at_b.gain).sum() / example.peak
    shown = {
        Cause.ABSENT: at_a - at_b,
        Cause.BELOW_THRESHOLD: at_a - at_b - 2 * abs(path - 0.2),
        Cause.MERGED: at_b - 4 * abs(path - 0.4),
        Cause.SPURIOUS: -at_a - at_b,
    }.get(cause, at_a + path - abs(at_b - path))
    return example.amplitude / example.peak + shown - 0.3 * near


def draw_example(axes: Axes, cause: Cause, example: Example) -> None:
    for (node, colour), curve, mpcs, side in zip(
        NODE_COLOURS.items(), example.curves, example.selected, (1, -1), strict=True
    ):
        scale = side / example.peak
        axes.fill_between(
            1e9 * (example.delay_s + WINDOW_S),
            scale * curve,
            color=colour,
            alpha=0.35,
            lw=0,
            label=f"CIR at {node}, without noise",
        )
        axes.plot(1e9 * mpcs.delay_s, scale * np.abs(mpcs.amplitude), "o", color=INK, label="selected MPC")
        axes.text(
            0.02, 0.56 + 0.2 * side, node, color=colour, weight="bold", va="center", transform=axes.transAxes
        )
    colour, (title, why) = RED if cause else GREEN, WORDS[cause]
    ring = {"marker": "o", "markersize": 8, "fillstyle": "none", "linestyle": "", "color": colour}
    point = 1e9 * example.delay_s, example.amplitude / example.peak
    axes.plot(*point, **ring)
    write_beside(axes, point, "alien" if cause else "match", (8, 0), ha="left", color=colour)
    path = example.path_at_b
    axes.plot(
        1e9 * path.delay_s,
        -np.abs(path.gain) / example.peak,
        "x",
        markersize=6,
        color=colour,
        label="the same path at B",
    )
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.text(0.5, 0.03, why, ha="center", color=colour, transform=axes.transAxes)
    axes.set(title=title, xlim=1e9 * (example.delay_s + WINDOW_S[[0, -1]]), ylim=(-1.6, 1.25), yticks=[])
    axes.spines["left"].set_visible(False)


def draw() -> Figure:
    with run_of(CAMPAIGN) as run:
        found = [each for pair in range(run.pairs_done) for each in examples_in(run.replay(pair))]
    figure = new_figure(3.9)
    panels = figure.subplots(2, 3, gridspec_kw={"wspace": 0.08, "hspace": 0.08})
    for axes, cause in zip(panels.flat, WORDS, strict=True):
        draw_example(
            axes, *max((each for each in found if each[0] == cause), key=lambda each: clarity(*each))
        )
    for axes in panels[1]:
        axes.set_xlabel("delay [ns]")
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    order = ["CIR at A, without noise", "CIR at B, without noise", "selected MPC", "the same path at B"]
    figure.legend([entries[label] for label in order], order, loc="outside upper center", ncols=4)
    return figure
