"""Who stands against whom: each method's part, its guess and its rivals, at each point of the sweep."""

from dataclasses import dataclass

import pandas as pd

from raytest.campaign import Method, Run, filled_in
from raytest.report.statistics.conditions import channel_words, device_words
from raytest.report.statistics.roles import compares_mpcs, is_told_more, part_of


@dataclass(frozen=True, eq=False)
class Lineup:
    entries: pd.DataFrame
    """A row for each sweep point and method, in the order of a pair's stored rows.

    It has `point`, `estimator`, `role`, `guess`, `bounded`, `channel_name` and `device_name`.
    """
    contests: pd.DataFrame
    """`point`, `estimator` and `rival`, for each rival that a method may be held against."""
    pairs: list
    """The `[pairs]` of each point."""


def line_up(run: Run, error_of: dict[str, str]) -> Lineup:
    """`error_of` has each method's kind of answer. One that never answered goes with the others."""
    usual = "distance" if {*error_of.values()} - {"unknown"} == {"distance"} else "position"
    kinds = {name: usual if kind == "unknown" else kind for name, kind in error_of.items()}
    entries, contests, pairs = [], [], []
    for point in range(len(run.points)):
        settings = run.settings_at(point)
        methods, conditions = filled_in(settings), (channel_words(settings), device_words(settings))
        parts = {name: part_of(method) for name, method in methods.items()}
        rivals = [name for name in methods if parts[name] == "rival" and error_of[name] != "unknown"]
        for name, method in methods.items():
            entries.append(
                (point, name, parts[name], _guess(method, kinds[name]), compares_mpcs(method), *conditions)
            )
            contests += [
                (point, name, rival)
                for rival in rivals
                if rival != name and kinds[rival] == kinds[name] and not is_told_more(methods[rival], method)
            ]
        pairs.append(settings.pairs)
    columns = ["point", "estimator", "role", "guess", "bounded", "channel_name", "device_name"]
    table = pd.DataFrame(contests, columns=["point", "estimator", "rival"]).astype({"point": int})
    return Lineup(pd.DataFrame(entries, columns=columns), table, pairs)


def _guess(method: Method, kind: str) -> str:
    return "planar" if kind == "position" and method.planar else kind
