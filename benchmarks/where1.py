"""Distances between the transmitters of the WHERE1 measurements, from their multipath alone.

    python benchmarks/where1.py SAMPLES

SAMPLES/where1/where1_m1.npz holds H (6 transmitters, 4 receivers, frequencies), freq_hz and tx_xyz_m.
Measured by CEA-LETI and SIRADEL in 2008, and published with PyLayers (IETR, MIT licence).
The transmitters are the nodes and the receivers are the observers. Every setting is the default.
"""

import argparse
import itertools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from raytest.estimators import estimate_table
from raytest.receiver import extract_file

# Those that need neither directions nor a known association.
ESTIMATORS = ["sort", "na", "robust_distance"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("samples", type=Path)
    file = (parser.parse_args().samples / "where1" / "where1_m1.npz").resolve()
    if not file.is_file():
        parser.error(f"{file}: no such file")
    with np.load(file) as data:
        nodes_m, observers = data["tx_xyz_m"], len(data["rx_xyz_m"])
    pairs = itertools.combinations(range(len(nodes_m)), 2)
    truth = pd.Series({f"{a}-{b}": np.linalg.norm(nodes_m[a] - nodes_m[b]) for a, b in pairs})
    links = itertools.product(range(len(nodes_m)), range(observers))
    rows = [{"file": file, "channel": f"{tx}_{rx}", "node": tx, "observer": rx} for tx, rx in links]

    with tempfile.TemporaryDirectory() as scratch:
        pd.DataFrame(rows).to_csv(Path(scratch, "links.csv"), index=False)
        mpcs = extract_file(Path(scratch, "links.csv"), links=True)
        mpcs.to_csv(Path(scratch, "mpcs.csv"), index=False)
        estimates = pd.concat(
            estimate_table(Path(scratch, "mpcs.csv"), ESTIMATORS, clock=clock).assign(clock=clock)
            for clock in ("async", "sync")
        )

    print("MPCs of each node (columns) at each observer (rows)")
    node = np.where(mpcs["node"] == "A", mpcs["pair"].str[0], mpcs["pair"].str[-1])
    print(pd.crosstab(mpcs["observer"], node, colnames=["node"]) // (len(nodes_m) - 1))
    distance = estimates.pivot(index="pair", columns=["clock", "estimator"], values="distance_m")
    errors = distance.reindex(truth.index).sub(truth, axis=0)
    print("\nEstimate less true distance [m]; NaN is no answer")
    print(errors.set_index(truth.round(2).rename("true"), append=True).round(2).to_string())
    # A pair without an answer counts as an infinite error.
    sizes = errors.abs().fillna(np.inf)
    summary = {
        "no answer": errors.isna().sum(),
        "median": sizes.median(),
        "within 0.5 m": (sizes <= 0.5).sum(),
    }
    print(f"\n{pd.DataFrame(summary | {'rmse of answers': (errors**2).mean() ** 0.5}).round(2)}")
    print(f"Statuses:\n{estimates.groupby(['clock', 'estimator'])['status'].value_counts().to_string()}")
    print(f"For scale, always answering the mean distance has an RMSE of {truth.std(ddof=0):.2f} m.")


if __name__ == "__main__":
    main()
