"""`run.json`: what a run folder holds, and how a campaign differs from it."""

import functools
import hashlib
import itertools
import json
import platform
import reprlib
from importlib import metadata
from pathlib import Path
from typing import Any

from raytest._core.doors import PACKAGE
from raytest._core.errors import InputError
from raytest._io.text import read_text
from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.config.settings import Campaign
from raytest.campaign.config.sites import Site
from raytest.campaign.config.sweep import flatten
from raytest.scene import scene_digest

FORMAT = 1
MANIFEST = "run.json"

_PACKAGES = ("raytest", "numpy", "scipy", "numba", "shapely", "trimesh", "pandas", "pyarrow")
_AFTER_THE_ROWS = ("report/", "paper/", "_cli/")
# These change no row. A plan or a table is compared by its content, wherever it lies.
_WITHOUT_EFFECT = ("name", "description", "plan", "pairs.file", "report.accuracy_m", "report.probability")
_DATA_FILES = tuple(f"measured.{key}" for key in ("folder", "nodes", "mpcs", "links", "observers"))


def describe(loaded: LoadedCampaign, chunk_pairs: int) -> dict[str, Any]:
    settings = loaded.campaign.model_dump(mode="json")
    base = flatten(settings)
    points = [flatten(point.model_dump(mode="json", exclude={"sweep"})) for point in loaded.points]
    manifest = {
        "format": FORMAT,
        "campaign": settings,
        "points": [
            {key: value for key, value in point.items() if value != base.get(key)} for point in points
        ],
        "plans": [
            _plan(list(sites), loaded.campaign.placements is not None)
            for _, sites in itertools.groupby(loaded.sites, lambda site: site.name)
        ],
        "code": loaded.code.digests(),
        "chunk_pairs": chunk_pairs,
        "versions": versions(),
    }
    # Every part carries it, so that one from any other run is never taken for this one's.
    return manifest | {"stamp": hashlib.sha256(json.dumps(manifest).encode()).hexdigest()[:16]}


def _plan(sites: list[Site], drawn: bool) -> dict[str, Any]:
    """From the sites of one plan. Its `observers` are those of the first."""
    first = sites[0]
    placements = [
        {"observers": _once_if_equal([each.tolist() for each in site.observers]), "pairs": site.pairs}
        for site in sites
    ]
    plan = {
        "name": first.name,
        "geometry": None if first.scene is None else scene_digest(first.scene),
        "observers": placements[0]["observers"],
        "listed_pairs": hashlib.sha256(first.listed.tobytes()).hexdigest() if first.listed.size else None,
        "pairs": first.plan_pairs,
    }
    if first.measurements is not None:
        plan["measurements"] = first.measurements.digests()
    return plan | {"placements": placements, "turn": first.share.turn} if drawn else plan


def placements_of(plan: dict[str, Any]) -> list[dict[str, Any]]:
    """The `observers` and the number of `pairs` of each site of a stored plan."""
    return plan.get("placements", [plan])


@functools.cache
def versions() -> dict[str, str]:
    """`source` tells apart two states of raytest that have the same version number."""
    files = sorted(file.relative_to(PACKAGE).as_posix() for file in PACKAGE.rglob("*.py"))
    texts = [
        (PACKAGE / file).read_text(encoding="utf-8") for file in files if not file.startswith(_AFTER_THE_ROWS)
    ]
    own = {
        "python": platform.python_version(),
        "source": hashlib.sha256("".join(texts).encode()).hexdigest()[:16],
    }
    return own | {name: metadata.version(name) for name in _PACKAGES}


def other_software(stored: dict[str, Any]) -> str:
    """Names what made the stored rows, if it could give other rows than this installation. Else empty."""
    old, new = stored["versions"], versions()
    for name in ("raytest", "python", "numpy", "scipy", "numba", "shapely"):
        if old.get(name) != new[name]:
            return f"{name} {old.get(name)}, not {new[name]}"
    return f"another build of raytest {new['raytest']}" * (old.get("source") != new["source"])


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: is not a run folder: it has no {MANIFEST}")
    try:
        manifest = json.loads(read_text(path))
        found = manifest["format"]
    except (json.JSONDecodeError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: is damaged") from None
    if found != FORMAT:
        raise InputError(
            f"{path}: has format {found}, and this raytest reads format {FORMAT}; upgrade raytest"
        )
    if missing := {"campaign", "points", "plans", "code", "chunk_pairs", "versions"} - manifest.keys():
        raise InputError(f"{path}: is damaged: it has no '{min(missing)}'")
    return manifest


def changed_settings(stored: dict[str, Any], stored_campaign: Campaign, wanted: dict[str, Any]) -> list[str]:
    """Those that would change the rows. `stored_campaign` has today's defaults for keys newer than it."""
    old, new = _settings(stored | {"campaign": stored_campaign.model_dump(mode="json")}), _settings(wanted)
    return [
        f"{key}: was {_shown(old.get(key))}, is now {_shown(new.get(key))}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]


def changed_inputs(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """What differs in the plans, the pairs, the measurements and the code that the settings name."""
    old, new = (
        {
            f"plan '{plan['name']}': {key}": plan.get(key)
            for plan in each["plans"]
            for key in ("geometry", "observers", "placements", "listed_pairs")
        }
        | {
            f"the measured data ({part})": digest
            for plan in each["plans"]
            for part, digest in plan.get("measurements", {}).items()
        }
        | {f"code of {name}": digest for name, digest in each["code"].items()}
        for each in (stored, wanted)
    )
    return [f"{key} has changed" for key in old if old[key] != new.get(key)]


def _settings(manifest: dict[str, Any]) -> dict[str, Any]:
    settings = dict(manifest["campaign"])
    methods = settings.pop("methods")
    leaves = {key: value for key, value in flatten(settings).items() if key not in _WITHOUT_EFFECT}
    leaves = {key: value for key, value in leaves.items() if not key.startswith(_DATA_FILES)}
    if any("guess_distance" in (method["name"], method["preset"], method["estimator"]) for method in methods):
        # Its answer is the best one for this accuracy.
        leaves["report.accuracy_m"] = settings["report"]["accuracy_m"]
    leaves["sweep order"] = list(settings["sweep"])
    leaves["methods"] = [method["name"] for method in methods]
    leaves["plan"] = [plan["name"] for plan in manifest["plans"]]
    for method in methods:
        leaves |= flatten(
            {key: value for key, value in method.items() if value}, f"methods.{method['name']}."
        )
    # A swept file, such as an antenna's, shows its content only here.
    for index, point in enumerate(manifest["points"]):
        leaves |= {f"sweep point {index}: {key}": value for key, value in point.items() if "_antenna." in key}
    return leaves


def _once_if_equal(per_point: list[Any]) -> list[Any]:
    return per_point[:1] if all(each == per_point[0] for each in per_point) else per_point


def _shown(value: Any) -> str:
    shortened = reprlib.Repr()
    shortened.maxlist = 12
    return "not set" if value is None else shortened.repr(value)
