"""The twin of a measured campaign, against made-up measurements whose settings it is not told."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from raytest import InputError, simulate
from raytest.campaign import execute, load_campaign, open_twin
from raytest.campaign.config.fitted import QUANTILES
from raytest.receiver import ErrorModel, Stress
from tests.campaign.hidden import Hidden, median_errors, write_measurement

C = 299_792_458
PLAIN = ErrorModel(delay_std_s=0.1e-9, direction_std_deg=3, threshold_db="off", merge=False)
KNOWN = Hidden(order=1, receiver=PLAIN, stress=Stress(aliens=2, drop_share=0.2), count=20)


def twin_of(campaign, folder, changes=None):
    run = execute(load_campaign(campaign, changes), folder / "run", workers=1)
    return run, open_twin(run.folder)


def fitted(folder):
    return tomllib.loads((folder / "run/twin/campaign.toml").read_text())["fitted"]


def edit(file, change):
    change(pd.read_csv(file)).to_csv(file, index=False)


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    folder = tmp_path_factory.mktemp("known")
    campaign, mpcs = write_measurement(folder, KNOWN, nodes=40)
    campaign |= {"methods": ["sort", "dd"], "tracing": {"max_order": 1}}
    return folder, campaign, mpcs, *twin_of(campaign, folder)


@pytest.fixture
def small(tmp_path):
    campaign = write_measurement(tmp_path, KNOWN, nodes=15)[0]
    return campaign | {"methods": ["dd"], "tracing": {"max_order": 1}}


@pytest.mark.parametrize(
    ("hidden", "methods"),
    [
        (
            Hidden(order=2, receiver=ErrorModel(delay_std_s=0.2e-9), clock="sync"),
            ["mvue", "sort", "dd", "ddn"],
        ),
        (KNOWN._replace(columns=("azimuth_deg", "path_id"), clock="per-observer"), ["mvue", "sort"]),
        (KNOWN._replace(columns=("path_id",), speed_m_s=343.0), ["mvue", "sort"]),
    ],
    ids=["directions", "azimuths", "sound"],
)
def test_it_predicts_each_median_error_within_a_quarter(hidden, methods, tmp_path):
    campaign = write_measurement(tmp_path, hidden, nodes=100)[0]
    run, twin = twin_of(campaign, tmp_path, {"methods": methods, "tracing.max_order": 2})
    ratios = median_errors(twin.results) / median_errors(run.results())
    assert list(ratios.index) == methods and ((ratios - 1).abs() <= 0.25).all(), ratios


def test_the_fit_finds_the_hidden_settings(known):
    model, middle = fitted(known[0]), QUANTILES.index(0.5)
    # Half of a Gaussian lies within 0.6745 standard deviations.
    assert model["delay"]["other"]["quantiles"][middle] == pytest.approx(0.6745 * 0.1e-9 * C, rel=0.15)
    assert model["direction"]["other"]["quantiles"][middle] == pytest.approx(0.6745 * np.radians(3), rel=0.15)
    counts = model["unexplained"]["counts"]
    assert np.dot(counts, range(len(counts))) == pytest.approx(2, abs=0.2)
    assert model["unexplained"].get("shared", 0) < 0.1 and model["delay"].get("shared", 0) < 0.15
    assert known[4].statistics["measured"]["detected"] == pytest.approx(0.8, abs=0.05)


def test_the_labels_are_the_true_paths_and_chance_is_far_lower(known):
    folder, _, mpcs, _, twin = known
    labels = pd.read_csv(folder / "run/twin/labels.csv")
    np.testing.assert_allclose(labels.delay_s, mpcs.delay_s)
    assert (labels.path_id == mpcs.path_id).mean() > 0.95
    assert (labels.explained == (labels.path_id >= 0)).all()
    assert twin.statistics["chance"]["explained"] < labels.explained.mean() / 3


def test_neither_the_methods_nor_the_path_ids_touch_the_fit(known, tmp_path):
    campaign = write_measurement(tmp_path, KNOWN._replace(columns=KNOWN.columns[:-1]), nodes=40)[0]
    twin_of(campaign, tmp_path, {"methods": ["guess"], "tracing.max_order": 1})
    assert fitted(tmp_path) == fitted(known[0])


def test_the_saved_campaign_gives_the_prediction_and_can_move_to_another_plan(known):
    file, twin = known[0] / "run/twin/campaign.toml", known[4]
    np.testing.assert_array_equal(simulate(file, workers=2).error_m, twin.results.error_m)
    content = tomllib.loads(file.read_text()) | {"plan": "hall", "observers": 3, "pairs": {"count": 5}}
    assert (simulate(content).status == "ok").mean() > 0.8


def test_errors_that_both_nodes_share_and_furniture_are_recognised(tmp_path):
    hidden = KNOWN._replace(stress=Stress(), scatterers=3)
    campaign, mpcs = write_measurement(tmp_path, hidden, nodes=50)
    path = mpcs.groupby(["observer", "path_id"]).ngroup()
    bias_s = np.random.default_rng(0).normal(0, 0.2e-9, path.max() + 1)[path]
    edit(tmp_path / "mpcs.csv", lambda table: table.assign(delay_s=table.delay_s + bias_s))
    twin_of(campaign, tmp_path, {"methods": ["guess"], "tracing.max_order": 1})
    model = fitted(tmp_path)
    # The bias has four fifths of the variance, less what passes for clock offsets.
    assert 0.55 < model["delay"]["shared"] < 0.9
    assert model["unexplained"]["shared"] > 0.7


def test_only_the_measured_links_are_simulated(small, tmp_path):
    edit(tmp_path / "mpcs.csv", lambda table: table[(table.observer == 0) | (table.node % 2 == 0)])
    run, twin = twin_of(small, tmp_path)
    results = run.results().set_index("pair")
    one = (results.node_a.astype(int) % 2 == 1) | (results.node_b.astype(int) % 2 == 1)
    everywhere = simulate(tmp_path / "run/twin/campaign.toml")
    same = np.isclose(everywhere.error_m, twin.results.error_m, equal_nan=True)
    thinned = one[twin.results.pair].to_numpy()
    assert same[~thinned].all() and same[thinned].mean() < 0.1 and 0 < thinned.mean() < 1
    np.testing.assert_allclose(twin.results.true_distance_m, results.true_distance_m[twin.results.pair])


@pytest.mark.parametrize("heading", ["known", "unknown"])
def test_turned_nodes_are_turned_back_for_the_fit(heading, tmp_path):
    campaign = write_measurement(tmp_path, KNOWN._replace(columns=("azimuth_deg", "path_id")), nodes=15)[0]
    edit(tmp_path / "nodes.csv", lambda table: table.assign(heading_deg=table.node * 20))
    edit(tmp_path / "mpcs.csv", lambda table: table.assign(azimuth_deg=table.azimuth_deg - table.node * 20))
    methods = [{"name": "dd", "planar": True}]
    _, twin = twin_of(
        campaign, tmp_path, {"methods": methods, "measured.heading": heading, "tracing.max_order": 1}
    )
    assert twin.statistics["measured"]["residual_deg"] < 3
    assert (median_errors(twin.results)["dd"] < 0.3) == (heading == "known")


@pytest.mark.parametrize("columns", [("dir_x",), ("dir_x", "dir_y")])
def test_direction_cosines_stay_cosines(columns, tmp_path):
    campaign = write_measurement(tmp_path, KNOWN._replace(columns=columns), nodes=15)[0]
    _, twin = twin_of(campaign, tmp_path, {"methods": ["sort"], "tracing.max_order": 1})
    assert fitted(tmp_path)["measures"] == "xy"[: len(columns)]
    measured, drawn = (twin.statistics[name]["residual_deg"] for name in ("measured", "twin"))
    assert measured < 3 and drawn == pytest.approx(measured, rel=0.3)


def test_a_twin_is_kept_repaired_and_removed_with_its_campaign(small, tmp_path):
    results = tmp_path / "run/twin/results.parquet"
    first = twin_of(small, tmp_path)[1]
    written = results.stat().st_mtime_ns
    twin_of(small, tmp_path)
    assert results.stat().st_mtime_ns == written
    results.write_bytes(b"cut")
    with pytest.raises(InputError, match="twin: is damaged"):
        open_twin(tmp_path / "run")
    pd.testing.assert_frame_equal(twin_of(small, tmp_path)[1].results, first.results)
    del small["measured"]["plan"], small["tracing"]
    execute(small, tmp_path / "run", overwrite=True)
    assert not list(results.parent.iterdir())


def test_two_nodes_with_one_mpc_each_and_no_heights_still_get_a_twin(small, tmp_path):
    edit(tmp_path / "nodes.csv", lambda table: table[:2].drop(columns="z"))
    edit(
        tmp_path / "mpcs.csv", lambda table: table[table.node < 2].groupby("node").head(1).assign(observer=0)
    )
    del small["measured"]["max_distance_m"]
    _, twin = twin_of(small, tmp_path, {"methods": ["sort"], "tracing.max_transmissions": 2})
    assert twin.assumed_height_m == 1.2 and (twin.results.status == "too_few_mpcs").all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"measured.observers": None}, "also needs the observers' positions"),
        ({"measured.plan": "nowhere.toml"}, "nowhere.toml"),
        ({"measured.plan": {"generate": "office"}}, "must be the measured building"),
        ({"measured.plan": "dechorate_room"}, r"measured.nodes: node '\d+'.* is outside the building"),
        ({"measured.heading": "unknown"}, "need their heading_deg"),
        ({"error_model.merge": False}, "has no meaning with"),
    ],
)
def test_what_a_twin_cannot_use_is_refused_before_any_work(small, changes, cause):
    with pytest.raises(InputError, match=cause):
        load_campaign(small, changes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "needs .fitted."),
        ({"fitted": {}, "device.preset": "two_antennas"}, "already has the measured device"),
        ({"fitted.delay.other.quantiles": [1, 2]}, "values in rising order"),
    ],
)
def test_the_fitted_route_checks_its_settings(changes, cause):
    with pytest.raises(InputError, match=cause):
        load_campaign({"plan": "box", "receiver": {"route": "fitted"}}, changes)
