"""What the view was opened on: a plan, a campaign or a run. Each has numbered pairs to start from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Literal

from raytest._core.errors import InputError
from raytest._core.shipped import shipped_files
from raytest.campaign import (
    MANIFEST,
    Campaign,
    LoadedCampaign,
    Measurements,
    Plan,
    Replay,
    Run,
    compose_first_run,
    is_building,
    load_campaign,
    open_run,
    sweep_points,
)
from raytest.scene import Scene, load_scene, scene_digest
from raytest.view.opening import opening_edits, opening_pair
from raytest.view.state import ViewState

_PLAN_SETTINGS = {"observers": 3, "methods": ["robust", "ransac", "ddn", "dd", "robust_distance", "mvue"]}
_KEPT_PAIRS = 8


@dataclass(frozen=True, eq=False)
class Target:
    kind: Literal["plan", "campaign", "run"]
    campaign: Campaign
    pairs: int
    scenes: Mapping[str, Scene]
    measurements: Measurements | None
    replay: Callable[[int, int], Replay]
    """By pair and point of the sweep"""
    plan_table: Callable[[str], dict[str, Any] | None]
    """How a campaign that lies anywhere names this building, if it can."""
    opening: ViewState = field(default_factory=ViewState)
    run: Run | None = None

    @property
    def points(self) -> list[dict[str, Any]]:
        return sweep_points(self.campaign.sweep)


def open_target(name: str, options: Mapping[str, Any]) -> Target:
    """`options` are those of `load_scene`. No user's code is imported."""
    if not _is_run(name) and is_building(name):
        loaded = compose_first_run(name, options, _PLAN_SETTINGS).loaded
        opening = ViewState(edits=opening_edits(loaded))
        return replace(_of_campaign(loaded, Path()), kind="plan", opening=opening)
    for key in options:
        raise InputError(
            f"--{'material' if key == 'materials' else key}: goes with a building, not with {name}"
        )
    if _is_run(name):
        return _of_run(open_run(name))
    return _of_campaign(load_campaign(name, import_code=False), Path(name).parent)


def _is_run(name: str) -> bool:
    """A shipped name wins over a folder of that name, unless the folder holds a run."""
    is_shipped = name in shipped_files("environments") | shipped_files("campaigns")
    return Path(name).is_dir() and (not is_shipped or (Path(name) / MANIFEST).exists())


def _of_run(run: Run) -> Target:
    run.dataset()  # raises if there are no results yet
    return Target(
        "run",
        run.campaign,
        run.pairs_planned,
        run.scenes,
        run._measurements,
        lru_cache(_KEPT_PAIRS)(run.replay),
        lambda name: _shipped_table(name, run.scenes[name]),
        ViewState(pair=opening_pair(run.campaign, run.pairs_planned)),
        run,
    )


def _of_campaign(loaded: LoadedCampaign, folder: Path) -> Target:
    pairs = sum(site.pairs for site in loaded.sites)
    return Target(
        "campaign",
        loaded.campaign,
        pairs,
        {site.name: site.scene for site in loaded.sites if site.scene is not None},
        loaded.sites[0].measurements,
        lru_cache(_KEPT_PAIRS)(partial(replay_of, loaded)),
        partial(_file_table, loaded.campaign.plan, folder.absolute()),
        ViewState(pair=opening_pair(loaded.campaign, pairs)),
    )


def replay_of(loaded: LoadedCampaign, pair: int, point: int) -> Replay:
    if point >= len(loaded.points):
        raise InputError(f"the campaign has sweep points 0 to {len(loaded.points) - 1}, not {point}")
    for site in loaded.sites:
        if pair < site.first_pair + site.pairs:
            return Replay(
                replace(site, observers=(site.observers[point],)), loaded.points[point], pair, point
            )
    raise InputError(f"the campaign has pairs 0 to {site.first_pair + site.pairs - 1}, not {pair}")


def _shipped_table(name: str, scene: Scene) -> dict[str, Any] | None:
    """A run does not know where its plan's file was, nor whether that has changed."""
    shipped = shipped_files("environments")
    same = name in shipped and scene_digest(load_scene(shipped[name])) == scene_digest(scene)
    return {"file": name} if same else None


def _file_table(plans: Sequence[Plan], folder: Path, name: str) -> dict[str, Any] | None:
    """None for a generated building, and for files of one name, whose sites are numbered."""
    stems = [Path(plan.file or "").stem for plan in plans]
    if name not in stems or "" in stems or len(set(stems)) < len(stems):
        return None
    plan = plans[stems.index(name)]
    path = folder / Path(plan.file or "").expanduser()
    return {"file": str(path) if path.is_file() else plan.file, **plan.import_options}
