"""The distribution of each method's error, as measured and as its twin predicts."""

import numpy as np
import pandas as pd

from raytest.report.charts.axes import length_axis, share_axis, target_line
from raytest.report.charts.errors import drawn_methods, method_style
from raytest.report.charts.sheet import Chart, Sheet, line_entry
from raytest.report.charts.style import INK
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.twin import TwinComparison
from raytest.report.text import printable

_LINES = {"measured": "solid", "twin": (0, (3, 1.5))}
_SHARES = np.arange(1, 201) / 200


def twin_chart(analysis: Analysis, found: TwinComparison) -> Chart | None:
    names = [name for name in drawn_methods(analysis) if analysis.role(name) != "guess"]
    if not names:
        return None
    sheet, tables, errors = Sheet(), [], found.errors.groupby(["estimator", "source"])["error_m"]
    sheet.legend([line_entry(source, color=INK, linestyle=line) for source, line in _LINES.items()])
    for axes, name in zip(sheet.grid(len(names), 1.3, "share of pairs"), names, strict=True):
        curves = {
            each: np.quantile(errors.get_group((name, each)), _SHARES, method="inverted_cdf")
            for each in _LINES
        }
        length_axis(axes, [each[_SHARES >= 0.05] for each in curves.values()], axis="x")
        share_axis(axes)
        target_line(axes, 0.5)
        axes.set(title=printable(name, 24), xlabel="error")
        for source, error_m in curves.items():
            x, colour = np.append(0, error_m).clip(1e-30, 1e30), method_style(analysis, name)["color"]
            axes.plot(
                x, np.append(0, _SHARES), drawstyle="steps-post", color=colour, linestyle=_LINES[source]
            )
            tables.append(
                pd.DataFrame({"estimator": name, "source": source, "error_m": error_m, "share": _SHARES})
            )
    caption = (
        "The share of pairs with an error up to each size, over all distances. Untrusted answers count too."
    )
    return Chart("twin", "The measurement and its twin", caption, sheet.finish(), pd.concat(tables))
