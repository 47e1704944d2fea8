"""`raytest scene`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.table import Table

from raytest._cli import plan_options
from raytest._cli.console import notify, results, warn
from raytest._cli.output import check_figure_name
from raytest._core.errors import InputError

_MOST_LAYERS_SHOWN = 40


def scene(
    plan: plan_options.Plan,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    draw: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the plan: PNG, SVG or PDF.")] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a 2D plan out as a new TOML file, to edit.")
    ] = None,
    units: plan_options.Units = None,
    up: plan_options.Up = None,
    height: plan_options.Height = None,
    layers: plan_options.Layers = None,
    level: plan_options.Level = None,
    materials: plan_options.Materials = None,
    inside: plan_options.Inside = None,
) -> None:
    """Say what a plan or a mesh holds, draw it, or turn it into an editable plan."""
    from raytest.scene import describe, read_scene, save_drawing, save_plan

    if draw:
        check_figure_name("--draw", draw)
    if export and export.suffix.lower() != ".toml":
        raise InputError(f"--export {export}: the name must end in .toml.")
    if export and export.exists():
        raise InputError(
            f"--export {export}: the file exists, and may hold edits. Remove it or choose another name."
        )
    options = plan_options.given(
        materials, inside, units=units, up=up, height=height, layers=layers, level=level
    )
    loaded, reading = read_scene(plan, **options)
    if export and reading.plan is None:
        raise InputError(f"--export: {plan} is a 3D mesh, which a TOML plan cannot hold. Use it as it is.")
    facts = describe(loaded, reading)
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        _show(facts)
    for warning in loaded.warnings:
        warn(_masked(warning))
    if draw:
        save_drawing(loaded, facts["observers"], draw)
        notify(f"Drew {draw}")
    if export and reading.plan:
        save_plan(reading.plan, export)
        notify(f"Wrote {export}")


def _show(facts: dict[str, Any]) -> None:
    point = "({:.2f}, {:.2f}, {:.2f})".format
    observers = "  ".join(point(*observer) for observer in facts["observers"])
    size = " × ".join(f"{side:.2f}" for side in facts["size_m"])
    rows = {
        "Scene": [f"{facts['name']} ({facts['format']}, unit: {facts['units']}, {facts['up']} up)"],
        "Size": [f"{size} m, from {point(*facts['lowest_corner_m'])}"],
        "Storey": [f"z = {facts['floor_z_m']:.2f} to {facts['ceiling_z_m']:.2f} m"],
        "Free area": [f"{facts['free_area_m2']:,.1f} m² of {facts['floor_area_m2']:,.1f} m²"],
        "Surfaces": [f"{facts['facets']:,} facets from {facts['triangles']:,} triangles"],
        "Materials": _material_lines(facts["materials"]),
        "Layers read": _layer_lines(facts["layers"], read=True),
        "Left out": _layer_lines(facts["layers"], read=False),
        "Observers": [observers + ", placed automatically" * facts["observers_placed"]] if observers else [],
        "Notes": facts["notes"],
    }
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, lines in rows.items():
        if lines:
            table.add_row(label, "\n".join(map(_masked, lines)))
    results.print(table)


def _material_lines(materials: list[dict[str, Any]]) -> list[str]:
    lines = []
    for name in dict.fromkeys(material["name"] for material in materials):
        slabs = [material for material in materials if material["name"] == name]
        thinnest, thickest = (100 * pick(slab["thickness_m"] for slab in slabs) for pick in (min, max))
        thickness = f"{thinnest:.3g} to " * (thinnest < thickest) + f"{thickest:.3g} cm, " * (thickest > 0)
        lines.append(f"{name}: {thickness}{sum(slab['area_m2'] for slab in slabs):,.1f} m²")
    return lines


def _layer_lines(layers: list[dict[str, Any]], *, read: bool) -> list[str]:
    names = [layer["name"] for layer in layers if layer["read"] == read]
    more = f" and {len(names) - _MOST_LAYERS_SHOWN} more" * (len(names) > _MOST_LAYERS_SHOWN)
    return [", ".join(names[:_MOST_LAYERS_SHOWN]) + more] if names else []


def _masked(text: str) -> str:
    """Names come from the file, so a "?" stands for each character that could control the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
