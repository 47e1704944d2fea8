"""The guesses, two-way ranging and positions from first arrivals, in campaigns."""

import numpy as np
import pandas as pd
import pytest

import raytest
from raytest._core.constants import SPEED_OF_LIGHT as C
from raytest.campaign.sources.traced import TracedSource

BOX = {"plan": "box", "seed": 3, "tracing": {"max_order": 1}, "pairs": {"distances_m": [2], "count": 30}}
EXACT = BOX | {"receiver": {"route": "exact"}}
MANY = BOX | {"pairs": {"distances_m": [2], "count": 300}, "tracing": {"max_order": 0}}
NOISE = {"delay_std_s": 0.03 / C, "direction_std_deg": 2, "threshold_db": "off", "merge": False}
RANGING = ["twr", "twr_aoa", "first_arrivals"]
SCREENED = """
height = 3
outline = {points = [[0, 0], [10, 0], [10, 8], [0, 8]]}
walls = [{points = [[5, 1], [5, 8]], material = "absorber"}]
"""


def errors_m(campaign, method, **settings):
    rows = raytest.simulate(campaign | {"methods": [{"name": method, **settings}]}, workers=1)
    return rows["error_m"].where(rows["status"] == "ok", np.inf).to_numpy()


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("heading", ["known", "unknown"])
def test_an_exact_exchange_gives_the_displacement_whatever_the_clocks(planar, heading):
    campaign = EXACT | {"device": {"heading": heading}, "clock": {"mode": "per-observer"}}
    assert errors_m(campaign, "twr").max() < 1e-9
    assert errors_m(campaign, "twr_aoa", planar=planar).max() < 1e-6


def test_the_exchange_has_the_receivers_noise_and_two_angles():
    campaign = MANY | {"error_model": NOISE}
    assert rms(errors_m(campaign, "twr")) == pytest.approx(0.03, rel=0.15)
    across_m = 2 * np.radians(2) / np.sqrt(2)
    assert rms(errors_m(campaign, "twr_aoa")) == pytest.approx(np.hypot(0.03, across_m), rel=0.12)


def test_the_exchange_has_the_antenna_delays_of_both_nodes():
    device = {"array": "single", "delay_std_s": 1e-9, "observers": {"preset": "ideal"}}
    campaign = MANY | {"receiver": {"route": "exact"}, "device": device}
    assert rms(errors_m(campaign, "twr")) == pytest.approx(np.sqrt(2) * C * 1e-9, rel=0.15)


def test_behind_a_screen_the_first_arrival_is_an_echo_or_nothing(tmp_path):
    (tmp_path / "plan.toml").write_text(SCREENED)
    (tmp_path / "pairs.csv").write_text("a_x,a_y,a_z,b_x,b_y,b_z\n3,4,1,7,4,1\n2,2,1,2,2,1\n")
    pairs = {"layout": "csv", "file": str(tmp_path / "pairs.csv")}
    campaign = EXACT | {"plan": str(tmp_path / "plan.toml"), "pairs": pairs, "methods": RANGING[:2]}
    rows = raytest.simulate(campaign, workers=1)
    np.testing.assert_allclose(rows["distance_m"][:2], np.hypot(4, 8))
    assert (rows["distance_m"][2:] < 0.001).all(), "nodes at one place"
    blocked = raytest.simulate(campaign | {"tracing": {"max_order": 0}}, workers=1)
    assert list(blocked["status"][:2]) == ["too_few_mpcs"] * 2


@pytest.mark.parametrize("array", ["pair", "l_shape"])
def test_flat_arrays_tell_front_from_back_only_if_they_face_different_ways(array):
    wrong = {
        facing: np.mean(
            errors_m(MANY | {"receiver": {"route": "exact"}, "device": device}, "twr_aoa", planar=True) > 0.2
        )
        for facing in ("same", "random")
        for device in [{"array": array, "facing_deg": facing}]
    }
    assert 0.35 < wrong["same"] < 0.6 and wrong["random"] < 0.05


def test_one_antenna_has_a_range_and_no_angle():
    rows = raytest.simulate(BOX | {"device": {"preset": "single_antenna"}, "methods": RANGING[:2]}, workers=1)
    assert rows["status"].tolist() == ["ok", "no_directions"] * 30


def test_a_method_may_distrust_the_heading():
    campaign = EXACT | {"stress": {"rotation_deg": 40}}
    assert np.median(errors_m(campaign, "twr_aoa")) > 0.5
    for method in RANGING[1:]:
        assert np.median(errors_m(campaign, method, options={"heading": "unknown"})) < 0.01


