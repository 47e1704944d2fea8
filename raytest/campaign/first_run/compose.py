"""From a building to a campaign that is ready to run, and to its file."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from raytest._core.errors import InputError
from raytest._core.shipped import shipped_files
from raytest.campaign.config.load import FILE_KEYS, LoadedCampaign, load_campaign
from raytest.campaign.config.settings import Tracing
from raytest.campaign.config.sweep import flatten, with_changes
from raytest.campaign.first_run.choices import Choice, choose
from raytest.campaign.first_run.commented import commented_toml
from raytest.campaign.first_run.effort import least_mirror_m
from raytest.campaign.first_run.recognise import SOURCE_KEYS
from raytest.channel import Radio
from raytest.scene import Scene, load_scene

_HEADING = (
    "raytest chose these settings to suit the building. Edit them, and run this file into a new folder: "
    "raytest run FILE --out DIR. The manual's page on campaign settings has every key."
)


class FirstRun(NamedTuple):
    loaded: LoadedCampaign
    choices: list[Choice]
    text: str
    """The campaign's file"""


def compose_first_run(building: str, options: Mapping[str, Any], changes: Mapping[str, Any]) -> FirstRun:
    """`options` are those of `load_scene`. `changes` have dotted keys, and win over the choices."""
    for key in changes:
        if key.partition(".")[0] in SOURCE_KEYS:
            raise InputError(f"{key}: cannot be set, since the building {building} is the plan")
    changes = {
        key: _whole_path(value) if key in FILE_KEYS and isinstance(value, str) else value
        for key, value in flatten(changes).items()
    }
    scene = load_scene(building, **options)
    file = building if building in shipped_files("environments") else _whole_path(building)
    settings: dict[str, Any] = {
        "name": Path(building).stem,
        "description": "A first run, with settings that raytest chose to suit the building",
        "plan": {"file": file, **options},
    }
    choices = choose(scene, _min_reflector_m(scene, changes))
    for choice in choices:
        settings = with_changes(settings, choice.settings)
    choices = [_overruled(choice, changes) for choice in choices]
    comments = {".".join(next(iter(each.settings)).split(".")[:2]): each.words for each in choices}
    text = commented_toml(_HEADING, with_changes(settings, changes), comments)
    # From the text, so that the file cannot differ from what runs.
    return FirstRun(load_campaign(tomllib.loads(text), scene=scene), choices, text)


def _min_reflector_m(scene: Scene, changes: Mapping[str, Any]) -> float:
    """From the wavelength, unless the changes settle it. Loading will say what is wrong with bad ones."""
    try:
        given = with_changes({"radio": {}, "tracing": {}}, changes)
        radio, tracing = Radio(**given["radio"]), Tracing(**given["tracing"])
    except (InputError, TypeError, ValueError):
        return least_mirror_m(scene, Radio().carrier_hz)
    if tracing.max_diffractions or "tracing.min_reflector_m" in changes:
        return tracing.min_reflector_m
    return least_mirror_m(scene, radio.carrier_hz)


def _whole_path(name: str) -> str:
    """So that the campaign's file may be copied anywhere."""
    return os.path.abspath(os.path.expanduser(name))  # noqa: PTH100, PTH111


def _overruled(choice: Choice, changes: Mapping[str, Any]) -> Choice:
    """A reason for a value that is no longer used would mislead."""
    keys = {*choice.settings, *["pairs.total"] * ("pairs.count" in choice.settings)}
    if keys.isdisjoint(changes):
        return choice
    return choice._replace(words=f"As you set it: {', '.join(sorted(keys & set(changes)))}.")
