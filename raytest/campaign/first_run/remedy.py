"""The settings that give any campaign's building enough observers."""

from typing import Any

from raytest.campaign.config.settings import MAX_OBSERVERS, Campaign
from raytest.campaign.first_run.coverage import Sight, cover
from raytest.campaign.first_run.effort import affordable
from raytest.scene import Scene, place_observers

_SAMPLED_OBSERVERS = 8


def more_observers(scene: Scene, present: int, settings: Campaign) -> dict[str, Any]:
    """By dotted key, those that differ from `settings`. The tracing is lowered only where it must be."""
    count = min(max(len(cover(scene, Sight(scene), MAX_OBSERVERS).observers), 2 * present), MAX_OBSERVERS)
    changes: dict[str, Any] = {"observers": count} if count > present else {}
    # A budget for fewer trees lets a run take some minutes, and still keeps each tree from being refused.
    observers = place_observers(scene, count)[:_SAMPLED_OBSERVERS]
    old = settings.tracing
    new = affordable(scene, observers, through_walls=True, solid=old.solid_walls).tracing
    if new.max_transmissions > old.max_transmissions:
        changes["tracing.max_transmissions"] = new.max_transmissions
    if changes and new.max_order < old.max_order:
        changes["tracing.max_order"] = new.max_order
    return changes
