"""The causes of error that a campaign's settings can switch off, one at a time or all together."""

from typing import Any

from raytest.campaign.config.settings import Campaign
from raytest.receiver import Device, Stress, is_dense

PARTS_OF_RECEIVER = ("noise", "threshold", "merging")
REMOVALS = (*PARTS_OF_RECEIVER, "receiver", "device", "stress", "clocks", "selection", "association", "pwa")
"""The last four change a method, and not what its nodes observe."""


def removal_column(cause: str) -> str:
    return f"error_without_{cause}_m"


def idealised(settings: Campaign) -> Campaign:
    """The same pairs and clock offsets, with a perfect receiver and the ideal device."""
    directions = "none" if settings.receiver.directions == "none" else "measured"
    exact = _changed(settings, "receiver", route="exact", directions=directions)
    return exact.model_copy(update={"stress": Stress(), "device": Device()})


def without_each_cause(settings: Campaign) -> dict[str, Campaign]:
    """The settings with one cause switched off, for each that they have."""
    without, model = {}, settings.error_model
    if settings.receiver.route == "error_model":
        if model.direction_std_deg or (model.delay_std_scale and model.delay_std_s != 0):
            without["noise"] = _changed(settings, "error_model", delay_std_scale=0.0, direction_std_deg=0.0)
        # Without its threshold, the model of dense multipath would give way to one with other errors.
        if model.threshold_db != "off" and not is_dense(model, settings.radio):
            without["threshold"] = _changed(settings, "error_model", threshold_db="off")
        if model.merge:
            without["merging"] = _changed(settings, "error_model", merge=False)
    if settings.receiver.route != "exact":
        without["receiver"] = _changed(settings, "receiver", route="exact")
    if not settings.device.is_ideal:
        without["device"] = settings.model_copy(update={"device": Device()})
    if settings.stress.aliens or settings.stress.drop_share or settings.stress.rotation_deg:
        without["stress"] = settings.model_copy(update={"stress": Stress()})
    return without


def _changed(settings: Campaign, table: str, **values: Any) -> Campaign:
    return settings.model_copy(update={table: getattr(settings, table).model_copy(update=values)})
