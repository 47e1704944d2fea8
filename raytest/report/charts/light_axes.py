"""Axes that draw their ticks in one go.

Matplotlib makes five artists for each tick, which takes as long as everything else in a report's figures.
These axes have ticks below and on the left only, and no minor ones. Locators and formatters work as usual.
"""

from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

from raytest._core.arrays import FloatArray

_ALIGNMENTS: tuple[dict[str, Any], ...] = (
    {"ha": "center", "va": "top"},
    {"ha": "right", "va": "center_baseline"},
)


class _PlainTicks(Axis):
    along: int
    """0 for x, 1 for y."""
    majorTicks = minorTicks = ()  # type: ignore[assignment]
    _gridded, _labelled = False, True

    def get_major_ticks(self, numticks: int | None = None) -> list:
        return []

    def get_minor_ticks(self, numticks: int | None = None) -> list:
        return []

    def set_tick_params(self, which: str = "major", reset: bool = False, **style: Any) -> None:
        if which != "minor":
            self._gridded = style.get("gridOn", self._gridded)
            self._labelled = style.get(("labelbottom", "labelleft")[self.along], self._labelled)

    def draw(self, renderer: RendererBase) -> None:  # type: ignore[override]
        if not self.get_visible():
            return
        box, across = self.axes.bbox.get_points(), 1 - self.along
        pixels, labels = self._ticks_in(box)
        edge, point = box[0, across], self.axes.figure.dpi / 72
        if self._gridded:
            self._stroke(renderer, pixels, box[:, across], rcParams["grid.color"], rcParams["grid.linewidth"])
        if self._labelled:
            colour, size = rcParams["xtick.color"], rcParams["xtick.major.size"] * point
            self._stroke(renderer, pixels, [edge, edge - size], colour, rcParams["xtick.major.width"])
            edge = self._write(renderer, pixels, labels, edge - size - rcParams["xtick.major.pad"] * point)
        self.label.set_position(self._place(0.5, edge - self.labelpad * point))
        self.label.draw(renderer)

    def _ticks_in(self, box: FloatArray) -> tuple[FloatArray, list[str]]:
        values = np.asarray(self.get_majorticklocs(), np.float64)
        labels = self.get_major_formatter().format_ticks(list(values))
        pixels = self.axes.transData.transform(np.column_stack([values, values]))[:, self.along]
        shown = np.flatnonzero((pixels > box[0, self.along] - 1e-6) & (pixels < box[1, self.along] + 1e-6))
        return pixels[shown], [labels[index] for index in shown]

    def _place(self, along: float, across: float) -> tuple[float, float]:
        return (across, along) if self.along else (along, across)

    def _stroke(
        self, renderer: RendererBase, pixels: FloatArray, ends: Any, colour: str, width: float
    ) -> None:
        if len(pixels):
            corners = [self._place(pixel, end) for pixel in pixels for end in ends]
            pen = renderer.new_gc()
            pen.set_foreground(colour)
            pen.set_linewidth(width)
            renderer.draw_path(
                pen, Path(corners, [Path.MOVETO, Path.LINETO] * len(pixels)), IdentityTransform()
            )
            pen.restore()

    def _write(self, renderer: RendererBase, pixels: FloatArray, labels: list[str], edge: float) -> float:
        """The labels, outside `edge`. Returns how far they reach."""
        style = {
            "size": rcParams["xtick.labelsize"],
            "color": rcParams["xtick.color"],
            **_ALIGNMENTS[self.along],
        }
        text, reach = Text(figure=self.axes.figure, transform=IdentityTransform(), **style), edge
        for pixel, label in zip(pixels, labels, strict=True):
            text.set_position(self._place(pixel, edge))
            text.set_text(label)
            text.draw(renderer)
            if self.label.get_text():
                reach = min(reach, text.get_window_extent(renderer).min[1 - self.along])
        return reach


class _PlainXAxis(_PlainTicks, XAxis):
    along = 0


class _PlainYAxis(_PlainTicks, YAxis):
    along = 1


class LightAxes(Axes):
    def __init__(self, figure: Figure, box: tuple[float, float, float, float]) -> None:
        super().__init__(figure, box)
        for side in ("left", "bottom"):  # Matplotlib leaves this to the first tick
            self.spines[side].set_position(("outward", 0))

    def _init_axis(self) -> None:
        """The hook by which Matplotlib's own projections bring their kind of axis."""
        self.xaxis, self.yaxis = _PlainXAxis(self, clear=False), _PlainYAxis(self, clear=False)
        for name, spine in self.spines.items():
            spine.register_axis(self.xaxis if name in ("bottom", "top") else self.yaxis)
