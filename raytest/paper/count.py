"""How many of the paper's points our curves meet."""

import pandas as pd

from raytest.paper.published import published_curves

_TOLERANCE = 0.12


def agrees(curves: pd.DataFrame) -> pd.Series:
    """Whether each point is within 12 % of the paper's. One without a finite value is not."""
    return (curves["value"] / curves["published"] - 1).abs() <= _TOLERANCE


def agreement(curves: pd.DataFrame) -> pd.DataFrame:
    """A row for each of the paper's experiments, and "all". A point that `curves` lacks is a miss."""
    ratio = curves["value"] / curves["published"]
    ours = curves.assign(ratio=ratio, close=agrees(curves), valued=ratio < float("inf"))
    ours, theirs = (
        pd.concat([table, table.assign(experiment="all")]).groupby("experiment", sort=False)
        for table in (ours, published_curves())
    )
    points = theirs.size()
    sums = ours[["close", "valued", "failures", "trials"]].sum().reindex(points.index, fill_value=0)
    missing = points - sums.pop("valued")
    return sums.assign(points=points, missing=missing, median_ratio=ours["ratio"].median())
