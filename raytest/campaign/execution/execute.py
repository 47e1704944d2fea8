"""Computing a campaign's chunks, on this machine or on a cluster, and saving them."""

import json
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, nullcontext, suppress
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa

from raytest._core.checks import checked
from raytest._core.errors import InputError, InputWarning
from raytest._core.threads import thread_count
from raytest.campaign.config.load import CampaignSource, LoadedCampaign, load_campaign
from raytest.campaign.execution.heap import keeping_freed_memory
from raytest.campaign.pipeline.chunks import Chunk, chunk_size, split
from raytest.campaign.pipeline.simulator import Simulator
from raytest.campaign.storage.folder import TIMINGS, clear_unsaved, encode, locked, prepare, save, write_json
from raytest.campaign.storage.manifest import versions
from raytest.campaign.storage.run import Run, open_run
from raytest.campaign.twin.make import make_twin

Result = TypeVar("Result")
Progress = Callable[[int, int], None]
"""Called with the pairs that are done and the pairs in all."""
_FEW_CHUNKS = 16


@checked
def simulate(
    campaign: CampaignSource | LoadedCampaign,
    changes: Mapping[str, Any] | None = None,
    *,
    workers: int | None = None,
) -> pd.DataFrame:
    """Compute a campaign's results, without a folder or a report.

    Args:
        campaign: A TOML file, a shipped name, or a file's content as a dict.
        changes: Settings to replace, by dotted key, as in {"radio.snr_db": 50}.
        workers: Threads. By default, one for each core.

    Returns:
        One row for each pair, sweep point and method, in SI units.

    Example:
        >>> import raytest
        >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 5}}
        >>> results = raytest.simulate(campaign, {"receiver.route": "exact", "selection.count": 20})
        >>> len(results), bool(results.error_m.max() < 1e-6)
        (5, True)
    """
    loaded = load_campaign(campaign, changes)
    chunks = split([site.pairs for site in loaded.sites], chunk_size(loaded))
    with loaded.code.running():
        tables = dict(_in_threads(Simulator(loaded).results, chunks, workers))
    return pa.concat_tables([tables[chunk] for chunk in chunks]).to_pandas()


def execute(
    campaign: CampaignSource | LoadedCampaign,
    out: str | Path,
    *,
    workers: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    chunk_pairs: int | None = None,
    progress: Progress = lambda done, total: None,
) -> Run:
    """Computes and saves the chunks that `out` lacks."""
    loaded, folder, workers = load_campaign(campaign), Path(out), thread_count(workers)
    with locked(folder):
        manifest = prepare(folder, loaded, chunk_pairs or chunk_size(loaded), overwrite)
        missing = clear_unsaved(folder, manifest)
        total = sum(site.pairs for site in loaded.sites)
        done = total - sum(chunk.pairs for chunk in missing)
        progress(done, total)
        if missing:
            computed = _parts(loaded, missing, manifest["stamp"], workers, client)
            timed = _timed(folder, "dask" if client else workers)
            heap = keeping_freed_memory() if len(missing) > _FEW_CHUNKS and not client else nullcontext()
            with heap, loaded.code.running(), closing(computed), timed as record:
                for chunk, parts in computed:
                    save(folder, chunk, parts)
                    record["pairs"] += chunk.pairs
                    progress(done + record["pairs"], total)
        make_twin(loaded, folder, lambda work, chunks: _in_threads(work, chunks, workers))
    return open_run(folder)


def _parts(
    loaded: LoadedCampaign, chunks: list[Chunk], stamp: str, workers: int, client: Any
) -> Generator[Any, None, None]:
    if client is not None:
        from raytest.campaign.execution.cluster import on_cluster

        return on_cluster(client, loaded, chunks, stamp)
    simulator = Simulator(loaded)
    return _in_threads(
        lambda chunk: encode(simulator.results(chunk), simulator.budget(chunk), stamp), chunks, workers
    )


def _in_threads(
    work: Callable[[Chunk], Result], chunks: Sequence[Chunk], workers: int | None
) -> Generator[tuple[Chunk, Result], None, None]:
    """Results as they come. Few chunks are in flight, so memory is bounded and Ctrl-C is quick."""
    workers, waiting = thread_count(workers), iter(chunks)
    running: dict[Future[Result], Chunk] = {}
    pool = ThreadPoolExecutor(workers)
    try:
        while True:
            running |= {
                pool.submit(work, chunk): chunk for chunk in islice(waiting, 2 * workers - len(running))
            }
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _timed(folder: Path, workers: int | str) -> Iterator[dict[str, Any]]:
    """Adds this stretch of work to `timings.json`, also if it is interrupted."""
    started, clock = datetime.now(UTC).isoformat(timespec="seconds"), time.perf_counter()
    record: dict[str, Any] = {"started": started, "pairs": 0, "workers": workers, "versions": versions()}
    try:
        yield record
    finally:
        record["seconds"], earlier = round(time.perf_counter() - clock, 3), []
        with suppress(OSError, ValueError, TypeError):
            earlier = list(json.loads((folder / TIMINGS).read_text(encoding="utf-8")))
        try:
            write_json(folder / TIMINGS, [*earlier, record])
        except InputError as error:
            # On a full disk this must not hide the error that stopped the run.
            warnings.warn(str(error), InputWarning, stacklevel=3)
