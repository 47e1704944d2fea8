"""A bad argument gets an `InputError` that names the cause."""

import inspect

import numpy as np
import pytest
from scipy import stats

from raytest import InputError, association, estimators
from raytest.association import Pairing
from raytest.estimators import ESTIMATORS, Estimates, Status
from raytest.receiver import MpcPairs
from tests.estimators.cases import random_case

CASE = random_case(2, (3, 3), std_m=(0.05, 0.1))
GOOD = {
    "mpcs": CASE.mpcs,
    "pairing": CASE.pairing,
    "path_id_a": CASE.ids[0],
    "path_id_b": CASE.ids[1],
    "displacement_m": CASE.displacement,
    "distance_m": (1.0, 2.0),
    "count": 5,
    "delay_std_s": 1e-10,
    "shadowing_db": 4.0,
    "path_loss_exponent": 2.0,
}
TAKE_A_PAIRING = [
    *(estimator.function for estimator in ESTIMATORS.values() if estimator.association),
    association.align_frames,
    estimators.distance_log_likelihood,
    estimators.position_log_likelihood,
    estimators.plot_likelihood,
]


def call(function, **spoilt):
    takes = inspect.signature(function).parameters
    return function(**{name: value for name, value in GOOD.items() if name in takes} | spoilt)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (([0, 2], [0, 1], [0]), "pairing's b needs shape"),
        (([0, 3], [0, 1], [0, 1]), "offsets must rise"),
        (([0, 2, 1, 2], [0, 1], [0, 1]), "offsets must rise"),
        (([], [], []), "offsets must rise"),
        (([0, 1], [-1], [0]), "at least 0"),
        (([0, 1], [0], [0.5]), "whole numbers"),
        (([0, 1], None, [0]), "pairing's a"),
    ],
)
def test_a_pairing_checks_itself(fields, message):
    with pytest.raises(InputError, match=message):
        Pairing(*fields)


@pytest.mark.parametrize("function", TAKE_A_PAIRING)
@pytest.mark.parametrize("node", ["a", "b"])
@pytest.mark.parametrize("row", [2, 6, -1, 10**9])
def test_a_row_of_another_link_is_refused_even_after_an_edit(function, node, row):
    pairing = association.associate_by_order(CASE.mpcs)
    getattr(pairing, node)[4] = row
    with pytest.raises(InputError, match="link 1 names an MPC that is not its own"):
        call(function, pairing=pairing)


@pytest.mark.parametrize("function", TAKE_A_PAIRING)
def test_edited_offsets_and_other_links_are_refused(function):
    pairing = association.associate_by_order(CASE.mpcs)
    pairing.offsets[1] = 10**9
    with pytest.raises(InputError, match="offsets must rise"):
        call(function, pairing=pairing)
    with pytest.raises(InputError, match="1 link, not 4"):
        call(function, pairing=Pairing([0, 1], [0], [0]))


def test_one_pair_of_a_pairing_counts_rows_from_its_first():
    case = random_case(3, (2, 1))
    own = Pairing([0, 2, 3, 4, 5, 5, 5], [0, 1, 2, 4, 5], [1, 0, 2, 3, 5])._of_pair(case.mpcs, 1)
    assert (own.offsets.tolist(), own.a.tolist(), own.b.tolist()) == ([0, 1, 2], [1, 2], [0, 2])


def test_the_oracle_never_meets_unequal_numbers_of_links():
    many, few = random_case(1000, (3,)), random_case(1, (3,))
    with pytest.raises(InputError, match="same number of links"):
        association.associate_oracle(MpcPairs(many.mpcs.a, few.mpcs.b, 1), many.ids[0], few.ids[1])


