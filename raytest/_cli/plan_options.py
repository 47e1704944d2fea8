"""The parameters that the commands which take a PLAN have in common."""

import math
import re
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from raytest._core.errors import InputError

_reading = partial(typer.Option, rich_help_panel="Reading the plan")

Plan = Annotated[
    str,
    typer.Argument(
        metavar="PLAN",
        help="A shipped environment, or a file: TOML, DXF, GeoJSON, PyLayers, OBJ, STL, PLY, glTF, GLB, "
        "Sionna XML, IFC, a ROS map's YAML.",
        show_default=False,
    ),
]
Units = Annotated[str | None, _reading(metavar="m|cm|mm|in|ft", help="The file's unit of length.")]
Up = Annotated[str | None, _reading(metavar="y|z", help="The axis that points up in a mesh.")]
Height = Annotated[float | None, _reading(metavar="METRES", help="The ceiling height of a 2D plan.")]
Layers = Annotated[
    list[str] | None,
    _reading(
        metavar="GLOB",
        help="The layers, feature types or objects to read, such as '*WALL*'. May be repeated.",
    ),
]
Level = Annotated[str | None, _reading(metavar="NAME", help="The storey, where the file has several.")]
Materials = Annotated[
    list[str] | None,
    _reading(
        "--material",
        metavar="GLOB=MATERIAL",
        help="The material of layers or objects, such as '*WALL*=brick'. May be repeated.",
    ),
]
Inside = Annotated[
    list[str] | None,
    _reading(metavar="X,Y", help="A point that is indoors, in metres as --draw shows them. May be repeated."),
]

Source = Annotated[str, typer.Option(metavar="X,Y,Z", help="The source, in metres.")]
Receivers = Annotated[Path, typer.Option(metavar="FILE", help="CSV, Parquet or a spreadsheet with x, y, z.")]
Order = Annotated[int, typer.Option(metavar="N", min=0, max=100, help="Most reflections on a path.")]
Transmissions = Annotated[
    int, typer.Option(metavar="N", min=0, max=100, help="Most surfaces that a path passes through.")
]


def material_rules(flags: list[str] | None) -> dict[str, str]:
    """The `materials` of `load_scene`, from --material flags."""
    rules = {}
    for flag in flags or []:
        pattern, equals, material = flag.rpartition("=")
        rules[pattern.strip() if equals else "*"] = material
        if not material.strip():
            raise InputError(f"--material {flag!r}: write it as GLOB=MATERIAL, such as '*WALL*=brick'.")
    return rules


SolidWalls = Annotated[
    bool, typer.Option("--solid-walls", help="Walls reflect at their faces, and delay what passes through.")
]

MinReflector = Annotated[
    float,
    typer.Option(
        "--min-reflector", metavar="METRES", min=0, help="Smaller flat surfaces block, and do not mirror."
    ),
]

Diffractions = Annotated[
    int,
    typer.Option(
        metavar="0|1", min=0, max=1, help="1 adds paths that bend round one edge, which counts as one order."
    ),
]


def source_point(text: str) -> list[float]:
    if len(values := _numbers(text)) != 3:
        raise InputError(f"--source: '{text}' is not three numbers X,Y,Z in metres, as in --source=8.5,5,1")
    return values


def inside_points(flags: list[str] | None) -> list[list[float]]:
    """The `inside` of `load_scene`, from --inside flags."""
    for text in flags or []:
        if len(_numbers(text)) != 2:
            raise InputError(f"--inside: '{text}' is not two numbers X,Y in metres, as in --inside=8.5,5")
    return [_numbers(text) for text in flags or []]


def given(materials: list[str] | None, inside: list[str] | None, **others: Any) -> dict[str, Any]:
    """The options of `load_scene` whose flags were given."""
    options = others | {"materials": material_rules(materials), "inside": inside_points(inside)}
    return {key: value for key, value in options.items() if value not in (None, [], {})}


def _numbers(text: str) -> list[float]:
    try:
        values = [float(part) for part in re.split(r"\s*[,;]\s*|\s+", text.strip("()[] "))]
    except ValueError:
        return []
    return values if all(map(math.isfinite, values)) else []
