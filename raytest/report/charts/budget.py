"""The error budget's charts."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from raytest.campaign import STAGES
from raytest.report.cause_words import CAUSE_WORDS, causes_in
from raytest.report.charts.axes import bars, category_axis, outage_axis
from raytest.report.charts.sheet import Chart, Sheet, line_entry
from raytest.report.charts.style import BLUE, GREEN, INK, MOST_CURVES, ORANGE, PURPLE, RED, YELLOW
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.budget import STAGE_NAMES, lasting_outage
from raytest.report.statistics.roles import part_of
from raytest.report.text import accuracy, complement, percent, printable

_STAGE_COLOURS = dict(zip(STAGES, ("#9aa3af", BLUE, GREEN, ORANGE, PURPLE), strict=True))
_CAUSE_STYLES: dict[str, dict[str, Any]] = {
    cause: {"color": colour, "marker": marker, "linewidth": 0.9}
    for cause, colour, marker in zip(
        CAUSE_WORDS, (BLUE, RED, "#8a6d3b", "#56b4e9", YELLOW, GREEN, ORANGE, PURPLE), "osP<D^vX", strict=True
    )
}
_REAL: dict[str, Any] = {"color": INK, "linewidth": 2.2}


def budgeted_methods(analysis: Analysis) -> list[str]:
    """A guess ignores the MPCs, so its error has no cause among them."""
    return [name for name in analysis.curves if part_of(analysis.methods[name]) != "guess"]


def removal_chart(analysis: Analysis) -> Chart | None:
    removals, names = _drawn(analysis, analysis.removals)
    if not names:
        return None
    sheet = Sheet()
    causes = causes_in(removals)
    entries = [line_entry(words.remedy, **_CAUSE_STYLES[cause]) for cause, words in causes.items()]
    sheet.legend([line_entry("real system", **_REAL), *entries])
    distances = np.unique(removals["nominal_distance_m"])
    for name, axes in zip(names, sheet.grid(len(names), 1.3, "outage"), strict=True):
        own = removals[removals["estimator"] == name].sort_values("nominal_distance_m")
        real = own.drop_duplicates("nominal_distance_m")
        dot = "o" if len(real) == 1 else ""
        axes.plot(distances.searchsorted(real["nominal_distance_m"]), real["outage"], marker=dot, **_REAL)
        for cause, rows in own.groupby("cause"):
            x, helps = distances.searchsorted(rows["nominal_distance_m"]), rows["helps"].tolist()
            axes.plot(x, rows["outage_without"], markevery=helps, **_CAUSE_STYLES[cause])
        category_axis(axes, distances, len(names))
        outage_axis(axes, analysis.target.probability)
        axes.set_title(printable(name, 16))
    caption = (
        f"The outage (an error above {accuracy(analysis.target)}, or a failure) of "
        f"{_count_range(removals['pairs'])} pairs in the real system, and with one cause removed. A marker "
        "shows that the removal helps, by a paired 95% interval. A method has only the removals that change "
        "it. Causes overlap, so their gains do not add up."
    )
    return Chart("removals", "One cause removed", caption, sheet.finish(), removals.drop(columns="plan"))


def stage_chart(analysis: Analysis) -> Chart | None:
    budget, names = _drawn(analysis, analysis.budget)
    if not names:
        return None
    sheet = Sheet()
    sheet.legend([(Patch(color=colour), STAGE_NAMES[stage]) for stage, colour in _STAGE_COLOURS.items()])
    distances = np.unique(budget["nominal_distance_m"])
    for name, axes in zip(names, sheet.grid(len(names), 1.05, "outage"), strict=True):
        rows = budget[budget["estimator"] == name]
        outage = rows.pivot(index="stage", columns="nominal_distance_m", values="outage")
        lasting = lasting_outage(outage.reindex(index=STAGES, columns=distances).to_numpy(np.float64))
        for stage, added, top in zip(STAGES, np.diff(lasting, axis=0, prepend=0), lasting, strict=True):
            bars(axes, added, top - added, _STAGE_COLOURS[stage])
        category_axis(axes, distances, len(names))
        outage_axis(axes, analysis.target.probability)
        axes.set_title(printable(name, 16))
    caption = (
        f"Each bar is the outage (an error above {accuracy(analysis.target)}, or a failure) of "
        f"{_count_range(budget['pairs'])} pairs, split by the stage that added it on the way from the ideal "
        "system to the real one, from the bottom up. What a later stage takes back is not charged to an "
        f"earlier one. The dotted line is the {percent(complement(analysis.target.probability))} allowed. "
        "The split depends on the order of the stages: removing an early cause may gain nothing, because "
        "later ones spoil the same pairs."
    )
    if analysis.removals.empty:
        caption += " This run has no removals, so no cause is blamed. An older run gets them if made anew."
    return Chart("budget", "From ideal to real", caption, sheet.finish(), budget.drop(columns="plan"))


def _drawn(analysis: Analysis, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The rows of all plans together, and the methods that get a panel."""
    rows = table[table["plan"] == analysis.baseline["plan"].iloc[0]]
    return rows, [
        name for name in budgeted_methods(analysis)[:MOST_CURVES] if (rows["estimator"] == name).any()
    ]


def _count_range(counts: pd.Series) -> str:
    return " to ".join(f"{count:,}" for count in sorted({counts.min(), counts.max()}))
