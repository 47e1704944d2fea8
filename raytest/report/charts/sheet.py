"""The layout of a figure.

Panels are placed in inches rather than by a layout engine, which would double the time to draw.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from raytest.report.charts.light_axes import LightAxes
from raytest.report.charts.style import WIDTH_IN
from raytest.report.text import Formatter, printable

LegendEntry = tuple[Artist, str]


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    """The stem of its files."""
    title: str
    caption: str
    figure: Figure
    data: pd.DataFrame
    """What it shows."""


class Sheet:
    """A figure filled from the top down with legends, rows of panels and colour bars."""

    def __init__(self, width_in: float = WIDTH_IN) -> None:
        self._figure = Figure(figsize=(width_in, 1))
        self._width, self._depth = width_in, 0.04
        self._boxes: list[tuple[Axes, tuple[float, float, float, float]]] = []
        self._headings: list[tuple[Any, float]] = []
        self._legends: list[tuple[Any, float]] = []

    def panel(self, left: float, down: float, width: float, height: float) -> Axes:
        """Axes whose top lies `down` inches below what has been filled so far."""
        axes = self._figure.add_axes(LightAxes(self._figure, (0, 0, 1, 1)))
        self._boxes.append((axes, (left, self._depth + down, width, height)))
        return axes

    def heading(self, text: str) -> None:
        heading = self._figure.text(0.5, 0, printable(text, 150), ha="center", va="top", size=9.5)
        self._headings.append((heading, self._depth + 0.05))
        self.advance(0.32)

    def advance(self, inches: float) -> None:
        self._depth += inches

    def row(
        self,
        columns: int,
        height: float,
        *,
        used: int | None = None,
        left: float = 0.62,
        gap: float = 0.62,
        below: float = 0.42,
    ) -> list[Axes]:
        """The first `used` of `columns` equal panels, with room for titles above and labels below."""
        width = (self._width - left - 0.12 - gap * (columns - 1)) / columns
        panels = [self.panel(left + i * (width + gap), 0.22, width, height) for i in range(used or columns)]
        self.advance(0.22 + height + below)
        return panels

    def grid(self, count: int, height: float, ylabel: str, *, left: float = 0.62) -> list[Axes]:
        """Small panels, up to five in a row, that share the labels of their vertical axis."""
        columns = grid_columns(count)
        panels: list[Axes] = []
        while len(panels) < count:
            row = self.row(columns, height, used=min(columns, count - len(panels)), left=left, gap=0.16)
            row[0].set_ylabel(ylabel)
            for axes in row[1:]:
                axes.tick_params(labelleft=False, left=False)
            panels += row
        return panels

    def legend(self, entries: Sequence[LegendEntry]) -> None:
        labels = [printable(label, 40) for _, label in entries]
        widths = [0.42 + 0.064 * len(label) for label in labels]
        fitting = len(labels) if sum(widths) < self._width else int((self._width - 0.1) / max(widths))
        rows = math.ceil(len(labels) / fitting)
        # Blank at first: Matplotlib would leave out a label that starts with an underscore.
        handles, blanks = [handle for handle, _ in entries], [" "] * len(labels)
        legend = self._figure.legend(handles, blanks, loc="upper center", ncols=math.ceil(len(labels) / rows))
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
        self._legends.append((legend, self._depth))
        self.advance(0.16 * rows + 0.02)

    def colour_bar(
        self, scale: ScalarMappable, ticks: Sequence[float], label: Formatter, left: float, width: float
    ) -> Axes:
        """A horizontal bar, 0.25 inches high with its labels. It does not advance."""
        axes = self.panel(left, 0.02, width, 0.07)
        gradient = np.linspace(0, 1, 128)[None]
        axes.imshow(gradient, cmap=scale.cmap, aspect="auto", extent=(0, 1, 0, 1), interpolation="none")
        axes.set_xticks(np.asarray(scale.norm(np.array(ticks, float))), [label(tick) for tick in ticks])
        axes.yaxis.set_visible(False)
        axes.spines[:].set_visible(False)
        return axes

    def finish(self) -> Figure:
        width, height = self._width, self._depth
        self._figure.set_size_inches(width, height)
        for axes, (left, top, wide, high) in self._boxes:
            axes.set_position((left / width, 1 - (top + high) / height, wide / width, high / height))
        for legend, top in self._legends:
            legend.set_bbox_to_anchor((0.5, 1 - top / height))
        for heading, top in self._headings:
            heading.set_y(1 - top / height)
        return self._figure


def grid_columns(count: int) -> int:
    return max(2, math.ceil(count / math.ceil(count / 5)))


def line_entry(label: str, **style: Any) -> LegendEntry:
    return Line2D([], [], **style), label
