"""A scene from above, drawn with Matplotlib."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from raytest._core.atomic import replacing
from raytest.scene.geometry.free_space import cut_segments
from raytest.scene.geometry.polygons import polygons_of, segments_of
from raytest.scene.imports.reading import size_text
from raytest.scene.model.scene import HEADROOM_M, Scene

_COLOURS = {
    "concrete": "#2b2f36",
    "glass": "#3fa7e0",
    "brick": "#b5482f",
    "wood": "#b9852d",
    "metal": "#7a52b3",
}
_OTHER_COLOURS = (
    *("#3d9970", "#e377c2", "#ff851b", "#17becf", "#8c8c1a", "#1f4fa3"),
    *("#8c564b", "#999999", "#f0c419", "#a1d99b", "#7b1e5a", "#c5b0d5"),
)


def draw_plan(axes: Axes, scene: Scene) -> None:
    """Free space in white on grey, obstacles darker, walls as lines. Axes are in metres."""

    plan = scene.floor_plan
    fill(axes, plan.footprint, facecolor="#e4e4e4", edgecolor="#b8b8b8", linewidth=0.5, zorder=0.1)
    fill(axes, plan.free_space, facecolor="#fbfaf6", edgecolor="none", zorder=0.2)
    fill(axes, plan.obstacles, facecolor="#b9bec6", edgecolor="#7d838c", linewidth=0.5, zorder=0.3)
    walls = LineCollection(list(segments_of(plan.walls)), colors="#2b2f36", linewidths=1.2, capstyle="round")
    axes.add_collection(walls)
    axes.margins(0.03)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set(xlabel="x [m]", ylabel="y [m]")


def fill(axes: Axes, geometry: shapely.Geometry, **style: Any) -> None:

    rings = shapely.get_rings(shapely.orient_polygons(polygons_of(geometry) or [shapely.Polygon()]))
    if len(rings):
        paths = [Outline(np.asarray(ring.coords), closed=True) for ring in rings]
        axes.add_patch(PathPatch(Outline.make_compound_path(*paths), **style))


def save_drawing(scene: Scene, observers: list[list[float]], path: Path) -> None:
    """The plan, with the walls that a person would see coloured by material."""

    width, depth = np.maximum(scene.size_m[:2], 1e-9)
    figure = Figure(figsize=(11, float(np.clip(9 * depth / width + 1.2, 3.5, 11))), layout="compressed")
    axes = figure.subplots()
    draw_plan(axes, scene)
    entries = draw_materials(axes, scene, 2)
    if observers:
        (marks,) = axes.plot(*np.transpose(observers)[:2], "^", color="#d62728", markersize=8)
        entries.append((marks, "observers"))
    axes.set_title(f"{_literal(scene.name)}: {size_text(scene.size_m)}")
    if entries:
        handles = [handle for handle, _ in entries]
        legend = axes.legend(
            handles, [""] * len(handles), loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False
        )
        # Set afterwards, since Matplotlib skips labels that start with an underscore.
        for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
            text.set_text(_literal(name))
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=150, bbox_inches="tight")


def draw_materials(axes: Axes, scene: Scene, width: float) -> list[tuple[Artist, str]]:
    """The walls that a person would see, coloured by material. Returns the legend's entries."""
    entries: list[tuple[Artist, str]] = []
    for index, (name, segments) in enumerate(walls_by_material(scene).items()):
        colour = _COLOURS.get(name) or _OTHER_COLOURS[index % len(_OTHER_COLOURS)]
        entries.append((axes.add_collection(LineCollection(segments, colors=colour, linewidths=width)), name))
    return entries


def walls_by_material(scene: Scene) -> dict[str, list[np.ndarray]]:
    plan = scene.floor_plan
    z = plan.floor_z_m + min(HEADROOM_M, plan.ceiling_z_m - plan.floor_z_m) * 0.6
    segments, cut = cut_segments(scene.triangles, z)
    walls: dict[str, list[np.ndarray]] = {}
    for segment, index in zip(segments, scene.triangle_material[cut], strict=True):
        walls.setdefault(scene.materials[index].name, []).append(segment)
    return walls


def _literal(text: str) -> str:
    """Matplotlib reads what stands between dollar signs as mathematics."""
    return text.replace("$", r"\$")
