"""Each method's estimate of one pair, with what it claims about itself."""

from typing import Any

import numpy as np
from scipy import special

from raytest._core.arrays import FloatArray
from raytest.campaign import Outcome, Replay, Run, Scored, Verdict, claim_columns, filled_in, verdicts
from raytest.estimators import Status
from raytest.report import is_outage, part_of

_CHI_SQUARE_95 = {rank: special.chdtri(rank, 0.05) for rank in (2, 3)}
_TURN = np.linspace(0, 2 * np.pi, 33)


def answer_of(replay: Replay, name: str, outcome: Outcome) -> dict[str, Any]:
    """Places are in the building's frame. What the method does not give is left out."""
    estimates, truth_m = outcome.estimates, (replay.b - replay.a)[None]
    method = filled_in(replay.settings)[name]
    status = outcome.errors.get(0) or Status(estimates.status[0]).name.lower()
    answer = _judged(name, status, outcome.error_m(truth_m)[0], replay.settings.report.accuracy_m)
    answer |= {"role": part_of(method), "distance_m": estimates.distance_m[0]}
    back = np.eye(3) if outcome.frames is None else outcome.frames[0].T
    for key, found in (("b", estimates.displacement_m), ("mirror_b", estimates.mirror_displacement_m)):
        if found is not None and np.isfinite(found[0]).all():
            answer[key] = replay.a + back @ found[0]
    if estimates.distance_interval_m is not None and np.isfinite(estimates.distance_interval_m[0]).all():
        answer["interval_m"] = estimates.distance_interval_m[0]
    covariance = None if estimates.covariance_m2 is None else back @ estimates.covariance_m2[0] @ back.T
    if "b" in answer and covariance is not None and np.isfinite(covariance).all():
        axes = 2 if method.planar or outcome.in_plane else 3
        largest = np.linalg.eigvalsh(covariance[:axes, :axes])[-1]
        answer["radius_m"] = np.sqrt(_CHI_SQUARE_95[axes] * max(largest, 0))
        answer["ellipse"] = answer["b"][:2] + _shadow(covariance, _CHI_SQUARE_95[axes])
    if estimates.probability is not None:
        answer["probability"] = estimates.probability[0]
        answer["tolerance_m"] = float(claim_columns(outcome, truth_m, method.planar)["tolerance_m"][0])
    if outcome.pairing is not None:
        answer["paired"] = len(outcome.pairing)
        if replay.observed.known:
            judged = verdicts(Scored(replay.observed, outcome.selected, truth_m), outcome.pairing)
            answer["paired_correctly"] = int((judged == Verdict.CORRECT).sum())
    return answer


def with_stored(
    answers: list[dict[str, Any]], run: Run, pair: int, point: int
) -> tuple[list[dict[str, Any]], list[str]]:
    """The answers, then the run's stored rows for the methods that were not computed; and what to note."""
    columns = ["estimator", "status", "error_m", "distance_m"]
    rows = run.results(columns, [("pair", "==", pair), ("point", "==", point)])
    if rows.empty:
        return answers, ["The run has not reached this pair yet."]
    computed, stored, differing = {each["name"]: each for each in answers}, [], []
    for name, status, error_m, distance_m in rows.itertuples(index=False):
        if name not in computed:
            judged = _judged(name, status, error_m, run.campaign.report.accuracy_m)
            stored.append(judged | {"role": "stored", "distance_m": distance_m})
        elif status != computed[name]["status"] or not np.isclose(
            computed[name]["error_m"], error_m, rtol=1e-6, atol=1e-9, equal_nan=True
        ):
            differing.append(name)
    note = f"The replay of {', '.join(differing)} differs from the stored result. Has raytest changed since?"
    return answers + stored, [note] if differing else []


def _judged(name: str, status: str, error_m: float, accuracy_m: float) -> dict[str, Any]:
    outage = status != "ok" or np.isnan(error_m) or is_outage(np.array(error_m), accuracy_m)
    return {"name": name, "status": status, "error_m": error_m, "outage": bool(outage)}


def _shadow(covariance_m2: FloatArray, chi_square: float) -> FloatArray:
    """(n, 2) the outline of the 95 % ellipsoid from above, about its centre."""
    variances, axes = np.linalg.eigh(covariance_m2[:2, :2])
    return (
        np.column_stack([np.cos(_TURN), np.sin(_TURN)]) * np.sqrt(chi_square * variances.clip(0))
    ) @ axes.T
