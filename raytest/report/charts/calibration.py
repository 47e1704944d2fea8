"""What the methods claim about their answers, against what comes true."""

import pandas as pd
from matplotlib.axes import Axes

from raytest.report.charts.axes import distance_axis, share_axis, target_line
from raytest.report.charts.errors import drawn_methods, method_entries, method_style
from raytest.report.charts.sheet import Chart, Sheet
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.calibration import reliability
from raytest.report.text import accuracy, percent

_TITLES = {"coverage": "95% region covers the truth", "wrong_share": "Trusted, but wrong"}


def calibration_chart(analysis: Analysis) -> Chart | None:
    names = [name for name in drawn_methods(analysis) if name in analysis.claiming]
    if not names:
        return None
    rows = pd.concat([analysis.curves[name] for name in names])
    bins = reliability(analysis.stated, rows["interval_covers"].mode()[0])
    bins = bins[bins["estimator"].isin(names)]
    shown = [column for column in _TITLES if rows[column].notna().any()]
    sheet = Sheet()
    sheet.legend(method_entries(analysis, names))
    count = len(shown) + (not bins.empty)
    if not count:
        return None
    panels = sheet.row(max(2, count), 1.55, used=count, below=0.5)
    caption = ""
    if not bins.empty:
        _draw_reliability(panels.pop(0), analysis, bins)
        caption = (
            "Left: answers, trusted or not, grouped by their stated probability of being within the method's "
            "tolerance. Points below the diagonal claim too much. "
        )
    for axes, column in zip(panels, shown, strict=True):
        for name in names:
            curve, style = analysis.curves[name], method_style(analysis, name)
            _draw_shares(axes, curve, "nominal_distance_m", column, style)
        distance_axis(axes, rows["nominal_distance_m"], most_ticks=7)
        share_axis(axes)
        axes.set_title(_TITLES[column])
        if column == "coverage":
            target_line(axes, 0.95)
    caption += (
        f"The shares against distance are of trusted answers; a wrong one is over "
        f"{accuracy(analysis.target)} off. Bars are 95% confidence intervals."
    )
    by_distance = rows.filter(regex="^(estimator|nominal_.*|trusted_share|regions|(coverage|wrong_share).*)$")
    data = pd.concat([table for table in (by_distance, bins) if len(table)])
    return Chart("calibration", "Calibration", caption, sheet.finish(), data)


def _draw_reliability(axes: Axes, analysis: Analysis, bins: pd.DataFrame) -> None:
    axes.plot([0, 1], [0, 1], color="black", linewidth=0.7, linestyle=(0, (1, 2)))
    for name, own in bins.groupby("estimator"):
        _draw_shares(axes, own, "probability", "share", method_style(analysis, str(name)))
    share_axis(axes)
    axes.set(title="Answers within the tolerance", xlabel="stated probability", xlim=(-0.03, 1.03))
    axes.set_xticks([0, 0.5, 1], map(percent, (0, 0.5, 1)))


def _draw_shares(axes: Axes, rows: pd.DataFrame, x: str, share: str, style: dict) -> None:
    at, value, low, high = (rows[name].to_numpy() for name in (x, share, f"{share}_low", f"{share}_high"))
    axes.vlines(at, low, high, color=style["color"], alpha=0.3, linewidth=1)
    axes.plot(at, value, **style)
