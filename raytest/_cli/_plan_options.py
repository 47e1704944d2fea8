"""The parameters of every command that takes a PLAN."""

from typing import Annotated

import typer

_PANEL = "Reading the plan"

Plan = Annotated[
    str,
    typer.Argument(
        metavar="PLAN",
        help="A shipped environment, or a file: TOML, DXF, GeoJSON, PyLayers, OBJ, STL, PLY, glTF, GLB, "
        "Sionna XML.",
        show_default=False,
    ),
]
Units = Annotated[
    str | None,
    typer.Option(metavar="m|cm|mm|in|ft", help="The file's unit of length.", rich_help_panel=_PANEL),
]
Up = Annotated[
    str | None, typer.Option(metavar="y|z", help="The axis that points up in a mesh.", rich_help_panel=_PANEL)
]
Height = Annotated[
    float | None,
    typer.Option(metavar="METRES", help="The ceiling height of a 2D plan.", rich_help_panel=_PANEL),
]
Layers = Annotated[
    list[str] | None,
    typer.Option(
        metavar="GLOB",
        help="The layers, feature types or objects to read, such as '*WALL*'. May be repeated.",
        rich_help_panel=_PANEL,
    ),
]
