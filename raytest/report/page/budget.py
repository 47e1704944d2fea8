"""The page's section on the error budget."""

from typing import Any

import pandas as pd

from raytest.campaign import STAGES
from raytest.report.cause_words import causes_in
from raytest.report.charts.budget import budgeted_methods, removal_chart, stage_chart
from raytest.report.charts.sheet import Chart
from raytest.report.page.findings import judged_row
from raytest.report.page.tables import Cell, PageTable, outage_cells
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.budget import STAGE_NAMES
from raytest.report.statistics.removals import RESCUES
from raytest.report.text import NOTHING, metres, number, percent

_HELPS = "#d6e8f3"
_REAL_HEADER = ("method", "at", "real")


def budget_section(analysis: Analysis) -> list[Chart | PageTable | None]:
    judged = [judged_row(analysis.curves[name]) for name in budgeted_methods(analysis)]
    at_limit = [analysis.removals_at(row.plan, row.estimator, row.nominal_distance_m) for row in judged]
    at_limit = [removals for removals in at_limit if len(removals)]
    tables = [_removal_table(analysis, at_limit), _overlap_table(at_limit)] if at_limit else []
    return [removal_chart(analysis), *tables, stage_chart(analysis), _stage_table(analysis, judged)]


def _removal_table(analysis: Analysis, at_limit: list[pd.DataFrame]) -> PageTable:
    causes, rows = causes_in(analysis.removals), []
    for removals in at_limit:
        cells = {row.cause: _removal_cell(row) for row in removals.itertuples()}
        rows.append([*_real_cells(removals.iloc[0]), *(cells.get(cause, Cell(NOTHING)) for cause in causes)])
    placements = " and the observers' placements" if analysis.run.campaign.placements else ""
    caption = (
        "Where each method first misses the target, or at the farthest distance if it never does. Under each "
        "outage is the gain of that removal in percentage points, as a paired 95% interval. It covers the "
        f"choice of the pairs{placements}, and no other buildings. Blue: the removal helps."
    )
    header = [*_REAL_HEADER, *(f"− {words.name}" for words in causes.values())]
    return PageTable("Outage with one cause removed", header, rows, caption)


def _removal_cell(row: Any) -> Cell:
    ends = (number(round(100 * end, 1) + 0.0, 2 + (abs(end) > 0.99)) for end in (row.gain_low, row.gain_high))
    return Cell(percent(row.outage_without), " … ".join(ends), _HELPS if row.helps else "")


def _real_cells(row: Any) -> list[Cell]:
    outage = Cell(percent(row.outage), f"of {row.pairs:,}")
    return [Cell(row.estimator), Cell(metres(row.nominal_distance_m)), outage]


def _overlap_table(at_limit: list[pd.DataFrame]) -> PageTable:
    rows = [
        [*_real_cells(row), *(Cell(percent(row[share])) for share in RESCUES)]
        for row in (removals.iloc[0] for removals in at_limit)
    ]
    caption = (
        "The same outage, split by what rescues a pair. In the two middle columns, the causes overlap. "
        "“Nothing” means that the pair is in outage in the ideal system too."
    )
    header = [*_REAL_HEADER, "one removal only", "any of several", "several at once", "nothing"]
    return PageTable("What rescues the pairs in outage", header, rows, caption)


def _stage_table(analysis: Analysis, judged: list[Any]) -> PageTable | None:
    rows = []
    for row in judged:
        stages = analysis.stages_at(row.plan, row.estimator, row.nominal_distance_m)
        if len(stages):
            cells = outage_cells(stages.set_index("stage").reindex(STAGES), analysis.target.probability)
            rows.append([Cell(row.estimator), Cell(metres(row.nominal_distance_m)), *cells])
    caption = (
        "Outage and median error where each method first misses the target, or at the farthest distance if "
        "it never does. Geometry is the ideal system: exact common paths, truly paired, with plane "
        "wavefronts for the methods that assume them. Then come the noise of the receiver and the device, "
        "the method's selection (still without aliens), its own association among the aliens, and the true "
        "curvature. The last column is the real result on the budget's pairs."
    )
    header = ["method", "at", STAGE_NAMES[STAGES[0]], *(f"+ {STAGE_NAMES[stage]}" for stage in STAGES[1:])]
    return PageTable("Stage by stage", header, rows, caption) if rows else None