@pytest.mark.parametrize("clock", ["sync", "async", "per-observer"])
@pytest.mark.parametrize("planar", [False, True])
def test_exact_first_arrivals_give_the_displacement(clock, planar):
    assert errors_m(EXACT | {"clock": {"mode": clock}}, "first_arrivals", planar=planar).max() < 0.001


@pytest.mark.parametrize(
    "device",
    [
        {"heading": "unknown"},
        {"array": "single"},
        {"array": "pair", "facing_deg": "random"},
        {"array": "l_shape"},
        {"array": "l_shape", "assume_front": False},
    ],
)
def test_first_arrivals_use_what_a_device_measures(device):
    observers = [[0.5, 0.5, 2.5], [5, 0.5, 0.5], [5, 4, 2.5], [0.5, 4, 0.5]]
    campaign = EXACT | {"device": device, "observers": observers, "clock": {"mode": "sync"}}
    assert np.quantile(errors_m(campaign, "first_arrivals"), 0.9) < 0.05


def test_first_arrivals_outvote_lost_direct_paths_and_ignore_the_campaigns_selection():
    campaign = EXACT | {"observers": 8, "stress": {"drop_share": 0.15}}
    found = errors_m(campaign, "first_arrivals")
    assert np.quantile(found, 0.9) < 0.05
    isolated = campaign | {"selection": {"rule": "isolated", "count": 1}}
    np.testing.assert_array_equal(errors_m(isolated, "first_arrivals"), found)


def test_first_arrivals_without_angles_or_a_common_clock_say_nothing():
    campaign = EXACT | {"device": {"array": "single"}, "clock": {"mode": "per-observer"}}
    assert set(raytest.simulate(campaign | {"methods": "first_arrivals"})["status"]) == {"too_few_mpcs"}


@pytest.mark.parametrize("settings", [{}, {"device": {"preset": "three_antennas"}, "clutter": {"people": 3}}])
def test_rows_depend_neither_on_the_other_methods_nor_on_the_batch(settings):
    campaign, ours = BOX | settings, [*RANGING, "ransac", "huber"]
    together = raytest.simulate(campaign | {"methods": [*ours, "ddn"]}, workers=1)
    for methods, count in ((["ddn"], 30), (ours[::-1], 7)):
        alone = raytest.simulate(campaign | {"methods": methods, "pairs": {"distances_m": 2, "count": count}})
        columns = ["status", "distance_m", "dx_m", "dz_m", "clock_offset_s"]
        expected, found = (
            rows.astype({"estimator": str, "status": str}).set_index(["pair", "estimator"])[columns]
            for rows in (together, alone)
        )
        pd.testing.assert_frame_equal(found, expected.loc[found.index], check_exact=True)


def test_the_link_between_is_traced_once_and_only_if_a_method_needs_it(monkeypatch):
    calls, trace = [], TracedSource.channels_between
    monkeypatch.setattr(TracedSource, "channels_between", lambda *given: calls.append(1) or trace(*given))
    raytest.simulate(BOX | {"methods": ["ddn", "first_arrivals", "guess"]}, workers=1)
    assert not calls
    raytest.simulate(BOX | {"methods": RANGING, "sweep": {"radio.snr_db": [20, 30]}}, workers=1)
    assert len(calls) == 1


@pytest.mark.parametrize("name", RANGING)
def test_the_statistical_channel_cannot_serve_ordinary_ranging(name):
    with pytest.raises(raytest.InputError, match=rf"methods\[1\]: '{name}' needs .* with a plan"):
        raytest.simulate({"statistical": {}, "methods": ["dd", name]})


def test_the_guessed_distance_is_one_for_the_whole_sweep():
    campaign = {"statistical": {}, "methods": "guess_distance", "pairs": {"count": 2, "distances_m": [1]}}
    rows = raytest.simulate(campaign | {"sweep": {"pairs.distances_m": [[1], [3], [3.8]]}})
    assert set(rows["distance_m"]) == {3.4}


def test_a_run_with_every_baseline_has_a_summary(tmp_path):
    methods = [*RANGING, "guess", "guess_distance", "ransac", "huber", "ddn_cutoff"]
    raytest.run_campaign(BOX | {"methods": methods}, tmp_path, workers=1)
    assert set(pd.read_csv(tmp_path / "summary.csv")["estimator"]) == set(methods)


def test_nodes_that_hear_nothing_have_too_few_mpcs():
    rows = raytest.simulate(BOX | {"error_model": {"threshold_db": 200}, "methods": RANGING}, workers=1)
    assert set(rows["status"]) == {"too_few_mpcs"}
