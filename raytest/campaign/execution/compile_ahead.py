"""Compiling on a second core.

A process compiles one kernel at a time. While a first run compiles the tracer, another process fills the
cache from the pipeline's far end, by running the campaign's methods in reverse on one statistical pair.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.config.methods import filled_in
from raytest.estimators import ESTIMATORS, is_users

_SCRIPT = "import json, sys, raytest; raytest.simulate(json.loads(sys.argv[1]), workers=1)"


@contextmanager
def compiling_ahead(loaded: LoadedCampaign) -> Iterator[None]:
    """If the other process fails, nothing is lost: this one compiles what it does not find."""
    methods = [
        method.model_dump(include={"name", "association", "estimator"})
        for method in filled_in(loaded.points[0]).values()
        if not is_users(method.association) and not is_users(method.estimator)
        if not ESTIMATORS[method.estimator or ""].needs_a_plan
    ]
    campaign = {"statistical": {}, "pairs": {"total": 1}, "methods": methods[::-1]}
    # -P keeps files in the current folder from standing in for modules.
    command = [sys.executable, "-P", "-c", _SCRIPT, json.dumps(campaign)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()
