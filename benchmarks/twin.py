"""How well the twin predicts each method's median error, on made-up measurements with hidden settings.

    python benchmarks/twin.py [--seeds N] [--nodes N] [CASE ...]

Each seed is another measurement: other nodes, noise and furniture. The twin is told the plan, the positions,
the wave speed and the kind of clock, and nothing else. The table has predicted over measured medians, of all
answers, trusted or not. A method is left out where it has no answer for most pairs, and the twin says so too.
"""

import argparse
import math
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

from raytest import InputWarning
from raytest.campaign import execute, open_twin
from raytest.channel import Radio
from raytest.receiver import ErrorModel, Stress, Waveform

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.campaign.hidden import STRENGTHS, Hidden, median_errors, write_measurement

TOLERANCE = 0.25
NOISY = ErrorModel(delay_std_s=0.2e-9, direction_std_deg=5)
DENSE = Radio(diffuse={"preset": "office"})
CASES = {
    "sparse": Hidden(),
    "noisy": Hidden(receiver=NOISY, clock="sync"),
    "drops and aliens": Hidden(stress=Stress(aliens=3, drop_share=0.25), clock="per-observer"),
    "dense": Hidden(radio=DENSE),
    "500 MHz": Hidden(plan="hall", radio=Radio(preset="802.15.4z_ch5")),
    "furniture": Hidden(scatterers=15, count=12),
    "waveforms": Hidden(receiver=Waveform()),
    "azimuths": Hidden(columns=("azimuth_deg", "power_db", "path_id"), stress=Stress(aliens=1)),
    "delays and powers": Hidden(columns=(*STRENGTHS, "path_id")),
    "delays, dense": Hidden(columns=(*STRENGTHS, "path_id"), radio=DENSE),
    "delays alone, sound": Hidden(
        columns=("path_id",),
        order=1,
        receiver=ErrorModel(delay_std_s=0.1e-9, threshold_db="off", merge=False),
        stress=Stress(aliens=1, drop_share=0.1),
        speed_m_s=343.0,
    ),
}


def ratios(hidden: Hidden, seed: int, nodes: int) -> pd.Series:
    with (
        tempfile.TemporaryDirectory() as scratch,
        warnings.catch_warnings(action="ignore", category=InputWarning),
    ):
        campaign, _ = write_measurement(Path(scratch), hidden, seed, nodes)
        run = execute(campaign, Path(scratch, "run"), workers=1)
        predicted, measured = median_errors(open_twin(run.folder).results), median_errors(run.results())
        return (predicted / measured)[(predicted < math.inf) | (measured < math.inf)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--nodes", type=int, default=100)
    given = parser.parse_args()
    seeds, found = range(given.first_seed, given.first_seed + given.seeds), []
    print("| case | within 25 % | least and greatest ratio | misses |\n| --- | --- | --- | --- |")
    for name in given.cases or CASES:
        table = pd.concat([ratios(CASES[name], seed, given.nodes) for seed in seeds])
        good = (table - 1).abs() <= TOLERANCE
        misses = "; ".join(
            f"`{method}` {', '.join(f'{each:.2f}' for each in own)}"
            for method, own in table[~good].groupby(level=0)
        )
        print(
            f"| {name} | {good.sum()} of {len(good)} | {table.min():.2f} to {table.max():.2f} | {misses} |",
            flush=True,
        )
        found.append(table)
    table = pd.concat(found)
    print(f"\nWithin 25 %: {((table - 1).abs() <= TOLERANCE).sum()} of {len(table)}. Median ratios:")
    print(table.groupby(level=0, sort=False).median().round(2).to_string())


if __name__ == "__main__":
    main()
