import numpy as np
import pytest

import raytest
from raytest.campaign.config.load import load_campaign
from raytest.campaign.sources.registry import source_of
from tests.campaign.whole_problem import whole_problems

COLUMNS = ["position_bound_m", "distance_bound_m"]
BOX = {
    "plan": "box",
    "methods": ["dd"],
    "pairs": {"distances_m": [0.3, 2.5], "count": 1},
    "tracing": {"max_order": 2},
}
SHAKY = {"heading_std_deg": 3, "tilt_std_deg": 4, "drift_std_ppm": 0.3, "facing_deg": "random"}
DEVICES = {
    "ideal": {},
    "unknown heading": {"heading": "unknown"},
    "badly held and calibrated": SHAKY | {"phase_std_deg": 5, "delay_std_s": 1e-10},
    "fast clocks": {"drift_std_ppm": 1000, "interval_s": 1e-9},
    "uneven 3D array": {
        "array": [[0, 0, 0], [0.02, 0, 0], [0, 0.01, 0], [0.004, 0.003, 0.015], [0.01, 0.01, 0.01]],
        "phase_std_deg": 3,
    },
    "plane": {"preset": "three_antennas", **SHAKY},
    "plane of cosines": {"preset": "three_antennas", "assume_front": False, "heading": "unknown"},
    "azimuth": {"preset": "two_antennas", "facing_deg": "random", "observers": {"preset": "single_antenna"}},
    "line of cosines": {"array": "pair", "assume_front": False, "heading": "unknown"},
}


def bounds(campaign, changes=None):
    return raytest.simulate(campaign, changes, workers=1)[COLUMNS].to_numpy()


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("clock", ["sync", "async", "per-observer"])
@pytest.mark.parametrize("device", DEVICES)
def test_the_bound_is_that_of_the_whole_fisher_matrix(device, clock, planar):
    method = {"name": "dd", "clock": clock, "planar": planar}
    campaign = BOX | {"device": DEVICES[device], "methods": [method]}
    expected = np.array([problem.bounds_m() for problem in whole_problems(campaign)])
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(bounds(campaign), expected, rtol=1e-4)


@pytest.mark.parametrize("device", ["ideal", "badly held and calibrated", "plane", "azimuth"])
def test_a_scattered_path_has_an_unknown_range(device):
    clutter = {"scatterers": 6, "scatterer_rcs_m2": 10}
    campaign = BOX | {"device": DEVICES[device], "clutter": clutter, "selection": {"count": 12}}
    problems = whole_problems(campaign)
    assert all(2 < each.scattered.sum() < len(each.scattered) for each in problems)
    np.testing.assert_allclose(bounds(campaign), [each.bounds_m() for each in problems], rtol=1e-4)


@pytest.mark.parametrize(
    ("count", "clock", "heading", "singular"),
    [
        (1, "sync", "known", False),
        (1, "async", "known", True),
        (1, "sync", "unknown", True),
        (2, "async", "known", False),
    ],
)
def test_too_few_paths_are_singular(count, clock, heading, singular):
    campaign = BOX | {"observers": 1, "selection": {"rule": "common", "count": count}}
    campaign |= {"clock": {"mode": clock}, "device": {"heading": heading}, "pairs": {"total": 2}}
    expected = np.array([each.bounds_m()[0] for each in whole_problems(campaign)])
    assert (np.isinf(expected) == singular).all()
    np.testing.assert_allclose(bounds(campaign)[:, 0], expected, rtol=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"device.preset": "single_antenna"},
        {"receiver.directions": "none"},
        {"receiver.route": "waveform", "waveform.array": "single"},
        {"radio.snr_db": -50},
    ],
)
def test_without_directions_or_paths_nothing_is_fixed(changes):
    assert np.isinf(bounds(BOX, changes)).all()


@pytest.mark.parametrize(
    ("key", "small"), [("error_model.direction_std_deg", 1e-5), ("error_model.delay_std_scale", 1e-3)]
)
def test_exact_measurements_give_the_limit(key, small):
    campaign = BOX | {"error_model": {"delay_std_s": 1e-10}}
    limit = bounds(campaign, {key: 0})
    assert (limit > 0).all()
    assert (limit < bounds(campaign)).all()
    near = [each.bounds_m() for each in whole_problems(campaign, {key: small})]
    np.testing.assert_allclose(limit, near, rtol=0.01)


