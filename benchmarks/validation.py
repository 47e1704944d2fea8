"""The table of docs/validation.md: each method, the guess and the twin, on three public measurements.

    python benchmarks/validation.py DATA [--out DIR]

DATA holds the folders dechorate, dw1000_apartment and where1. --out keeps the runs and their reports.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np

from raytest import InputError, InputWarning, Run, run_campaign
from raytest.campaign import open_twin
from raytest.report.text import length, percent

EXAMPLES = ("dechorate", "dw1000_apartment", "where1")
HEADER = ("data", "method", "median", "RMSE", "outage", "twin's median", "ratio")


def table_rows(run: Run) -> list[list[str]]:
    results, twin, rows = run.results(), open_twin(run.folder), []
    for name, own in results.groupby("estimator", observed=True, sort=False):
        median_m = own["error_m"].fillna(np.inf).median()
        outage = 1 - ((own["status"] == "ok") & (own["error_m"] <= run.campaign.report.accuracy_m)).mean()
        predicted = ["", ""]
        if twin is not None and name != "guess_distance":
            twin_m = twin.results["error_m"][twin.results["estimator"] == name].fillna(np.inf).median()
            predicted = [length(twin_m), f"{twin_m / median_m:.2f}" if twin_m + median_m < np.inf else ""]
        data = "" if rows else f"`{run.campaign.name}`, {run.pairs_done} pairs"
        rmse_m = (own["error_m"] ** 2).mean() ** 0.5
        rows.append([data, f"`{name}`", length(median_m), length(rmse_m), percent(outage), *predicted])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path)
    given, notes = parser.parse_args(), []
    warnings.simplefilter("ignore", InputWarning)
    print(f"| {' | '.join(HEADER)} |\n|{' --- |' * len(HEADER)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in EXAMPLES:
            changes = {"measured.folder": str(given.data / name)}
            try:
                run = run_campaign(name, Path(given.out or scratch, name), changes, workers=1, overwrite=True)
            except InputError as error:
                parser.error(str(error))
            for row in table_rows(run):
                print(f"| {' | '.join(row)} |", flush=True)
            if twin := open_twin(run.folder):
                found, chance = twin.statistics["measured"], twin.statistics["chance"]
                notes.append(
                    f"{name}: {found['mpcs']:.1f} MPCs a link. The plan explains "
                    f"{percent(found['explained'])} of them, and chance {percent(chance['explained'])}."
                )
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
