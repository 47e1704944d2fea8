"""The error budget: the same pairs again, in stages from the ideal system, and with one cause removed."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, group_of_rows
from raytest.association import associate_oracle
from raytest.campaign.config.settings import Campaign
from raytest.campaign.pipeline.outcomes import Outcome, Outcomes
from raytest.campaign.pipeline.removals import idealised, without_each_cause
from raytest.campaign.sources.observed import Observed, Selected
from raytest.campaign.sources.source import Batch
from raytest.estimators import ESTIMATORS, ResolvedMethod, Step
from raytest.receiver import select_common

STAGES = ("geometry", "noise", "selection", "association", "pwa")

_ORACLE, _COMMON = Step("oracle", associate_oracle), Step("common", select_common)


class MethodBudget(NamedTuple):
    stages: list[Outcome]
    """One for each of `STAGES`."""
    without: dict[str, Outcome]
    """For those of `REMOVALS` that the method and the campaign have."""


def method_budgets(settings: Campaign, methods: list[ResolvedMethod], batch: Batch) -> list[MethodBudget]:
    """At the sweep's first point, whose `settings` these are."""
    displacement_m = batch.pairs(0).displacement_m
    real = _Trials(Outcomes(batch.observed(0), batch.circumstances(0)), displacement_m)
    ideal = _Trials(Outcomes(*batch.observed_with(0, idealised(settings))), displacement_m)
    budgets = [_method_budget(method, ideal, real) for method in methods]
    for cause, changed in without_each_cause(settings).items():
        same = changed == idealised(settings)
        trials = ideal if same else _Trials(Outcomes(*batch.observed_with(0, changed)), displacement_m)
        for method, budget in zip(methods, budgets, strict=True):
            if not _is_guess(method):
                budget.without[cause] = trials.of(method)
    return budgets


class _Trials:
    """Runs on one set of MPCs. Stages, removals and methods that come to the same share their outcome."""

    def __init__(self, outcomes: Outcomes, displacement_m: FloatArray) -> None:
        self._outcomes, self._displacement_m = outcomes, displacement_m
        self._edited: dict[Any, Selected] = {}
        self._done: dict[Any, Outcome] = {}

    def of(self, method: ResolvedMethod, *, aliens: bool = True, curved: bool = True) -> Outcome:
        assert method.selection is not None
        aliens = aliens or method.selection.name == _COMMON.name  # which has none to lose
        mpcs = method.selection.key, method.count, aliens, curved
        steps = method.association and method.association.key, method.estimator.key
        if (key := (mpcs, steps, method.clock, method.planar)) not in self._done:
            if not (aliens and curved) and mpcs not in self._edited:
                observed, selected = self._outcomes.observed, self._outcomes.select(method)[0]
                selected = selected if aliens else _without_aliens(observed, selected)
                self._edited[mpcs] = (
                    selected if curved else _flattened(observed, selected, self._displacement_m)
                )
            self._done[key] = self._outcomes.of(method, self._edited.get(mpcs))
        return self._done[key]


def _method_budget(method: ResolvedMethod, ideal: _Trials, real: _Trials) -> MethodBudget:
    """With the removals that change the method."""
    assert method.selection is not None
    record = ESTIMATORS.get(method.estimator.name)
    if _is_guess(method) or (record and record.privilege):  # it compares no MPCs of the two nodes
        return MethodBudget([ideal.of(method), *[real.of(method)] * (len(STAGES) - 1)], {})
    curved = not (record and record.plane_waves)
    # An estimator without an association step is helped by losing the aliens instead.
    paired = replace(method, association=method.association and _ORACLE)
    common = replace(paired, selection=_COMMON)
    stages = [
        ideal.of(common, curved=curved),
        real.of(common, curved=curved),
        real.of(paired, aliens=False, curved=curved),
        real.of(method, curved=curved),
        real.of(method),
    ]
    without = {}
    if method.clock != "sync":
        without["clocks"] = real.of(replace(method, clock="sync"))
    if method.selection.name != _COMMON.name:
        without["selection"] = real.of(replace(method, selection=_COMMON))
    if method.association is None or method.association.name != _ORACLE.name:
        without["association"] = real.of(paired, aliens=False)
    if not curved:
        without["pwa"] = real.of(method, curved=False)
    return MethodBudget(stages, without)


def _is_guess(method: ResolvedMethod) -> bool:
    return method.estimator.name in ESTIMATORS and ESTIMATORS[method.estimator.name].role == "guess"


def _without_aliens(observed: Observed, selected: Selected) -> Selected:
    pairing = associate_oracle(selected.mpcs, selected.path_id_a, selected.path_id_b)
    keep_a, keep_b = np.zeros(len(observed.a.mpcs), bool), np.zeros(len(observed.b.mpcs), bool)
    keep_a[selected.rows_a[pairing.a]] = keep_b[selected.rows_b[pairing.b]] = True
    return observed.select(keep_a, keep_b)


def _flattened(observed: Observed, selected: Selected, displacement_m: FloatArray) -> Selected:
    """The same MPCs if wavefronts were plane: B's delays lose the residual τ_B − τ_A − e_A·d/c."""
    mpcs, a, b = selected.mpcs, observed.a, observed.b
    pairing = associate_oracle(mpcs, selected.path_id_a, selected.path_id_b)
    path_a, path_b = a.truth.path[selected.rows_a[pairing.a]], b.truth.path[selected.rows_b[pairing.b]]
    displacement = displacement_m[group_of_rows(pairing.offsets) // mpcs.observers]
    projection_s = (a.channels.direction[path_a] * displacement).sum(axis=1) / mpcs.speed_m_s
    delay_s = mpcs.b.delay_s.copy()
    delay_s[pairing.b] -= b.channels.delay_s[path_b] - a.channels.delay_s[path_a] - projection_s
    order = np.lexsort((delay_s, group_of_rows(mpcs.b.offsets)))
    flat = replace(mpcs, b=replace(mpcs.b, delay_s=delay_s).take_rows(mpcs.b.offsets, order))
    return replace(selected, mpcs=flat, rows_b=selected.rows_b[order], path_id_b=selected.path_id_b[order])
