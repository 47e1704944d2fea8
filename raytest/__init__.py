"""A testbed for UWB localization from multipath components.

The names here cover a whole campaign. Each stage has more in its own package, such as `raytest.estimators`.
Anything that is not in an `__all__` is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from raytest._constants import SPEED_OF_LIGHT
from raytest._errors import InputError, InputWarning

if TYPE_CHECKING:
    from raytest._running import run_campaign
    from raytest.campaign._execute import simulate
    from raytest.campaign._run import Run, open_run
    from raytest.channel._gains import path_gains
    from raytest.channel._radio import Radio
    from raytest.scene._load import load_scene
    from raytest.tracing._trace import trace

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

# Imported on first use, so that `import raytest` and `raytest --help` are quick.
_HOMES = {
    "Radio": "channel._radio",
    "Run": "campaign._run",
    "load_scene": "scene._load",
    "open_run": "campaign._run",
    "path_gains": "channel._gains",
    "run_campaign": "_running",
    "simulate": "campaign._execute",
    "trace": "tracing._trace",
}
_STAGES = ("scene", "tracing", "channel", "receiver", "association", "estimators", "report", "paper")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"raytest.{_HOMES[name]}"), name)
    if name in _STAGES:
        return importlib.import_module(f"raytest.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("raytest")
    raise AttributeError(f"module 'raytest' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, *_STAGES]
