"""The summary's columns on each method against its guess, its best rival, the bound and its own claims."""

from typing import Any

import numpy as np
import pandas as pd

from raytest._core.arrays import FloatArray, IntArray
from raytest.report.statistics.blocks import subcells
from raytest.report.statistics.guess import GUESSES
from raytest.report.statistics.intervals import cluster_spread, paired_interval, share_interval
from raytest.report.statistics.lineup import Lineup
from raytest.report.statistics.pairwise import DRAWN_GUESSES, PLACE, Pairwise, cluster_numbers
from raytest.report.statistics.tally import ALL_PLANS, CELL
from raytest.report.statistics.usable_range import usable_ranges

_METHOD = ["point", "estimator"]


def with_standings(rows: pd.DataFrame, pairwise: Pairwise, lineup: Lineup, *, pooled: bool) -> pd.DataFrame:
    """`rows` are the summary's rows of each plan, or of all plans `pooled`."""
    cells = pairwise.sums[CELL].assign(plan=ALL_PLANS) if pooled else pairwise.sums[CELL]
    row = pd.MultiIndex.from_frame(rows[CELL]).get_indexer(pd.MultiIndex.from_frame(cells))
    sums = _Sums(pairwise, row, rows["interval_covers"].to_numpy())
    entries = rows[_METHOD].merge(lineup.entries, how="left", on=_METHOD)
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            **{name: entries[name].to_numpy() for name in ("channel_name", "device_name", "role", "guess")},
            "guess_median_m": _guess_medians(rows, entries["guess"], pairwise, row),
            **_against_guess(rows, sums),
            **_against_rival(rows, sums, lineup),
            **_against_bound(sums),
            **_trust(sums),
            "all_answers_median_m": pairwise.errors.merged(row, len(rows)).quantile(0.5),
        }
    return rows.join(pd.DataFrame(columns, rows.index))


class _Sums:
    """For each row of the summary, and for each of the clusters that its intervals cover."""

    def __init__(self, pairwise: Pairwise, row: IntArray, covers: np.ndarray) -> None:
        sums, of_nodes = pairwise.sums, pairwise.node_sums
        numbers = sums.drop(columns=["place", *PLACE, "estimator"])
        if of_nodes is None:
            self.clusters = numbers.groupby([row, cluster_numbers(sums, covers[row])]).sum()
        else:
            self.clusters = of_nodes.set_axis(row[of_nodes.index.get_level_values("cell")])
        self.row = self.clusters.index.get_level_values(0).to_numpy()
        self._totals = numbers.groupby(row).sum()

    def __getitem__(self, name: str) -> np.ndarray:
        return self._totals[name].to_numpy()

    def share(self, name: str, hits: str, count: str) -> dict[str, FloatArray]:
        """With its interval. NaN where nothing was counted."""
        own_hits, own_count = (self.clusters[each].to_numpy() for each in (hits, count))
        spread = cluster_spread(self.row, own_hits, own_count, self[hits], self[count])
        values = self[hits] / self[count], *share_interval(self[hits], self[count], spread)
        names = name, f"{name}_low", f"{name}_high"
        return dict(zip(names, np.where(self[count] > 0, values, np.nan), strict=True))

    def difference(self, opponent: str) -> FloatArray:
        """(3, rows) the outage minus the opponent's on the same pairs, and the ends of its interval."""
        names = f"lost to {opponent}", f"won over {opponent}", "pairs"
        lost, won, pairs = (self.clusters[name].to_numpy() for name in names)
        first, second, count = (self[name] for name in names)
        spread = cluster_spread(self.row, (lost - won).astype(np.float64), pairs, first - second, count)
        return np.array([(first - second) / count, *paired_interval(first, second, count, spread)])


def _contest(opponent: str, difference: FloatArray) -> dict[str, Any]:
    value, low, high = difference
    verdict = np.select([high < 0, low > 0], ["better", "worse"], "no_better")
    return {
        f"against_{opponent}": pd.Series(verdict).mask(np.isnan(value)).to_numpy(),
        f"{opponent}_difference": value,
        f"{opponent}_difference_low": low,
        f"{opponent}_difference_high": high,
    }


