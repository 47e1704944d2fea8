"""Runs methods on a batch of MPCs, for campaigns and for `raytest estimate`.

It alone hands out what is known beside the MPCs, and gives each method only what that method is entitled to.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray, group_of_rows
from raytest._core.errors import InputError
from raytest.association import Pairing
from raytest.estimators.estimates import Estimates, Status
from raytest.estimators.method import ResolvedMethod, Step, is_users
from raytest.estimators.registry import ESTIMATORS
from raytest.estimators.user_functions import Errors, user_association, user_estimates
from raytest.receiver import Heading, MpcPairs, Mpcs, levelled


class SideInformation(NamedTuple):
    path_id_a: IntArray
    """One for each MPC, for the oracle association"""
    path_id_b: IntArray
    height_difference_m: float | FloatArray | None
    """For planar methods"""
    clock_offsets_s: tuple[FloatArray, FloatArray] | None = None
    """A's and B's on each link, taken off for `sync` methods. None if the delays are free of them."""
    heading: Heading = "known"
    """For estimators that have this parameter"""
    privileges: Mapping[str, Callable[[], Any]] = MappingProxyType({})
    """For the baselines alone, by `Estimator.privilege`. Each is made only if a method asks for it."""


class Runner:
    """Methods that agree in their association and their clock share the pairing."""

    def __init__(self, mpcs: MpcPairs, side: SideInformation, errors: Errors | None = None) -> None:
        """`errors` names the pairs that have failed already."""
        self._mpcs, self._side, self._errors = mpcs, side, errors or {}
        self._pairings: dict[tuple[str, str, bool], tuple[Pairing, Errors]] = {}

    def run(self, method: ResolvedMethod) -> tuple[Pairing | None, Estimates, Errors]:
        mpcs = self._synchronised if method.clock == "sync" else self._mpcs
        record = ESTIMATORS.get(method.estimator.name)
        level = method.planar and self._side.height_difference_m is not None
        level = level and not (record and record.partial_directions) and mpcs.a.azimuth_rad is not None
        if level:
            # Azimuths fix no height, but a method that is told the height can work in the plane.
            mpcs = replace(mpcs, a=levelled(mpcs.a), b=levelled(mpcs.b))
        pairing, errors = None, self._errors
        if method.association is not None:
            key = method.association.key, method.clock, level
            if key not in self._pairings:
                self._pairings[key] = self._associate(method.association, mpcs, method.clock)
            pairing, errors = self._pairings[key]
        errors = dict(errors)
        estimates = self._estimate(method, mpcs, pairing, errors)
        return estimates.pairing if pairing is None else pairing, estimates, errors

    def _associate(self, step: Step, mpcs: MpcPairs, clock: str) -> tuple[Pairing, Errors]:
        errors = dict(self._errors)
        if is_users(step.name):
            return user_association(step, mpcs, errors, clock=clock), errors
        return step(mpcs, path_id_a=self._side.path_id_a, path_id_b=self._side.path_id_b, clock=clock), errors

    def _estimate(
        self, method: ResolvedMethod, mpcs: MpcPairs, pairing: Pairing | None, errors: Errors
    ) -> Estimates:
        step, height = method.estimator, self._side.height_difference_m if method.planar else None
        offered: dict[str, Any] = {"clock": method.clock, "heading": self._side.heading}
        if is_users(step.name):
            return user_estimates(step, mpcs, pairing, errors, height, **offered)
        record = ESTIMATORS[step.name]
        if record.privilege in self._side.privileges:
            offered[record.privilege] = self._side.privileges[record.privilege]()
        elif record.needs_a_plan:
            raise InputError(record.without_a_plan())
        directed = [] if record.partial_directions else [getattr(mpcs, node) for node in record.directions]
        if any(node.direction is None for node in directed):
            blank = np.full(len(mpcs), np.nan)
            return Estimates(np.full(len(mpcs), Status.NO_DIRECTIONS, np.uint8), blank, blank)
        estimates = step(mpcs, pairing=pairing, height_difference_m=height, **offered)
        estimates.status[(estimates.status == Status.OK) & ~np.isfinite(estimates.distance_m)] = (
            Status.NOT_CONVERGED
        )
        # An association passes over parts of directions, which the estimator then takes for a lack of MPCs.
        too_few = np.flatnonzero(estimates.status == Status.TOO_FEW_MPCS)
        for node in directed if len(too_few) else ():
            estimates.status[too_few[_only_parts(node, mpcs.observers)[too_few]]] = Status.NO_DIRECTIONS
        return estimates

    @cached_property
    def _synchronised(self) -> MpcPairs:
        if self._side.clock_offsets_s is None:
            return self._mpcs
        a, b = (
            replace(node, delay_s=node.delay_s - np.repeat(offset_s, np.diff(node.offsets)))
            for node, offset_s in zip((self._mpcs.a, self._mpcs.b), self._side.clock_offsets_s, strict=True)
        )
        return replace(self._mpcs, a=a, b=b)


def _only_parts(node: Mpcs, observers: int) -> BoolArray:
    """The pairs in which this node has measured parts of directions, and no whole one."""
    assert node.direction is not None
    pair, known = group_of_rows(node.offsets) // observers, np.isfinite(node.direction).sum(axis=1)
    some = known > 0 if node.azimuth_rad is None else (known > 0) | np.isfinite(node.azimuth_rad)
    parts, wholes = (
        np.bincount(pair[rows], minlength=node.links // observers) for rows in (some, known == 3)
    )
    return (parts > 0) & (wholes == 0)
