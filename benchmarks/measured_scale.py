"""CPU time and peak memory of a measured campaign, report included, as its links grow tenfold.

python benchmarks/measured_scale.py [--nodes 300 3000 30000]
python benchmarks/measured_scale.py --raw --nodes 10 30 100

The nodes stand at one for each square metre. All hear the same 3 observers, with 7 MPCs a link, so without
`max_distance_m` any two would be a pair. Each size runs in a process of its own, on one thread.
With `--raw`, each link is a file with a long sweep, of which the extractor uses 256 points.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import raytest

CAMPAIGN = """
methods = ["sort", "dd"]
measured = { nodes = "nodes.csv", mpcs = "mpcs.csv", max_distance_m = 2 }
"""
RAW_CAMPAIGN = """
methods = ["sort"]
[measured]
nodes = "nodes.csv"
links = "links.csv"
max_distance_m = 2
extraction = { band_hz = [3e9, 3.51e9] }
"""
OBSERVERS, PATHS = 3, 7
FREQUENCY_HZ = 2e6 * np.arange(1, 16_001)


def write_sweeps(folder: Path, mpcs: pd.DataFrame, random: np.random.Generator) -> None:
    links = []
    for (node, observer), delay_s in mpcs.groupby(["node", "observer"])["delay_s"]:
        paths = np.exp(-2j * np.pi * np.outer(FREQUENCY_HZ, delay_s)).sum(axis=1)
        noise = random.normal(0, 0.5, (len(paths), 2)) @ [1, 1j]
        links.append((f"{node}_{observer}.npz", node, observer))
        np.savez(folder / links[-1][0], frequency_hz=FREQUENCY_HZ, H=paths + noise)
    pd.DataFrame(links, columns=["file", "node", "observer"]).to_csv(folder / "links.csv", index=False)


def write_tables(folder: Path, nodes: int, raw: bool) -> None:
    random, side_m = np.random.default_rng(0), nodes**0.5
    places = random.uniform(0, [side_m, side_m, 1], (nodes, 3))
    sources = side_m * random.uniform(-1, 2, (OBSERVERS * PATHS, 3))
    rays = (places[:, None] - sources).reshape(-1, 3)
    length_m, (node, observer, path) = (
        np.linalg.norm(rays, axis=1),
        np.indices((nodes, OBSERVERS, PATHS)).reshape(3, -1),
    )
    mpcs = pd.DataFrame(rays / length_m[:, None], columns=["dir_x", "dir_y", "dir_z"]).round(5)
    mpcs["delay_s"] = (length_m + random.normal(0, 0.03, len(rays))) / 299_792_458
    mpcs = mpcs.assign(node=node, observer=observer, path_id=path)
    if raw:
        write_sweeps(folder, mpcs, random)
    else:
        mpcs.to_csv(folder / "mpcs.csv", index=False)
    pd.DataFrame(places, columns=list("xyz")).to_csv(folder / "nodes.csv", index_label="node")
    (folder / "campaign.toml").write_text(RAW_CAMPAIGN if raw else CAMPAIGN)


def timed_run(nodes: int, raw: bool) -> tuple[int, float, float]:
    """Pairs, CPU seconds, and peak memory in MB."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_tables(folder, nodes, raw)
        command = [sys.executable, "-m", "raytest", "run", folder / "campaign.toml", "--out", folder / "run"]
        process = subprocess.Popen(
            [*command, "--workers", "1"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"the run with {nodes} nodes failed")
        return (
            raytest.open_run(folder / "run").pairs_done,
            usage.ru_utime + usage.ru_stime,
            usage.ru_maxrss / 1e3,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[300, 3000, 30_000])
    parser.add_argument("--raw", action="store_true", help="sweeps in files, in place of a table of MPCs")
    options = parser.parse_args()
    timed_run(10, options.raw)  # compiles
    print("| links | pairs | CPU time | peak memory |\n| --- | --- | --- | --- |")
    for nodes in options.nodes:
        pairs, seconds, megabytes = timed_run(nodes, options.raw)
        print(f"| {nodes * OBSERVERS:,} | {pairs:,} | {seconds:.1f} s | {megabytes:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
