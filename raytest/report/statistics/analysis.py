"""A run's results reduced to what the summary, the findings and the figures need."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from raytest._core.checks import checked
from raytest._io.toml import validate
from raytest.campaign import Method, Report, Run, filled_in
from raytest.report.statistics.budget import budget_table
from raytest.report.statistics.channels import ChannelVariant, channel_variants
from raytest.report.statistics.guess import guess_rows
from raytest.report.statistics.lineup import line_up
from raytest.report.statistics.pairwise import scan_pairwise
from raytest.report.statistics.removals import removal_table
from raytest.report.statistics.standings import with_standings
from raytest.report.statistics.summary_rows import summary_rows
from raytest.report.statistics.tally import Scan, Tally, scan_results
from raytest.report.statistics.twin import TwinComparison, compare_with_twin


@dataclass(frozen=True, eq=False)
class Analysis:
    run: Run
    target: Report
    """The accuracy and the probability that are asked for."""
    scan: Scan
    by_plan: pd.DataFrame
    overall: pd.DataFrame
    """Summary rows of all plans together, indexed by the cells of `overall_tally`."""
    overall_tally: Tally
    stated: pd.DataFrame
    """The methods' own probabilities, as in `Pairwise`."""
    point: int = 0
    """The sweep point of `baseline`."""

    @property
    def summary(self) -> pd.DataFrame:
        return pd.concat([self.overall, self.by_plan][len(self.plans) == 1 :], ignore_index=True)

    @cached_property
    def plans(self) -> list[str]:
        return list(self.by_plan["plan"].unique())

    @cached_property
    def baseline(self) -> pd.DataFrame:
        """The overall rows of one sweep point, which the findings are about."""
        return self.overall[self.overall["point"] == self.point]

    @cached_property
    def curves(self) -> dict[str, pd.DataFrame]:
        """Each method's rows of the baseline, in order of distance."""
        return {str(name): rows for name, rows in self.baseline.groupby("estimator", sort=False)}

    @cached_property
    def methods(self) -> dict[str, Method]:
        return filled_in(self.run.settings_at(self.point))

    @cached_property
    def twin(self) -> TwinComparison | None:
        return compare_with_twin(self.run, self.target.accuracy_m)

    @cached_property
    def guesses(self) -> dict[str, pd.DataFrame]:
        """Curves for the guesses that are not among the methods."""
        return {str(name): rows for name, rows in guess_rows(self.baseline).groupby("estimator", sort=False)}

    @cached_property
    def claiming(self) -> dict[str, pd.DataFrame]:
        """The curves of the methods that state a region or a probability, or that doubt some answers."""
        claims = ["regions", "probabilities", "doubted"]
        return {name: rows for name, rows in self.curves.items() if rows[claims].any(axis=None)}

    @cached_property
    def bound_groups(self) -> dict[str, list[str]]:
        """The methods that share their bounds, under the best of them, if possible without an oracle."""
        groups: dict[tuple, list[str]] = {}
        for name, rows in self.curves.items():
            method, kind = self.methods[name], rows["error_of"].iloc[0]
            if kind != "unknown" and rows["hopeless_share"].notna().any():
                groups.setdefault((kind, repr(method.selection), method.clock, method.planar), []).append(
                    name
                )
        for names in groups.values():
            names.sort(key=lambda name: (self.has_oracle(name), self.curves[name]["outage"].mean()))
        return {
            names[0]: names for _, names in sorted(groups.items(), key=lambda item: item[0][0] != "position")
        }

    def role(self, name: str) -> str:
        return self.curves[name]["role"].iloc[0]

    def has_oracle(self, name: str) -> bool:
        """Whether its association or its selection is told which paths are common."""
        return self.role(name) == "oracle"

    @cached_property
    def selections(self) -> dict[str, list[str]]:
        """The methods that share each selection, and so their aliens, under a name for it."""
        groups: dict[str, list[str]] = {}
        for name in self.curves:
            selection = self.methods[name].selection
            assert selection is not None
            label = "all MPCs" if selection.rule == "all" else f"{selection.rule} {selection.count}"
            groups.setdefault(f"{label} {selection.options or ''}".strip(), []).append(name)
        return groups

    @property
    def first_selection(self) -> tuple[str, pd.DataFrame]:
        """The name of the first method's selection, and that method's curve."""
        return next(iter(self.selections)), next(iter(self.curves.values()))

    @cached_property
    def budget(self) -> pd.DataFrame:
        pool = len(self.plans) > 1
        return budget_table(self.run.budget(), self.target.accuracy_m, self.scan.bin_edges_m, pool)

    @cached_property
    def channels(self) -> list[ChannelVariant]:
        return channel_variants(self.run)

    @cached_property
    def removals(self) -> pd.DataFrame:
        pool = len(self.plans) > 1
        return removal_table(self.run.budget(), self.target.accuracy_m, self.scan.bin_edges_m, pool)

    def removals_at(self, plan: str, method: str, distance_m: float) -> pd.DataFrame:
        rows = self.removals[self.removals["nominal_distance_m"] == distance_m]
        return rows[(rows["plan"] == plan) & (rows["estimator"] == method)]

    def stages_at(self, plan: str, method: str, distance_m: float) -> pd.DataFrame:
        rows = self.budget[self.budget["nominal_distance_m"] == distance_m]
        return rows[(rows["plan"] == plan) & (rows["estimator"] == method)]


def analyse(run: Run, *, accuracy_m: float | None = None, probability: float | None = None) -> Analysis:
    asked = {"accuracy_m": accuracy_m, "probability": probability}
    changes = {key: value for key, value in asked.items() if value is not None}
    target = validate(Report, run.campaign.report.model_dump() | changes, "report")
    scan = scan_results(run, target.accuracy_m)
    by_plan = summary_rows(run, scan.tally, target)
    lineup = line_up(run, dict(zip(by_plan["estimator"], by_plan["error_of"], strict=True)))
    pairwise = scan_pairwise(run, lineup, target.accuracy_m, scan.bin_edges_m)
    by_plan = with_standings(by_plan, pairwise, lineup, pooled=False)
    if by_plan["plan"].nunique() == 1:
        return Analysis(run, target, scan, by_plan, by_plan, scan.tally, pairwise.stated)
    pooled = scan.tally.pooled(between_plans=run.campaign.placements is not None)
    overall = with_standings(summary_rows(run, pooled, target), pairwise, lineup, pooled=True)
    return Analysis(run, target, scan, by_plan, overall, pooled, pairwise.stated)


@checked
def summarise(run: Run, *, accuracy_m: float | None = None, probability: float | None = None) -> pd.DataFrame:
    """The statistics of a run, as in `summary.csv`.

    Args:
        run: A run, complete or not.
        accuracy_m: A larger error, or a failure, is an outage. By default, the campaign's.
        probability: How often the accuracy must hold within the usable range. By default, the campaign's.

    Returns:
        One row for each plan, sweep point, method and distance. With several plans, the rows of the plan
        "(all)" pool them.

    Example:
        >>> import raytest
        >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
        >>> run = raytest.run_campaign(campaign, "runs/box")
        >>> raytest.report.summarise(run, accuracy_m=1e-9)[["pairs", "outage"]].values.tolist()
        [[3.0, 1.0]]
    """
    return analyse(run, accuracy_m=accuracy_m, probability=probability).summary
