"""`raytest report`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from raytest._cli.console import advise, results, say
from raytest._core.errors import InputError


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Run folders, complete or not.")],
    out: Annotated[
        Path | None,
        typer.Option(help="The folder to write to.", show_default="DIR; for several, ./comparison"),
    ] = None,
    figures: Annotated[
        Literal["pdf", "svg", "png"] | None,
        typer.Option(help="Also save each figure so, with its data as CSV."),
    ] = None,
    accuracy: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="A larger error is an outage.", show_default="the campaign's"),
    ] = None,
    probability: Annotated[
        float | None,
        typer.Option(help="How often the accuracy must hold, as in 0.95.", show_default="the campaign's"),
    ] = None,
) -> None:
    """Rebuild the summary and the report from stored results, or compare several runs."""
    from raytest.campaign import MANIFEST, open_run
    from raytest.report import lacking_observers, summary_table, write_report

    runs = [open_run(folder) for folder in folders]
    out = out or (folders[0] if len(folders) == 1 else Path("comparison"))
    if (out / MANIFEST).exists() and not (len(folders) == 1 and out.samefile(folders[0])):
        raise InputError(f"--out {out}: holds a run, whose own report would be lost; choose another folder")
    summary = write_report(runs, out, figures=figures, accuracy_m=accuracy, probability=probability)
    results.print(summary_table(summary))
    for run in runs:
        advise(lacking_observers(run, summary))
        if not run.complete:
            say(f"{run.folder} is incomplete: {run.pairs_done:,} of {run.pairs_planned:,} pairs.")
    say(f"Report: {out / 'report.html'}")
    if figures:
        say(f"Figures: {out / 'figures'}")
