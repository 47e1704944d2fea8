"""The look that all figures share: a journal's two-column width, 8-point text, colours safe for most eyes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, TwoSlopeNorm
from matplotlib.figure import Figure

from raytest._core.atomic import replacing

WIDTH_IN = 7.16
INK, GREY, PALE = "#22262c", "#6b7280", "#d5d9df"
BLUE, ORANGE, GREEN, RED, PURPLE, YELLOW = "#0072b2", "#e07b00", "#009e73", "#c8283c", "#8e5ab5", "#e3b92b"
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, "#56b4e9", RED, "#8a6d3b", "#e377b0", "#7d9b1f", INK, YELLOW, GREY)
_MARKERS = "osD^vPX<>*ph"
MOST_CURVES = len(_COLOURS)

_STYLE = {
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.color": INK,
    "text.parse_math": False,  # a user's "$" is a dollar
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 5,
    "axes.labelcolor": INK,
    "axes.labelpad": 3,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,  # `LightAxes` show no offset or factor
    "axes.formatter.limits": (-99, 99),
    "grid.color": "#e8eaee",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.2,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.handlelength": 1.8,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.3,
    "legend.borderaxespad": 0,
    "legend.borderpad": 0,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("labelsize", 7), ("color", GREY))},
    **{f"{axis}tick.major.{key}": value for axis in "xy" for key, value in (("size", 2.5), ("pad", 2))},
    "svg.fonttype": "none",
    "svg.hashsalt": "raytest",
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Figures must be both made and saved inside this."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # SVG keeps text as text, so a browser has the glyphs that Matplotlib's own font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def save_figure(figure: Figure, path: Path) -> None:
    """In the format of the suffix, without a date, so that equal figures give equal files."""
    undated: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
    with replacing(path) as scratch:
        figure.savefig(scratch, metadata=undated.get(path.suffix.lower()))


def curve_style(index: int) -> dict[str, Any]:
    """Colour and marker both differ, so that curves can be told apart in grey print."""
    return {"color": _COLOURS[index % MOST_CURVES], "marker": _MARKERS[index % MOST_CURVES]}


def outage_scale(probability: float) -> ScalarMappable:
    """Blue where the target is met, orange to red where it is missed, with a step between them."""
    halves = (["#4a98c9", "#d6e8f3"], ["#fde3bd", "#f29a4a", "#a81e2d"])
    steps = [LinearSegmentedColormap.from_list("", half)(np.arange(256)) for half in halves]
    colours = ListedColormap(np.concatenate(steps))
    return ScalarMappable(TwoSlopeNorm(1 - probability + 1e-9, 0, 1), colours)
