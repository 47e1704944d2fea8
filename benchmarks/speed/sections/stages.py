"""Where a pair's time goes in the large campaign, on one thread."""

import cProfile
import pstats
from pathlib import Path

from raytest.campaign.config.load import load_campaign
from raytest.campaign.pipeline.chunks import chunk_size, split
from raytest.campaign.pipeline.simulator import Simulator
from raytest.campaign.storage.folder import encode
from speed.sections.campaign import campaign_file
from speed.tables import print_table

# The function that each stage of the profile enters by, as (file, name).
STAGES = {
    "placing pairs": [("pairs.py", "batch")],
    "tracing": [("tracer.py", "trace")],
    "surfaces along the paths": [("paths.py", "interactions")],
    "gains": [("gains.py", "channels_of")],
    "gathering observers": [("interleave.py", "interleave")],
    "error model": [("receiving.py", "observe")],
    "selection": [("outcomes.py", "select")],
    "association": [("runner.py", "_associate")],
    "estimators": [("runner.py", "_estimate")],
    "scoring and rows": [("rows.py", "add"), ("rows.py", "table")],
    "Parquet": [("folder.py", "encode")],
}


def rows(campaign, pairs):
    loaded = load_campaign(campaign, {"pairs.total": pairs})
    simulator, chunks = Simulator(loaded), split([pairs], chunk_size(loaded))
    simulator.results(chunks[0])
    with cProfile.Profile() as profile:
        for chunk in chunks:
            encode(simulator.results(chunk), None, "")
    measured = pstats.Stats(profile)
    spent: dict[tuple[str, str], float] = {}
    for (file, _, name), row in measured.stats.items():
        spent[Path(file).name, name] = max(row[3], spent.get((Path(file).name, name), 0))
    seconds = {}
    for stage, entries in STAGES.items():
        if spent.keys() >= set(entries):
            seconds[stage] = sum(spent[entry] for entry in entries)
        else:
            print(f"{entries} did not run, so {stage!r} counts as the rest. Please correct STAGES.")
    seconds["the rest"] = measured.total_tt - sum(seconds.values())
    total = measured.total_tt
    return [
        [stage, f"{took / pairs * 1e6:.1f}", f"{100 * took / total:.0f} %"] for stage, took in seconds.items()
    ]


def run(race):
    found = race.ours.call(rows, campaign_file(race.scratch), race.size(40_000, 200))
    print_table("The same campaign on one thread:", ["stage", "µs a pair", "share"], found)
