"""Running methods on a batch of observed pairs: the selection, and then the estimators' runner."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raytest._core.arrays import FloatArray
from raytest.association import Pairing
from raytest.campaign.sources.observed import Observed, Selected
from raytest.campaign.sources.source import Circumstances
from raytest.estimators import (
    ESTIMATORS,
    Errors,
    Estimates,
    ResolvedMethod,
    Runner,
    SideInformation,
    Status,
    Step,
    is_users,
    user_selection,
)
from raytest.receiver import transformed


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one method made of a batch."""

    selected: Selected
    pairing: Pairing | None
    estimates: Estimates
    errors: Errors
    frames: FloatArray | None = None
    """(n, 3, 3) from the building's frame to that of the estimates, if they differ"""
    in_plane: bool = False
    """Whether positions are scored by their x and y alone"""

    def length_m(self, error_m: FloatArray) -> FloatArray:
        return np.linalg.norm(error_m[:, : 2 if self.in_plane else 3], axis=1)

    def in_own_frame(self, displacement_m: FloatArray) -> FloatArray:
        return displacement_m if self.frames is None else transformed(self.frames, displacement_m)

    def error_m(self, true_displacement_m: FloatArray) -> FloatArray:
        """The length of the position error where there is a position, else the size of the distance error.

        The truth is given in the building's frame.
        """
        error = np.abs(self.estimates.distance_m - np.linalg.norm(true_displacement_m, axis=1))
        if self.estimates.displacement_m is None:
            return error
        position_error = self.length_m(self.estimates.displacement_m - self.in_own_frame(true_displacement_m))
        return np.where(np.isnan(position_error), error, position_error)


class Outcomes:
    """Methods that agree in their selection share it, and its runner."""

    def __init__(self, observed: Observed, circumstances: Circumstances) -> None:
        self.observed, self._circumstances = observed, circumstances
        self._selections: dict[tuple[str, int], tuple[Selected, Errors, Runner]] = {}

    def of(self, method: ResolvedMethod, edited: Selected | None = None) -> Outcome:
        """`edited` stands in for what the method selects."""
        selected, errors, runner = self.select(method)
        if edited is not None:
            selected, runner = edited, self._runner(edited, errors)
        known = self._circumstances
        outcome = Outcome(selected, *runner.run(method), known.frames, known.in_plane)
        if known.unlabelled is not None and _has_oracle(method):
            outcome.estimates.status[known.unlabelled] = Status.NO_PATH_IDS
        return outcome

    def select(self, method: ResolvedMethod) -> tuple[Selected, Errors, Runner]:
        assert method.selection is not None
        key = method.selection.key, method.count
        if key not in self._selections:
            errors: Errors = {}
            selected = self.observed.select(*self._marks(method.selection, method.count, errors))
            self._selections[key] = selected, errors, self._runner(selected, errors)
        return self._selections[key]

    def _runner(self, selected: Selected, errors: Errors) -> Runner:
        clocks, height_m = self._circumstances.clocks, self._circumstances.height_difference_m
        offsets_s, heading = (clocks.a_s, clocks.b_s), self._circumstances.heading
        side = SideInformation(
            selected.path_id_a,
            selected.path_id_b,
            height_m,
            offsets_s,
            heading,
            privileges=self._circumstances.privileges,
        )
        return Runner(selected.mpcs, side, errors)

    def _marks(self, step: Step, count: int, errors: Errors) -> tuple[Any, Any]:
        observed = self.observed
        if is_users(step.name):
            return user_selection(step, observed.mpcs, count, errors)
        if "path_id_a" in step.parameters:
            return step(observed.mpcs, observed.a.path_id, observed.b.path_id, count)
        near_a, near_b, step_m = (
            self._circumstances.neighbours() if "neighbours" in step.parameters else ([], [], 0.0)
        )
        return (
            step(observed.a.mpcs, count, neighbours=near_a, step_m=step_m),
            step(observed.b.mpcs, count, neighbours=near_b, step_m=step_m),
        )


def _has_oracle(method: ResolvedMethod) -> bool:
    record, steps = ESTIMATORS.get(method.estimator.name), (method.selection, method.association)
    is_guess = record is not None and record.role == "guess"
    return not is_guess and any(step is not None and step.name in ("oracle", "common") for step in steps)
