"""The stored table of the error budget."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.config.pairs import PairBatch
from raytest.campaign.pipeline.chunks import Chunk
from raytest.campaign.pipeline.outcomes import Outcome
from raytest.campaign.pipeline.rows import _categories, _names, _Statuses


def budget_table(
    loaded: LoadedCampaign, chunk: Chunk, stages: Sequence[str], pairs: PairBatch, outcomes: Sequence[Outcome]
) -> pa.Table:
    """`outcomes` go by method, then by stage."""
    statuses = _Statuses()
    columns = [statuses.columns(outcome, pairs) for outcome in outcomes]
    status, error_m = (
        np.column_stack([each[name] for each in columns]).ravel() for name in ("status", "error_m")
    )
    pair, method, stage = np.indices((len(pairs), len(loaded.campaign.methods), len(stages))).reshape(3, -1)
    return pa.table(
        {
            "pair": loaded.sites[chunk.site].first_pair + pairs.numbers[pair],
            **_names(loaded, chunk, method),
            "nominal_distance_m": pairs.nominal_distance_m[pair],
            "stage": _categories(stage, stages),
            "status": _categories(status, list(statuses.codes)),
            "error_m": error_m,
        }
    )
