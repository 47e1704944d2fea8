"""Calling users' functions one pair at a time, so that one that raises costs only that pair's row."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray, group_of_rows, offsets_from_counts
from raytest.association import Pairing
from raytest.estimators.estimates import Estimates, Status
from raytest.estimators.method import Step
from raytest.receiver import MpcPairs

Result = TypeVar("Result")
Errors = dict[int, str]
"""The status of each pair on which a user's function failed."""

_LONGEST_STATUS = 200


def user_selection(step: Step, mpcs: MpcPairs, count: int, errors: Errors) -> tuple[BoolArray, BoolArray]:
    keep_a, keep_b = np.zeros(len(mpcs.a), bool), np.zeros(len(mpcs.b), bool)

    def select(pair: int, one: MpcPairs) -> None:
        for keep, everyones, own in ((keep_a, mpcs.a, one.a), (keep_b, mpcs.b, one.b)):
            marks = np.asarray(step(own, count=count))
            if marks.shape != (len(own),) or (len(own) and marks.dtype != bool):
                raise ValueError("a selection must return one True or False for each MPC")
            first = everyones.offsets[pair * mpcs.observers]
            keep[first : first + len(own)] = marks

    _for_each_pair(mpcs, errors, select)
    return keep_a, keep_b


def user_association(step: Step, mpcs: MpcPairs, errors: Errors, **offered: Any) -> Pairing:
    return _joined(mpcs, _for_each_pair(mpcs, errors, lambda _, one: _paired_rows(step(one, **offered), one)))


def user_estimates(
    step: Step,
    mpcs: MpcPairs,
    pairing: Pairing | None,
    errors: Errors,
    height_difference_m: float | FloatArray | None,
    **offered: Any,
) -> Estimates:
    status, distance_m = np.full(len(mpcs), Status.NOT_CONVERGED, np.uint8), np.full(len(mpcs), np.nan)
    columns: dict[str, Any] = {
        "status": status,
        "distance_m": distance_m,
        "clock_offset_s": distance_m.copy(),
    }
    paired = {}
    heights = (
        [None] * len(mpcs)
        if height_difference_m is None
        else np.full(len(mpcs), height_difference_m).tolist()
    )

    def estimate(pair: int, one: MpcPairs) -> None:
        own = None if pairing is None else pairing._of_pair(mpcs, pair)
        found = vars(
            _as_estimates(step(one, pairing=own, height_difference_m=heights[pair], **offered))
        ).copy()
        if (chosen := found.pop("pairing")) is not None:
            paired[pair] = _paired_rows(chosen, one)
        for name, values in found.items():
            if values is not None:
                if name not in columns:
                    columns[name] = np.full((len(mpcs), *values.shape[1:]), np.nan)
                columns[name][pair] = values[0]

    _for_each_pair(mpcs, errors, estimate)
    return Estimates(**columns, pairing=_joined(mpcs, paired) if paired else None)


def _for_each_pair(
    mpcs: MpcPairs, errors: Errors, call: Callable[[int, MpcPairs], Result]
) -> dict[int, Result]:
    results = {}
    for pair in range(len(mpcs)):
        if pair not in errors:
            try:
                results[pair] = call(pair, mpcs.take_pairs(np.array([pair])))
            except (Exception, SystemExit) as error:
                errors[pair] = " ".join(f"error: {type(error).__name__}: {error}".split())[:_LONGEST_STATUS]
    return results


def _paired_rows(answer: Any, one: MpcPairs) -> IntArray:
    """(K, 2) rows of A and of B, in the order of A's."""
    rows = np.column_stack([answer.a, answer.b]) if isinstance(answer, Pairing) else np.asarray(answer)
    if rows.size and (rows.ndim != 2 or rows.shape[1] != 2 or rows.dtype.kind not in "iu"):
        raise ValueError("an association must return a Pairing, or a list of (row of A, row of B)")
    rows = rows.reshape(-1, 2).astype(np.int64)
    if (rows < 0).any() or (rows >= (len(one.a), len(one.b))).any():
        raise ValueError("the association names a row that does not exist")
    if (group_of_rows(one.a.offsets)[rows[:, 0]] != group_of_rows(one.b.offsets)[rows[:, 1]]).any():
        raise ValueError("the association pairs MPCs of different observers")
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _joined(mpcs: MpcPairs, rows_by_pair: dict[int, IntArray]) -> Pairing:
    first_rows = np.column_stack([mpcs.a.offsets, mpcs.b.offsets])[:: mpcs.observers]
    parts = (rows + first_rows[pair] for pair, rows in rows_by_pair.items())
    a, b = np.concatenate([np.empty((0, 2), np.int64), *parts]).T
    counts = np.bincount(group_of_rows(mpcs.a.offsets)[a], minlength=mpcs.a.links)
    return Pairing(offsets_from_counts(counts), a, b)


def _as_estimates(answer: Any) -> Estimates:
    blank = np.full(1, np.nan)
    if isinstance(answer, Status) and answer is not Status.OK:
        answer = Estimates(np.array([answer], np.uint8), blank, blank)
    elif not isinstance(answer, Estimates):
        value = np.squeeze(np.asarray(answer, float))
        if answer is None or isinstance(answer, Status) or value.shape not in ((), (3,)):
            raise ValueError("an estimator must return a distance, a displacement, a failure or Estimates")
        distance_m, displacement_m = (np.linalg.norm(value), value[None]) if value.shape else (value, None)
        answer = Estimates(np.zeros(1, np.uint8), np.array([distance_m]), blank, displacement_m)
    if len(answer) != 1:
        raise ValueError(f"an estimator is given one pair, but returned Estimates of {len(answer)}")
    if answer.status[0] == Status.OK and not np.isfinite(answer.distance_m[0]):
        raise ValueError("the estimate is not finite")
    if answer.probability is not None and (answer.probability[0] < 0 or answer.probability[0] > 1):
        raise ValueError("a probability must lie between 0 and 1")
    return answer
