"""Where each method works: against each swept setting, from plan to plan, and from run to run."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from raytest.report.charts.axes import category_axis, distance_axis, share_axis, target_line, write_at
from raytest.report.charts.errors import draw_curve, drawn_methods, method_entries, method_style
from raytest.report.charts.sheet import Chart, Sheet, grid_columns, line_entry
from raytest.report.charts.style import INK, MOST_CURVES, WIDTH_IN, curve_style, outage_scale
from raytest.report.interval_words import interval_scope
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.summary_rows import MOST_SWEPT_KEYS, columns_of
from raytest.report.text import accuracy, assignments, complement, percent, printable, setting

_MOST_LABELS = 8
_COLUMNS = ["estimator", "nominal_distance_m", "pairs", *columns_of("outage"), "usable_range_m"]
_COLUMNS += ["guess_outage", "claimed_range_m"]


def points_along(analysis: Analysis, key: str) -> dict[int, Any]:
    """The sweep points that differ from the baseline in `key` alone, with its value, rising if a number."""
    points = analysis.run.points
    held = [{other: value for other, value in point.items() if other != key} for point in points]
    along = {index: point[key] for index, point in enumerate(points) if held[index] == held[0]}
    if all(isinstance(value, int | float) for value in along.values()):
        return dict(sorted(along.items(), key=lambda item: item[1]))
    return along


def regime_charts(analysis: Analysis) -> Iterator[Chart]:
    varied = [key for key in analysis.run.sweep_keys if len(points_along(analysis, key)) > 1]
    for number, key in enumerate(varied[:MOST_SWEPT_KEYS], 1):
        yield _regime_chart(analysis, key, f"regime_{number}")


def _regime_chart(analysis: Analysis, key: str, stem: str) -> Chart:
    along = points_along(analysis, key)
    labels = [printable(setting(key, value), 16) for value in along.values()]
    rows = analysis.overall[analysis.overall["point"].isin(along)]
    names, distances = drawn_methods(analysis), np.unique(rows["nominal_distance_m"])
    scale, allowed = outage_scale(analysis.target.probability), complement(analysis.target.probability)
    sheet = Sheet()
    height = float(np.clip(0.2 * len(along), 0.7, 1.4))
    panels = sheet.grid(len(names), height, _axis_name(key), left=0.35 + 0.068 * max(map(len, labels)))
    every = -(-len(labels) // _MOST_LABELS)
    for axes, name in zip(panels, names, strict=True):
        own = rows[rows["estimator"] == name]
        outage = own.pivot(index="point", columns="nominal_distance_m", values="outage")
        outage = outage.reindex(index=list(along), columns=distances)
        edges = (np.arange(count + 1) - 0.5 for count in outage.shape[::-1])
        axes.pcolormesh(*edges, scale.to_rgba(outage.to_numpy()), rasterized=outage.size > 400)
        reach = own.groupby("point")["claimed_range_m"].first().reindex(list(along), fill_value=0)
        _staircase(axes, np.searchsorted(distances, reach, side="right") - 0.5)
        category_axis(axes, distances, len(panels))
        axes.set_yticks(range(0, len(labels), every), labels[::every])
        axes.set(title=printable(name, 16), ylim=(-0.5, len(labels) - 0.5))
        axes.spines[:].set_visible(False)
    bar = sheet.colour_bar(scale, [0, allowed, (1 + allowed) / 2, 1], percent, WIDTH_IN / 2 - 1, 2.4)
    write_at(bar, -0.04, 0.5, "outage", ha="right")
    sheet.advance(0.28)
    base = analysis.run.points[0]
    held = ", ".join(assignments({other: value for other, value in base.items() if other != key}))
    caption = (
        f"Blue cells meet the target of {accuracy(analysis.target)} for "
        f"{percent(analysis.target.probability, 6)} of pairs. The black line is the edge of the usable "
        "range, which is none if the guess reaches as far."
    ) + (f" Held fixed: {held}." if held else "")
    return Chart(stem, f"Regimes: distance against {key}", caption, sheet.finish(), rows[[key, *_COLUMNS]])


def _axis_name(key: str) -> str:
    """Without the table and the unit, which the title and the ticks give."""
    name = "MPCs per link" if key == "selection.count" else key.rpartition(".")[2]
    return printable(re.sub(r"_(hz|s|m|db|deg)$", "", name).replace("_", " "), 18)


def _staircase(axes: Axes, edge: np.ndarray) -> None:
    rows = np.arange(len(edge))
    y = np.column_stack([rows - 0.5, rows + 0.5]).ravel()
    axes.plot(np.repeat(edge, 2), y, color=INK, linewidth=1.4, solid_capstyle="butt", clip_on=False)


def buildings_chart(analysis: Analysis) -> Chart:
    """For many plans: in how many of them each method reaches each distance."""
    rows = analysis.by_plan[analysis.by_plan["point"] == 0]
    rows = rows.assign(within=rows["nominal_distance_m"] <= rows["claimed_range_m"])
    groups = rows.groupby(["estimator", "nominal_distance_m"], sort=False, as_index=False)
    data = groups.agg(plans=("within", "size"), share_within_range=("within", "mean"))
    names, sheet = drawn_methods(analysis), Sheet(4.8)
    sheet.legend(method_entries(analysis, names))
    (axes,) = sheet.row(1, 1.8)
    for name in names:
        own = data[data["estimator"] == name].sort_values("nominal_distance_m")
        axes.plot(own["nominal_distance_m"], own["share_within_range"], **method_style(analysis, name))
    distance_axis(axes, data["nominal_distance_m"], most_ticks=10)
    share_axis(axes)
    axes.set_title("Plans in which the usable range reaches d")
    axes.set_ylabel(f"share of {len(analysis.plans)} plans")
    caption = (
        "Each plan is judged by its own pairs, so with few pairs per plan part of this spread is chance. "
        "A range that the guess has too does not count."
    )
    return Chart("buildings", "From building to building", caption, sheet.finish(), data)


def comparison_chart(analyses: Mapping[str, Analysis]) -> Chart:
    runs = dict(list(analyses.items())[:MOST_CURVES])
    names = list(dict.fromkeys(name for analysis in runs.values() for name in analysis.curves))[:MOST_CURVES]
    data = pd.concat([analysis.baseline[_COLUMNS].assign(run=label) for label, analysis in runs.items()])
    sheet = Sheet()
    sheet.legend([line_entry(label, **curve_style(index)) for index, label in enumerate(runs)])
    for axes, name in zip(sheet.grid(len(names), 1.15, "outage"), names, strict=True):
        for index, analysis in enumerate(runs.values()):
            if name in analysis.curves:
                draw_curve(axes, analysis.curves[name], "outage", curve_style(index))
                target_line(axes, 1 - analysis.target.probability)
        distance_axis(axes, data["nominal_distance_m"], most_ticks=20 // grid_columns(len(names)))
        share_axis(axes)
        axes.set_title(printable(name, 16))
    scopes = {label: interval_scope(analysis, analysis.baseline) for label, analysis in runs.items()}
    said = {*scopes.values()}
    bands = said if len(said) == 1 else [f"{scope} ({label})" for label, scope in scopes.items()]
    caption = "Each run at its first sweep point, with its plans pooled. "
    caption += f"Bands are 95% confidence intervals {', and '.join(bands)}."
    return Chart("comparison", "Outage, run by run", caption, sheet.finish(), data)
