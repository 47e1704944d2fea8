"""The pipeline: from a chunk of pairs to its rows."""

from typing import Any

import numpy as np
import pyarrow as pa

from raytest._core.errors import naming
from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.config.methods import resolve_methods
from raytest.campaign.config.settings import Campaign
from raytest.campaign.pipeline.budget import method_budgets
from raytest.campaign.pipeline.budget_rows import budget_table
from raytest.campaign.pipeline.chunks import Chunk
from raytest.campaign.pipeline.outcomes import Outcomes
from raytest.campaign.pipeline.rows import ResultRows
from raytest.campaign.sources.receiving import channel_inputs, pair_inputs, receiver_inputs
from raytest.campaign.sources.registry import source_of
from raytest.campaign.sources.source import Memo, Source


class Simulator:
    """Computes any chunk of a campaign, from any thread."""

    def __init__(self, loaded: LoadedCampaign) -> None:
        self._loaded = loaded
        self._sources = Memo(4)
        self._methods = [resolve_methods(point, loaded.code.functions) for point in loaded.points]
        self._order = _order_for_reuse(loaded.points)

    def results(self, chunk: Chunk) -> pa.Table:
        batch = self._source(chunk).batch(np.arange(chunk.start, chunk.stop))
        rows = ResultRows(self._loaded, chunk)
        with naming(self._loaded.origin), self._loaded.code.importable():
            for point in self._order:
                observed, circumstances, methods = (
                    batch.observed(point),
                    batch.circumstances(point),
                    self._methods[point],
                )
                outcomes = list(map(Outcomes(observed, circumstances).of, methods))
                between_s = [circumstances.clocks.between_s * (method.clock != "sync") for method in methods]
                rows.add(point, batch.pairs(point), observed, outcomes, between_s, methods)
        return rows.table()

    def budget(self, chunk: Chunk) -> pa.Table | None:
        """The error budget of those of the chunk's pairs that have one, at the sweep's first point."""
        loaded, source = self._loaded, self._source(chunk)
        numbers = source.budget_sample(chunk.start, chunk.stop)
        if not len(numbers):
            return None
        batch = source.batch(numbers)
        with naming(loaded.origin), loaded.code.importable():
            budgets = method_budgets(loaded.points[0], self._methods[0], batch)
            return budget_table(loaded, chunk, batch.pairs(0), budgets)

    def _source(self, chunk: Chunk) -> Source:
        return self._sources.get(
            chunk.site, lambda: source_of(self._loaded.sites[chunk.site], self._loaded.points)
        )


def _order_for_reuse(points: tuple[Campaign, ...]) -> list[int]:
    """The points, with those that share pairs, then channels, then MPCs next to each other."""

    def rank(index: int) -> list[Any]:
        return [repr(inputs(points[index])) for inputs in (pair_inputs, channel_inputs, receiver_inputs)]

    return sorted(range(len(points)), key=rank)
