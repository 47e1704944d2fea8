"""What a solution shows of its own worth. Each sign is bounded, so that no input can lead far astray."""

import numpy as np

from raytest._core.arrays import FloatArray
from raytest.estimators.position.robust.contest import Contest
from raytest.estimators.position.robust.links import ANGLE, DELAY
from raytest.estimators.position.robust.state import DISPLACEMENT, HEADING, Z

_USUAL_VAR = 0.03**2
"""in m² and in rad²"""


def signs_of(contest: Contest, lead: FloatArray, covariance_m2: FloatArray) -> dict[str, FloatArray]:
    summary, state, pairs = contest.best.summary, contest.best.state[:, 0], contest.prepared.pairs
    found, missed = contest.votes()
    paired, lead, is_planar = summary["paired"], np.clip(lead, 0.0, 200.0), ~np.isnan(pairs["height"])
    offsets = np.where(pairs["own_offsets"], pairs["observers"], ~pairs["synchronous"])
    heading = (state[:, HEADING] + np.pi) % (2 * np.pi) - np.pi
    noise = np.clip(np.log(pairs["mean_var"] / _USUAL_VAR) + summary["log_scale"], -4.0, 4.0)

    def against_tolerance(variance_m2: FloatArray) -> FloatArray:
        return np.log(np.clip(variance_m2 / contest.tolerance_m**2, 1e-3, 8.0))

    return {
        "lead": np.log1p(lead),
        "short_lead": np.minimum(lead, 20.0),
        "evidence": np.log1p(np.clip(summary["evidence"], 0.0, 200.0)),
        "evidence_each": np.clip(summary["evidence"] / np.maximum(paired, 1.0), 0.0, 8.0),
        "paired": np.log1p(np.minimum(paired, 40.0)),
        "paired_share": paired / np.maximum(contest.most_paired, 1),
        "few_to_spare": 1 / (1 + np.maximum(paired - offsets - 3 + is_planar, 0.0)),
        "searches_for": np.minimum(found, 3.0),
        "searches_against": np.minimum(missed, 4.0),
        "variance": against_tolerance(np.trace(covariance_m2, axis1=1, axis2=2)),
        "height_variance": against_tolerance(covariance_m2[:, 2, 2]),
        "lone_variance": against_tolerance(summary["lone_var"]),
        "jackknife_variance": against_tolerance(summary["jackknife_var"]),
        "wider_delays": np.clip(summary["log_scale"][:, DELAY], 0.0, 2.0),
        "wider_angles": np.clip(summary["log_scale"][:, ANGLE], 0.0, 2.0),
        "narrower": np.clip(-summary["log_scale"], 0.0, 2.0).sum(axis=1),
        "delay_noise": noise[:, DELAY],
        "angle_noise": noise[:, ANGLE],
        # Stated errors differ where weak and merged MPCs are among the others.
        "uneven_delays": np.clip(np.log(pairs["mean_var"]) - pairs["mean_log_var"], 0.0, 2.0)[:, DELAY],
        "uneven_angles": np.clip(np.log(pairs["mean_var"]) - pairs["mean_log_var"], 0.0, 2.0)[:, ANGLE],
        "noise_not_stated": 1.0 * (pairs["prior_width"][:, DELAY] > 1),
        "scattered": summary["scattered_share"],
        "length": np.log1p(np.minimum(np.linalg.norm(state[:, DISPLACEMENT], axis=1), 10.0)),
        "height": np.where(is_planar, 0.0, np.minimum(np.abs(state[:, Z]), 3.0)),
        "planar": 1.0 * is_planar,
        "turned": 1.0 * ((heading**2 > 1e-6 + 9 * pairs["bias_var"].sum(axis=1)) & ~pairs["any_heading"]),
        "any_heading": 1.0 * pairs["any_heading"],
        "one_angle": 1.0 * pairs["one_angle"],
        "flat_array": 1.0 * pairs["front"][:, 0].any(axis=1),
        "calibration_error": 1.0 * pairs["bias_var"].any(axis=1),
    }
