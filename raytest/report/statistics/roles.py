"""What part each method plays in a comparison, and which methods it may fairly be held against."""

from typing import Literal

from raytest.campaign import Method
from raytest.estimators import ESTIMATORS, PRESETS, is_users

Part = Literal["method", "oracle", "rival", "guess"]

_CLOCKS_BY_KNOWLEDGE = ("per-observer", "async", "sync")


def part_of(method: Method) -> Part:
    """A simple estimator is no rival once it has an oracle, or a user's code."""
    preset = PRESETS.get(method.preset or method.name)
    declared = (
        preset if preset and preset.estimator == method.estimator else ESTIMATORS.get(method.estimator or "")
    )
    role = declared.role if declared else ""
    if role == "guess":
        return "guess"
    if method.association == "oracle" or (_selection_rule(method) == "common" and compares_mpcs(method)):
        return "oracle"
    return "rival" if role == "rival" and not runs_users_code(method) else "method"


def compares_mpcs(method: Method) -> bool:
    """Whether it works from the two nodes' MPCs alone, as the Cramér-Rao bound assumes."""
    record = ESTIMATORS.get(method.estimator or "")
    return record is None or not (record.privilege or record.role == "guess")


def is_told_more(one: Method, other: Method) -> bool:
    """Whether the first knows something about the height or the clocks that the other does not."""
    clocks = [_CLOCKS_BY_KNOWLEDGE.index(each.clock or "async") for each in (one, other)]
    return (one.planar and not other.planar) or clocks[0] > clocks[1]


def runs_users_code(method: Method) -> bool:
    return any(map(is_users, (method.association, method.estimator, _selection_rule(method))))


def _selection_rule(method: Method) -> str | None:
    return method.selection.rule if method.selection else None
