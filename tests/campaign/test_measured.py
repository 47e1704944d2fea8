"""Campaigns on measurements give what the geometry, a simulation and `estimate_table` give."""

import itertools

import numpy as np
import pandas as pd
import pytest

import raytest
from raytest._core.errors import InputWarning
from raytest.campaign import execute
from raytest.campaign.measured import node_pairs
from raytest.estimators import estimate_table
from tests.campaign.made_measurements import AXES, C, campaign_of, made_tables, with_azimuths


def simulate(campaign, changes=None):
    return raytest.simulate(campaign, changes, workers=1)


def test_exact_mpcs_give_the_true_displacement_of_every_pair(tmp_path):
    nodes, mpcs = made_tables()
    results = simulate(campaign_of(tmp_path, nodes, mpcs.sample(frac=1, random_state=0), methods=["dd"]))
    assert list(zip(results.node_a, results.node_b, strict=True)) == list(
        itertools.combinations(nodes.node, 2)
    )
    place = nodes.set_index("node")
    truth = place.loc[results.node_b].to_numpy() - place.loc[results.node_a].to_numpy()
    np.testing.assert_allclose(results[["dx_m", "dy_m", "dz_m"]], truth, atol=1e-7)
    assert results.error_m.max() < 1e-7 and results.true_clock_offset_s.isna().all()
    assert (results.paired_correctly == 21).all() and not results.aliens.any()
    assert not {"alien_absent", "position_bound_m", "pwa_residual_m"} & {*results}


def test_mpcs_exported_from_a_simulation_give_its_errors(tmp_path):
    methods = ["mvue", "mle", "sort", "robust_distance", "dd", "ddn", "ransac", "tau"]
    campaign = {"plan": "l_room", "methods": methods, "pairs": {"distances_m": [0.5, 2], "count": 4}}
    run = execute(campaign | {"report": {"budget_pairs": 0}}, tmp_path / "run", workers=1)
    places, tables = [], []
    for replay in map(run.replay, range(8)):
        for side in "ab":
            node, name = getattr(replay.observed, side), f"{replay.pair}{side}"
            found = node.mpcs
            columns = {
                "node": name,
                "observer": 3 * replay.pair + np.repeat(np.arange(3), np.diff(found.offsets)),
                "delay_s": found.delay_s,
                "delay_std_s": found.delay_std_s,
                "dir_std_deg": np.degrees(found.direction_std_rad),
                "power_db": 20 * np.log10(np.abs(found.amplitude)),
                "sinr_db": 10 * np.log10(found.sinr),
                "path_id": node.path_id,
            }
            tables.append(pd.DataFrame(columns | dict(zip(AXES, found.direction.T, strict=True))))
            places.append((name, *getattr(replay, side)))
    nodes = pd.DataFrame(places, columns=["node", *"xyz"])
    measured, simulated = (
        simulate(campaign_of(tmp_path, nodes, pd.concat(tables), methods=methods)),
        run.results(),
    )
    assert list(measured.status) == list(simulated.status) and simulated.aliens.any()
    columns = ["error_m", "true_dx_m", "mpcs", "aliens", "paired", "paired_correctly", "association_errors"]
    np.testing.assert_allclose(measured[columns], simulated[columns], atol=1e-6)


@pytest.mark.parametrize("clock", ["async", "per-observer"])
def test_nodes_that_hear_different_observers_are_compared_on_the_common_ones(tmp_path, clock):
    nodes, mpcs = made_tables(8, 5, noise_m=0.02)
    random = np.random.default_rng(1)
    heard = {node: set(random.choice(5, random.integers(1, 5), replace=False)) for node in nodes.node}
    mpcs = mpcs[[int(row.observer[1]) in heard[row.node] for row in mpcs.itertuples()]]
    pairs = [(a, b) for a, b in itertools.combinations(nodes.node, 2) if heard[a] & heard[b]]
    assert len(pairs) < 28 and len({len(heard[a] & heard[b]) for a, b in pairs}) > 2
    table = pd.concat(
        mpcs[(mpcs.node == node) & mpcs.observer.isin([f"o{each}" for each in heard[a] & heard[b]])].assign(
            pair=number, node=side
        )
        for number, (a, b) in enumerate(pairs)
        for side, node in (("A", a), ("B", b))
    )
    methods = ["mvue", "sort", "na", "robust_distance", "dd", "ddn", "ransac"]
    # With a clock for each observer, robust counts an empty link as an unknown when it rescales its noise.
    methods += ["robust"] * (clock == "async")
    expected = estimate_table(table, methods, clock=clock, threads=1)
    results = simulate(campaign_of(tmp_path, nodes, mpcs, methods=methods, clock={"mode": clock}))
    assert list(results.status) == list(expected.status)
    columns = ["distance_m", "dx_m"]
    np.testing.assert_allclose(results[columns], expected[columns], atol=1e-6)


