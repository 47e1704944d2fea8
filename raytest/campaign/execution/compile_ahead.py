"""Compiling on a second core.

A process compiles one kernel at a time. While a first run works forwards from the tracer, another process
fills the cache backwards from the report, by running the built-in methods on one statistical pair. It sees
none of the user's code or files. If it fails, nothing is lost: the run compiles what it does not find.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from raytest._core.compile_events import when_compiling
from raytest._core.doors import PACKAGE
from raytest._core.kernel_cache import cache_folder
from raytest._core.random import seed_keys
from raytest._core.threads import thread_count
from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.config.methods import filled_in
from raytest.campaign.execution.execute import simulate
from raytest.channel import PAPER_RADIO, Statistical, channel_statistics, statistical_channels
from raytest.estimators import ESTIMATORS, is_users

# It takes this very copy of raytest, and nothing else from that folder.
_SCRIPT = f"""import sys
sys.path.insert(0, sys.argv[1])
import raytest
del sys.path[0]
from {__name__} import end_with_parent, fill_cache
end_with_parent()
fill_cache(sys.argv[2])
"""


@contextmanager
def compiling_ahead(loaded: LoadedCampaign, workers: int | None) -> Iterator[None]:
    """The other process starts when a kernel is first missed, and ends with the block."""
    tried = False

    def start() -> None:
        nonlocal tried
        if tried:
            return
        tried = True
        # -P keeps files in the current folder from standing in for modules.
        command = [sys.executable, "-P", "-c", _SCRIPT, str(PACKAGE.parent), json.dumps(_methods(loaded))]
        environment = os.environ | {"RAYTEST_CACHE_DIR": str(cache_folder()), "OPENBLAS_NUM_THREADS": "1"}
        hidden = subprocess.DEVNULL
        with suppress(OSError):
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=hidden, stderr=hidden, env=environment
            )
            stack.enter_context(process)
            stack.callback(process.kill)

    with ExitStack() as stack:
        # In a frozen application, `sys.executable` is that application.
        has_python = sys.executable and not getattr(sys, "frozen", False)
        if min(thread_count(workers), thread_count(None)) > 1 and has_python and cache_folder():
            with when_compiling(start):
                yield
        else:
            yield


def fill_cache(methods_json: str) -> None:
    """The other process's work."""
    one_pair = np.ones((1, 3)), seed_keys(0, np.arange(1))
    channel_statistics(statistical_channels(Statistical(), PAPER_RADIO, *one_pair)[0])
    for method in reversed(json.loads(methods_json)):
        # The error budget runs each method on exact MPCs too.
        for route in ("exact", "error_model"):
            campaign = {"statistical": {}, "pairs": {"total": 1}, "receiver": {"route": route}}
            simulate(campaign | {"methods": [method]}, workers=1)


def end_with_parent() -> None:
    """The standard input is a pipe, which closes however the parent ends."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _methods(loaded: LoadedCampaign) -> list[dict[str, Any]]:
    return [
        method.model_dump(include={"name", "association", "estimator"})
        for method in filled_in(loaded.points[0]).values()
        if not is_users(method.association) and not is_users(method.estimator)
        if not ESTIMATORS[method.estimator or ""].needs_a_plan
    ]
