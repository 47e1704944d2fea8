"""Making the twin of a measured run, and saving it."""

import hashlib
import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from raytest._core.atomic import replacing
from raytest._core.errors import InputError, naming
from raytest._io.tables import csv_text, write_table
from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.pipeline.chunks import Chunk, chunk_size, split
from raytest.campaign.storage.folder import write_json
from raytest.campaign.storage.manifest import describe
from raytest.campaign.twin.folder import CAMPAIGN, FACTS, LABELS, RESULTS, TWIN, open_twin
from raytest.campaign.twin.prediction import PAIRS_FILE, Prediction
from raytest.campaign.twin.site import SiteLinks
from raytest.campaign.twin.survey import fit_sample, labelled_mpcs
from raytest.scene import scene_digest

Mapper = Callable[[Callable[[Chunk], Any], Sequence[Chunk]], Iterable[tuple[Chunk, Any]]]
_HEADER = (
    "# Fitted to a measurement by raytest. `raytest run` simulates it; docs/twin.md explains [fitted].\n"
)


def make_twin(loaded: LoadedCampaign, run_folder: Path, in_parallel: Mapper) -> None:
    """Does nothing if the folder has this very twin. Another one is removed."""
    site, folder = loaded.twin, run_folder / TWIN
    stamp = ""
    if site is not None:
        stamp = hashlib.sha256(
            (describe(loaded, 0)["stamp"] + scene_digest(site.scene)).encode()
        ).hexdigest()[:16]
        with suppress(InputError):
            if (stored := open_twin(run_folder)) and stored.stamp == stamp:
                return
    if (folder / FACTS).is_file():
        for name in (FACTS, CAMPAIGN, LABELS, RESULTS, PAIRS_FILE):
            (folder / name).unlink(missing_ok=True)
    if site is None:
        return
    with naming(loaded.origin):
        links = SiteLinks(site, loaded.points[0])
        fit = fit_sample(site, links)
    with replacing(folder / LABELS) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for number, part in enumerate(labelled_mpcs(site, links, fit.model)):
            file.write(csv_text(part, header=not number))
    prediction = Prediction(loaded, site, fit.model)
    write_table(prediction.pairs_table(), folder / PAIRS_FILE)
    with replacing(folder / CAMPAIGN) as scratch:
        scratch.write_text(_HEADER + _toml(prediction.settings()), encoding="utf-8")
    chunks = split([prediction.loaded.sites[0].pairs], chunk_size(prediction.loaded))
    with loaded.code.running():
        parts = dict(in_parallel(prediction.results, chunks))
    write_table(pd.concat([parts[chunk] for chunk in chunks], ignore_index=True), folder / RESULTS)
    statistics = {
        name: {key: value for key, value in values.items() if math.isfinite(value)}
        for name, values in fit.statistics.items()
    }
    facts = {"stamp": stamp, "plan": prediction.loaded.sites[0].name, "statistics": statistics}
    # Written last, since it marks the twin as finished.
    write_json(
        folder / FACTS,
        facts | {"links_without_paths": fit.links_without_paths, "assumed_height_m": site.assumed_height_m},
    )


def _toml(settings: dict[str, Any]) -> str:
    """With each list of numbers on one line."""
    numbers = re.compile(r"\[\n((?: +[-+.e\d]+,\n)+) *\]")
    return numbers.sub(lambda found: f"[{' '.join(found[1].split()).rstrip(',')}]", tomli_w.dumps(settings))
