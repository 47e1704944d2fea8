"""Distance and position from the MPCs of two nodes, with their likelihoods and error formulas."""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.association import Clock
    from raytest.estimators.baselines.first_arrivals import Anchors
    from raytest.estimators.baselines.guess import best_constant_distance
    from raytest.estimators.baselines.twr import Exchange
    from raytest.estimators.bounds import (
        clock_offset_rmse,
        dd_rmse,
        mle_bias,
        mpcs_to_beat_rss,
        mpcs_to_beat_toa,
        mvue_rmse,
        rss_rmse,
    )
    from raytest.estimators.columns import doubt_columns, estimate_columns
    from raytest.estimators.distance.mle import distance_mle
    from raytest.estimators.distance.mvue import distance_mvue
    from raytest.estimators.distance.robust import distance_robust
    from raytest.estimators.distance.unassociated import distance_unassociated
    from raytest.estimators.estimates import Estimates, Status
    from raytest.estimators.from_table import DEFAULT_ESTIMATORS, estimate_table
    from raytest.estimators.likelihood import distance_log_likelihood, position_log_likelihood
    from raytest.estimators.likelihood_plot import plot_likelihood
    from raytest.estimators.method import ResolvedMethod, Step, is_users
    from raytest.estimators.motion import Velocities, velocity
    from raytest.estimators.position.dd import position_dd
    from raytest.estimators.position.pwa import position_pwa
    from raytest.estimators.position.pwa_curved import position_pwa_curved
    from raytest.estimators.position.robust.estimator import position_robust
    from raytest.estimators.position.tau import position_tau
    from raytest.estimators.registry import ASSOCIATIONS, ESTIMATORS, PRESETS
    from raytest.estimators.runner import Runner, SideInformation
    from raytest.estimators.user_functions import Errors, user_selection
else:
    __getattr__, __dir__ = door(__name__)

__all__ = [
    "Clock",
    "Estimates",
    "Status",
    "Velocities",
    "clock_offset_rmse",
    "dd_rmse",
    "distance_log_likelihood",
    "distance_mle",
    "distance_mvue",
    "distance_robust",
    "distance_unassociated",
    "estimate_table",
    "mle_bias",
    "mpcs_to_beat_rss",
    "mpcs_to_beat_toa",
    "mvue_rmse",
    "plot_likelihood",
    "position_dd",
    "position_log_likelihood",
    "position_pwa",
    "position_pwa_curved",
    "position_robust",
    "position_tau",
    "rss_rmse",
    "velocity",
]
