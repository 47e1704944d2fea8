"""A run folder on disk. The saved parts are the state from which a run resumes."""

import itertools
import json
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from raytest._core.atomic import SCRATCH_PREFIX, replacing
from raytest._core.errors import InputError, InputWarning
from raytest._io.toml import validate
from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.config.settings import Campaign
from raytest.campaign.pipeline.chunks import Chunk, split
from raytest.campaign.storage.manifest import (
    MANIFEST,
    changed_inputs,
    changed_settings,
    describe,
    other_software,
    placements_of,
    read_manifest,
)
from raytest.scene import save_scene

RESULTS, BUDGET, PLANS, TIMINGS = "results", "budget", "plans", "timings.json"
_PARTS = f"{RESULTS}/part-*.parquet"
MEASUREMENTS = f"{PLANS}/measurements.npz"
_BESIDE_PARTS = (
    "summary.csv",
    "report.html",
    TIMINGS,
    MEASUREMENTS,
    f"{PLANS}/plan-*.npz",
    f"{PLANS}/pairs.npy",
)
_OURS = (_PARTS, f"{BUDGET}/part-*.parquet", *_BESIDE_PARTS)
_MOST_DIFFERENCES_SHOWN = 12


class Parts(NamedTuple):
    """A chunk's tables as Parquet, ready to be sent between machines and saved."""

    results: bytes
    budget: bytes | None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when its process dies, however it dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock: Any = (
            FileLock(folder / ".lock", is_singleton=True).acquire(blocking=False)
            if _has_locks(folder)
            else nullcontext()
        )
    except Timeout:
        raise InputError(f"{folder}: another run is working in this folder") from None
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"{folder}: cannot be used as a run folder: {cause}") from None
    with lock:
        yield


def _has_locks(folder: Path) -> bool:
    """Some network file systems have none, and filelock would then hang, fail or leave a lock behind."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                _tell(f"{folder}: this file system has no locks, so start only one run at a time in it")
                return False
    return True


def _tell(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def prepare(folder: Path, loaded: LoadedCampaign, chunk_pairs: int, overwrite: bool) -> dict[str, Any]:
    """Starts a run in `folder`, or checks that the one there is the same. Returns its manifest."""
    manifest = describe(loaded, chunk_pairs)
    if not (folder / MANIFEST).exists():
        if foreign := _matching(folder, (*_OURS, f"{RESULTS}/*")):
            raise InputError(f"{folder}: is not a run folder, but has {foreign[0]}; choose another folder")
        write_json(folder / MANIFEST, manifest)
    # A run that stopped before its first result, as on a bad setting, has nothing to lose.
    elif overwrite or (read_manifest(folder) and not _matching(folder, (_PARTS, "summary.csv"))):
        for path in _matching(folder, _OURS):
            path.unlink()
        write_json(folder / MANIFEST, manifest)
    else:
        manifest = _resumed(folder, manifest)
    for place in (".", RESULTS, BUDGET, PLANS):
        for scratch in (folder / place).glob(f"{SCRATCH_PREFIX}*"):
            scratch.unlink()
    for index, site in enumerate(site for site in loaded.sites if not site.share.placement):
        if site.scene is not None and not scene_path(folder, index).exists():
            save_scene(site.scene, scene_path(folder, index))
        if site.listed.size and not listed_path(folder).exists():
            with replacing(listed_path(folder)) as scratch:
                np.save(scratch, site.listed)
        if site.measurements is not None:
            site.measurements.save(folder / MEASUREMENTS)
    return manifest


def _matching(folder: Path, patterns: tuple[str, ...]) -> list[Path]:
    return [path for pattern in patterns for path in folder.glob(pattern)]


def _resumed(folder: Path, wanted: dict[str, Any]) -> dict[str, Any]:
    """The manifest to go on with. Rows of different software are never mixed."""
    stored = read_manifest(folder)
    changed = changed_settings(stored, validate(Campaign, stored["campaign"], str(folder / MANIFEST)), wanted)
    # Other software may read the same plan differently, and digests of users' code do not carry over to it.
    inputs, other = changed_inputs(stored, wanted), other_software(stored)
    if changed or (inputs and not other):
        lines = "".join(f"\n  {line}" for line in (changed or inputs)[:_MOST_DIFFERENCES_SHOWN])
        raise InputError(
            f"{folder}: holds a different campaign:{lines}\nChoose another folder, or pass --overwrite."
        )
    if other and (inputs or not all(is_saved(folder, stored, chunk) for chunk in chunks_of(stored))):
        aside = _set_aside(folder, stored)
        _tell(
            f"{folder}: its rows came from {other}, and cannot be shown to match, so all are computed again. "
            f"The earlier ones are kept in {aside}"
        )
        write_json(folder / MANIFEST, wanted)
        return wanted
    if other:
        _tell(f"{folder}: was finished by {other}. Its rows are kept; --overwrite computes them again")
    # A new name or accuracy target changes the report alone.
    renamed = stored | {"campaign": stored["campaign"] | _labels(wanted["campaign"])}
    if renamed != stored:
        write_json(folder / MANIFEST, renamed)
    return renamed


def _set_aside(folder: Path, manifest: dict[str, Any]) -> Path:
    """Moves the run into a run folder of its own."""
    aside = next(
        path for number in itertools.count(1) if not (path := folder / f"superseded-{number}").exists()
    )
    write_json(aside / MANIFEST, manifest)
    for path in _matching(folder, _OURS):
        target = aside / path.relative_to(folder)
        target.parent.mkdir(exist_ok=True)
        path.rename(target)
    return aside


def _labels(campaign: dict[str, Any]) -> dict[str, Any]:
    return {key: campaign[key] for key in ("name", "description", "report")}


def scene_path(folder: Path, index: int) -> Path:
    return folder / PLANS / f"plan-{index:05d}.npz"


def listed_path(folder: Path) -> Path:
    return folder / PLANS / "pairs.npy"


def part_path(folder: Path, table: str, chunk: Chunk) -> Path:
    return folder / table / f"part-{chunk.first_pair:010d}.parquet"


def chunks_of(manifest: dict[str, Any]) -> list[Chunk]:
    pairs = [site["pairs"] for plan in manifest["plans"] for site in placements_of(plan)]
    return split(pairs, manifest["chunk_pairs"])


def is_saved(folder: Path, manifest: dict[str, Any], chunk: Chunk) -> bool:
    """Whether the chunk's parts are there, whole, and of this run."""
    rows = chunk.pairs * len(manifest["points"]) * len(manifest["campaign"]["methods"])
    try:
        parts = [pq.read_metadata(part_path(folder, RESULTS, chunk))]
        if b"has_budget" in (parts[0].metadata or {}):
            parts.append(pq.read_metadata(part_path(folder, BUDGET, chunk)))
    except (OSError, pa.ArrowException):
        return False
    stamps = {(part.metadata or {}).get(b"stamp", b"").decode() for part in parts}
    return parts[0].num_rows == rows and stamps == {manifest.get("stamp", "")}


