"""What a campaign will cost, from timing a few of its chunks."""

import time
from dataclasses import dataclass

import numpy as np

from raytest._core.threads import thread_count
from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.pipeline.chunks import chunk_size, split
from raytest.campaign.pipeline.simulator import Simulator
from raytest.campaign.storage.folder import encode

_MOST_SITES_TIMED = 5


@dataclass(frozen=True)
class Forecast:
    pairs: int
    rows: int
    workers: int
    seconds: float
    disk_bytes: float


def forecast(loaded: LoadedCampaign, workers: int | None) -> Forecast:
    """Without the time to compile and to write the report."""
    chunks = split([site.pairs for site in loaded.sites], chunk_size(loaded))
    firsts = [chunk for chunk in chunks if chunk.start == 0]
    timed = [
        firsts[index] for index in np.unique(np.linspace(0, len(firsts) - 1, _MOST_SITES_TIMED).astype(int))
    ]
    seconds = disk_bytes = 0.0
    for chunk in timed:
        tiny = chunk._replace(stop=1)
        rehearsal = Simulator(loaded)
        rehearsal.results(tiny)  # compiles
        rehearsal.budget(tiny)
        simulator, pairs = Simulator(loaded), loaded.sites[chunk.site].pairs
        marks = [time.perf_counter()]
        simulator.results(tiny)  # builds the trees
        marks.append(time.perf_counter())
        results = encode(simulator.results(chunk), None, "").results
        marks.append(time.perf_counter())
        budget = simulator.budget(chunk)
        marks.append(time.perf_counter())
        setup_s, results_s, budget_s = np.diff(marks)
        seconds += setup_s + results_s * pairs / chunk.pairs
        disk_bytes += len(results) * pairs / chunk.pairs
        if budget is not None:
            sampled = loaded.campaign.report.budget_pairs * len(loaded.points[0].pairs.distances_m)
            sampled = loaded.sites[chunk.site].share.among_first(sampled)
            seconds += budget_s * min(sampled, pairs) / len(budget["pair"].unique())
    scale, pairs = len(firsts) / len(timed), sum(site.pairs for site in loaded.sites)
    workers = min(thread_count(workers), len(chunks))
    rows = pairs * len(loaded.points) * len(loaded.campaign.methods)
    return Forecast(
        pairs, rows, workers, seconds * scale / min(workers, thread_count(None)), disk_bytes * scale
    )
