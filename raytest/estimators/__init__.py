"""Distance and position from the MPCs of two nodes, with their likelihoods and error formulas."""

from raytest.estimators._closed_form import distance_mvue
from raytest.estimators._curvature import position_pwa_curved
from raytest.estimators._delays import position_tau
from raytest.estimators._differences import position_dd, position_pwa
from raytest.estimators._estimate_table import estimate_table
from raytest.estimators._estimates import Clock, Estimates, Status
from raytest.estimators._likelihood import distance_log_likelihood, position_log_likelihood
from raytest.estimators._likelihood_plot import plot_likelihood
from raytest.estimators._maximum_likelihood import distance_mle, distance_unassociated
from raytest.estimators._robust import position_robust
from raytest.estimators._theory import (
    clock_offset_rmse,
    dd_rmse,
    mle_bias,
    mpcs_to_beat_rss,
    mpcs_to_beat_toa,
    mvue_rmse,
    rss_rmse,
)
from raytest.estimators._tolerant import distance_robust
from raytest.estimators._velocity import Velocities, velocity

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
