"""The probabilities that methods state, against how often they come true."""

import numpy as np
import pandas as pd

from raytest.report.statistics.intervals import cluster_spread, share_interval
from raytest.report.statistics.node_clusters import clusters_of_a_pair
from raytest.report.statistics.pairwise import cluster_numbers


def reliability(stated: pd.DataFrame, covers: str) -> pd.DataFrame:
    """For each method and bin of `Pairwise.stated`: the mean probability, and the share that came true."""
    if stated.empty:
        return pd.DataFrame(
            columns=["estimator", "answers", "probability", "share", "share_low", "share_high"]
        )
    keys, counts = ["estimator", "bin"], ["answers", "stated", "within"]
    stated = stated.assign(cluster=cluster_numbers(stated, covers))
    clusters = stated.groupby([*keys, "cluster"], as_index=False)[counts].sum()
    groups = clusters.groupby(keys, as_index=False)
    bins = groups[counts].sum()
    bins[counts] /= clusters_of_a_pair(covers)
    within, answers = bins["within"].to_numpy(), bins["answers"].to_numpy()
    own_within, own_answers = clusters["within"].to_numpy(), clusters["answers"].to_numpy()
    spread = cluster_spread(groups.ngroup().to_numpy(), own_within, own_answers, within, answers)
    low, high = share_interval(within, answers, spread)
    return bins[["estimator"]].assign(
        answers=answers.astype(np.int64),
        probability=bins["stated"] / answers,
        share=within / answers,
        share_low=low,
        share_high=high,
    )
