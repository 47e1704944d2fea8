"""Which settings mean something for measurements, and the defaults that suit the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from raytest._core.errors import InputError
from raytest.campaign.config.methods import filled_in
from raytest.campaign.config.settings import Campaign
from raytest.campaign.config.sweep import flatten
from raytest.campaign.measured.measurements import Measurements
from raytest.receiver import Mpcs

SIMULATION_TABLES = ("tracing", "radio", "device", "clutter", "receiver", "error_model", "waveform", "fitted")
TWIN_TABLES = ("tracing", "radio")
_SWEPT = ("seed", "methods", "selection", "stress", "clock.mode", "measured.heading")
_INSTEAD = {
    "pairs": "any two nodes with a common observer are a pair; limit them with measured.max_distance_m",
    "observers": "the observers are those of the tables; give their positions as measured.observers",
    "placements": "the observers are those of the tables",
    "clock.max_offset_s": "the delays keep the offsets that they were measured with",
    "device.heading": "set measured.heading instead",
}
_BY_STRENGTH = ("strongest", "isolated", "common")


def refuse_unused(given: Mapping[str, Any], campaign: Campaign) -> None:
    """A setting that would change nothing is an error. `given` is the file's content."""
    assert campaign.measured is not None
    unused = dict(_INSTEAD)
    for name in SIMULATION_TABLES:
        if campaign.measured.plan is None or name not in TWIN_TABLES:
            unused[name] = "it describes a simulation"
    for key in flatten(given):
        for name, reason in unused.items():
            if _is_within(key, name) and key != "pairs.total":
                raise InputError(f"{key}: has no meaning with [measured]: {reason}")
    for key in campaign.sweep:
        if not any(_is_within(key, name) for name in _SWEPT):
            raise InputError(f"sweep.{key}: cannot be swept with [measured]; these can: {', '.join(_SWEPT)}")


def suited_defaults(given: Mapping[str, Any], campaign: Campaign, data: Measurements) -> dict[str, Any]:
    """By dotted key, for those that the file leaves open."""
    assert campaign.measured is not None
    defaults: dict[str, Any] = {"methods": _methods(data, campaign.measured.heading == "known")}
    if not _has_strength(data.mpcs):
        defaults["selection.rule"] = "earliest"
    leaves = flatten(given)
    return {key: value for key, value in defaults.items() if key not in leaves}


def check_against_data(point: Campaign, data: Measurements) -> None:
    assert point.measured is not None
    for method in filled_in(point).values():
        rule = method.selection.rule if method.selection else ""
        if rule == "sinr" and data.mpcs.sinr is None:
            raise InputError('selection.rule: "sinr" needs the column sinr_db, which the MPCs do not have')
        if rule in _BY_STRENGTH and not _has_strength(data.mpcs):
            raise InputError(
                f'selection.rule: "{rule}" needs the column power_db, sinr_db or delay_std_s, which the MPCs '
                'do not have; "earliest" and "all" need none'
            )
    turned = point.measured.heading == "known" and data.heading_rad is not None and data.heading_rad.any()
    if turned and data.mpcs.direction is not None and np.diff(np.isnan(data.mpcs.direction[:, :2])).any():
        raise InputError(
            "measured.heading: with only one of dir_x and dir_y, directions cannot be turned by the nodes' "
            'heading_deg; set heading = "unknown"'
        )


def _methods(data: Measurements, heading_known: bool) -> list[dict[str, Any]]:
    mpcs, labelled = data.mpcs, data.has_path_ids
    whole = mpcs.direction is not None and bool(np.isfinite(mpcs.direction).all(axis=1).any())
    azimuths_only = mpcs.direction is None and mpcs.azimuth_rad is not None
    positions = ["dd"] * labelled + ["ddn", "ransac"] if heading_known and (whole or azimuths_only) else []
    positions += ["robust"] * (mpcs.direction is not None or azimuths_only)
    planar = not (whole and data.has_heights)
    return [
        *({"name": name} for name in ["mvue"] * labelled + ["sort", "robust_distance"]),
        *({"name": name, "planar": planar} for name in positions),
    ]


def _has_strength(mpcs: Mpcs) -> bool:
    return any(column is not None for column in (mpcs.amplitude, mpcs.sinr, mpcs.delay_std_s))


def _is_within(key: str, table: str) -> bool:
    return key == table or key.startswith(f"{table}.")