@pytest.mark.parametrize("max_distance_m", [None, 1.0, 2.5])
def test_the_pairs_are_those_of_a_search_through_all(monkeypatch, max_distance_m):
    monkeypatch.setattr(node_pairs, "_CANDIDATES_AT_ONCE", 50)
    random = np.random.default_rng(0)
    places, hears = random.integers(0, 5, (80, 3)).astype(float), random.random((80, 9)) < 0.25
    expected = [
        [a, b]
        for a, b in itertools.combinations(range(80), 2)
        if (hears[a] & hears[b]).any() and np.linalg.norm(places[a] - places[b]) <= (max_distance_m or 99)
    ]
    pairs, most = node_pairs.find_pairs(places, *np.nonzero(hears), max_distance_m)
    assert pairs.tolist() == expected and most == max((hears[a] & hears[b]).sum() for a, b in expected)


def test_fewer_pairs_are_an_even_sample_and_more_are_not_made_up(tmp_path):
    campaign = campaign_of(tmp_path, *made_tables(), methods=["sort"])
    every, some = simulate(campaign, {"pairs.total": 1000}), simulate(campaign, {"pairs.total": 7})
    assert len(every) == 28 and some.error_m.tolist() == every.error_m[::4].tolist()


def test_sound_gives_the_errors_of_radio_waves_along_the_same_paths(tmp_path):
    radio, sound = (
        simulate(campaign_of(tmp_path, *made_tables(5, speed_m_s=speed, noise_m=0.02), {"speed_m_s": speed}))
        for speed in (C, 343.0)
    )
    assert radio.estimator.nunique() == 7 and list(sound.status) == list(radio.status)
    np.testing.assert_allclose(sound.error_m, radio.error_m, atol=1e-5)


def test_without_heights_errors_are_in_the_plane(tmp_path):
    nodes, mpcs = made_tables()
    methods = ["dd", {"name": "level", "preset": "dd", "planar": True}]
    results = simulate(campaign_of(tmp_path, nodes.drop(columns="z"), mpcs, methods=methods))
    free, level = (results[results.estimator == name] for name in ("dd", "level"))
    assert free.dz_m.abs().max() > 0.5 and free.error_m.max() < 1e-7
    assert not level.dz_m.any() and not results.true_dz_m.any()


def test_azimuths_alone_place_the_nodes_with_the_default_methods(tmp_path):
    nodes, mpcs = made_tables(5, flat=True)
    results = simulate(
        campaign_of(tmp_path, nodes.drop(columns="z"), with_azimuths(mpcs).drop(columns="path_id"))
    )
    assert list(results.estimator.unique()) == ["sort", "robust_distance", "ddn", "ransac", "robust"]
    assert results.groupby("estimator", observed=True).error_m.median()[["ransac", "robust"]].max() < 0.02


def turned_tables(azimuths):
    nodes, mpcs = made_tables(5, flat=azimuths)
    nodes["heading_deg"] = [10, 80, -120, 200, 45]
    own = (mpcs.dir_x + 1j * mpcs.dir_y) * np.exp(
        -1j * np.radians(mpcs.node.map(nodes.set_index("node").heading_deg))
    )
    mpcs = mpcs.assign(dir_x=np.real(own), dir_y=np.imag(own))
    return nodes, with_azimuths(mpcs) if azimuths else mpcs


