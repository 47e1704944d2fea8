"""CPU time and peak memory of a measured campaign, report included, as its links grow tenfold.

python benchmarks/measured_scale.py [--nodes 300 3000 30000]

The nodes stand at one for each square metre. All hear the same 3 observers, with 7 MPCs a link, so without
`max_distance_m` any two would be a pair. Each size runs in a process of its own, on one thread.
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
OBSERVERS, PATHS = 3, 7


def write_tables(folder: Path, nodes: int) -> None:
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
    mpcs.assign(node=node, observer=observer, path_id=path).to_csv(folder / "mpcs.csv", index=False)
    pd.DataFrame(places, columns=list("xyz")).to_csv(folder / "nodes.csv", index_label="node")
    (folder / "campaign.toml").write_text(CAMPAIGN)


def timed_run(nodes: int) -> tuple[int, float, float]:
    """Pairs, CPU seconds, and peak memory in MB."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_tables(folder, nodes)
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
    sizes = parser.parse_args().nodes
    timed_run(30)  # compiles
    print("| links | pairs | CPU time | peak memory |\n| --- | --- | --- | --- |")
    for nodes in sizes:
        pairs, seconds, megabytes = timed_run(nodes)
        print(f"| {nodes * OBSERVERS:,} | {pairs:,} | {seconds:.1f} s | {megabytes:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
