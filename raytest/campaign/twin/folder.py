"""The folder `twin` of a measured run."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from raytest._core.errors import InputError

TWIN = "twin"
FACTS, CAMPAIGN, LABELS, RESULTS = "twin.json", "campaign.toml", "labels.csv", "results.parquet"


@dataclass(frozen=True, eq=False)
class Twin:
    stamp: str
    """Of all that it was made from."""
    plan: str
    statistics: dict[str, dict[str, float]]
    """As in `SampleFit`."""
    links_without_paths: int
    assumed_height_m: float | None
    results: pd.DataFrame


def open_twin(run_folder: Path) -> Twin | None:
    """None unless the run has a finished twin."""
    folder = run_folder / TWIN
    if not (folder / FACTS).is_file():
        return None
    try:
        return Twin(**json.loads((folder / FACTS).read_bytes()), results=pd.read_parquet(folder / RESULTS))
    except (OSError, ValueError, TypeError):
        raise InputError(f"{folder}: is damaged; run the campaign again to restore it") from None