@pytest.mark.parametrize("azimuths", [False, True])
def test_known_headings_turn_the_directions_into_one_frame(tmp_path, azimuths):
    campaign = campaign_of(tmp_path, *turned_tables(azimuths), methods=[{"name": "dd", "planar": azimuths}])
    assert simulate(campaign).error_m.max() < 1e-7


def test_unknown_headings_are_kept_from_the_methods_and_the_truth_is_in_the_frame_of_a(tmp_path):
    campaign = campaign_of(
        tmp_path, *turned_tables(False), {"heading": "unknown"}, methods=["pwa_curved", "dd"]
    )
    errors = simulate(campaign).groupby("estimator", observed=True).error_m.median()
    # The first reads only A's directions, so B's heading does not matter to it.
    assert errors["pwa_curved"] < 0.01 and errors["dd"] > 0.3


def test_methods_say_what_the_table_lacks(tmp_path):
    nodes, mpcs = made_tables(4)
    mpcs = mpcs.drop(columns=AXES).assign(path_id=mpcs.path_id.mask(mpcs.node == "n3"), power_db=0)
    common = {"name": "common", "preset": "sort", "selection": {"rule": "common"}}
    results = simulate(campaign_of(tmp_path, nodes, mpcs, methods=["mvue", common, "ddn", "sort"]))
    status = results.groupby(results.node_b == "n3").status.agg(lambda each: [*each[:4]])
    assert status[False] == ["ok", "ok", "no_directions", "ok"]
    assert status[True] == ["no_path_ids", "no_path_ids", "no_directions", "ok"]
    assert results.error_m[results.status != "ok"].isna().all()


def test_stress_and_selection_are_swept_and_chunks_change_no_row(tmp_path):
    sweep = {"stress.aliens": [0, 2], "selection.count": [3, 20]}
    campaign = campaign_of(tmp_path, *made_tables(), methods=["sort"], sweep=sweep)
    results = simulate(campaign)
    assert results.groupby("point").mpcs.mean().tolist() == [18, 42, 18, 54]
    assert (results.aliens[results.point == 3] == 12).all()
    cut = execute(campaign, tmp_path / "run", workers=2, chunk_pairs=5).results()
    pd.testing.assert_frame_equal(cut, results, check_categorical=False)


def test_raw_links_are_extracted_and_an_empty_one_still_makes_pairs(tmp_path):
    nodes, mpcs = made_tables(4, 1, seed=3)
    frequency_hz, random = np.linspace(3e9, 9e9, 2001), np.random.default_rng(0)
    for node, own in mpcs.groupby("node"):
        response = np.exp(-2j * np.pi * np.outer(frequency_hz, own.delay_s + 80e-9)).sum(axis=1) * (
            node != "n3"
        )
        np.savez(
            tmp_path / f"{node}.npz",
            frequency_hz=frequency_hz,
            H=response + random.normal(0, 0.05, (2001, 2)) @ [1, 1j],
        )
    nodes.assign(file=nodes.node + ".npz", observer="o0").to_csv(tmp_path / "links.csv", index=False)
    expected = simulate(campaign_of(tmp_path, nodes, mpcs, methods=["sort"]))
    tables = {
        "folder": str(tmp_path),
        "nodes": "links.csv",
        "links": "links.csv",
        "extraction": {"start_s": 0},
    }
    with pytest.warns(InputWarning, match="nothing stands out"):
        results = simulate({"measured": tables, "methods": ["sort"]})
    empty = results.node_b == "n3"
    assert empty.sum() == 3 and (results.status[empty] == "too_few_mpcs").all()
    np.testing.assert_allclose(results.distance_m[~empty], expected.distance_m[~empty], atol=0.01)


def test_the_published_files_of_dechorate_are_scored_as_they_are(samples):
    tables = {
        "folder": str(samples / "dechorate"),
        "nodes": {"file": "positions.csv", "columns": {"node": "id"}, "where": {"kind": "mic"}},
        "mpcs": {"file": "echoes.csv", "columns": {"node": "mic", "observer": "source"}},
        "speed_m_s": 345.844,
    }
    results = simulate({"measured": tables, "methods": ["sort"]})
    assert (results.status == "ok").sum() == 435 and np.sqrt(np.mean(results.error_m**2)) < 0.25
