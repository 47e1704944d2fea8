"""A run's errors against distance."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from raytest._core.checks import checked
from raytest._core.errors import InputError
from raytest._core.words import did_you_mean
from raytest.campaign import Run
from raytest.plots.axes import as_label, given_or_new, update_legend
from raytest.report import MOST_CURVES, Analysis, accuracy, analyse, draw_statistic


@checked
def plot_run(
    run: Run,
    statistic: Literal["outage", "median", "rmse"] = "outage",
    *,
    methods: Sequence[str] | None = None,
    plan: str | None = None,
    point: int = 0,
    axes: Axes | None = None,
) -> Axes:
    """Draw a statistic of each method against distance in metres, beside that of a guess.

    The figures are those of `summarise`, and the bands are its 95 % confidence intervals. Hollow markers
    show a method that has an oracle.

    Args:
        run: A run, complete or not.
        statistic: "outage" is the share of pairs that fail or miss the accuracy. "median" is the median error
            in metres, and has a gap where half the pairs fail. "rmse" is over the answers alone, and comes
            with the Cramér-Rao bound.
        methods: The names of those to draw. By default, the first twelve.
        plan: The name of one plan. By default, all are pooled.
        point: The point of the sweep, from 0.
        axes: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import raytest
        >>> from matplotlib.figure import Figure
        >>> from raytest.plots import plot_run
        >>> campaign = {"plan": "box", "methods": ["ddn"], "pairs": {"distances_m": [1, 2], "count": 3}}
        >>> run = raytest.run_campaign(campaign, "runs/two_distances")
        >>> plot_run(run, "median", axes=Figure().subplots()).get_legend_handles_labels()[1]
        ['target', 'position guess', 'ddn']
    """
    known = [method.name for method in run.settings_at(point).methods]
    if methods is not None and not methods:
        raise InputError("methods must name at least one method")
    for name in methods or ():
        if name not in known:
            raise InputError(f"{run.folder}: has no method '{name}'; {did_you_mean(name, known)}")
    analysis = replace(analyse(run), point=point)
    if plan is not None:
        if plan not in analysis.plans:
            advice = did_you_mean(plan, analysis.plans)
            raise InputError(f"{run.folder}: has no results of a plan '{plan}'; {advice}")
        analysis = replace(analysis, overall=analysis.by_plan[analysis.by_plan["plan"] == plan])
    axes = given_or_new(axes)
    grids = {axis: axis.get_tick_params().get("gridOn", False) for axis in (axes.xaxis, axes.yaxis)}
    draw_run(axes, analysis, statistic, list(dict.fromkeys(methods or known[:MOST_CURVES])))
    for axis, shown in grids.items():  # the report's charts have a grid, but that is the user's choice
        axis.grid(shown)
    return axes


def draw_run(axes: Axes, analysis: Analysis, statistic: str, names: list[str]) -> Axes:
    curves, labels = {name: analysis.curves[name] for name in names}, {}
    has_positions = any(rows["error_of"].iloc[0] == "position" for rows in curves.values())
    for name, rows in curves.items():
        notes = ["distance"] * (has_positions and rows["error_of"].iloc[0] == "distance")
        notes += ["mostly fails"] * (statistic != "outage" and not np.isfinite(rows[f"{statistic}_m"]).any())
        labels[name] = as_label(name) + f" ({', '.join(notes)})" * bool(notes)
    draw_statistic(axes, analysis, statistic, labels)
    outage = f"outage\n(failed, or over {accuracy(analysis.target)} off)"
    axes.set_ylabel({"outage": outage, "median": "median error", "rmse": "RMSE"}[statistic])
    update_legend(axes, beside=True)
    return axes
