"""Writing the summary, the page and the figures of one run or several."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import pandas as pd

from raytest._core.atomic import replacing
from raytest._core.checks import checked
from raytest._core.errors import InputError
from raytest._core.garbage import collecting_rarely
from raytest._io.tables import write_table
from raytest.campaign import Run
from raytest.report.statistics.analysis import analyse
from raytest.report.statistics.summary_rows import stacked_summaries
from raytest.report.text import rounded

FigureFormat = Literal["pdf", "svg", "png"]


@checked
def write_report(
    runs: Run | Sequence[Run],
    out: str | Path,
    *,
    figures: FigureFormat | None = None,
    accuracy_m: float | None = None,
    probability: float | None = None,
) -> pd.DataFrame:
    """Write `summary.csv` and `report.html`.

    Args:
        runs: One run, or several to compare on one page.
        out: The folder to write to.
        figures: With "pdf", "svg" or "png", each figure also goes to `figures/`, beside its data as CSV.
        accuracy_m: A larger error, or a failure, is an outage. By default, the campaign's.
        probability: How often the accuracy must hold within the usable range. By default, the campaign's.

    Returns:
        The summary, as from `summarise`. For several runs it has the column `run` too.

    Example:
        >>> import raytest
        >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
        >>> run = raytest.run_campaign(campaign, "runs/box")
        >>> raytest.report.write_report(run, "strict", accuracy_m=0.1).accuracy_m.tolist()
        [0.1]
    """
    with collecting_rarely():
        from raytest.report.page.html import render_page

    runs, folder = [runs] if isinstance(runs, Run) else list(runs), Path(out)
    if not runs:
        raise InputError("a report needs at least one run")
    analyses = {
        label: analyse(run, accuracy_m=accuracy_m, probability=probability)
        for label, run in zip(_labels(runs), runs, strict=True)
    }
    summary = stacked_summaries({label: analysis.summary for label, analysis in analyses.items()})
    write_table(rounded(summary), folder / "summary.csv")
    page = render_page(analyses, folder / "figures", figures)
    with replacing(folder / "report.html") as scratch:
        scratch.write_text(page, encoding="utf-8")
    return summary


def _labels(runs: list[Run]) -> list[str]:
    """The campaigns' names if they differ, else the folders'."""
    choices = (
        [run.campaign.name for run in runs],
        [run.folder.resolve().name for run in runs],
        [str(run.folder) for run in runs],
    )
    for labels in choices:
        if len(set(labels)) == len(runs):
            return labels
    twice = next(label for label in choices[-1] if choices[-1].count(label) > 1)
    raise InputError(f"{twice}: is listed twice")
