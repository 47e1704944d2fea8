"""`raytest extract`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from raytest._cli.console import progress_bar, say
from raytest._cli.output import check_out
from raytest._core.errors import InputError
from raytest._core.words import counted

_reading = partial(typer.Option, rich_help_panel="Reading the files")


def extract(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Frequency responses or CIRs: CSV (such as frequency_hz,re,im), NPZ, Matlab or Touchstone.",
            show_default=False,
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The MPCs, as .csv or .parquet.")],
    links: Annotated[
        bool,
        typer.Option(
            "--links",
            help="FILE is a table of file, node, observer (and channel). The result is for `estimate`.",
        ),
    ] = False,
    extractor: Annotated[
        Literal["high_resolution", "peaks"], typer.Option(help="How MPCs are found.")
    ] = "high_resolution",
    false_alarm_rate: Annotated[
        float, typer.Option(metavar="P", help="The probability that noise gives a channel a false MPC.")
    ] = 0.01,
    max_mpcs: Annotated[int, typer.Option(metavar="K", help="Keep each channel's K strongest MPCs.")] = 100,
    band: Annotated[str | None, _reading(metavar="LOW,HIGH", help="Use only these frequencies [Hz].")] = None,
    start: Annotated[
        float | None,
        _reading(
            metavar="SECONDS",
            help="The earliest delay in a frequency response, whose delays repeat every 1/step.",
        ),
    ] = None,
    variable: Annotated[
        str | None, _reading(metavar="NAME", help="The array to read in an NPZ or Matlab file.")
    ] = None,
    flat: Annotated[
        bool,
        _reading(
            "--flat", help="Trust that paths and noise have flat spectra, instead of learning their shapes."
        ),
    ] = False,
) -> None:
    """Find the MPCs of measured channels, with their standard deviations."""
    from raytest._io.tables import write_table
    from raytest._io.toml import validate
    from raytest.receiver import FileExtraction, files_table, links_table, read_links

    if links and len(files) > 1:
        raise InputError(f"--links takes one table, not {len(files)} files")
    check_out(out, [*files, *(read_links(files[0])["file"] if links else ())])
    settings = {"extractor": extractor, "false_alarm_rate": false_alarm_rate, "max_mpcs": max_mpcs}
    reading = {"band_hz": _band(band), "start_s": start, "variable": variable, "flat": flat}
    options = validate(FileExtraction, settings | reading, "options")
    with progress_bar("channels") as progress:
        table = links_table(files[0], options, progress) if links else files_table(files, options, progress)
    write_table(table, out)
    say(f"{counted(len(table), 'MPC')} written to {out}")


def _band(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.replace(":", ",").split(","))
    except ValueError:
        raise InputError(f"--band needs two frequencies in Hz, as in 3e9,7e9, not '{text}'") from None
    return low, high
