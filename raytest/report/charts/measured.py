"""Measurements up close: where the nodes stand, and the MPCs of one pair."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from raytest.campaign import Measurements
from raytest.report.charts.axes import mark, write_at
from raytest.report.charts.pair import BAND, NODE_COLOURS, PairView, cir_entries, draw_pairing
from raytest.report.charts.sheet import Chart, LegendEntry, Sheet, line_entry
from raytest.report.charts.style import GREY, INK, WIDTH_IN, outage_scale
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.node_clusters import nodes_of
from raytest.report.statistics.tally import is_outage
from raytest.report.text import complement, percent, printable

_STEM_RANGE_DB = 40
_MOST_VECTOR_DOTS = 2000
_MAPPED_METHODS = 6


def draw_nodes(axes: Axes, data: Measurements, view: PairView) -> None:
    """All nodes from above, with the pair's two in colour."""
    many = len(data.nodes) > _MOST_VECTOR_DOTS
    mark(axes, data.nodes_m, "o", rim=0, color=GREY, markersize=1 if many else 3, rasterized=many)
    for place, colour in zip((view.replay.a, view.replay.b), NODE_COLOURS.values(), strict=True):
        mark(axes, place, "o", rim=0.8, color=colour, markersize=6.5, zorder=6)
    _finish_map(axes, data)


def node_entries(data: Measurements, view: PairView) -> list[LegendEntry]:
    dot = {"marker": "o", "linestyle": ""}
    entries = [
        line_entry(f"{side}: node {printable(name, 16)}", color=colour, markersize=5, **dot)
        for (side, colour), name in zip(NODE_COLOURS.items(), view.replay.nodes, strict=True)
    ]
    entries.append(line_entry("other nodes", color=GREY, markersize=3, **dot))
    observer = line_entry("observer", color=INK, marker="^", markersize=5, linestyle="")
    return entries + [observer] * (data.observers_m is not None)


def draw_stems(axes: Axes, view: PairView, observer: int) -> pd.DataFrame:
    """A's MPCs upwards and B's downwards, with their pairs in the band between. Returns the selected ones."""
    observed, table = view.replay.observed, view.mpcs()
    links = [node.mpcs.take_links(np.array([observer])) for node in (observed.a, observed.b)]
    # The nodes' clocks may be far apart, so each link starts at its own first MPC.
    first_s = [link.delay_s.min() if len(link) else 0.0 for link in links]
    table["excess_m"] = (table["delay_s"] - np.where(table["node"] == "A", *first_s)) * observed.speed_m_s
    for (node, colour), link, start_s, side in zip(
        NODE_COLOURS.items(), links, first_s, (1, -1), strict=True
    ):
        height = np.full(len(link), 0.6)
        if link.amplitude is not None and len(link):
            level_db = 20 * np.log10(np.abs(link.amplitude) / np.abs(link.amplitude).max())
            height = (1 + level_db / _STEM_RANGE_DB).clip(min=0.03)
        excess_m = (link.delay_s - start_s) * observed.speed_m_s
        axes.vlines(excess_m, side * BAND, side * (BAND + height), color=colour, linewidth=1)
        axes.axhline(side * BAND, color=colour, linewidth=0.5)
        write_at(axes, 0.995, 0.5 + side * 0.42, f"node {node}", color=colour, ha="right")
    draw_pairing(axes, table, observer, table["excess_m"].to_numpy())
    axes.set(ylim=(-BAND - 1.05, BAND + 1.05), yticks=[], xlabel="path length beyond the first MPC [m]")
    if observed.a.mpcs.amplitude is not None:
        levels = BAND + np.array([0.5, 1])
        axes.set_yticks(np.concatenate([levels, -levels]), [f"−{_STEM_RANGE_DB // 2}", "0"] * 2)
        axes.set_ylabel("power [dB]")
    axes.set_title(f"Observer {printable(view.replay.observer_names[observer], 30)}")
    return table[table["observer"] == observer]


def measured_sheet(
    data: Measurements, view: PairView, observers: list[int], sheet: Sheet, width_in: float
) -> pd.DataFrame:
    """The nodes on the left, and a row of MPCs for each observer on the right. Returns those MPCs."""
    sheet.legend(node_entries(data, view))
    sheet.legend(cir_entries(view))
    side, shown = 0.27 * width_in, []
    draw_nodes(sheet.panel(0.6, 0.25, side, side if observers[1:] else 1.9), data, view)
    for observer in observers:
        shown.append(draw_stems(sheet.panel(side + 1.25, 0.25, width_in - side - 1.4, 1.9), view, observer))
        sheet.advance(2.58)
    return pd.concat(shown)


def node_map_chart(analysis: Analysis) -> Chart | None:
    data, sample = analysis.run._measurements, analysis.scan.sample
    names = [name for name in analysis.curves if analysis.role(name) != "guess"][:_MAPPED_METHODS]
    if data is None or sample.empty or not names:
        return None
    sheet, scale, columns = Sheet(), outage_scale(analysis.target.probability), {}
    ticks = [0, complement(analysis.target.probability), 1]
    sheet.advance(0.2)
    sheet.colour_bar(scale, ticks, percent, WIDTH_IN / 2 - 1, 2).set_title("Outage of a node's pairs")
    sheet.advance(0.3)
    many = len(data.nodes) > _MOST_VECTOR_DOTS
    for name, axes in zip(names, sheet.grid(len(names), 1.8, ""), strict=True):
        rows = sample[sample["estimator"] == name]
        nodes = nodes_of(analysis.run, rows["pair"].to_numpy())
        missed = is_outage(rows["error_m"].to_numpy(), analysis.target.accuracy_m)
        share = columns[f"outage_{name}"] = pd.Series(np.tile(missed, 2)).groupby(nodes.ravel()).mean()
        dots: dict[str, Any] = {"s": 2 if many else 16, "linewidths": 0 if many else 0.25, "rasterized": many}
        x, y, _ = data.nodes_m[share.index].T
        axes.scatter(x, y, color=scale.to_rgba(share.to_numpy()), edgecolors=INK, zorder=3, **dots)
        _finish_map(axes, data)
        axes.set(title=printable(name, 18), ylabel="y [m]" * (name == names[0]))
    table = pd.DataFrame(columns)
    x, y, _ = data.nodes_m[table.index].T
    caption = (
        "Each pair counts at both its nodes, with all distances together. A node that stands out may have a "
        "wrong position or a bad recording; or its partners are farther away."
    )
    if analysis.scan.sampled_share < 1:
        caption += f" A random {percent(analysis.scan.sampled_share)} of the pairs is used."
    table = table.assign(node=data.nodes[table.index], x_m=x, y_m=y)[["node", "x_m", "y_m", *columns]]
    return Chart("maps", "Outage by node", caption, sheet.finish(), table)


def _finish_map(axes: Axes, data: Measurements) -> None:
    if data.observers_m is not None:
        mark(axes, data.observers_m, "^", rim=0.6, color=INK, markersize=6, zorder=5)
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x [m]", ylabel="y [m]")