@pytest.mark.parametrize("name", [name for name, each in ESTIMATORS.items() if not each.needs_a_plan])
@pytest.mark.parametrize("delay_s", [1e150, 1e300])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_delay_that_overflows_gives_no_crash_and_no_infinite_answer(name, delay_s):
    case, function = random_case(2, (4, 4)), ESTIMATORS[name].function
    case.mpcs.b.delay_s[2] = delay_s
    try:
        found = function(case.mpcs, case.pairing) if ESTIMATORS[name].association else function(case.mpcs)
    except InputError as error:
        assert "delay_s" in str(error)
    else:
        assert np.isfinite(found.distance_m[found.status == Status.OK]).all()


def test_the_search_gives_up_where_rounding_hides_the_errors():
    case = random_case(2, (4, 4), std_m=(0.01, 0.1))
    case.mpcs.b.delay_s[2] = 1e9
    assert estimators.distance_mle(case.mpcs, case.pairing).status.tolist() == [
        Status.NOT_CONVERGED,
        Status.OK,
    ]


def test_estimates_take_lists():
    found = Estimates([Status.OK], [1], [0], [[1, 0, 0]])
    assert found.status.dtype == np.uint8 and found.displacement_m.dtype == np.float64


@pytest.mark.parametrize(
    "spoilt",
    [
        {"status": [256]},
        {"status": [-1]},
        {"status": ["ok"]},
        {"distance_m": [1, 2]},
        {"clock_offset_s": None},
        {"displacement_m": [1, 0, 0]},
        {"covariance_m2": np.eye(3)},
        {"observer_offset_s": [0]},
        {"pairing": [(0, 0)]},
    ],
)
def test_estimates_check_themselves(spoilt):
    with pytest.raises(InputError, match=next(iter(spoilt))):
        Estimates(**{"status": [0], "distance_m": [1.0], "clock_offset_s": [0.0]} | spoilt)


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        (association.associate_by_order, "mpcs", CASE.mpcs.a),
        (association.associate_oracle, "path_id_a", CASE.ids[0] + 0.5),
        (association.associate_hungarian, "directions", "nodes"),
        (association.associate_hungarian, "gate_deg", "30"),
        (association.align_frames, "clock", "atomic"),
        (association.fit_directions, "displacement_m", np.full((2, 3), np.nan)),
        (association.fit_directions, "clock_offset_s", [0, 0, 0]),
        (estimators.distance_mvue, "pairing", None),
        (estimators.distance_mle, "error_distribution", stats.laplace),
        (estimators.distance_mle, "error_distribution", stats.laplace(scale=-1)),
        (estimators.position_dd, "error_covariance_s2", 1e-20),
        (estimators.position_dd, "error_covariance_s2", np.full((6, 6), np.inf)),
        (estimators.position_dd, "error_log_density", lambda errors: None),
        (estimators.position_pwa, "error_log_density", "laplace"),
        (estimators.position_tau, "max_dilution", np.nan),
        (estimators.position_pwa_curved, "height_difference_m", np.inf),
        (estimators.distance_log_likelihood, "distance_m", np.nan),
        (estimators.distance_log_likelihood, "clock_offset_s", [0, 0, 0]),
        (estimators.distance_log_likelihood, "pair", 2),
        (estimators.distance_log_likelihood, "observer", -1),
        (estimators.position_log_likelihood, "displacement_m", 1.0),
        (estimators.position_log_likelihood, "clock_offset_s", [0, 0, 0]),
        (estimators.position_log_likelihood, "pair", 0.5),
        (estimators.plot_likelihood, "truth", (1.0,)),
        (estimators.plot_likelihood, "axes", "left"),
        (estimators.mvue_rmse, "distance_m", [np.nan, -1]),
        (estimators.mle_bias, "clock", "per-observer"),
        (estimators.mle_bias, "count", [2, 3, 4]),
        (estimators.dd_rmse, "speed_m_s", 0),
        (estimators.rss_rmse, "path_loss_exponent", 0),
        (estimators.mpcs_to_beat_rss, "shadowing_db", 1e-30),
        (estimators.mpcs_to_beat_toa, "delay_std_ratio", 1e30),
    ],
)
def test_the_error_names_the_argument(function, name, value):
    with pytest.raises(InputError, match=name):
        call(function, **{name: value})
