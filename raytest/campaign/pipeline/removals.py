"""The causes of error that the budget removes, and the settings without them."""

from typing import Any

from raytest.campaign.config.settings import Campaign
from raytest.receiver import Device, Stress

REMOVALS = ("receiver", "device", "stress", "trajectory", "clocks", "selection", "association", "pwa")
"""The first four change what the nodes observe, and the others change a method."""


def removal_column(cause: str) -> str:
    return f"error_without_{cause}_m"


def idealised(settings: Campaign) -> Campaign:
    """The same pairs and clock offsets, with a perfect receiver, the ideal device and no stress."""
    directions = "none" if settings.receiver.directions == "none" else "measured"
    exact = _with_receiver(settings, route="exact", directions=directions)
    return exact.model_copy(update={"stress": Stress(), "device": Device()})


def without_each_cause(settings: Campaign) -> dict[str, Campaign]:
    """The settings with one cause switched off, for each that they have."""
    without = {}
    if settings.receiver.route != "exact":
        without["receiver"] = _with_receiver(settings, route="exact")
    if not settings.device.is_ideal:
        without["device"] = settings.model_copy(update={"device": Device()})
    if settings.stress.aliens or settings.stress.drop_share or settings.stress.rotation_deg:
        without["stress"] = settings.model_copy(update={"stress": Stress()})
    if settings.receiver.directions == "trajectory":
        without["trajectory"] = _with_receiver(settings, directions="measured")
    return without


def _with_receiver(settings: Campaign, **values: Any) -> Campaign:
    return settings.model_copy(update={"receiver": settings.receiver.model_copy(update=values)})
