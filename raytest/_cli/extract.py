"""`raytest extract`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from raytest._cli.console import progress_bar, say
from raytest._cli.output import check_figure_name, check_out
from raytest._core.errors import InputError
from raytest._core.words import counted

_reading = partial(typer.Option, rich_help_panel="Reading the files")


def extract(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Frequency responses or CIRs: CSV (such as frequency_hz,re,im), spreadsheets, NPZ, Matlab,"
            " Touchstone, WAV or DecaRanging logs.",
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
    pulse: Annotated[
        str,
        typer.Option(
            metavar="FILE|HOW",
            help="A file with a lone path, or how to learn the pulse: auto, smooth, direct, shared.",
        ),
    ] = "auto",
    dense_peaks: Annotated[
        bool | None,
        typer.Option(
            "--dense-peaks/--no-dense-peaks",
            help="Count peaks of dense multipath as MPCs. Default: only for packets or long ringing.",
            show_default=False,
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the first 12 responses, their MPCs and what is left."),
    ] = None,
    average: Annotated[
        bool, _reading("--average", help="A file's channels are packets of one link: align and average them.")
    ] = False,
    band: Annotated[str | None, _reading(metavar="LOW,HIGH", help="Use only these frequencies [Hz].")] = None,
    start: Annotated[
        float | None,
        _reading(
            metavar="SECONDS",
            help="The earliest delay in a frequency response, whose delays repeat every 1/step.",
        ),
    ] = None,
    variable: Annotated[
        str | None,
        _reading(metavar="NAME", help="The array of an NPZ or Matlab file, or one channel of another."),
    ] = None,
    columns: Annotated[
        str | None, _reading(metavar="TITLES", help="In place of a table's own, as in frequency_hz,db,deg.")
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
    settings: dict[str, object] = {
        "extractor": extractor,
        "false_alarm_rate": false_alarm_rate,
        "max_mpcs": max_mpcs,
    }
    settings |= {"flat": flat, "pulse": pulse, "average": average, "dense_peaks": dense_peaks}
    reading = {"band_hz": _band(band), "start_s": start, "variable": variable, "columns": columns}
    options = validate(FileExtraction, settings | reading, "options")
    inputs = [*files, *(read_links(files[0])["file"] if links else ())]
    check_out(out, [*inputs, options.pulse_file] if options.pulse_file else inputs)
    if plot:
        check_figure_name("--plot", plot)
    with progress_bar("channels") as progress:
        table = (
            links_table(files[0], options, progress, plot)
            if links
            else files_table(files, options, progress, plot)
        )
    write_table(table, out)
    say(f"{counted(len(table), 'MPC')} written to {out}" + (f", and a figure to {plot}" if plot else ""))


def _band(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.replace(":", ",").split(","))
    except ValueError:
        raise InputError(f"--band needs two frequencies in Hz, as in 3e9,7e9, not '{text}'") from None
    return low, high