def test_parallel_lines_of_antennas_fix_only_the_component_along_them():
    campaign = BOX | {"device": {"preset": "two_antennas"}, "methods": [{"name": "dd", "planar": True}]}
    assert np.isinf([each.bounds_m() for each in whole_problems(campaign)]).all()
    assert np.isinf(bounds(campaign)).all()


def test_level_lines_of_antennas_at_one_height_cannot_find_their_heading():
    """A path then gives r_B² − r_A² = α r_A u_A + β r_B u_B + (α² − β²)/4: two numbers for three unknowns."""
    line = {"array": "pair", "facing_deg": "random"}
    campaign = {"statistical": {}, "methods": ["dd"], "pairs": {"distances_m": [2.5], "count": 20}}
    assert np.isinf(bounds(campaign | {"device": line | {"heading": "unknown"}})[:, 0]).all()
    assert np.median(bounds(campaign | {"device": line})[:, 0]) < 10


def test_the_exact_route_has_no_error_unless_it_is_singular():
    exact = BOX | {"receiver": {"route": "exact"}}
    assert (bounds(exact) == 0).all()
    assert np.isinf(bounds(exact, {"observers": 1, "selection.count": 1})[:, 0]).all()


def test_methods_differ_in_their_bound_by_selection_clock_and_height_alone():
    variants = [{}, {"preset": "mvue"}, {"clock": "sync"}, {"planar": True}, {"selection": {"count": 4}}]
    methods = [{"name": str(i), "preset": "dd"} | each for i, each in enumerate(variants)]
    plain, other, sync, planar, fewer = bounds(BOX | {"methods": methods})[:5, 0]
    assert max(sync, planar) < plain == other < fewer


@pytest.mark.parametrize(
    "device",
    [
        {},
        {"array": "tetrahedron"},
        {"array": "l_shape", "assume_front": False, "phase_std_deg": 5e-4, "delay_std_s": 1e-14},
        {"array": "pair", "assume_front": False, "heading": "unknown"},
    ],
)
def test_maximum_likelihood_attains_it_at_high_snr(device):
    campaign = BOX | {
        "pairs": {"distances_m": [2.5], "count": 150},
        "radio": {"snr_db": 130, "diffuse": {"power_db": -150}},
        "error_model": {"direction_std_deg": 0.001, "merge": False},
        "device": device,
    }
    problems = whole_problems(campaign)
    error_m = np.linalg.norm([each.fitted_displacement_m() - each.d for each in problems], axis=1)
    # The RMS of 150 ratios scatters by about 5 %.
    assert np.sqrt(np.mean((error_m / bounds(campaign)[:, 0]) ** 2)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("clock", ["sync", "async", "per-observer"])
def test_weighted_dd_attains_it_where_waves_are_plane(clock):
    """With equal errors in every equation. Near each other, the nodes learn nothing from parallax."""
    campaign = {
        "statistical": {"observer_distance_m": 100, "mpcs_per_observer": 6},
        "methods": ["dd"],
        "pairs": {"distances_m": [0.05], "count": 3000},
        "error_model": {"delay_std_s": 1e-11, "direction_std_deg": 0.5},
        "clock": {"mode": clock},
    }
    rows = raytest.simulate(campaign, workers=1)
    errors_m = np.column_stack([rows.error_m, rows.distance_m - rows.true_distance_m])
    np.testing.assert_allclose(np.sqrt(np.mean((errors_m / rows[COLUMNS]) ** 2, axis=0)), 1, atol=0.05)


def test_in_dense_multipath_the_noise_is_the_true_one_and_not_the_stated_one():
    changes = {"radio.diffuse.preset": "office", "error_model.merge": False, "pairs.count": 300}
    loaded = load_campaign(BOX, changes | {"clock.mode": "sync", "stress.drop_share": 0.1})
    observed = source_of(loaded.sites[0], loaded.points).batch(np.arange(600)).observed(0)
    node = observed.a
    real = node.truth.path >= 0
    mpcs, path = node.mpcs.keep(real), node.truth.path[real]
    delay_std_s, _ = observed.precision.stds(mpcs, node.truth, path)
    error_s = mpcs.delay_s - node.channels.delay_s[path]
    assert np.std(error_s / delay_std_s) == pytest.approx(1, abs=0.03)
    assert np.std(np.log(delay_std_s / mpcs.delay_std_s)) > 0.05
