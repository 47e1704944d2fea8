"""What several pictures share."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raytest.campaign import Run, execute, load_campaign
from raytest.report import INK, WIDTH_IN


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(WIDTH_IN, height_in), layout="constrained")


@contextmanager
def run_of(campaign: dict) -> Iterator[Run]:
    """Without a report, in a folder that is deleted afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        yield execute(load_campaign(campaign), Path(folder), workers=1)


def write_beside(axes: Axes, point, text: str, offset_pt: tuple[float, float], **style) -> None:
    style = {"ha": "center", "va": "center"} | style
    axes.annotate(text, point[:2], offset_pt, textcoords="offset points", **style)


def arrow(axes: Axes, start, end, colour: str = INK, **style) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.2} | style
    axes.annotate("", end[:2], start[:2], arrowprops=style, annotation_clip=False)
