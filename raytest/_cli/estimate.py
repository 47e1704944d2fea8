"""`raytest estimate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from raytest._cli.console import notify
from raytest._cli.output import check_out
from raytest._core.constants import SPEED_OF_LIGHT


def estimate(
    file: Annotated[
        Path, typer.Argument(help="An MPC table with the columns pair, node, observer and delay_s.")
    ],
    estimators: Annotated[
        str | None,
        typer.Option(help="Names with commas between them.", show_default="the paper's nine and robust"),
    ] = None,
    clock: Annotated[
        Literal["async", "sync", "per-observer"],
        typer.Option(
            metavar="MODE",
            help="async: one unknown offset between A and B. sync: none. per-observer: one each.",
        ),
    ] = "async",
    out: Annotated[
        Path | None, typer.Option(help="A .csv or .parquet file.", show_default="CSV on the standard output")
    ] = None,
    height_difference: Annotated[
        float | None, typer.Option(metavar="METRES", help="B's known height above A: estimate only x and y.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="M/S", help="The wave speed.")] = SPEED_OF_LIGHT,
    heading: Annotated[
        Literal["known", "unknown"],
        typer.Option(
            help="unknown: B's frame is turned about the vertical by any angle, which robust finds."
        ),
    ] = "known",
) -> None:
    """Estimate distances and positions from a table of MPCs."""
    from raytest._io.tables import csv_text, write_table
    from raytest.estimators import DEFAULT_ESTIMATORS, estimate_table

    if out is not None:
        check_out(out, [file])
    names = DEFAULT_ESTIMATORS if estimators is None else estimators
    table = estimate_table(
        file, names, clock=clock, height_difference_m=height_difference, speed_m_s=speed, heading=heading
    )
    if out is None:
        print(csv_text(table), end="")
        return
    write_table(table, out)
    failures = table["status"][table["status"] != "ok"].value_counts()
    reasons = "".join(f", {count:,} {reason}" for reason, count in failures.items())
    notify(f"Wrote {out}: {len(table) - failures.sum():,} estimates ok{reasons}.")
    if "no_directions" in failures:
        notify(
            "A position needs directions: dir_x, dir_y and dir_z, or azimuth_deg and elevation_deg."
            " robust can do with azimuth_deg alone, or with two cosines."
        )
