"""`raytest trace`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from raytest._cli import plan_options
from raytest._cli.console import progress_bar, say
from raytest._cli.output import check_out
from raytest._core.errors import InputError, naming
from raytest._core.words import counted


def trace(
    plan: plan_options.Plan,
    source: plan_options.Source,
    receivers: plan_options.Receivers,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The paths, as .csv or .parquet.")],
    order: plan_options.Order = 3,
    transmissions: plan_options.Transmissions = 0,
    diffractions: plan_options.Diffractions = 0,
    solid_walls: plan_options.SolidWalls = False,
    min_reflector: plan_options.MinReflector = 0.0,
    frequency: Annotated[
        float,
        typer.Option(
            metavar="HZ", help="The carrier, for the gains: 6.5e9 unless given.", show_default=False
        ),
    ] = 6.5e9,
    departures: Annotated[
        bool, typer.Option("--departures", help="Add each path's direction at the source.")
    ] = False,
    points: Annotated[
        bool, typer.Option("--points", help="Add where each path reflects, passes through or bends.")
    ] = False,
    outdoors: Annotated[
        bool, typer.Option("--outdoors", help="Allow a source outside the building.")
    ] = False,
    threads: Annotated[int | None, typer.Option(metavar="N", min=1, show_default="one per core")] = None,
    units: plan_options.Units = None,
    up: plan_options.Up = None,
    height: plan_options.Height = None,
    layers: plan_options.Layers = None,
    level: plan_options.Level = None,
    materials: plan_options.Materials = None,
    inside: plan_options.Inside = None,
) -> None:
    """Write every path from a source to a file of receivers, with delay, direction and gain."""
    import numpy as np

    from raytest._cli.path_table import chunks_of, path_table, table_writer
    from raytest._io.tables import read_table
    from raytest.campaign import check_inside
    from raytest.channel import Radio, frequencies, scene_slabs
    from raytest.scene import load_scene, plan_path
    from raytest.tracing import Tracer

    position = plan_options.source_point(source)
    if not 1e6 <= frequency < math.inf:
        raise InputError(f"--frequency: {frequency:g} is not a radio frequency in Hz; 6.5 GHz is 6.5e9")
    check_out(out, [receivers, plan_path(plan)])
    options = plan_options.given(
        materials, inside, units=units, up=up, height=height, layers=layers, level=level
    )
    scene = load_scene(plan, **options)
    try:
        if not outdoors:
            with naming(plan):
                check_inside(scene, np.array([position]), "--source")
    except InputError as error:
        raise InputError(f"{error}. If that is meant, add --outdoors") from None
    radio = Radio(carrier_hz=frequency, bandwidth_hz=frequency / 4)
    # A material that does not cover the frequency is refused before any tracing.
    scene_slabs(scene, frequencies(radio))
    nodes = read_table(receivers, ("x", "y", "z")).to_numpy()

    written = unreached = 0
    most_interactions = order + transmissions if points else 0
    with table_writer(out) as write, progress_bar("receivers") as progress:
        tracer = Tracer(
            scene,
            position,
            max_order=order,
            max_transmissions=transmissions,
            max_diffractions=diffractions,
            solid_walls=solid_walls,
            min_reflector_m=min_reflector,
            threads=threads,
        )
        for first, paths in chunks_of(tracer, nodes, most_interactions, threads):
            write(path_table(paths, first, radio, departures, most_interactions, threads))
            written += len(paths)
            unreached += int(np.sum(np.diff(paths.offsets) == 0))
            if len(nodes) >= 20_000:
                progress(first + len(paths.receivers), len(nodes))
    summary = f"Wrote {counted(written, 'path')} of {counted(len(nodes), 'receiver')} to {out}."
    if unreached:
        summary += f" No path reaches {unreached:,} of them."
    say(summary)
