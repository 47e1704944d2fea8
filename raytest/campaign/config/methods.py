"""Turning a method's settings into the functions that it runs."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from raytest._core.errors import InputError
from raytest._core.words import did_you_mean
from raytest.campaign.config.settings import Campaign, Method, Selection
from raytest.campaign.config.user_code import Functions
from raytest.estimators import ASSOCIATIONS, ESTIMATORS, PRESETS, ResolvedMethod, Step, is_users
from raytest.receiver import (
    select_by_sinr,
    select_common,
    select_earliest,
    select_isolated,
    select_persistent,
    select_strongest,
)

SELECTIONS: dict[str, Callable[..., Any]] = {
    "strongest": select_strongest,
    "earliest": select_earliest,
    "common": select_common,
    "sinr": select_by_sinr,
    "isolated": select_isolated,
    "persistent": select_persistent,
    "all": select_earliest,
}
_SUPPLIED = (
    "mpcs",
    "pairing",
    "count",
    "clock",
    "height_difference_m",
    "neighbours",
    "path_id_a",
    "path_id_b",
)
_FROM_A_PLAN = {each.privilege for each in ESTIMATORS.values() if each.needs_a_plan}


def filled_in(campaign: Campaign) -> dict[str, Method]:
    """Each method with its preset and the campaign's defaults, without importing users' code."""
    filled = {}
    for method in campaign.methods:
        preset = PRESETS.get(method.preset or ("" if method.estimator else method.name))
        inherited = (
            preset.association_options if preset and method.association in (None, preset.association) else {}
        )
        estimator = method.estimator or (preset.estimator if preset else None)
        rule = ESTIMATORS[estimator].selection if estimator in ESTIMATORS else None
        filled[method.name] = method.model_copy(
            update={
                "association_options": {**inherited, **method.association_options},
                "association": method.association or (preset and preset.association),
                "estimator": estimator,
                "selection": method.selection or (Selection(rule=rule) if rule else campaign.selection),
                "clock": method.clock or campaign.clock.mode,
            }
        )
    return filled


def resolve_methods(campaign: Campaign, functions: Functions) -> list[ResolvedMethod]:
    for index, method in enumerate(filled_in(campaign).values()):
        record = ESTIMATORS.get(method.estimator or "")
        if record and record.needs_a_plan and not campaign.plan:
            raise InputError(f"methods[{index}]: {record.without_a_plan()}")
    return [
        _resolve(f"methods[{index}]", method, functions, campaign.methods[index].selection is not None)
        for index, method in enumerate(filled_in(campaign).values())
    ]


def _resolve(key: str, method: Method, functions: Functions, own_selection: bool) -> ResolvedMethod:
    association, estimator, selection = method.association, method.estimator, method.selection
    assert selection is not None and method.clock is not None
    if estimator is None or method.preset not in (None, *PRESETS):
        name = method.preset or method.name
        raise InputError(f"{key}: unknown method '{name}'; {did_you_mean(name, PRESETS)}")
    built_in = {name: each.function for name, each in ESTIMATORS.items()}
    estimate = _step(f"{key}.estimator", estimator, built_in, functions, method.options)
    if association is None and "pairing" in estimate.parameters:
        raise InputError(f"{key}.association: '{estimator}' needs one; choose from {', '.join(ASSOCIATIONS)}")
    if association is not None and "pairing" not in estimate.parameters:
        raise InputError(f"{key}.association: '{estimator}' has no parameter 'pairing', so it takes none")
    if method.planar and "height_difference_m" not in estimate.parameters:
        raise InputError(f"{key}.planar: '{estimator}' has no planar form")
    associate = None
    if association is not None:
        associate = _step(
            f"{key}.association", association, ASSOCIATIONS, functions, method.association_options
        )
    where = f"{key}.selection.rule" if own_selection else "selection.rule"
    select = _step(where, selection.rule, SELECTIONS, functions, selection.options)
    count = 2**31 if selection.rule == "all" else selection.count
    return ResolvedMethod(associate, estimate, method.clock, method.planar, select, count)


def _step(
    key: str, name: str, built_in: Mapping[str, Any], functions: Functions, options: Mapping[str, Any]
) -> Step:
    if not is_users(name) and name not in built_in:
        raise InputError(f"{key}: unknown name '{name}'; {did_you_mean(name, built_in)}")
    function = functions[name] if is_users(name) else built_in[name]
    parameters = inspect.signature(function).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        supplied = {*_SUPPLIED, *(() if is_users(name) else _FROM_A_PLAN)}
        known = [parameter for parameter in parameters if parameter not in supplied]
        for option in options:
            if option not in known:
                hint = did_you_mean(option, known) if known else "it has none"
                raise InputError(f"{key}: '{name}' has no option '{option}'; {hint}")
    # A function given as an option from Python is stored by its name.
    options = {option: functions.get(str(value), value) for option, value in options.items()}
    if not is_users(name):
        options = {
            option: _typed(f"{key}: option '{option}'", value, parameters[option].annotation)
            for option, value in options.items()
        }
    return Step(name, function, options)


def _typed(what: str, value: Any, annotation: Any) -> Any:
    if annotation is inspect.Parameter.empty:
        return value
    adapter = TypeAdapter(annotation, config=ConfigDict(arbitrary_types_allowed=True))
    try:
        return adapter.validate_python(
            np.array(value, float) if isinstance(value, list) else value, strict=True
        )
    except ValidationError as error:
        raise InputError(f"{what} {error.errors()[0]['msg'].removeprefix('Input ')}, not {value!r}") from None
    except (TypeError, ValueError):
        raise InputError(f"{what} should hold numbers, not {value!r}") from None
