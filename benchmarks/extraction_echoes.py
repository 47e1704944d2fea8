"""How many of dEchorate's annotated echoes are within 5 cm of one of a link's 8 MPCs.

python benchmarks/extraction_echoes.py SAMPLES    # reads SAMPLES/dechorate
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from raytest.receiver import Extraction, extract_file


def main() -> None:
    folder = Path(sys.argv[1]) / "dechorate"
    data, echoes = np.load(folder / "rirs.npz"), pd.read_csv(folder / "echoes.csv").query("source == 0")
    for pulse in ("auto", "smooth"):
        mpcs, found = extract_file(folder / "rirs.npz", Extraction(max_mpcs=8), pulse=pulse), []
        for channel, microphone in enumerate(data["mic"]):
            true_s = echoes.loc[echoes["mic"] == microphone, "delay_s"].to_numpy()
            errors_s = mpcs.loc[mpcs["channel"] == str(channel), "delay_s"].to_numpy()[:, None] - true_s
            found += np.any(np.abs(errors_s) * data["speed_m_s"] < 0.05, axis=0).tolist()
        print(f"pulse {pulse}: {sum(found)} of {len(found)} echoes, from {len(mpcs)} MPCs", flush=True)


if __name__ == "__main__":
    main()
