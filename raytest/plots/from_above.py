"""Buildings and paths, seen from above."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from raytest._core.checks import array, checked, within
from raytest._core.errors import InputError
from raytest._core.words import counted
from raytest.plots.axes import as_label, given_or_new, row_number, update_legend
from raytest.report import INK, curve_style, mark, ray_corners
from raytest.scene import Scene, draw_materials, draw_plan
from raytest.tracing import Paths

_MOST_MATERIALS = 12


@checked
def plot_scene(scene: Scene, *, observers: ArrayLike | None = None, axes: Axes | None = None) -> Axes:
    """Draw a building from above, in metres, with its walls coloured by material.

    Nodes can stand in the white area, and not in the grey.

    Args:
        scene: The building.
        observers: (n, 3) positions [m] to mark. By default, those that the plan suggests. `[]` marks none.
        axes: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import raytest
        >>> from matplotlib.figure import Figure
        >>> from raytest.plots import plot_scene
        >>> axes = plot_scene(raytest.load_scene("box"), observers=[[2, 3, 1]], axes=Figure().subplots())
        >>> axes.get_legend_handles_labels()[1]
        ['concrete', 'observer']
    """
    if scene.floor_plan is None:
        raise InputError("scene has no floor plan; `scene_from_triangles` finds one")
    given = scene.observers if observers is None else observers
    places_m = array(given, "observers", np.float64, (None, 3), (3,), (0,), finite=True).reshape(-1, 3)
    axes = given_or_new(axes)
    draw_plan(axes, scene)
    for walls, material in draw_materials(axes, scene, 2)[:_MOST_MATERIALS]:
        walls.set_label(as_label(material))
    if len(places_m):
        mark(axes, places_m, "^", rim=0.8, color=INK, markersize=9, zorder=5, label="observer")
    update_legend(axes, beside=True)
    return axes


@checked
def plot_paths(
    paths: Paths,
    *,
    receiver: int = 0,
    count: int = 30,
    virtual_sources: bool = False,
    axes: Axes | None = None,
) -> Axes:
    """Draw the earliest paths to one receiver from above, in metres, coloured by their order.

    On empty axes, the building is drawn first. A bounce on the floor or the ceiling does not show from above,
    so such a path lies under one of lower order.

    Args:
        paths: What `trace` returned.
        receiver: The receiver's row, from 0.
        count: The most paths to draw.
        virtual_sources: Whether to mark each path's virtual source, with a dotted line to the receiver.
        axes: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import raytest
        >>> from matplotlib.figure import Figure
        >>> from raytest.plots import plot_paths
        >>> paths = raytest.trace(raytest.load_scene("box"), [2, 2, 1], [[6, 5, 1]], max_order=1)
        >>> plot_paths(paths, axes=Figure().subplots()).get_legend_handles_labels()[1]
        ['direct', '1 reflection', 'source', 'receiver']
    """
    row_number(receiver, "receiver", len(paths.receivers))
    within(count, "count", 1)
    met, (first, end) = paths.interactions(), paths.offsets[receiver : receiver + 2]
    rows = first + np.argsort(paths.delay_s[first:end], kind="stable")[:count]
    receiver_m = paths.receivers[receiver]
    axes = given_or_new(axes)
    if not axes.has_data() and paths.scene.floor_plan is not None:
        draw_plan(axes, paths.scene)
    kinds = np.column_stack([paths.diffractions[rows], paths.order[rows]])
    for diffracted, order in np.unique(kinds, axis=0).tolist():
        own = rows[(kinds == (diffracted, order)).all(axis=1)]
        colour = curve_style(order)["color"]
        rays = LineCollection(
            [ray_corners(paths, met, receiver, row)[:, :2] for row in own],
            colors=colour,
            linewidths=max(0.6, 1.8 - 0.5 * order),
            linestyles="--" if diffracted else "-",
            zorder=2 + 1 / (1 + order),
            label=_kind_of_path(order - diffracted, diffracted),
        )
        axes.add_collection(rays)
        if virtual_sources and order:
            images_m = paths.virtual_source[own, :2]
            lines = [(image_m, receiver_m[:2]) for image_m in images_m]
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.8, linestyles=":"))
            axes.plot(*images_m.T, "^", color=colour, fillstyle="none", markersize=7, label="virtual source")
    mark(axes, paths.source, "^", rim=0.8, color=INK, markersize=9, zorder=5, label="source")
    mark(axes, receiver_m, "o", rim=0.8, color=INK, markersize=8, zorder=5, label="receiver")
    axes.set(aspect="equal", xlabel="x [m]", ylabel="y [m]")
    update_legend(axes, beside=True)
    return axes


def _kind_of_path(reflections: int, diffracted: bool) -> str:
    words = ["diffracted"] * diffracted + [counted(reflections, "reflection")] * (reflections > 0)
    return ", ".join(words) or "direct"
