"""Whether pairs fail for lack of observers, and what to do about it."""

from typing import NamedTuple

import pandas as pd
import pyarrow.dataset as ds

from raytest.campaign import IN_SIGHT, Run, as_flags, filled_in, more_observers
from raytest.report.statistics.roles import compares_mpcs
from raytest.report.text import assignments, listed, percent, printable

_UNKNOWNS = 4
"""A displacement and a clock offset"""
_WORTH_SAYING = 0.1
_COLUMNS = ("plan", "estimator", "status", "mpcs", "aliens", "los_a", "los_b")


class _Lack(NamedTuple):
    plan: str
    method: str
    failed: float
    """The share of the plan's pairs that failed with too few common paths and few observers in sight"""
    blind: float
    """The share of its pairs in which a node sees no observer"""


def lacking_observers(run: Run, summary: pd.DataFrame) -> list[str]:
    """The cause and the remedy, for the plan where it is worst. Empty if there is no such lack."""
    # The summary spares a pass over the rows where few pairs fail for any reason.
    lack = _worst_lack(run) if (summary["failed"] >= _WORTH_SAYING * summary["pairs"]).any() else None
    if lack is None or lack.failed < _WORTH_SAYING:
        return []
    cause = f"their nodes see fewer than {IN_SIGHT} observers"
    if lack.blind >= _WORTH_SAYING:
        where = (
            "most of the floor has no observer in sight"
            if lack.blind > 0.5
            else "parts of the floor have none"
        )
        cause = f"{where}, and in {percent(lack.blind)} of all pairs a node sees none"
    words = (
        f"Too few observers in {printable(lack.plan, 40)}: {printable(lack.method, 40)} fails for "
        f"{percent(lack.failed)} of the pairs with fewer than {_UNKNOWNS} paths in common. "
        f"{cause[0].upper()}{cause[1:]}."
    )
    return [words, _remedy(run, lack.plan)]


def _remedy(run: Run, plan: str) -> str:
    settings = run.settings_at(0)
    changes = more_observers(run.scenes[plan], len(run.observers[plan]), settings)
    if not changes:
        return "A campaign can have no more observers. Study one part of the building at a time."
    if any(each.observers for each in settings.plan) or set(changes) & set(run.sweep_keys):
        return f"In the campaign's file, set {listed(assignments(changes))}."
    return f"Run it into a new folder with: {as_flags(changes)}"


def _worst_lack(run: Run) -> _Lack | None:
    """At the sweep's first point. The rows are read in batches, since they may not fit in memory."""
    dataset = run.dataset()
    methods = [name for name, method in filled_in(run.settings_at(0)).items() if compares_mpcs(method)]
    if not run.scenes or run.campaign.measured or not methods or not {*_COLUMNS} <= {*dataset.schema.names}:
        return None
    wanted, sums = ds.field("estimator").isin(methods) & (ds.field("point") == 0), []
    for batch in dataset.to_batches(columns=list(_COLUMNS), filter=wanted):
        rows = batch.to_pandas()
        seen, common = rows[["los_a", "los_b"]].min(axis=1), (rows["mpcs"] - rows["aliens"]) / 2
        failed = (rows["status"] != "ok") & (common < _UNKNOWNS) & (seen < IN_SIGHT)
        counts = pd.DataFrame({"failed": failed, "blind": seen == 0, "pairs": 1})
        sums.append(counts.groupby([rows["plan"].astype(str), rows["estimator"].astype(str)]).sum())
    totals = pd.concat(sums).groupby(level=[0, 1]).sum()
    shares = totals[["failed", "blind"]].div(totals["pairs"], axis=0)
    (plan, method), worst = next(shares.nlargest(1, "failed").iterrows())  # type: ignore[misc]
    return _Lack(plan, method, worst["failed"], worst["blind"])  # type: ignore[has-type]
