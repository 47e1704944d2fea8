"""From a campaign file to every point's settings, every plan and every function, all checked."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from raytest._core.errors import InputError, naming
from raytest._core.shipped import shipped_files
from raytest._core.words import did_you_mean
from raytest._io.toml import read_toml, validate
from raytest.campaign.config.methods import resolve_methods
from raytest.campaign.config.pairs import check_pairs
from raytest.campaign.config.settings import Campaign
from raytest.campaign.config.sites import Site, build_sites, measured_site
from raytest.campaign.config.sweep import flatten, sweep_points, with_changes
from raytest.campaign.config.user_code import UserCode, find_user_code, name_functions
from raytest.campaign.measured.load import load_measurements
from raytest.campaign.measured.suited import check_against_data, refuse_unused, suited_defaults
from raytest.campaign.twin.site import TwinSite, twin_site
from raytest.channel import PAPER_RADIO
from raytest.scene import Scene

CampaignSource = str | os.PathLike[str] | Mapping[str, Any]

_PATTERN_KEYS = ("radio.observer_antenna.file", "radio.node_antenna.file")
FILE_KEYS = ("plan", "pairs.file", "measured.folder", *_PATTERN_KEYS)
_DATA_KEYS = [
    f"measured.{name}{end}" for name in ("nodes", "mpcs", "links", "observers") for end in ("", ".file")
]


@dataclass(frozen=True, eq=False)
class LoadedCampaign:
    """All that is needed to compute any row of a campaign, on any machine."""

    campaign: Campaign
    points: tuple[Campaign, ...]
    """The settings at each point of the sweep; one point without a sweep."""
    sites: tuple[Site, ...]
    code: UserCode
    origin: str
    """What errors call the campaign."""
    twin: TwinSite | None = None


def load_campaign(
    source: CampaignSource | LoadedCampaign,
    changes: Mapping[str, Any] | None = None,
    *,
    scene: Scene | None = None,
    import_code: bool = True,
) -> LoadedCampaign:
    """`source` is a file, a shipped name, or a file's content as a dict. `changes` has dotted keys.

    `scene` is that of the first plan, if it has been read already. Without `import_code`, users' functions
    are not looked for, and the methods are not checked.
    """
    if isinstance(source, LoadedCampaign):
        return source
    given, origin, folder = _read(source)
    folders = {key: Path() if _is_changed(key, changes or {}) else folder for key in FILE_KEYS}
    with naming(origin):
        if "measured" not in given and [key for key in changes or {} if "measured" in key] == [
            "measured.folder"
        ]:
            raise InputError("has no [measured] table, so it reads no folder of data")
        given, passed = name_functions(with_changes(given, _with_whole_paths(changes or {})))
        if isinstance(given.get("sweep"), Mapping):
            given["sweep"] = flatten(given["sweep"])
    campaign, data = _validate(given, origin, folders), None
    if campaign.measured is not None:
        with naming(origin):
            refuse_unused(given, campaign)
            data = load_measurements(campaign.measured, campaign.pairs.total)
        given = with_changes(given, suited_defaults(given, campaign, data))
        campaign = _validate(given, origin, folders)
    with naming(origin):
        swept = sweep_points(campaign.sweep)
        given_at = [{**with_changes(given, point), "sweep": {}} for point in swept]
    points = tuple(_validate(each, f"{origin}: sweep", folders) for each in given_at)
    with naming(origin):
        code = find_user_code(points if import_code else (), [folder, Path.cwd()], passed)
        for point in points:
            if import_code:
                resolve_methods(point, code.functions)
            if data is not None:
                check_against_data(point, data)
        if data is not None:
            twin = twin_site(points[0], data, folder)
            return LoadedCampaign(campaign, points, (measured_site(data, len(points)),), code, origin, twin)
        built = build_sites(points, folders["plan"], folders["pairs.file"], scene)
        sites = tuple(check_pairs(site, points) for site in built)
    return LoadedCampaign(campaign, points, sites, code, origin)


def campaign_file(name: str | os.PathLike[str]) -> Path:
    """The file of that name, or else the shipped campaign."""
    path, shipped = Path(name), shipped_files("campaigns")
    if path.is_file():
        return path
    if str(name) in shipped:
        return shipped[str(name)]
    if path.suffix:
        raise InputError(f"{name}: no such file")
    raise InputError(f"{name}: is neither a file nor a shipped campaign; {did_you_mean(str(name), shipped)}")


def _read(source: CampaignSource) -> tuple[dict[str, Any], str, Path]:
    """The content, its name in errors, and the folder that its file names are relative to."""
    if isinstance(source, Mapping):
        return dict(source), "campaign", Path()
    path = campaign_file(source)
    return {"name": path.stem, **read_toml(path)}, str(source), path.parent


def _is_changed(key: str, changes: Mapping[str, Any]) -> bool:
    """A file named in a change lies relative to where the change was typed, not to the campaign."""
    return not {key, f"{key}.file"}.isdisjoint(flatten(changes))


def _with_whole_paths(changes: Mapping[str, Any]) -> dict[str, Any]:
    """So that a table named in a change is not looked for in the data's folder."""
    return {
        key: str(Path(value).expanduser().absolute())
        if key in _DATA_KEYS and isinstance(value, str)
        else value
        for key, value in changes.items()
    }


def _validate(given: dict[str, Any], origin: str, folders: Mapping[str, Path]) -> Campaign:
    leaves = flatten(given)
    changes = {
        key: str(folders[key] / leaves[key]) for key in _PATTERN_KEYS if isinstance(leaves.get(key), str)
    }
    if isinstance(given.get("measured"), Mapping) and isinstance(
        folder := leaves.get("measured.folder", "."), str
    ):
        changes["measured.folder"] = str(folders["measured.folder"] / Path(folder).expanduser())
    if given.get("statistical") is not None:
        changes |= _paper_defaults(leaves)
    return validate(Campaign, with_changes(given, changes), origin)


def _paper_defaults(leaves: Mapping[str, Any]) -> dict[str, Any]:
    """The statistical channel comes with the paper's radio and receiver, unless the campaign differs."""
    chosen = {"diffuse"} if "radio.diffuse.preset" in leaves else None
    defaults = flatten({"radio": PAPER_RADIO.model_dump(exclude=chosen, exclude_defaults=True)})
    defaults |= {
        "error_model.threshold_db": "off",
        "error_model.merge": False,
        "error_model.direction_std_deg": 0.0,
        "selection.rule": "strongest" if "selection.count" in leaves else "all",
    }
    return {key: value for key, value in defaults.items() if key not in leaves}
