"""Aliens, the plane-wave residual and the outage, on the floor plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.transforms import offset_copy

from raytest._core.arrays import FloatArray
from raytest._core.words import counted
from raytest.report.charts.axes import mark
from raytest.report.charts.sheet import Chart, Sheet
from raytest.report.charts.style import INK, WIDTH_IN, outage_scale
from raytest.report.statistics.analysis import Analysis
from raytest.report.text import Formatter, complement, length, metres, percent, printable
from raytest.scene import Scene, fill, segments_of

_PAIRS_PER_CELL = 15
_FEWEST_PAIRS = 3
_MOST_DOTS = 150
_MOST_CELLS = 400
_FEWEST_CELLS = 8
_MOST_PLACEMENTS = 16
_MARGIN_IN, _GAP_IN = 0.1, 0.15


@dataclass(frozen=True)
class _MapLayer:
    column: str
    title: str
    scale: ScalarMappable
    ticks: Sequence[float]
    label: Formatter


def plan_height(scene: Scene, width_in: float, tallest_in: float) -> float:
    west, south, east, north = scene.floor_plan.footprint.bounds
    return float(np.clip(width_in * (north - south) / (east - west), 0.5, tallest_in))


def draw_outline(axes: Axes, scene: Scene, observers: FloatArray, *, cover: bool = False) -> None:
    """A light plan without axes, with a scale bar. With `cover`, what lies outside the building is hidden.

    `observers` are (n, 3), or (placements, n, 3).
    """
    plan = scene.floor_plan
    west, south, east, north = plan.footprint.bounds
    pad = 0.02 * max(east - west, north - south)
    fill(axes, plan.footprint, facecolor="#f4f4f2", edgecolor="none", zorder=0)
    if cover:
        around = shapely.box(west - 2 * pad, south - 2 * pad, east + 2 * pad, north + 2 * pad)
        fill(axes, around.difference(plan.footprint), facecolor="white", edgecolor="none", zorder=1.5)
    fill(axes, plan.obstacles, facecolor="#b9bec6", edgecolor="none", zorder=1.6)
    walls = segments_of(plan.walls)
    # One line, with a NaN after each wall, draws faster than a line for each.
    line = np.concatenate([walls, np.full((len(walls), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*line.T, color=INK, linewidth=0.8, solid_capstyle="round", rasterized=len(walls) > 3000)
    size = 6 if observers.ndim == 2 or len(observers) == 1 else 3.5
    mark(axes, observers.reshape(-1, 3), "^", rim=size / 10, color=INK, markersize=size, zorder=5)
    round_lengths = (step * 10.0**power for power in range(-3, 6) for step in (1, 2, 5))
    bar = max(each for each in round_lengths if each <= (east - west) / 3)
    below = offset_copy(axes.transData, axes.figure, y=-7, units="points")  # type: ignore[arg-type]
    ends = [west, west + bar], [south, south]
    axes.plot(*ends, color=INK, linewidth=1.2, solid_capstyle="butt", clip_on=False, transform=below)
    axes.text(west + bar + pad, south, metres(bar), fontsize=6.5, va="center", transform=below)
    axes.set(xlim=(west - pad, east + pad), ylim=(south - pad, north + pad), aspect="equal", anchor="NW")
    axes.set_axis_off()


def map_chart(analysis: Analysis) -> Chart | None:
    sample = analysis.scan.sample
    if sample.empty or not analysis.run.scenes:
        return None
    plans = [str(plan) for plan in sample["plan"].unique()]
    methods = _most_varying(analysis, 4 if len(plans) == 1 else 1)
    layout = analysis.run.campaign.pairs.layout
    tables = {plan: _cells(analysis, sample[sample["plan"] == plan], plan, methods) for plan in plans}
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
            scene, title_in = analysis.run.scenes[plan], 0.16 * (len(analysis.plans) > 1)
            height = plan_height(scene, width, 1.9)
            for column, (left, layer) in enumerate(shown):
                axes = sheet.panel(left, title_in, width, height)
                _draw_cells(axes, cells, layer)
                draw_outline(axes, scene, analysis.run.placements[plan][:_MOST_PLACEMENTS], cover=True)
                if title_in and not column:
                    axes.set_title(printable(plan, 30), fontweight="normal", pad=2)
            sheet.advance(title_in + height + 0.17)
    caption = (
        f"Each pair counts where its node {'A' if layout in ('random', 'grid') else 'B'} stands, with all "
        f"distances together and {counted(int(data['pairs'].median()), 'pair')} in a typical cell or dot; a "
        f"cell with fewer than {_FEWEST_PAIRS} is blank. The RMS residual of the plane-wave assumption is "
        "scaled to d = 1 m by its d² law. Outage is shown for the methods where it varies most. Triangles "
        "are observers."
    )
    if (placements := max(len(analysis.run.placements[plan]) for plan in plans)) > 1:
        marked = "all" if placements <= _MOST_PLACEMENTS else f"the first {_MOST_PLACEMENTS}"
        caption += f" The maps pool {placements} placements of them, and mark {marked}."
    if analysis.scan.sampled_share < 1:
        caption += f" A random {percent(analysis.scan.sampled_share)} of the pairs is used."
    if len(plans) < len(analysis.plans):
        caption += f" These are the first {len(plans)} of {len(analysis.plans)} plans."
    return Chart("maps", "Maps", caption, sheet.finish(), data)


def _most_varying(analysis: Analysis, count: int) -> list[str]:
    """The methods whose outage varies most at equal distance, preferring those without an oracle."""
    variance = {
        name: (rows["outage"] * (1 - rows["outage"])).mean() / (2 if analysis.has_oracle(name) else 1)
        for name, rows in analysis.curves.items()
    }
    chosen = sorted(variance, key=lambda name: -variance[name])[:count]
    return [name for name in variance if name in chosen]


def _cells(analysis: Analysis, rows: pd.DataFrame, plan: str, methods: list[str]) -> pd.DataFrame:
    """Rectangles with enough pairs for a share to mean something, or single places of width 0."""
    layout, places = analysis.run.campaign.pairs.layout, rows[["a_x_m", "a_y_m"]].to_numpy()
    if layout in ("csv", "trajectory"):
        places = places + rows[["true_dx_m", "true_dy_m"]].to_numpy()
    count, size = min(rows["pair"].nunique() // _PAIRS_PER_CELL, _MOST_CELLS), np.zeros(2)
    too_many_for_dots = layout == "grid" or len(np.unique(places.round(3) @ [1, 1j])) > _MOST_DOTS
    if count >= _FEWEST_CELLS and too_many_for_dots:
        footprint = analysis.run.scenes[plan].floor_plan.footprint
        corner, far_corner = np.reshape(footprint.bounds, (2, 2))
        side = math.sqrt(footprint.area / count)
        size = (far_corner - corner) / np.maximum(np.round((far_corner - corner) / side), 1)
        if layout == "grid":  # whole grid steps, so that each cell holds equally many points
            step = analysis.run.settings_at(0).pairs.spacing_m
            size, corner = np.full(2, step * math.ceil(side / step)), places.min(axis=0) - step / 2
        places = corner + (np.floor((places - corner) / size) + 0.5) * size
    squared_distance = rows["true_distance_m"].where(rows["true_distance_m"] > 0) ** 2
    rows = rows.assign(
        x_m=places[:, 0].round(3),
        y_m=places[:, 1].round(3),
        outage=rows["error_m"] > analysis.target.accuracy_m,
        squared=(rows["pwa_residual_m"] / squared_distance) ** 2,
    )

    def by_cell(method: str) -> pd.api.typing.DataFrameGroupBy:
        return rows[rows["estimator"] == method].groupby(["x_m", "y_m"])

    first = by_cell(next(iter(analysis.curves)))
    columns = {
        "width_m": size[0],
        "depth_m": size[1],
        "pairs": first.size(),
        "alien_share": first["aliens"].sum() / first["mpcs"].sum(),
        "pwa_residual_at_1m_m": np.sqrt(first["squared"].mean()),
        **{f"outage_{method}": by_cell(method)["outage"].mean() for method in methods},
    }
    return pd.DataFrame(columns).reset_index()


def _layers(analysis: Analysis, data: pd.DataFrame, methods: list[str]) -> list[_MapLayer]:
    def sequential(column: str, title: str, colours: str, least: float, label: Formatter) -> _MapLayer:
        top = float(f"{max(least, data[column].fillna(0).quantile(0.98)):.1g}")
        scale = ScalarMappable(Normalize(0, top), matplotlib.colormaps[colours])
        return _MapLayer(column, title, scale, [0, top / 2, top], label)

    scale, ticks = outage_scale(analysis.target.probability), [0, complement(analysis.target.probability), 1]
    titles = {f"outage_{name}": f"Outage of {printable(name, 18)}" for name in methods}
    return [
        sequential("alien_share", "Alien share", "YlGnBu", 0.02, percent),
        sequential("pwa_residual_at_1m_m", "PWA residual at d = 1 m", "BuPu", 1e-4, length),
        *(_MapLayer(column, title, scale, ticks, percent) for column, title in titles.items()),
    ]


def _draw_cells(axes: Axes, cells: pd.DataFrame, layer: _MapLayer) -> None:
    size = cells[["width_m", "depth_m"]].iloc[0].to_numpy()
    cells = cells[cells[layer.column].notna() & (cells["pairs"] >= (_FEWEST_PAIRS if size.any() else 1))]
    centres, colours = cells[["x_m", "y_m"]].to_numpy(), layer.scale.to_rgba(cells[layer.column].to_numpy())
    if size.any():
        square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * size / 2
        # An edge of the cell's own colour hides the hairlines that viewers draw between neighbours.
        axes.add_collection(PolyCollection(list(centres[:, None] + square), color=colours, linewidths=0.3))
    else:
        x, y = centres.T
        axes.scatter(x, y, s=14, color=colours, edgecolors=INK, linewidths=0.25, zorder=3)
