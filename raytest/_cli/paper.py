"""`raytest paper`."""

from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.table import Table

from raytest._cli.console import notices, notify, progress_bar, results
from raytest._core.errors import InputError


def paper(
    out: Annotated[Path, typer.Option(help="The folder for curves.csv and the figures.")],
    delay_std_scale: Annotated[
        float, typer.Option(help="A factor on every delay error. The paper's text has 1; its plots fit 1.2.")
    ] = 1.0,
    readings: Annotated[
        str,
        typer.Option(
            help="Other readings of the text, chosen to fit its plots. Some of "
            "association_cutoff, redrawn_aliens and direct_earliest, with commas between them.",
            show_default="none",
        ),
    ] = "",
    trials: Annotated[int, typer.Option(help="Random channels at each point.")] = 10_000,
    experiments: Annotated[
        str | None,
        typer.Option(
            help="Some of distance,mpc_count,direction_error,los,snr,aliens.",
            show_default="all, and the hall",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the random channels.")] = 0,
    workers: Annotated[int | None, typer.Option(help="Threads.", show_default="all cores")] = None,
) -> None:
    """Reproduce the figures of Dumphart et al. (2022), with our curves over the published points."""
    from raytest._io.tables import write_table
    from raytest.paper import (
        EXPERIMENTS,
        agreement,
        draw_experiments,
        draw_hall,
        hall_experiment,
        paper_curves,
    )

    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: is a file, not a folder")
    out.mkdir(parents=True, exist_ok=True)
    chosen = EXPERIMENTS if experiments is None else experiments.replace(",", " ").split()
    read_as = readings.replace(",", " ").split()
    with progress_bar("points") as progress:
        curves = paper_curves(
            chosen,
            trials=trials,
            delay_std_scale=delay_std_scale,
            readings=read_as,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    write_table(curves, out / "curves.csv")
    count = agreement(curves).assign(delay_std_scale=delay_std_scale, readings=" ".join(read_as), seed=seed)
    write_table(count.reset_index(), out / "agreement.csv")
    model = ", ".join([f"delay errors × {delay_std_scale:g}", *read_as])
    draw_experiments(curves, out, f"{trials:,} trials, {model}")
    if experiments is None:
        hall = hall_experiment()
        write_table(hall, out / "hall_experiment.csv")
        draw_hall(hall, out)

    table = Table("experiment", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("within 12 %", "no value", "median ratio", "failed trials"):
        table.add_column(heading, justify="right")
    for row in count.itertuples():
        rest = [f"{row.median_ratio:.2f}", f"{100 * row.failures / row.trials:.2g} %"] if row.trials else []
        table.add_row(row.Index, f"{row.close} of {row.points}", str(row.missing), *(rest or ["not run"]))
    results.print(table)
    results.print("Every published point counts. One that has no value, or was not run, is a miss.")
    if read_as or delay_std_scale != 1:
        results.print(f"This is not the text's model, but one chosen by looking at the plots: {model}.")
    else:
        notices.print("This is the text's model. For closer fits, see --delay-std-scale and --readings.")
    notify(f"Wrote {out / 'curves.csv'}, and agreement.csv and the figures beside it.")
