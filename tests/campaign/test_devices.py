import numpy as np
import pandas as pd
import pytest

import raytest
from raytest._core.arrays import group_of_rows
from raytest._core.random import seed_keys
from raytest.campaign.config.load import load_campaign
from raytest.campaign.config.settings import Campaign
from raytest.campaign.sources.receiving import observe
from raytest.channel import sphere_points
from raytest.receiver import Device
from raytest.report.statistics.tally import scan_results
from tests.receiver.made_channels import made_channels

ROUTES = pytest.mark.parametrize("route", ["error_model", "waveform"])
PRESETS = ["ideal", "single_antenna", "two_antennas", "three_antennas"]
RADIO = {"preset": "802.15.4z_ch5", "diffuse": {"enabled": False}}
BOX = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1.0], "count": 12}}
PER_COSINE = 2 * np.pi * 0.45
"""The phase difference between neighbours for a wave along their baseline."""


def settings_of(device, route="error_model", **tables):
    receiver = {"route": route} | tables.pop("receiver", {})
    return Campaign(plan="box", radio=RADIO, device=device, receiver=receiver, **tables)


def coming_from(azimuth_deg, elevation_deg=0.0):
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    return -np.array(
        [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    )


def seen(device, direction, route="error_model", snr_db=30, pairs=400, observers=1, **tables):
    """A's and B's MPC of a lone path on each link. The radios face +x unless told otherwise."""
    settings = settings_of({"facing_deg": 0} | device, route, clock={"mode": "sync"}, **tables)
    channels = made_channels(settings.radio, np.full((pairs * observers, 1), 25e-9), snr_db)
    channels.direction[:] = direction  # and the departure, which is the same array
    observed = observe(settings, (channels, channels), seed_keys(1, np.arange(pairs)))
    nodes = [node.mpcs.keep(node.truth.path >= 0) for node in (observed.a, observed.b)]
    assert all(np.array_equal(group_of_rows(node.offsets), np.arange(channels.links)) for node in nodes)
    return nodes


def azimuth_rad(mpcs):
    if mpcs.direction is None:
        return mpcs.azimuth_rad
    return np.arctan2(-mpcs.direction[:, 1], -mpcs.direction[:, 0])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@ROUTES
@pytest.mark.parametrize(("snr_db", "azimuth_deg"), [(20, 0), (30, 0), (30, 60)])
def test_two_antennas_reach_the_bound_of_a_phase_difference(route, snr_db, azimuth_deg):
    a, _ = seen({"array": "pair"}, coming_from(azimuth_deg), route, snr_db)
    bound = 10 ** (-snr_db / 20) / (PER_COSINE * np.cos(np.radians(azimuth_deg)))
    assert rms(azimuth_rad(a) - np.radians(azimuth_deg)) == pytest.approx(bound, rel=0.1)
    assert rms(a.direction_std_rad) == pytest.approx(bound, rel=0.1)


@ROUTES
@pytest.mark.parametrize(
    "array", ["l_shape", "tetrahedron", [[0, 0, 0], [0.02, 0, 0], [0, 0.01, 0], [0, 0, 0.005]]]
)
def test_an_array_states_the_error_that_it_makes(route, array):
    truth = coming_from(35, 25)
    a, _ = seen({"array": array, "phase_std_deg": 1.5}, truth, route)
    assert rms(np.linalg.norm(a.direction - truth, axis=1)) == pytest.approx(
        rms(a.direction_std_rad), rel=0.12
    )


@ROUTES
def test_a_plane_takes_a_path_from_behind_for_its_mirror_image(route):
    a, _ = seen({"array": "l_shape"}, coming_from(150, 20), route, pairs=50)
    assert a.direction.mean(axis=0) == pytest.approx(coming_from(30, 20), abs=0.01)
    a, _ = seen({"array": "l_shape", "facing_deg": 90}, coming_from(-60, 20), route, pairs=50)
    assert a.direction.mean(axis=0) == pytest.approx(coming_from(60, 20), abs=0.01)


@ROUTES
def test_a_line_measures_the_angle_of_a_cone(route):
    a, _ = seen({"array": "pair"}, coming_from(130, 45), route, pairs=50)
    assert np.sin(azimuth_rad(a)).mean() == pytest.approx(np.sin(np.radians(130)) * np.sqrt(0.5), abs=0.01)


@ROUTES
@pytest.mark.parametrize(("array", "measured"), [("pair", [np.nan, 1, np.nan]), ("l_shape", [np.nan, 1, 1])])
def test_without_an_assumption_only_the_cosines_are_given_even_for_aliens(route, array, measured):
    device = {"array": array, "assume_front": False, "facing_deg": 40}
    a, _ = seen(device, coming_from(190, 20), route, pairs=50)
    assert a.direction.mean(axis=0) == pytest.approx(coming_from(150, 20) * measured, abs=0.01, nan_ok=True)
    settings = settings_of(device, route, stress={"aliens": 2})
    channels = made_channels(settings.radio, [[25e-9]], 30)
    direction = observe(settings, (channels, channels), seed_keys(1, np.arange(1))).a.mpcs.direction
    assert np.array_equal(np.isnan(direction), np.isnan([measured] * 3))


@ROUTES
def test_the_phase_wraps_beyond_half_a_wavelength(route):
    device = {"array": "pair", "spacing_wavelengths": 0.8, "assume_front": False}
    for cosine, read in ((0.5, 0.5), (0.8, 0.8 - 1 / 0.8)):
        a, _ = seen(device, [-np.sqrt(1 - cosine**2), cosine, 0], route, pairs=50)
        assert a.direction[:, 1] == pytest.approx(read, abs=0.03)


@ROUTES
def test_the_errors_of_the_antennas_belong_to_the_node(route):
    device = {"array": "pair", "phase_std_deg": 5, "assume_front": False}
    a, b = (
        node.direction[:, 1].reshape(-1, 2) for node in seen(device, coming_from(0), route, 45, observers=2)
    )
    assert rms(a) == pytest.approx(np.radians(5) * np.sqrt(2) / PER_COSINE, rel=0.1)
    assert np.corrcoef(a.T)[0, 1] > 0.99
    assert abs(np.corrcoef(a[:, 0], b[:, 0])[0, 1]) < 0.15


@ROUTES
def test_the_delay_of_an_antenna_shifts_all_of_a_nodes_mpcs(route):
    device = {"array": "single", "delay_std_s": 100e-12, "observers": {"preset": "ideal"}}
    late_s = seen(device, coming_from(0), route, 45, observers=2)[0].delay_s.reshape(-1, 2) - 25e-9
    assert rms(late_s) == pytest.approx(100e-12, rel=0.1)
    assert np.corrcoef(late_s.T)[0, 1] > 0.99


@pytest.mark.parametrize(
    "errors", [{"array": "pair", "delay_std_s": 200e-12}, {"array": "cube", "phase_std_deg": 10}]
)
def test_errors_that_the_extractor_does_not_know_split_a_strong_path(errors):
    def mpcs_a_link(device):
        settings = settings_of(device, "waveform")
        channels = made_channels(settings.radio, np.full((50, 1), 25e-9), 50)
        return len(observe(settings, (channels, channels), seed_keys(1, np.arange(50))).a.mpcs) / 50

    assert mpcs_a_link({"array": errors["array"]}) < 1.1 < 1.5 < mpcs_a_link(errors)


@pytest.mark.parametrize(
    "device", [*({"preset": name} for name in PRESETS[2:]), {"array": "cube", "phase_std_deg": 2}]
)
@pytest.mark.parametrize("snr_db", [17, 30])
def test_the_routes_agree_on_the_direction_error(device, snr_db):
    """The SNR is that at the antennas, and below the one at which the extractor splits a path."""
    truth, device = coming_from(25), device | {"field_of_view_deg": 360}
    model, waveform = (seen(device, truth, route, snr_db)[0] for route in ("error_model", "waveform"))
    assert rms(azimuth_rad(model) - np.radians(25)) == pytest.approx(
        rms(azimuth_rad(waveform) - np.radians(25)), rel=0.12
    )


def test_phase_errors_without_an_array_act_on_the_waveform_routes_array():
    truth, device = coming_from(25), {"phase_std_deg": 5}
    exact, waveform = (seen(device, truth, route, 22)[0].direction - truth for route in ("exact", "waveform"))
    # Along any axis, a tetrahedron's antennas have half of its squared edge as their sum of squares.
    assert rms(np.linalg.norm(exact, axis=1)) == pytest.approx(2 * np.radians(5) / PER_COSINE, rel=0.1)
    assert np.sum(exact * waveform) / np.sum(exact**2) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("end", ["node", "observer"])
def test_the_field_of_view_ends_3_db_down_and_gathers_as_much_as_an_isotropic_antenna(end):
    narrow = {"field_of_view_deg": 100, "back_loss_db": 12}
    device = narrow | {"observers": {"preset": "ideal"}} if end == "node" else {"observers": narrow}
    directions = np.vstack([coming_from(0), coming_from(50), coming_from(180), sphere_points(2000)])
    a, _ = seen(device, directions if end == "node" else -directions, "exact", snr_db=0, pairs=2003)
    assert 10 * np.log10(a.sinr[0] / a.sinr[1:3]) == pytest.approx([3.0103, 12], abs=1e-3)
    assert a.sinr[3:].mean() == pytest.approx(1, abs=1e-3)


@ROUTES
def test_diffuse_multipath_stays_when_the_antennas_turn_away_from_a_path(route):
    def sinr_db(facing_deg):
        device = {
            "field_of_view_deg": 120,
            "back_loss_db": 6,
            "facing_deg": facing_deg,
            "observers": {"preset": "ideal"},
        }
        settings = Campaign(plan="box", device=device, receiver={"route": route})
        channels = made_channels(settings.radio, np.full((40, 1), 25e-9), 80)
        channels.direction[:] = coming_from(0)
        node = observe(settings, (channels, channels), seed_keys(1, np.arange(40))).a
        return np.median(10 * np.log10(node.mpcs.sinr[node.truth.path >= 0]))

    assert sinr_db(0) - sinr_db(180) == pytest.approx(6, abs=0.2)


def test_a_noisy_heading_and_a_tilt_have_their_stated_sizes():
    a, b = seen({"heading_std_deg": 10, "facing_deg": "random"}, coming_from(20), "exact", pairs=2000)
    assert np.degrees(rms(azimuth_rad(a) - azimuth_rad(b))) == pytest.approx(10 * np.sqrt(2), rel=0.05)
    a, _ = seen({"tilt_std_deg": 5}, [0, 0, 1], "exact", pairs=2000)
    assert np.degrees(rms(np.arccos(a.direction[:, 2]))) == pytest.approx(5, rel=0.05)


@ROUTES
def test_observers_measure_with_their_own_antennas(route):
    asked, leaving = {"receiver": {"observer_directions": True}}, -coming_from(160, 10)
    a, _ = seen({"array": "cube", "observers": {"array": "l_shape"}}, leaving, route, **asked)
    assert a.observer_direction.mean(axis=0) == pytest.approx(-coming_from(20, 10), abs=0.005)
    assert a.observer_direction[:, 1].std() == pytest.approx(10**-1.5 / PER_COSINE, rel=0.12)
    a, _ = seen({"array": "single", "observers": {"preset": "ideal"}}, leaving, route, **asked)
    assert a.direction is None
    assert np.degrees(rms(np.arccos(a.observer_direction @ leaving))) == pytest.approx(2, rel=0.1)
    assert seen({"array": "single"}, leaving, route, pairs=2, **asked)[0].observer_direction is None


def test_clocks_drift_apart_while_the_observers_take_turns():
    a, b = seen({"drift_std_ppm": 2, "interval_s": 1e-3}, coming_from(0), "exact", pairs=2000, observers=3)
    apart_s = (b.delay_s - a.delay_s).reshape(-1, 3)
    assert rms(apart_s[:, 1]) == pytest.approx(np.sqrt(2) * 2e-9, rel=0.05)
    # The first observer's paths show the rates through their own 25 ns alone.
    assert apart_s == pytest.approx(apart_s[:, :1] / 25e-9 * (25e-9 + 1e-3 * np.arange(3)), abs=1e-16)


def test_only_a_method_with_one_clock_offset_suffers_from_drift():
    methods = [{"name": clock, "preset": "dd", "clock": clock} for clock in ("async", "per-observer", "sync")]
    campaign = BOX | {"methods": methods, "receiver": {"route": "exact"}, "device": {"drift_std_ppm": 5}}
    error_m = raytest.simulate(campaign).groupby("estimator", observed=True).error_m.median()
    assert error_m["async"] > 0.1
    assert max(error_m["per-observer"], error_m["sync"]) < 1e-3


def test_the_truth_is_in_the_frame_of_a(tmp_path):
    device = {"heading": "unknown", "tilt_std_deg": 10}
    methods = [{"name": "dd", "options": {"align": True}}]
    campaign = BOX | {"receiver": {"route": "exact"}, "device": device, "methods": methods}
    run = raytest.run_campaign(campaign | {"pairs": {"distances_m": [0.1], "count": 12}}, tmp_path)
    rows = run.results()
    true, found = (rows[[f"{kind}d{axis}_m" for axis in "xyz"]].to_numpy() for kind in ("true_", ""))
    in_building = rows[["b_x_m", "b_y_m", "b_z_m"]].to_numpy() - rows[["a_x_m", "a_y_m", "a_z_m"]].to_numpy()
    assert rows.error_m.to_numpy() == pytest.approx(np.linalg.norm(found - true, axis=1))
    assert rows.error_m.max() < 0.005 < 0.05 < np.median(np.linalg.norm(true - in_building, axis=1))
    mapped = scan_results(run, 0.5).sample.sort_values("pair")
    assert mapped[["true_dx_m", "true_dy_m"]].to_numpy() == pytest.approx(in_building[:, :2], abs=1e-6)
    replay = run.replay(3)
    assert replay.outcome("dd").error_m((replay.b - replay.a)[None])[0] == pytest.approx(rows.error_m[3])


def test_the_budget_starts_with_the_ideal_device(tmp_path):
    device = {"preset": "three_antennas", "heading": "unknown", "drift_std_ppm": 5}
    methods = ["dd", {"name": "told", "preset": "dd", "clock": "sync"}]
    run = raytest.run_campaign(BOX | {"device": device, "methods": methods}, tmp_path)
    budget = run.budget()
    assert budget[budget.stage == "geometry"].error_m.max(skipna=False) < 1e-6
    assert np.array_equal(budget[budget.stage == "pwa"].error_m, run.results().error_m, equal_nan=True)


def test_each_point_of_a_sweep_equals_its_own_campaign_in_any_chunks(tmp_path):
    sweep = {"device.preset": PRESETS, "receiver.route": ["error_model", "waveform"]}
    campaign = BOX | {"radio": RADIO, "device": {"tilt_std_deg": 1, "observers": {"back_loss_db": 3}}}
    campaign["methods"] = ["dd", "mvue"]
    run = raytest.run_campaign(campaign | {"sweep": sweep}, tmp_path)
    swept = run.results()
    assert swept[swept.estimator == "mvue"].groupby("point").error_m.mean().is_unique
    for point, changes in enumerate(run.points):
        assert run.settings_at(point).device == load_campaign(campaign, changes).campaign.device
        alone = raytest.simulate(campaign, changes | {"pairs.count": 1})
        pd.testing.assert_series_equal(
            alone.error_m,
            swept[(swept.point == point) & (swept.pair == 0)].error_m,
            check_index=False,
            check_exact=True,
        )


def test_a_method_says_when_the_device_cannot_give_what_it_needs():
    methods = ["dd", "robust", "mvue"]
    rows = raytest.simulate(BOX | {"methods": methods, "sweep": {"device.preset": PRESETS[1:3]}})
    assert set(rows[rows.estimator == "mvue"].status) == {"ok"}
    can_use_azimuths = (rows.estimator == "robust") & (rows["device.preset"] == "two_antennas")
    assert set(rows[(rows.estimator != "mvue") & ~can_use_azimuths].status) == {"no_directions"}
    assert rows[can_use_azimuths].distance_m.notna().all()


def test_azimuths_give_a_position_in_the_plane():
    """Direct paths alone, from observers that are level with the nodes and in front of them."""
    observers = [[5.5, y, 1.2] for y in (0.5, 1.5, 2.5, 3.5)]
    pairs = {"layout": "trajectory", "points": [[1, 1, 1.2], [1.5, 2, 1.2], [2.5, 1.5, 1.2]]}
    campaign = BOX | {"observers": observers, "pairs": pairs, "tracing": {"max_order": 0}}
    campaign |= {"receiver": {"route": "exact"}, "device": {"array": "pair", "facing_deg": 0}}
    rows = raytest.simulate(campaign | {"methods": [{"name": "dd", "planar": True, "clock": "sync"}]})
    assert rows.error_m.max(skipna=False) < 1e-9


def test_stress_reaches_azimuths():
    asked = {"receiver": {"observer_directions": True}, "pairs": 20}
    a, b = seen({"array": "pair"}, coming_from(20), "exact", stress={"rotation_deg": 10}, **asked)
    assert np.degrees(np.abs(b.azimuth_rad - a.azimuth_rad)) == pytest.approx(10)
    # The path leaves the observer for 200°, which its antennas mirror.
    assert np.degrees(a.observer_azimuth_rad) == pytest.approx(-20)
    settings = settings_of({"array": "pair"}, stress={"aliens": 5})
    channels = made_channels(settings.radio, [[25e-9]], 30)
    assert len({*observe(settings, (channels, channels), seed_keys(1, np.arange(1))).a.mpcs.azimuth_rad}) == 6


def test_keys_beside_a_preset_win_and_observers_follow_the_nodes():
    device = Device(preset="two_antennas", phase_std_deg=1, observers={"field_of_view_deg": 360})
    assert (device.array, device.phase_std_deg, device.field_of_view_deg) == ("pair", 1, 120)
    assert (device.observers.array, device.observers.phase_std_deg, device.observers.field_of_view_deg) == (
        "pair",
        1,
        360,
    )
    assert Device(preset="two_antennas", observers={"preset": "single_antenna"}).observers.phase_std_deg == 0
    assert Device.model_validate(device.model_dump(mode="json")) == device


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ({"preset": "phone"}, "device.preset: .*'three_antennas'"),
        ({"observers": {"preset": "phone"}}, "device.observers.preset: .*'three_antennas'"),
        ({"array": "ring"}, "device.array: 'ring' is none of .*l_shape"),
        ({"array": [[0, 0, 0], [0, 0, 0]]}, "device.array: .*one point"),
        ({"array": [[0, 0], [0, 0.02]]}, r"device.array: .*\[x, y, z\]"),
        ({"array": [[0, 0, 0], [0.01, 0.01, 0]]}, "device.array: .*oblique"),
        ({"array": [[0, 0, 0], [0, 20, 0]]}, "device.array: an antenna lies 10 m from the centre"),
        ({"observers": {"array": [[0, 0, 0], [0, 20, 0]]}}, "device.observers.array: an antenna lies"),
        ({"array": [[0, 0, 0], [0, 0, 0.02]]}, "set assume_front = false"),
        ({"array": "pair", "assume_front": False, "facing_deg": "random"}, 'heading = "unknown"'),
        ({"heading": "noisy"}, "device.heading: .*heading_std_deg"),
        ({"facing_deg": "north"}, 'device.facing_deg: should be an angle, "same" or "random"'),
    ],
)
def test_an_impossible_device_is_refused_before_any_work(device, message):
    with pytest.raises(raytest.InputError, match=message):
        load_campaign(BOX | {"device": device})


def test_in_dense_multipath_delays_gain_from_the_devices_antennas():
    tables = {"error_model": {"dense_multipath": True}}
    one, two, eight = (
        rms(seen({"array": array}, coming_from(0), **tables)[0].delay_s - 25e-9)
        for array in ("single", "pair", "cube")
    )
    assert (one / two, one / eight) == pytest.approx((np.sqrt(2), np.sqrt(8)), rel=0.05)
