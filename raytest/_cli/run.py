"""`raytest run`."""

import gc
import os
import tomllib
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from raytest._cli import plan_options
from raytest._cli.console import advise, notify, progress_bar, results, say
from raytest._core.errors import InputError
from raytest._core.garbage import collecting_rarely

if TYPE_CHECKING:
    from raytest.campaign import LoadedCampaign

_INTERRUPTED = 130


def run(
    campaign: Annotated[
        str,
        typer.Argument(
            help="A campaign's TOML file, a building in any plan format, or a name from `raytest list`."
        ),
    ],
    out: Annotated[Path | None, typer.Option(help="The run folder.", show_default="runs/CAMPAIGN")] = None,
    pairs: Annotated[int | None, typer.Option(min=1, help="Pairs on each plan, over all distances.")] = None,
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The folder of the tables in [measured].", show_default="the campaign's"
        ),
    ] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Threads.", show_default="one per core")] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Replace a setting, as in radio.snr_db=50. Repeatable."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask cluster.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print the expected time and disk use.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Delete the folder's earlier run first.")
    ] = False,
    units: plan_options.Units = None,
    up: plan_options.Up = None,
    height: plan_options.Height = None,
    layers: plan_options.Layers = None,
    level: plan_options.Level = None,
    materials: plan_options.Materials = None,
    inside: plan_options.Inside = None,
) -> None:
    """Run a campaign, or resume it, and write its results, summary and report.

    For a building, it chooses a campaign that suits it, and saves that in the run folder to edit.
    """
    with collecting_rarely():
        from raytest._running import run_and_report
        from raytest.campaign import save_beside_edits
        from raytest.report import lacking_observers, summary_table

        # What is imported stays, so the collector need never look at it.
        gc.freeze()

    settings = dict(_setting(change) for change in changes or [])
    settings |= {} if data is None else {"measured.folder": str(data)}
    settings |= {} if pairs is None else {"pairs.total": pairs}
    options = plan_options.given(
        materials, inside, units=units, up=up, height=height, layers=layers, level=level
    )
    loaded, text = _load(campaign, options, settings)
    if dry_run:
        _print_forecast(loaded, workers)
        return
    out = out or Path("runs") / Path(campaign).stem
    saved: list[Path] = []
    try:
        with ExitStack() as stack:
            client = None
            if scheduler is not None:
                from raytest.campaign import connect

                client = stack.enter_context(connect(scheduler))
            bar = stack.enter_context(progress_bar("pairs"))

            def progress(done: int, total: int) -> None:
                # At the first call, the folder has accepted the run.
                if text and not saved:
                    saved.append(save_beside_edits(text, out))
                bar(done, total)

            finished, summary = run_and_report(loaded, out, workers, client, overwrite, progress)
    except KeyboardInterrupt:
        notify(f"Interrupted. What is done is saved in {out}; the same command resumes.")
        # A normal exit would wait for the threads, which may be compiling or deep in a chunk.
        os._exit(_INTERRUPTED)
    results.print(summary_table(summary))
    advise(lacking_observers(finished, summary))
    for path in saved:
        say(f"Campaign, to edit and run: {path}")
    say(f"Report: {out / 'report.html'}")


def _load(source: str, options: dict[str, Any], settings: dict[str, Any]) -> tuple["LoadedCampaign", str]:
    """With the campaign's text, if it was chosen for a building."""
    from raytest.campaign import compose_first_run, is_building, load_campaign
    from raytest.report import choices_table

    if is_building(source):
        chosen = compose_first_run(source, options, settings)
        results.print(choices_table([(choice.topic, choice.words) for choice in chosen.choices]))
        return chosen.loaded, chosen.text
    for key in options:
        flag = "material" if key == "materials" else key
        raise InputError(
            f"--{flag}: goes with a building, not with the campaign {source}; set {key} in its plan"
        )
    return load_campaign(source, settings), ""


def _setting(change: str) -> tuple[str, Any]:
    key, equals, value = change.partition("=")
    if not equals:
        raise InputError(f"--set {change}: should be KEY=VALUE, as in radio.snr_db=50")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()  # a word whose quotes the shell took


def _print_forecast(loaded: "LoadedCampaign", workers: int | None) -> None:
    from rich.filesize import decimal

    from raytest.campaign import forecast

    expected = forecast(loaded, workers)
    units = ((3600, "h"), (60, "min"))
    size, unit = next(((size, unit) for size, unit in units if expected.seconds > 2 * size), (1, "s"))
    results.print(f"{expected.pairs:,} pairs give {expected.rows:,} rows.")
    results.print(
        f"Expected time: {expected.seconds / size:.1f} {unit} on {expected.workers} threads, plus the report."
    )
    results.print(f"Expected disk use: {decimal(round(expected.disk_bytes))}.")
