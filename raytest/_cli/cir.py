"""`raytest cir`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from raytest._cli import plan_options
from raytest._cli.console import say, warn
from raytest._cli.output import check_out
from raytest._core.errors import InputError, naming
from raytest._core.words import counted

_RADIO = "The radio"
_MAX_SAMPLES = 1 << 28
"""Of all CIRs: 4 GiB."""


def _radio_option(metavar: str, text: str, default: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=default, rich_help_panel=_RADIO)


def cir(
    plan: plan_options.Plan,
    source: plan_options.Source,
    receivers: plan_options.Receivers,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The signals and true paths, as .npz or .mat.")],
    order: plan_options.Order = 3,
    transmissions: plan_options.Transmissions = 0,
    diffractions: plan_options.Diffractions = 0,
    solid_walls: plan_options.SolidWalls = False,
    min_reflector: plan_options.MinReflector = 0.0,
    oversampling: Annotated[int, typer.Option(metavar="N", min=1, max=64, help="Of the CIRs.")] = 2,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the noise and the clocks.")] = 0,
    preset: Annotated[
        str | None,
        _radio_option("NAME", "paper_2ghz, paper_sweep, 802.15.4z_ch5, 802.15.4z_ch9.", "paper_2ghz"),
    ] = None,
    frequency: Annotated[float | None, _radio_option("HZ", "The carrier.", "the preset's")] = None,
    bandwidth: Annotated[
        float | None, _radio_option("HZ", "One over the pulse duration.", "the preset's")
    ] = None,
    snr: Annotated[float | None, _radio_option("DB", "Of a free-space path of 1 m.", "60")] = None,
    diffuse: Annotated[bool, typer.Option(help="Add diffuse multipath.", rich_help_panel=_RADIO)] = True,
    array: Annotated[str, _radio_option("NAME", "single, tetrahedron or cube.", "single")] = "single",
    window: Annotated[float, _radio_option("SECONDS", "The length of a recording.", "200e-9")] = 200e-9,
    max_clock_offset: Annotated[
        float, _radio_option("SECONDS", "Each receiver's clock is off by up to this, either way.", "0")
    ] = 0.0,
    units: plan_options.Units = None,
    up: plan_options.Up = None,
    height: plan_options.Height = None,
    layers: plan_options.Layers = None,
) -> None:
    """Write noisy CIRs and frequency responses at a file of receivers, with their true paths."""
    import numpy as np

    from raytest._core.random import derive, seed_keys, uniforms
    from raytest._io.tables import read_table
    from raytest._io.toml import validate
    from raytest.campaign import check_inside
    from raytest.channel import (
        LinkTracer,
        Radio,
        Recording,
        check_export,
        element_positions,
        export_signals,
        occupied_bandwidth,
        synthesize,
    )
    from raytest.scene import load_scene

    position = plan_options.source_point(source)
    given = {"preset": preset, "carrier_hz": frequency, "bandwidth_hz": bandwidth, "snr_db": snr}
    given = {key: value for key, value in given.items() if value is not None}
    radio = validate(Radio, {**given, "diffuse": {"enabled": diffuse}}, "options")
    recording = validate(Recording, {"array": array, "window_s": window}, "options")
    if not 0 <= max_clock_offset <= 1e-3:
        raise InputError(
            f"--max-clock-offset: {max_clock_offset:g} is not from 0 to 1e-3 s; 100 ns is 100e-9"
        )
    check_out(out, [receivers, Path(plan)], table=False)
    nodes = read_table(receivers, ("x", "y", "z")).to_numpy()
    antennas = len(nodes) * len(element_positions(recording, radio.carrier_hz))
    samples = round(antennas * occupied_bandwidth(radio) * window * oversampling)
    check_export(out, samples)
    if samples > _MAX_SAMPLES:
        raise InputError(f"{receivers}: the CIRs would take {samples / 2**26:,.1f} GiB; use fewer receivers")

    scene = load_scene(plan, units=units, up=up, height=height, layers=layers)
    for warning in scene.warnings:
        warn(warning)
    with naming(plan):
        check_inside(scene, np.array([position]), "--source")
    tracer = LinkTracer(
        scene,
        position,
        max_order=order,
        max_transmissions=transmissions,
        max_diffractions=diffractions,
        solid_walls=solid_walls,
        min_reflector_m=min_reflector,
    )
    channels = tracer.channels(nodes, radio)
    clock_keys = derive(seed_keys(seed, np.arange(len(nodes))), "clock")
    offset_s = max_clock_offset * (2 * uniforms(clock_keys, 1)[:, 0] - 1)
    signals = synthesize(channels, radio, recording, clock_offset_s=offset_s, seed=seed)
    export_signals(out, signals, channels, radio, clock_offset_s=offset_s, oversampling=oversampling)
    say(f"Wrote the signals and true paths of {counted(len(nodes), 'receiver')} to {out}.")
