"""The channel and the device of a sweep point, in the few words that must go with any finding."""

from typing import Any

from raytest._core.constants import SPEED_OF_LIGHT
from raytest.campaign import Campaign, flatten
from raytest.report.text import assignments, number, setting

_ROUTES = {"exact": "exact paths", "error_model": "error model", "waveform": "waveforms"}
_MOST_CHANGES = 3


def channel_words(settings: Campaign) -> str:
    """Such as "office diffuse multipath, 2 GHz, error model"."""
    if settings.measured is not None:
        speed_m_s = settings.measured.speed_m_s
        return "measured" + f", at {number(speed_m_s, 6)} m/s" * (speed_m_s != SPEED_OF_LIGHT)
    if settings.receiver.route == "fitted":
        return "fitted to a measurement"
    radio = settings.radio
    diffuse = f"{radio.diffuse.preset} diffuse multipath{_changes(radio.diffuse)}"
    words = [
        *(["statistical"] if settings.statistical else []),
        diffuse if radio.diffuse.enabled else "no diffuse multipath",
        setting("_hz", radio.bandwidth_hz),
        _ROUTES[settings.receiver.route],
    ]
    return ", ".join(words)


def device_words(settings: Campaign) -> str:
    """Such as "three_antennas (heading = unknown)"."""
    if settings.measured is not None:
        return "as measured" + ", heading unknown" * (settings.measured.heading == "unknown")
    if settings.receiver.route == "fitted" and settings.receiver.directions == "measured":
        return "as fitted" + ", heading unknown" * (settings.device.heading == "unknown")
    directions = {"none": ", directions withheld", "trajectory": ", directions from the trajectory"}
    return (
        settings.device.preset + _changes(settings.device) + directions.get(settings.receiver.directions, "")
    )


def _changes(table: Any) -> str:
    """The keys that differ from the table's preset, whose name alone would then mislead."""
    given, preset = (
        flatten(each.model_dump(mode="json", exclude_none=True))
        for each in (table, type(table)(preset=table.preset))
    )
    # The observers' table repeats what it takes from the nodes'.
    usual = preset | {f"observers.{key}": value for key, value in given.items()}
    changed = assignments({key: value for key, value in given.items() if value != usual.get(key)})
    if len(changed) > _MOST_CHANGES:
        changed[_MOST_CHANGES:] = [f"{len(changed) - _MOST_CHANGES} more"]
    return f" ({', '.join(changed)})" if changed else ""
