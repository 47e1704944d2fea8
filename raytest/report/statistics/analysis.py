"""A run's results reduced to what the summary, the findings and the figures need."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from raytest._core.checks import checked
from raytest._io.toml import validate
from raytest.campaign import Method, Report, Run, filled_in
from raytest.estimators import is_users
from raytest.report.statistics.budget import budget_table
from raytest.report.statistics.channels import ChannelVariant, channel_variants
from raytest.report.statistics.removals import removal_table
from raytest.report.statistics.summary_rows import summary_rows
from raytest.report.statistics.tally import Scan, Tally, scan_results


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

    @property
    def summary(self) -> pd.DataFrame:
        return pd.concat([self.overall, self.by_plan][len(self.plans) == 1 :], ignore_index=True)

    @cached_property
    def plans(self) -> list[str]:
        return list(self.by_plan["plan"].unique())

    @cached_property
    def baseline(self) -> pd.DataFrame:
        """The overall rows of the first sweep point, which the findings are about."""
        return self.overall[self.overall["point"] == 0]

    @cached_property
    def curves(self) -> dict[str, pd.DataFrame]:
        """Each method's rows of the baseline, in order of distance."""
        return {str(name): rows for name, rows in self.baseline.groupby("estimator", sort=False)}

    @cached_property
    def methods(self) -> dict[str, Method]:
        return filled_in(self.run.settings_at(0))

    def has_oracle(self, name: str) -> bool:
        """Whether its association or its selection is told which paths are common."""
        method = self.methods[name]
        return method.association == "oracle" or _selection_rule(method) == "common"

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


def runs_users_code(method: Method) -> bool:
    return any(map(is_users, (method.association, method.estimator, _selection_rule(method))))


def _selection_rule(method: Method) -> str | None:
    return method.selection.rule if method.selection else None


def analyse(run: Run, *, accuracy_m: float | None = None, probability: float | None = None) -> Analysis:
    asked = {"accuracy_m": accuracy_m, "probability": probability}
    changes = {key: value for key, value in asked.items() if value is not None}
    target = validate(Report, run.campaign.report.model_dump() | changes, "report")
    scan = scan_results(run, target.accuracy_m)
    by_plan = summary_rows(run, scan.tally, target)
    if by_plan["plan"].nunique() == 1:
        return Analysis(run, target, scan, by_plan, by_plan, scan.tally)
    pooled = scan.tally.pooled()
    return Analysis(run, target, scan, by_plan, summary_rows(run, pooled, target), pooled)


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
