"""The methods against the Cramér-Rao bound: is a method weak, or the setting hopeless?"""

from typing import Any

import numpy as np

from raytest.report.page.tables import Cell, PageTable, distance_header
from raytest.report.statistics.analysis import Analysis
from raytest.report.text import NOTHING, accuracy, length, metres, number, percent

_MOST_RATIO = 1000


def bound_table(analysis: Analysis) -> PageTable | None:
    rows = []
    for leader, names in analysis.bound_groups.items():
        curve = analysis.curves[leader]
        rows.append([Cell(f"({curve['error_of'].iloc[0]} bound)"), *map(_bound_cell, curve.itertuples())])
        rows += [[Cell(name), *map(_ratio_cell, analysis.curves[name].itertuples())] for name in names]
    limit = accuracy(analysis.target)
    caption = (
        "The Cramér-Rao bound is the least RMS error of an unbiased method that is told the true "
        "association. Each pair has its own. A bound's row gives its RMS over the pairs that the next method "
        f"answered, and the share of all pairs that are hopeless: their bound is over {limit}. A method's "
        f"row gives the RMS of error over bound, so 1 is ideal; under it, the same without the errors over "
        f"{limit}. A method can go below 1 by assuming more, or by refusing its worst answers."
    )
    return (
        PageTable("Error over the Cramér-Rao bound", distance_header(analysis), rows, caption)
        if rows
        else None
    )


def bound_finding(analysis: Analysis) -> str:
    """For the leading method of each kind of answer, at the farthest distance."""
    sentences: dict[str, str] = {}
    for leader in sorted(analysis.bound_groups, key=analysis.has_oracle):
        row = analysis.curves[leader].iloc[-1]
        at = metres(row.nominal_distance_m)
        share = f"{percent(row.hopeless_share)} of pairs" if row.hopeless_share else "no pair"
        words = f"At {at}, the {row.error_of} bound is over {accuracy(row)} for {share}"
        if not np.isnan(row.bound_ratio):
            words += f", and the error of {leader} is {_ratio(row.bound_ratio)} times the bound"
        sentences.setdefault(row.error_of, f"{words}.")
    return " ".join(sentences.values())


def _bound_cell(row: Any) -> Cell:
    return Cell(
        length(row.bound_m), f"{percent(row.hopeless_share)} hopeless" if row.hopeless_share > 0 else ""
    )


def _ratio_cell(row: Any) -> Cell:
    ratio, right = _ratio(row.bound_ratio), _ratio(row.right_bound_ratio)
    return Cell(ratio, "" if right in (ratio, NOTHING) else right)


def _ratio(value: float) -> str:
    if np.isnan(value):
        return NOTHING
    return f"over {_MOST_RATIO}" if value > _MOST_RATIO else number(value, 2)