def clear_unsaved(folder: Path, manifest: dict[str, Any]) -> list[Chunk]:
    """The chunks still to be computed. What is there of them is deleted."""
    missing = [chunk for chunk in chunks_of(manifest) if not is_saved(folder, manifest, chunk)]
    for chunk, table in itertools.product(missing, (RESULTS, BUDGET)):
        part_path(folder, table, chunk).unlink(missing_ok=True)
    return missing


def save(folder: Path, chunk: Chunk, parts: Parts) -> None:
    for table, content in ((BUDGET, parts.budget), (RESULTS, parts.results)):
        if content is not None:
            with replacing(part_path(folder, table, chunk)) as scratch:
                scratch.write_bytes(content)


def encode(results: pa.Table, budget: pa.Table | None, stamp: str) -> Parts:
    # A missing number is NaN, never null. Saying so spares Parquet a flag for each.
    fields = [field.with_nullable(not pa.types.is_primitive(field.type)) for field in results.schema]
    results = pa.Table.from_arrays(results.columns, schema=pa.schema(fields))
    if budget is None:
        return Parts(_parquet(results, stamp=stamp), None)
    return Parts(_parquet(results, stamp=stamp, has_budget=""), _parquet(budget, stamp=stamp))


def _parquet(table: pa.Table, **metadata: str) -> bytes:
    table = table.replace_schema_metadata(metadata)
    sink = pa.BufferOutputStream()
    # Looking for repeats among numbers costs more time than it saves space. So does noting the range of a
    # column that varies alike in every part.
    pq.write_table(
        table,
        sink,
        compression="snappy",
        use_dictionary=[field.name for field in table.schema if pa.types.is_dictionary(field.type)],
        write_statistics=[name for name in ("pair", "plan", "placement") if name in table.column_names],
        write_batch_size=1 << 16,
        write_page_checksum=True,
    )
    return sink.getvalue().to_pybytes()


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
