"""The error budget's charts."""

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from raytest.campaign import STAGES
from raytest.report.charts.axes import bars, category_axis, outage_axis
from raytest.report.charts.errors import drawn_methods
from raytest.report.charts.sheet import Chart, Sheet
from raytest.report.charts.style import BLUE, GREEN, ORANGE, PURPLE
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.budget import STAGE_NAMES, lasting_outage
from raytest.report.text import accuracy, complement, percent, printable

_STAGE_COLOURS = dict(zip(STAGES, ("#9aa3af", BLUE, GREEN, ORANGE, PURPLE), strict=True))


def budget_chart(analysis: Analysis) -> Chart | None:
    budget = analysis.budget[analysis.budget["plan"] == analysis.baseline["plan"].iloc[0]]
    names = [name for name in drawn_methods(analysis) if (budget["estimator"] == name).any()]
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
        f"{_count_range(budget['pairs'])} pairs, split by the stage that added it as the idealisations were "
        "removed one at a time, from the bottom up. What a later stage takes back is not charged to an "
        f"earlier one. The dotted line is the {percent(complement(analysis.target.probability))} allowed."
    )
    return Chart("budget", "Error budget", caption, sheet.finish(), budget.drop(columns="plan"))


def _count_range(counts: pd.Series) -> str:
    return " to ".join(f"{count:,}" for count in sorted({counts.min(), counts.max()}))
