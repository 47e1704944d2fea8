"""The stored table of the error budget."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.config.pairs import PairBatch
from raytest.campaign.pipeline.budget import STAGES, MethodBudget
from raytest.campaign.pipeline.chunks import Chunk
from raytest.campaign.pipeline.removals import REMOVALS, removal_column
from raytest.campaign.pipeline.rows import _categories, _names, _Statuses
from raytest.estimators import Status


def budget_table(
    loaded: LoadedCampaign, chunk: Chunk, pairs: PairBatch, budgets: Sequence[MethodBudget]
) -> pa.Table:
    """Rows go by pair, then method, then stage. The last stage is the real system, so it has the removals."""
    statuses, site = _Statuses(), loaded.sites[chunk.site]
    columns = [statuses.columns(outcome, pairs) for budget in budgets for outcome in budget.stages]
    status, error_m = (
        np.column_stack([each[name] for each in columns]).ravel() for name in ("status", "error_m")
    )
    shape = len(pairs), len(budgets), len(STAGES)
    without_m = {cause: np.full(shape, np.nan) for cause in REMOVALS}
    for method, budget in enumerate(budgets):
        for cause, outcome in budget.without.items():
            own = _Statuses().columns(outcome, pairs)
            answered = (own["status"] == Status.OK) & ~np.isnan(own["error_m"])
            without_m[cause][:, method, -1] = np.where(answered, own["error_m"], np.inf)
    pair, method_of_row, stage = np.indices(shape).reshape(3, -1)
    return pa.table(
        {
            "pair": site.first_pair + pairs.numbers[pair],
            **_names(loaded, chunk, method_of_row),
            "nominal_distance_m": pairs.nominal_distance_m[pair],
            "stage": _categories(stage, STAGES),
            "status": _categories(status, list(statuses.codes)),
            "error_m": error_m,
            "placement": np.full(len(pair), site.share.placement, np.int32),
            **{removal_column(cause): values.ravel() for cause, values in without_m.items()},
        }
    )
