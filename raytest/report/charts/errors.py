"""How large the errors are: against distance, and as distributions."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes

from raytest._core.arrays import FloatArray
from raytest._core.constants import SPEED_OF_LIGHT
from raytest.estimators import dd_rmse, mvue_rmse
from raytest.report.charts.axes import distance_axis, length_axis, outage_axis, share_axis, target_line
from raytest.report.charts.sheet import Chart, LegendEntry, Sheet, line_entry
from raytest.report.charts.style import GREY, INK, MOST_CURVES, curve_style
from raytest.report.interval_words import interval_scope
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.summary_rows import columns_of
from raytest.report.text import metres

_ANALYTIC: dict[str, Any] = {"color": INK, "linestyle": (0, (4, 2)), "linewidth": 0.9}
_GUESS: dict[str, Any] = {"color": GREY, "linestyle": (0, (5, 1.5, 1, 1.5)), "linewidth": 1.0, "zorder": 1.8}
_GUESS_DASHES = {"position": _GUESS["linestyle"], "planar": (0, (2, 2)), "distance": (0, (7, 3))}
_BOUND_COLOURS = (GREY, "#a9afb9")
_CDF_POINTS = 150
_ERROR_COLUMNS = "^(estimator|error_of|nominal_|pairs|failed$|interval_|median|rmse|outage|bound_|guess_)"


def drawn_methods(analysis: Analysis) -> list[str]:
    return list(analysis.curves)[:MOST_CURVES]


def method_entries(analysis: Analysis, names: list[str]) -> list[LegendEntry]:
    return [line_entry(name, **method_style(analysis, name)) for name in names]


def method_style(analysis: Analysis, name: str) -> dict[str, Any]:
    """Hollow markers mark the methods that have an oracle."""
    hollow = {"markerfacecolor": "white", "markeredgewidth": 0.8} if analysis.has_oracle(name) else {}
    return curve_style(list(analysis.curves).index(name)) | hollow


def draw_curve(axes: Axes, rows: pd.DataFrame, statistic: str, style: dict[str, Any]) -> None:
    """A statistic against distance, over its confidence band. An infinite value leaves a gap."""
    x = rows["nominal_distance_m"].to_numpy()
    value, low, high = (rows[column].to_numpy() for column in columns_of(statistic))
    shown = np.isfinite(value)
    if statistic != "outage":  # lengths go on a logarithmic axis
        value, low, high = (np.clip(each, 1e-30, 1e30) for each in (value, low, high))
    if len(x) > 1:
        axes.fill_between(x, low, high, where=shown, color=style["color"], alpha=0.13, linewidth=0)
    elif shown[0]:
        axes.plot([x[0], x[0]], [low[0], high[0]], color=style["color"], alpha=0.25, linewidth=3)
    axes.plot(x, np.where(shown, value, np.nan), **style)


def draw_guesses(axes: Axes, rows: pd.DataFrame, statistic: str, *, named: bool = False) -> None:
    """Those that these summary rows, of one plan and sweep point, stand beside."""
    for kind, own in rows.drop_duplicates(["guess", "nominal_distance_m"]).groupby("guess"):
        value = own[f"guess_{columns_of(statistic)[0]}"].clip(lower=0 if statistic == "outage" else 1e-30)
        name: dict[str, Any] = {"label": f"{kind} guess", "linestyle": _GUESS_DASHES[kind]}
        style = _GUESS | name if named else _GUESS
        axes.plot(own["nominal_distance_m"], value, **style, marker="x" if len(own) == 1 else "")


def draw_statistic(axes: Axes, analysis: Analysis, statistic: str, labels: Mapping[str, str]) -> None:
    """A whole panel by itself: the methods that have `labels`, their guesses, and their target or bounds."""
    rows, target = pd.concat([analysis.curves[name] for name in labels]), analysis.target
    bounds = _bounds(analysis, list(labels)) if statistic == "rmse" else {}
    distance_axis(axes, rows["nominal_distance_m"], most_ticks=7)
    if statistic == "outage":
        outage_axis(axes, target.probability)
    else:
        length_axis(axes, _lengths(analysis, rows[[f"{statistic}_m", f"guess_{statistic}_m"]], bounds))
    if statistic == "median":
        target_line(axes, target.accuracy_m)
    draw_guesses(axes, rows, statistic, named=True)
    for name, label in labels.items():
        draw_curve(axes, analysis.curves[name], statistic, method_style(analysis, name) | {"label": label})
    for name, style in bounds.items():
        _draw_bound(axes, analysis.curves[name], style | {"label": f"bound for {labels[name]}"})


def guess_entry() -> LegendEntry:
    return line_entry("the guess", **_GUESS)


def error_chart(analysis: Analysis) -> Chart:
    sheet, target, tables = Sheet(), analysis.target, []
    for kind, names in _by_kind(analysis):
        rows = pd.concat([analysis.curves[name] for name in names])
        theory, label = _analytic_rmse(analysis, kind, names)
        analytic = [line_entry(label, **_ANALYTIC)] if theory.notna().any() else []
        bounds = _bounds(analysis, names)
        bound_entries = [line_entry(f"bound ({name}'s pairs)", **style) for name, style in bounds.items()]
        sheet.legend([*method_entries(analysis, names), guess_entry(), *bound_entries, *analytic])
        median, rmse, outage = panels = sheet.row(3, 1.55, below=0.5)
        for axes, title in zip(panels, (f"Median {kind} error", "RMSE", "Outage"), strict=True):
            axes.set_title(title)
            distance_axis(axes, rows["nominal_distance_m"], most_ticks=7)
        shown = _lengths(analysis, rows[["median_m", "rmse_m", "guess_rmse_m"]], bounds)
        lengths = np.append(shown, theory.dropna())
        for axes in (median, rmse):
            length_axis(axes, lengths)
        outage_axis(outage, target.probability)
        target_line(median, target.accuracy_m)
        for axes, statistic in zip(panels, ("median", "rmse", "outage"), strict=True):
            draw_guesses(axes, rows, statistic)
            for name in names:
                draw_curve(axes, analysis.curves[name], statistic, method_style(analysis, name))
        for name, style in bounds.items():
            _draw_bound(rmse, analysis.curves[name], style)
        rmse.plot(theory.index, theory, **_ANALYTIC, marker="_" if len(theory) == 1 else "", markersize=12)
        columns = rows.filter(regex=_ERROR_COLUMNS)
        tables.append(columns.assign(analytic_rmse_m=rows["nominal_distance_m"].map(theory)))
    caption = (
        f"Bands are 95% confidence intervals {interval_scope(analysis, analysis.baseline)}. "
        "Dotted lines are the target. The median and the outage count "
        "a failure as an infinite error; the RMSE is over the answers alone. Hollow markers: the method "
        "has an oracle."
    )
    caption += (analysis.run.campaign.measured is None) * (
        " The grey floor is the RMS Cramér-Rao bound of the pairs that the named method "
        "answered. One nearly singular pair can lift it, and it holds only for methods that compare MPCs. "
        "The analytic curves are those of Dumphart et al., "
        "for directions spread evenly over the sphere, at this run's mean number K of common MPCs and its "
        "RMS delay noise σ."
    )
    return Chart("error", "Error against distance", caption, sheet.finish(), pd.concat(tables))


def cdf_chart(analysis: Analysis) -> Chart:
    tested = np.unique(analysis.baseline["nominal_distance_m"])
    distances = tested[np.linspace(0, len(tested) - 1, min(len(tested), 3)).round().astype(int)]
    sheet, tables = Sheet(), []
    for kind, names in _by_kind(analysis):
        sheet.legend(method_entries(analysis, names))
        panels = sheet.row(max(2, len(distances)), 1.3, used=len(distances), gap=0.5, below=0.5)
        steps = [
            (axes, name, distance, *analysis.overall_tally.errors.distribution(cell, _CDF_POINTS))
            for axes, distance in zip(panels, distances, strict=True)
            for name in names
            for cell in analysis.curves[name].index[analysis.curves[name]["nominal_distance_m"] == distance]
        ]
        shown = [error[share >= 0.02] for *_, error, share in steps]
        for axes, distance in zip(panels, distances, strict=True):
            length_axis(axes, np.concatenate([[analysis.target.accuracy_m], *shown]), axis="x")
            share_axis(axes)
            axes.set(title=f"d = {metres(distance)}", xlabel=f"{kind} error")
            target_line(axes, analysis.target.accuracy_m, vertical=True)
            target_line(axes, analysis.target.probability)
        panels[0].set_ylabel("share of pairs")
        for axes, name, distance, error, share in steps:
            x = np.concatenate([[0], error, [np.inf]]).clip(1e-30, 1e30)
            y = np.concatenate([[0], share, share[-1:] if len(share) else [0]])
            style, middle = method_style(analysis, name), len(error) // 2
            axes.plot(x, y, drawstyle="steps-post", color=style["color"])
            axes.plot(error[middle : middle + 1], share[middle : middle + 1], **style)
            points = {"estimator": name, "nominal_distance_m": distance, "error_m": error, "share": share}
            tables.append(pd.DataFrame(points))
    caption = (
        "The share of all pairs with an error up to each size. A curve that ends below 100% does so by its "
        "failures. A method meets the target if it passes above and to the left of where the dotted lines "
        "cross."
    )
    return Chart("cdf", "Distribution of the error", caption, sheet.finish(), pd.concat(tables))


def _by_kind(analysis: Analysis) -> Iterator[tuple[str, list[str]]]:
    """A method that never answered goes with the first kind there is."""
    kinds = {name: analysis.curves[name]["error_of"].iloc[0] for name in drawn_methods(analysis)}
    present = [kind for kind in ("position", "distance") if kind in kinds.values()] or ["position"]
    for kind in present:
        wanted = (kind, "unknown") if kind == present[0] else (kind,)
        yield kind, [name for name in kinds if kinds[name] in wanted]


def _bounds(analysis: Analysis, names: list[str]) -> dict[str, dict[str, Any]]:
    """The methods whose bound is drawn, one for those that share it, and the style of each line."""
    drawn = ([name for name in group if name in names] for group in analysis.bound_groups.values())
    leaders = [group[0] for group in drawn if group]
    leaders = [name for name in leaders if analysis.curves[name]["bound_m"].notna().any()]
    style = {"linewidth": 0.8, "marker": "_", "markersize": 7}
    colours = rcParams["text.color"], *_BOUND_COLOURS
    return {name: style | {"color": colour} for name, colour in zip(leaders, colours, strict=False)}


def _draw_bound(axes: Axes, curve: pd.DataFrame, style: dict[str, Any]) -> None:
    axes.plot(curve["nominal_distance_m"], curve["bound_m"], **style)
    axes.fill_between(curve["nominal_distance_m"], 1e-30, curve["bound_m"], color=GREY, alpha=0.16, lw=0)


def _lengths(analysis: Analysis, errors: pd.DataFrame, bounded: Iterable[str]) -> FloatArray:
    """What an axis must span: these errors, the last column of which is a guess's; the bounds; the target."""
    *own, guessed = errors.to_numpy(np.float64).T
    floors = [analysis.curves[name]["bound_m"] for name in bounded]
    # A guess that is exact but for rounding would stretch the axis.
    return np.concatenate([*own, guessed[guessed >= 1e-6], *floors, [analysis.target.accuracy_m]])


def _analytic_rmse(analysis: Analysis, kind: str, names: list[str]) -> tuple[pd.Series, str]:
    """The analytic RMSE by distance, for the MPCs of the method that it describes, or else of the first."""
    described = "mvue" if kind == "distance" else "dd"
    name = described if described in names else names[0]
    rows = analysis.curves[name].set_index("nominal_distance_m")
    if analysis.run.campaign.measured is not None:
        return pd.Series(np.nan, rows.index), ""
    count = rows["common_mpcs"]
    if kind == "distance":
        clock = "sync" if analysis.methods[name].clock == "sync" else "async"
        rmse = pd.Series(mvue_rmse(rows["mean_distance_m"], count, clock), rows.index)
        return rmse, f"analytic MVUE ({clock})"
    rmse = pd.Series(dd_rmse(rows["delay_std_m"] / SPEED_OF_LIGHT, count), rows.index)
    return rmse.where((count >= 4) & (rmse > 0)), "analytic DD"