def _guess_medians(rows: pd.DataFrame, guess: pd.Series, pairwise: Pairwise, row: IntArray) -> FloatArray:
    groups = rows.groupby(["plan", "point", "nominal_distance_m"])
    group = groups.ngroup().to_numpy()
    of_place = pd.Series(group[row]).groupby(pairwise.sums["place"]).first().to_numpy()
    errors = pairwise.guess_errors.merged(subcells(of_place, DRAWN_GUESSES), groups.ngroups * DRAWN_GUESSES)
    return errors.quantile(0.5).reshape(-1, DRAWN_GUESSES)[group, guess.map(GUESSES.index).to_numpy()]


def _against_guess(rows: pd.DataFrame, sums: _Sums) -> dict[str, Any]:
    def reach_m(outages: str) -> FloatArray:
        outage = dict.fromkeys(("outage", "outage_low", "outage_high"), sums[outages] / sums["pairs"])
        return usable_ranges(rows.assign(**outage), rows["probability"].iloc[0])["usable_range_m"].to_numpy()

    range_m = np.maximum(reach_m("guess outages"), reach_m("near guess outages"))
    return {
        "guess_rmse_m": np.sqrt(sums["guess squares"] / sums["pairs"]),
        "guess_outage": sums["guess outages"] / sums["pairs"],
        "guess_range_m": range_m,
        "claimed_range_m": np.where(rows["usable_range_m"] > range_m, rows["usable_range_m"], 0.0),
        **_contest("guess", sums.difference("guess")),
    }


def _against_rival(rows: pd.DataFrame, sums: _Sums, lineup: Lineup) -> dict[str, Any]:
    """The best rival has the lowest outage in that row's plan, point and distance, then the lowest median."""
    theirs = rows[[*CELL, "outage", "median_m"]].rename(columns={"estimator": "rival"})
    contests = rows[CELL].assign(row=np.arange(len(rows))).merge(lineup.contests, on=_METHOD)
    contests = contests.merge(theirs, on=["plan", "point", "nominal_distance_m", "rival"])
    best = contests.sort_values(["outage", "median_m", "rival"]).drop_duplicates("row").set_index("row")
    difference = np.full((3, len(rows)), np.nan)
    for rival, own in best.groupby("rival"):
        difference[:, own.index] = sums.difference(f"rival {rival}")[:, own.index]
    best = best.reindex(range(len(rows)))
    named = {"rival": best["rival"].to_numpy(), "rival_outage": best["outage"].to_numpy()}
    return named | _contest("rival", difference)


def _against_bound(sums: _Sums) -> dict[str, FloatArray]:
    return {
        "bound_m": np.sqrt(sums["bound squares"] / sums["compared"]),
        "bound_ratio": np.sqrt(sums["ratio squares"] / sums["compared"]),
        "right_bound_ratio": np.sqrt(sums["right ratio squares"] / sums["compared and right"]),
        "hopeless_share": sums["hopeless"] / sums["bounded"],
    }


def _trust(sums: _Sums) -> dict[str, FloatArray]:
    return {
        "trusted_share": sums["trusted"] / sums["pairs"],
        "doubted": (sums["given"] - sums["trusted"]).astype(np.int64),
        **sums.share("wrong_share", "trusted and wrong", "trusted"),
        **sums.share("coverage", "covered", "regions"),
        "regions": sums["regions"].astype(np.int64),
        "probabilities": sums["answers"].astype(np.int64),
        "mean_probability": sums["stated"] / sums["answers"],
        "within_tolerance_share": sums["within"] / sums["answers"],
        "ambiguous_right_share": sums["ambiguous and right"] / sums["ambiguous"],
        "all_answers_outage": 1 - sums["right"] / sums["pairs"],
        "all_answers_rmse_m": np.sqrt(sums["given squares"] / sums["given"]),
    }
