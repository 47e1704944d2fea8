"""A testbed for UWB localization from multipath components.

The names here cover a whole campaign. Each stage has more in its own package, such as `raytest.estimators`.
Anything that is not in an `__all__` is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest import (
        association,
        campaign,
        channel,
        estimators,
        paper,
        plots,
        receiver,
        report,
        scene,
        tracing,
    )
    from raytest._core.constants import SPEED_OF_LIGHT
    from raytest._core.errors import InputError, InputWarning
    from raytest._running import run_campaign
    from raytest.campaign import Run, open_run, simulate
    from raytest.channel import Radio, path_gains
    from raytest.scene import load_scene
    from raytest.tracing import trace

__all__ = [
    "SPEED_OF_LIGHT",
    "InputError",
    "InputWarning",
    "Radio",
    "Run",
    "load_scene",
    "open_run",
    "path_gains",
    "run_campaign",
    "simulate",
    "trace",
]

_find, __dir__ = door(__name__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("raytest")
    return _find(name)
