"""The twin as a simulated campaign, and the errors that it predicts."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from raytest._core.arrays import BoolArray, group_of_rows
from raytest.campaign.config.fitted import Fitted
from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.config.pairs import PairBatch
from raytest.campaign.config.settings import Campaign, Pairs, Receiver
from raytest.campaign.config.sites import Site
from raytest.campaign.pipeline.chunks import Chunk
from raytest.campaign.pipeline.link_sample import spread_evenly
from raytest.campaign.pipeline.simulator import Simulator
from raytest.campaign.sources.source import Source
from raytest.campaign.sources.traced import TracedSource
from raytest.campaign.twin.site import TwinSite
from raytest.channel import Channels

PAIRS_FILE = "pairs.csv"
_SIMULATED_PAIRS, _MOST_REPEATS = 1000, 50
_KEPT = ("seed", "methods", "tracing", "radio", "stress", "clock", "selection", "report")
_COLUMNS = ["pair", "estimator", "status", "true_distance_m", "distance_m", "error_m"]


class Prediction:
    """The measured pairs, or an even sample of them, each simulated several times with its own links."""

    def __init__(self, loaded: LoadedCampaign, site: TwinSite, model: Fitted) -> None:
        first, data = loaded.points[0], site.data
        assert first.measured is not None
        self._site, self._pairs = site, spread_evenly(_SIMULATED_PAIRS, len(data.pairs))
        repeats = min(-(-_SIMULATED_PAIRS // len(self._pairs)), _MOST_REPEATS)
        turned = first.measured.heading == "unknown" and model.measures != "none"
        self.campaign = Campaign.model_validate(
            {
                "name": f"Twin of {first.name}",
                "plan": (site.plan,),
                "observers": tuple(map(tuple, site.observers_m.tolist())),
                **{key: getattr(first, key) for key in _KEPT},
                "pairs": Pairs(layout="csv", file=PAIRS_FILE, repeats=repeats),
                "receiver": Receiver(route="fitted"),
                "device": {"heading": "unknown" if turned else "known"},
                "fitted": model,
            }
        )
        self._listed = site.nodes_m[data.pairs[self._pairs]]
        count = repeats * len(self._pairs)
        simulated = Site(Path(site.plan.file or "").stem, site.scene, (site.observers_m,), self._listed)
        simulated = replace(simulated, pairs=count, plan_pairs=count)
        self.loaded = LoadedCampaign(
            self.campaign, (self.campaign,), (simulated,), loaded.code, loaded.origin
        )
        self._simulator = _LinkSimulator(
            self.loaded, _MeasuredLinksOnly(simulated, self.campaign, self._heard())
        )

    def pairs_table(self) -> pd.DataFrame:
        return pd.DataFrame(
            self._listed.reshape(-1, 6), columns=[f"{n}_{axis}_m" for n in "ab" for axis in "xyz"]
        )

    def settings(self) -> dict[str, Any]:
        """The content of a campaign file."""
        content = self.campaign.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        content["fitted"] = self.campaign.model_dump(mode="json", exclude_defaults=True)["fitted"]
        return {key: value for key, value in content.items() if value != {}}

    def results(self, chunk: Chunk) -> pd.DataFrame:
        """`pair` is the number of the measured pair."""
        rows = self._simulator.results(chunk).to_pandas()
        if not self._site.data.has_heights:
            level_m = np.hypot(rows["dx_m"] - rows["true_dx_m"], rows["dy_m"] - rows["true_dy_m"])
            rows["error_m"] = level_m.fillna(rows["error_m"])
        rows["pair"] = self._pairs[rows["pair"] % len(self._pairs)]
        return rows[_COLUMNS].astype({"estimator": str, "status": str})

    def _heard(self) -> BoolArray:
        """(pairs, observers) whether both nodes have that link."""
        data = self._site.data
        links, heard = (
            data.shared_links(self._pairs)[0],
            np.zeros((len(self._pairs), len(data.observers)), bool),
        )
        heard[np.nonzero(links >= 0)[0], data.link_observer[links[links >= 0]]] = True
        return heard


class _MeasuredLinksOnly(TracedSource):
    def __init__(self, site: Site, settings: Campaign, heard: BoolArray) -> None:
        super().__init__(site, (settings,))
        self._heard = heard

    def channels(self, point: int, pairs: PairBatch) -> tuple[Channels, Channels]:
        heard = self._heard[self.layout(point).rows(pairs.numbers)].ravel()
        a, b = (each.keep(heard[group_of_rows(each.offsets)]) for each in super().channels(point, pairs))
        return a, b


class _LinkSimulator(Simulator):
    def __init__(self, loaded: LoadedCampaign, source: Source) -> None:
        super().__init__(loaded)
        self._only_source = source

    def _source(self, chunk: Chunk) -> Source:
        return self._only_source
