"""`raytest view`."""

import threading
import webbrowser
from typing import Annotated

import typer

from raytest._cli import plan_options
from raytest._cli.console import notify, say


def view(
    target: Annotated[
        str,
        typer.Argument(
            help="A building's or a campaign's file, a run folder, or a name from `raytest list`."
        ),
    ],
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 picks a free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    units: plan_options.Units = None,
    up: plan_options.Up = None,
    height: plan_options.Height = None,
    layers: plan_options.Layers = None,
    level: plan_options.Level = None,
    materials: plan_options.Materials = None,
    inside: plan_options.Inside = None,
) -> None:
    """Open a live view in the browser: drag the nodes, and watch the paths and the estimates follow."""
    from raytest.view import address_of, listen, open_target, serve

    options = plan_options.given(
        materials, inside, units=units, up=up, height=height, layers=layers, level=level
    )
    with listen(port) as listener:
        opened, address = open_target(target, options), address_of(listener)
        say(address)
        notify("Press Ctrl+C to stop.", "dim")
        if not no_browser:
            # A browser in the terminal would not return until it has the page.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        serve(opened, listener)
