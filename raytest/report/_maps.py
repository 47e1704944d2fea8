"""Aliens, the plane-wave residual and the outage, on the floor plan."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import matplotlib
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from raytest._arrays import FloatArray
from raytest.report._canvas import INK, WIDTH_IN, Chart, Sheet, outage_scale
from raytest.report._summary import Analysis
from raytest.report._text import counted, length, metres, number, percent, printable
from raytest.scene._draw import fill
from raytest.scene._polygons import segments_of
from raytest.scene._scene import Scene

_PAIRS_PER_CELL = 12
_MOST_CELLS = 400
_FEWEST_CELLS = 8
_MARGIN_IN, _GAP_IN = 0.1, 0.15


@dataclass(frozen=True)
class _Layer:
    column: str
    title: str
    scale: ScalarMappable
    ticks: Sequence[float]
    label: Callable[[float], str]


def plan_height(scene: Scene, width_in: float, tallest_in: float) -> float:
    west, south, east, north = scene.floor_plan.footprint.bounds
    return float(np.clip(width_in * (north - south) / (east - west), 0.5, tallest_in))


def draw_outline(axes: Axes, scene: Scene, observers: FloatArray, *, cover: bool = False) -> None:
    """A light plan without axes, with a scale bar. With `cover`, what lies outside the building is hidden."""
    plan = scene.floor_plan
    west, south, east, north = plan.footprint.bounds
    pad = 0.02 * max(east - west, north - south)
    fill(axes, plan.footprint, facecolor="#f4f4f2", edgecolor="none", zorder=0)
    if cover:
        around = shapely.box(west - 2 * pad, south - 2 * pad, east + 2 * pad, north + 2 * pad)
        fill(axes, around.difference(plan.footprint), facecolor="white", edgecolor="none", zorder=1.5)
    fill(axes, plan.obstacles, facecolor="#b9bec6", edgecolor="none", zorder=1.6)
    walls = segments_of(plan.walls)
    broken = np.concatenate([walls, np.full((len(walls), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*broken.T, color=INK, linewidth=0.8, solid_capstyle="round", rasterized=len(walls) > 3000)
    axes.plot(
        *observers[:, :2].T,
        "^",
        color=INK,
        markeredgecolor="white",
        markeredgewidth=0.6,
        markersize=6,
        zorder=5,
    )
    reach = (east - west) / 3
    bar = max(
        step * 10.0**power for power in range(-3, 6) for step in (1, 2, 5) if step * 10.0**power <= reach
    )
    y = south - 2 * pad
    axes.plot([west, west + bar], [y, y], color=INK, linewidth=1.2, solid_capstyle="butt", clip_on=False)
    axes.text(west + bar + pad, y, metres(bar), fontsize=6.5, va="center")
    axes.set(xlim=(west - pad, east + pad), ylim=(south - pad, north + pad), aspect="equal", anchor="NW")
    axes.set_axis_off()


def map_chart(analysis: Analysis) -> Chart | None:
    sample = analysis.scan.sample
    if sample.empty or not analysis.run.scenes:
        return None
    plans = [str(plan) for plan in sample["plan"].unique()]
    methods = _most_telling(analysis, 4 if len(plans) == 1 else 1)
    layout = analysis.run.campaign.pairs.layout
    tables = {plan: _cells(analysis, sample[sample["plan"] == plan], plan, methods, layout) for plan in plans}
    data = pd.concat(tables, names=["plan", None]).reset_index("plan")
    layers = _layers(analysis, data, methods)
    sheet, width = Sheet(), (WIDTH_IN - 2 * _MARGIN_IN - 2 * _GAP_IN) / 3
    for start in range(0, len(layers), 3):
        lefts = [_MARGIN_IN + column * (width + _GAP_IN) for column in range(3)]
        shown = list(zip(lefts, layers[start : start + 3], strict=False))
        sheet.advance(0.2)
        for left, layer in shown:
            bar = sheet.colour_bar(layer.scale, layer.ticks, layer.label, left + 0.12, width - 0.36)
            bar.set_title(layer.title, x=-0.05)
        sheet.advance(0.3)
        for plan, cells in tables.items():
            scene, named = analysis.run.scenes[plan], 0.16 * (len(analysis.plans) > 1)
            height = plan_height(scene, width, 1.9)
            for column, (left, layer) in enumerate(shown):
                axes = sheet.panel(left, named, width, height)
                _draw_cells(axes, cells, layer)
                draw_outline(axes, scene, analysis.run.observers[plan], cover=True)
                if named and not column:
                    axes.set_title(printable(plan, 30), fontweight="normal", pad=2)
            sheet.advance(named + height + 0.17)
    caption = (
        f"Each pair counts where its node {'A' if layout in ('random', 'grid') else 'B'} stands, with all "
        f"distances together and {counted(int(data['pairs'].median()), 'pair')} in a typical cell. "
        "Triangles are observers. Outage is shown for the methods where it can vary most."
    )
    if analysis.scan.sampled_share < 1:
        caption += f" A random {percent(analysis.scan.sampled_share)} of the pairs is used."
    if len(plans) < len(analysis.plans):
        caption += f" These are the first {len(plans)} of {len(analysis.plans)} plans."
    return Chart("maps", "Maps", caption, sheet.finish(), data)


def _most_telling(analysis: Analysis, count: int) -> list[str]:
    """The methods whose outage is nearest to a half, those that see no truth first."""
    outage = {
        name: np.average(rows["outage"], weights=rows["pairs"]) for name, rows in analysis.curves.items()
    }
    chosen = sorted(outage, key=lambda name: abs(outage[name] - 0.5) + 0.25 * analysis.sees_truth(name))[
        :count
    ]
    return [name for name in outage if name in chosen]


def _cells(
    analysis: Analysis, rows: pd.DataFrame, plan: str, methods: list[str], layout: str
) -> pd.DataFrame:
    """Squares that hold enough pairs for a share to mean something; `size_m` is 0 for single places."""
    x, y = (
        rows[f"a_{axis}_m"] + (layout in ("csv", "trajectory")) * rows[f"true_d{axis}_m"] for axis in "xy"
    )
    footprint = analysis.run.scenes[plan].floor_plan.footprint
    count, size = min(rows["pair"].nunique() // _PAIRS_PER_CELL, _MOST_CELLS), 0.0
    if count >= _FEWEST_CELLS and len(np.unique((x + 1j * y).round(3))) > (0 if layout == "grid" else 150):
        size = float(number(math.sqrt(footprint.area / count), 2))
        corner = footprint.bounds[:2]
        if layout == "grid":  # whole grid steps, or cells would hold unequal numbers of them
            step = analysis.run.campaign.pairs.spacing_m
            size, corner = step * math.ceil(size / step), (x.min() - step / 2, y.min() - step / 2)
        x, y = (
            start + (np.floor((at - start) / size) + 0.5) * size
            for at, start in zip((x, y), corner, strict=True)
        )
    rows = rows.assign(x_m=x.round(3), y_m=y.round(3), outage=rows["error_m"] > analysis.target.accuracy_m)

    def by_cell(method: str) -> pd.api.typing.DataFrameGroupBy:
        own = rows[rows["estimator"] == method]
        return own.assign(squared=own["pwa_residual_m"] ** 2).groupby(["x_m", "y_m"])

    first = by_cell(next(iter(analysis.curves)))
    columns = {
        "size_m": size,
        "pairs": first.size(),
        "alien_share": first["aliens"].sum() / first["mpcs"].sum(),
        "pwa_residual_m": np.sqrt(first["squared"].mean()),
        **{f"outage_{method}": by_cell(method)["outage"].mean() for method in methods},
    }
    return pd.DataFrame(columns).reset_index()


def _layers(analysis: Analysis, data: pd.DataFrame, methods: list[str]) -> list[_Layer]:
    def sequential(
        column: str, title: str, colours: str, least: float, label: Callable[[float], str]
    ) -> _Layer:
        top = float(f"{max(least, data[column].fillna(0).quantile(0.98)):.1g}")
        scale = ScalarMappable(Normalize(0, top), matplotlib.colormaps[colours])
        return _Layer(column, title, scale, [0, top / 2, top], label)

    probability = analysis.target.probability
    ticks = [0, round(1 - probability, 9), 1]
    return [
        sequential("alien_share", "Alien share", "YlGnBu", 0.02, percent),
        sequential("pwa_residual_m", "PWA residual (RMS)", "BuPu", 1e-4, length),
        *(
            _Layer(
                f"outage_{name}",
                f"Outage of {printable(name, 18)}",
                outage_scale(probability),
                ticks,
                percent,
            )
            for name in methods
        ),
    ]


def _draw_cells(axes: Axes, cells: pd.DataFrame, layer: _Layer) -> None:
    cells = cells[cells[layer.column].notna()]
    centres, colours = cells[["x_m", "y_m"]].to_numpy(), layer.scale.to_rgba(cells[layer.column].to_numpy())
    if cells["size_m"].any():
        square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * cells["size_m"].iloc[0] / 2
        # An edge of the cell's own colour hides the hairlines that viewers draw between neighbours.
        axes.add_collection(PolyCollection(list(centres[:, None] + square), color=colours, linewidths=0.3))
    else:
        axes.scatter(*centres.T, s=14, color=colours, edgecolors=INK, linewidths=0.25, zorder=3)
