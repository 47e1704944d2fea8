"""Our curves drawn over the paper's points."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from raytest.report import BLUE, GREY, INK, ORANGE, WIDTH_IN, curve_style, house_style, save_figure

_SUFFIXES = (".png", ".pdf")
_X_LABELS = {
    "distance_m": "distance d [m]",
    "mpc_count": "MPCs K",
    "direction_std_deg": "direction error [°]",
    "alien_count": "alien MPCs, of 12",
}
_Y_LABELS = {"rmse_m": "RMSE [m]", "median_error_m": "median error [m]"}

# The paper's singular systems reach 10¹⁴ m. Points above this are drawn at the top edge.
_HIGHEST_M = 20.0


class _Subplot(NamedTuple):
    title: str
    estimators: tuple[str, ...]
    clocks: tuple[str, ...] = ("async", "sync")


_DISTANCE_AND_POSITION = (_Subplot("Distance, MVUE", ("MVUE",)), _Subplot("Position, DD", ("DD",)))
_SUBPLOTS = {
    "distance": (
        _Subplot("Distance, known association", ("MVUE", "MLE")),
        _Subplot("Position, known association", ("DD", "PWA", "TAU")),
        _Subplot("Distance, unknown association", ("MVUE", "SORT", "NA"), ("async",)),
        _Subplot("Position, unknown association", ("DDN", "TNA"), ("async",)),
    ),
    "mpc_count": (_Subplot("Distance", ("MVUE", "SORT")), _Subplot("Position", ("DD", "TAU"))),
    "direction_error": (_Subplot("Position", ("DD", "DDN", "TAU")),),
    "los": _DISTANCE_AND_POSITION,
    "snr": _DISTANCE_AND_POSITION,
    "aliens": (_Subplot("Alien MPCs", ("MVUE", "DD", "DDN")),),
}


def draw_experiments(curves: pd.DataFrame, folder: Path, note: str) -> None:
    """One figure for each experiment in `curves`, named after it."""
    with house_style():
        for experiment, rows in curves.groupby("experiment", sort=False):
            panels = _SUBPLOTS[str(experiment)]
            height = 3.0 * ((len(panels) + 1) // 2) + 0.2
            figure = Figure(figsize=(WIDTH_IN if len(panels) > 1 else 5.2, height), layout="constrained")
            grid = figure.subplots((len(panels) + 1) // 2, min(len(panels), 2), squeeze=False)
            for axes, panel in zip(grid.ravel(), panels, strict=True):
                _draw_panel(axes, rows.query("estimator in @panel.estimators and clock in @panel.clocks"))
                axes.set_title(panel.title)
            caption = f"Lines: raytest, {note}. Markers: Dumphart et al., 2022."
            figure.supxlabel(caption, size=7, color=GREY, wrap=True)
            _save(figure, folder / str(experiment))


def _draw_panel(axes: Axes, rows: pd.DataFrame) -> None:
    names = rows["variant"].where(rows["variant"] != "", rows["estimator"])
    order, handles = list(names.unique()), []
    for (name, clock), curve in rows.groupby([names, "clock"], sort=False):
        style, sync = curve_style(order.index(name)), clock == "sync"
        line: dict[str, Any] = {"linestyle": "--" if sync else "-", "linewidth": 1.0}
        fill = "white" if sync else style["color"]
        face: dict[str, Any] = {"markerfacecolor": fill, "markeredgewidth": 0.7}
        axes.plot(curve["x"], curve["value"], color=style["color"], zorder=3, **line)
        shown = curve["published"] <= _HIGHEST_M
        axes.plot(curve["x"][shown], curve["published"][shown], linestyle="", **style, **face)
        for x, value in curve.loc[~shown, ["x", "published"]].to_numpy():
            axes.plot(x, _HIGHEST_M, "^", color=style["color"])
            axes.annotate(f" {value:.2g}", (x, _HIGHEST_M * 1.15), size=5.5, rotation=90, ha="center")
        failed = (curve["failures"] / curve["trials"]).max()
        label = f"{name}, sync" if sync else str(name)
        label += f" (up to {100 * failed:.3g} % fail)" if failed else ""
        handles.append(Line2D([], [], label=label, **style, **line, **face))
    x_name, values = rows["x_name"].iloc[0], rows[["value", "published"]].to_numpy()
    values = np.minimum(values[np.isfinite(values) & (values > 0)], _HIGHEST_M)
    # The legend sits in the room left above the curves.
    columns = 1 if max(len(str(handle.get_label())) for handle in handles) > 18 else 2
    headroom = 1.1 * (values.max() / values.min()) ** (0.05 + 0.09 * -(-len(handles) // columns))
    axes.set(xlabel=_X_LABELS[x_name], ylabel=_Y_LABELS[rows["metric"].iloc[0]], yscale="log")
    axes.set_ylim(values.min() / 1.15, values.max() * headroom)
    if x_name == "distance_m":
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 8 * low else range(1, 10)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    axes.grid(True)
    axes.legend(handles=handles, loc="upper left", ncols=columns, fontsize=6.5, borderaxespad=0.4)


def draw_hall(hall: pd.DataFrame, folder: Path) -> None:
    """The measured estimates above, and the simulated ones below."""
    with house_style():
        figure = Figure(figsize=(WIDTH_IN, 6.2), layout="constrained")
        grid = figure.subplots(2, 2, sharex="col", sharey="col", width_ratios=(3, 2))
        titles = {"measured": "Measured by Dumphart et al.", "simulated": "Simulated"}
        for (ranging, plan), (source, title) in zip(grid, titles.items(), strict=True):
            methods = dict(list(hall[hall["source"] == source].groupby("method")))
            truth = methods["mvue_async"]
            ranging.plot(truth["position"], truth["true_distance_m"], color=INK, linewidth=0.8, label="truth")
            plan.plot(truth["true_x_m"], truth["true_y_m"], color=INK, linewidth=0.8)
            for clock, colour in (("async", BLUE), ("sync", ORANGE)):
                mvue, pwa = methods[f"mvue_{clock}"], methods[f"pwa_{clock}"]
                look = {"color": colour, "marker": "o", "linewidth": 0.6, "markersize": 2.5}
                ranging.plot(mvue["position"], mvue["distance_m"], label=_rmse_label(clock, mvue), **look)
                plan.plot(pwa["x_m"], pwa["y_m"], label=_rmse_label(clock, pwa), **look)
            ranging.set(title=f"{title}: MVUE", xlabel="position on the trajectory", ylabel="distance [m]")
            plan.set(title="PWA", xlabel="x [m]", ylabel="y [m]", aspect="equal", xlim=(14.9, 15.9))
            ranging.legend(loc="lower right")
            plan.legend(loc="center right", fontsize=6.5)
            ranging.grid(True)
            plan.grid(True)
        _save(figure, folder / "hall_experiment")


def _rmse_label(clock: str, rows: pd.DataFrame) -> str:
    answered = rows["status"] == "ok"
    rmse_cm = 100 * np.sqrt((rows["error_m"][answered] ** 2).mean())
    return f"{clock}, RMSE {rmse_cm:.1f} cm" + ("" if answered.all() else f", {(~answered).sum()} failed")


def _save(figure: Figure, stem: Path) -> None:
    for suffix in _SUFFIXES:
        save_figure(figure, stem.with_suffix(suffix))
