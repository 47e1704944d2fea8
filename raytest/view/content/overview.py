"""What the page must know of its target before it asks for a pair."""

from typing import Any, get_args

from raytest.report import assignments
from raytest.view.edited import OFFERED_METHODS
from raytest.view.state import MOST_ORDER, MOST_SHOWN, MOST_TRANSMISSIONS, ChannelName, DeviceName, RuleName
from raytest.view.target import Target

_BANDWIDTHS_HZ = (0.1e9, 0.25e9, 0.5e9, 1e9, 2e9, 3e9, 5e9)
_COUNTS = (2, 3, 4, 6, 8, 12, 16, 24, 32)


def overview_of(target: Target) -> dict[str, Any]:
    campaign, run = target.campaign, target.run
    return {
        "kind": target.kind,
        "name": campaign.name,
        "source": "plan" if target.scenes else "measured" if campaign.measured else "statistical",
        "pairs": target.pairs,
        "pairs_done": run and run.pairs_done,
        "points": [", ".join(assignments(point)) for point in target.points],
        "accuracy_m": campaign.report.accuracy_m,
        "probability": campaign.report.probability,
        "opening": target.opening.model_dump(exclude_none=True),
        "most_shown": MOST_SHOWN,
        "methods": OFFERED_METHODS,
        "choices": {
            "bandwidth_hz": _BANDWIDTHS_HZ,
            "channel": get_args(ChannelName),
            "device": get_args(DeviceName),
            "order": list(range(MOST_ORDER + 1)),
            "transmissions": list(range(MOST_TRANSMISSIONS + 1)),
            "rule": get_args(RuleName),
            "count": _COUNTS,
        },
    }
