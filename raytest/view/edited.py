"""An edited pair as a campaign of its own. The view computes this campaign, and saves the very same."""

from typing import Any, NamedTuple

import numpy as np

from raytest._core.errors import InputError
from raytest._core.words import did_you_mean
from raytest.campaign import (
    STORED_SUFFIX,
    Campaign,
    Replay,
    check_inside,
    filled_in,
    load_campaign,
    with_changes,
)
from raytest.estimators import PRESETS, is_users
from raytest.report import part_of, runs_users_code
from raytest.view.state import Edits
from raytest.view.target import replay_of

_REPLACED = {"name", "description", "plan", "observers", "placements", "pairs", "methods", "sweep"}
_KEYS = {
    "bandwidth_hz": "radio.bandwidth_hz",
    "order": "tracing.max_order",
    "transmissions": "tracing.max_transmissions",
    "count": "selection.count",
    "seed": "seed",
}
_FALLBACK_METHOD = "robust"

OFFERED_METHODS = {name: each.about for name, each in PRESETS.items() if each.role != "guess"}
"""A guess knows the campaign's distances. With a single pair, it would know the answer."""


class EditedPair(NamedTuple):
    content: dict[str, Any]
    """Of a campaign's file, whose last pair is this one"""
    notes: list[str]
    """What had to be changed beside the edits"""


def edit_pair(base: Replay, edits: Edits) -> EditedPair:
    """The pair keeps its number and its building's name, and so its noise."""
    if base.scene is None:
        raise InputError("this pair has no building, so it can be replayed, but not edited or saved")
    a, b = edits.a or base.a.tolist(), edits.b or base.b.tolist()
    check_inside(base.scene, np.array([a, b]), "node {}", np.array(["A", "B"]))
    changes, notes = _for_a_lone_pair(base.settings)
    changes |= {key: value for name, key in _KEYS.items() if (value := getattr(edits, name)) is not None}
    if edits.channel is not None:
        changes["radio.diffuse"] = {"preset": edits.channel}
    if edits.device is not None:
        changes["device"] = {"preset": edits.device}
    if edits.rule is not None:
        changes |= {"selection.rule": edits.rule, "selection.options": {}}
    selection = base.settings.selection.model_copy(update={"rule": "strongest"})
    methods, left_out = _methods(base.settings.model_copy(update={"selection": selection}), edits.methods)
    if left_out:
        notes.append(
            f"Left out: {', '.join(left_out)}. An edited pair has no user code, guess or trajectory."
        )
    content = {
        "name": "view",
        "plan": {"file": base.plan + STORED_SUFFIX},
        "observers": list(map(list, edits.observers or base.observers.tolist())),
        "methods": methods,
        "pairs": {"layout": "trajectory", "anchor": list(a), "points": [list(b)], "total": base.draw + 1},
    }
    return EditedPair(content | with_changes(_own_tables(base.settings), changes), notes)


def replay_edited(base: Replay, edited: EditedPair) -> Replay:
    return replay_of(load_campaign(edited.content, scene=base.scene, import_code=False), base.draw, 0)


def _own_tables(settings: Campaign) -> dict[str, Any]:
    """Keys that a preset filled in stay out, so that they still follow it."""
    plain = {
        name
        for name, field in Campaign.model_fields.items()
        if getattr(settings, name) == field.get_default(call_default_factory=True)
    }
    return settings.model_dump(mode="json", exclude=_REPLACED | plain, exclude_unset=True, exclude_none=True)


def _for_a_lone_pair(settings: Campaign) -> tuple[dict[str, Any], list[str]]:
    changes: dict[str, Any] = {}
    notes = []
    if settings.receiver.directions == "trajectory":
        changes["receiver.directions"] = "measured"
        notes.append("An edited pair has no trajectory, so its directions are measured.")
    if settings.selection.rule == "persistent" or is_users(settings.selection.rule):
        changes["selection"] = {"rule": "strongest", "count": settings.selection.count}
        notes.append(f"An edited pair cannot use the selection '{settings.selection.rule}'.")
    return changes, notes


def _methods(settings: Campaign, wanted: tuple[str, ...] | None) -> tuple[list[Any], list[str]]:
    """The tables of the wanted methods, and the names of the campaign's own that cannot run here."""
    known: dict[str, Any] = {name: name for name in OFFERED_METHODS}
    left_out = []
    for given, method in zip(settings.methods, filled_in(settings).values(), strict=True):
        needs_trajectory = given.selection is not None and given.selection.rule == "persistent"
        if runs_users_code(method) or part_of(method) == "guess" or needs_trajectory:
            left_out.append(given.name)
            known.pop(given.name, None)
        else:
            table = given.model_dump(mode="json", exclude_defaults=True)
            known[given.name] = table if len(table) > 1 else given.name
    for name in wanted or ():
        if name not in known and name not in left_out:
            raise InputError(f"methods: unknown method '{name}'; {did_you_mean(name, known)}")
    names = dict.fromkeys(wanted or (method.name for method in settings.methods))
    return [known[name] for name in names if name in known] or [_FALLBACK_METHOD], left_out
