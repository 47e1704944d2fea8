"""Settings that mend any campaign: enough observers, and trees that are not refused."""

from typing import Any

from raytest._core.arrays import FloatArray
from raytest.campaign.config.settings import MAX_OBSERVERS, Campaign, Tracing
from raytest.campaign.first_run.coverage import Sight, cover
from raytest.campaign.first_run.effort import affordable, least_mirror_m
from raytest.scene import Scene, place_observers


def more_observers(scene: Scene, present: int, settings: Campaign) -> dict[str, Any]:
    """By dotted key, those that differ from `settings`. The tracing is lowered only where it must be."""
    count = min(max(len(cover(scene, Sight(scene), MAX_OBSERVERS).observers), 2 * present), MAX_OBSERVERS)
    changes: dict[str, Any] = {"observers": count} if count > present else {}
    old = settings.tracing
    new = _fitting(scene, place_observers(scene, count), settings, through_walls=True)
    if new.max_transmissions > old.max_transmissions:
        changes["tracing.max_transmissions"] = new.max_transmissions
        if new.max_order < old.max_order:
            changes["tracing.max_order"] = new.max_order
        if new.min_reflector_m > old.min_reflector_m:
            changes["tracing.min_reflector_m"] = new.min_reflector_m
    return changes


def less_tracing(scene: Scene, observers: FloatArray, settings: Campaign) -> dict[str, Any]:
    """By dotted key, the limits to change so that the trees of all these observers fit."""
    old = settings.tracing
    new = _fitting(scene, observers, settings, through_walls=old.max_transmissions > 0)
    keys = [key for key in ("max_order", "max_transmissions") if getattr(new, key) < getattr(old, key)]
    keys += ["min_reflector_m"] * (new.min_reflector_m > old.min_reflector_m)
    return {f"tracing.{key}": getattr(new, key) for key in keys}


def as_flags(changes: dict[str, Any]) -> str:
    return " ".join(f"--set {key}={value}" for key, value in changes.items())


def _fitting(scene: Scene, observers: FloatArray, settings: Campaign, *, through_walls: bool) -> Tracing:
    old = settings.tracing
    least_m = old.min_reflector_m or (
        0 if old.max_diffractions else least_mirror_m(scene, settings.radio.carrier_hz)
    )
    # The run may take some minutes, so it gets more than a first run. Each tree is still well below refusal.
    return affordable(
        scene,
        observers,
        through_walls=through_walls,
        solid=old.solid_walls,
        min_reflector_m=least_m,
        patience=4,
    ).tracing
