"""The page's section on the error budget."""

from raytest.campaign import STAGES
from raytest.report.charts.budget import budget_chart
from raytest.report.charts.sheet import Chart
from raytest.report.page.findings import judged_row
from raytest.report.page.tables import Cell, PageTable, _outage_cells
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.budget import STAGE_NAMES
from raytest.report.text import metres


def budget_section(analysis: Analysis) -> list[Chart | PageTable | None]:
    return [budget_chart(analysis), _stage_table(analysis)]


def _stage_table(analysis: Analysis) -> PageTable | None:
    rows = []
    for name, curve in analysis.curves.items():
        row = judged_row(curve)
        stages = analysis.stages_at(row.plan, name, row.nominal_distance_m)
        if len(stages):
            cells = _outage_cells(stages.set_index("stage").reindex(STAGES), analysis.target.probability)
            rows.append([Cell(name), Cell(metres(row.nominal_distance_m)), *cells])
    caption = (
        "Outage and median error where each method first misses the target, or at the farthest distance if "
        "it never does. Geometry: exact common paths, truly paired, with plane wavefronts for the methods "
        "that assume them. Then come the receiver's noise, the method's selection (still without aliens), "
        "its own association among the aliens, and the true curvature. The last column is the real result "
        "on the budget's pairs."
    )
    header = ["method", "at", STAGE_NAMES[STAGES[0]], *(f"+ {STAGE_NAMES[stage]}" for stage in STAGES[1:])]
    return PageTable("Stage by stage", header, rows, caption) if rows else None
