"""`raytest estimate` and `estimate_table`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import raytest as package
from raytest._core.errors import InputError, InputWarning
from raytest.estimators import ESTIMATORS, Estimates, Status, distance_mle, estimate_table, position_dd
from tests.commands import raytest
from tests.estimators.cases import CLOCKS, random_case

PAPERS = "mvue,mle,sort,na,dd,pwa,ddn,tau,tna"
AXES = ["dir_x", "dir_y", "dir_z"]
VECTOR = ["dx_m", "dy_m", "dz_m"]


def table_of(case):
    parts = []
    for name, node, ids in zip("AB", (case.mpcs.a, case.mpcs.b), case.ids, strict=True):
        pair, observer = np.divmod(
            np.repeat(np.arange(node.links), np.diff(node.offsets)), case.mpcs.observers
        )
        part = pd.DataFrame({"pair": pair, "node": name, "observer": observer, "delay_s": node.delay_s})
        part[AXES], part["path_id"] = node.direction, ids
        parts.append(part if node.delay_std_s is None else part.assign(delay_std_s=node.delay_std_s))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("clock", CLOCKS)
def test_traced_paths_give_the_displacement_to_a_micrometre(clock, tmp_path):
    scene, rng = package.load_scene("hall"), np.random.default_rng(0)
    a = rng.uniform((2, 2, 0.5), (17, 5, 2), (30, 3))
    b = a + rng.uniform((-1.5, -1.5, -0.4), (1.5, 1.5, 0.4), (30, 3))
    between_s, parts = rng.uniform(-1e-6, 1e-6, (30, 2 if clock == "per-observer" else 1)), []
    for index, observer in enumerate([(8.5, 5, 1), (2.2, 2.6, 2.1)]):
        own_s = rng.uniform(-1e-6, 1e-6, 30)
        for node, places, offset_s in (("A", a, own_s), ("B", b, own_s + between_s[:, -index])):
            paths = package.trace(scene, observer, places, max_order=2)
            delay_s = paths.delay_s + offset_s[paths.receiver] * (clock != "sync")
            part = pd.DataFrame({"pair": paths.receiver, "node": node, "observer": index, "delay_s": delay_s})
            part[AXES], part["path_id"] = paths.direction, paths.path_id
            parts.append(part)
    pd.concat(parts).sample(frac=1, random_state=0).to_csv(tmp_path / "mpcs.csv", index=False)
    out = tmp_path / "out.csv"
    assert (
        raytest("estimate", tmp_path / "mpcs.csv", "--estimators", "dd,tau", "--clock", clock, "--out", out)
        == 0
    )
    found = pd.read_csv(out)
    assert list(found["estimator"]) == ["dd", "tau"] * 30 and (found["status"] == "ok").all()
    assert np.abs(found[VECTOR].to_numpy() - np.repeat(b - a, 2, axis=0)).max() < 1e-6
    expected_s = np.repeat(between_s.mean(axis=1), 2) * (clock != "sync")
    np.testing.assert_allclose(found["clock_offset_s"], expected_s, rtol=0, atol=1e-14)


def test_the_table_gives_what_the_functions_give():
    case = random_case(200, std_m=(0.01, 0.1))
    found = estimate_table(table_of(case), ["mle", "DD"], threads=2).set_index("estimator")
    np.testing.assert_allclose(
        found.loc["mle", "distance_m"], distance_mle(case.mpcs, case.pairing).distance_m
    )
    np.testing.assert_allclose(found.loc["dd", VECTOR], position_dd(case.mpcs, case.pairing).displacement_m)


def test_text_ids_and_the_order_of_rows_change_nothing(tmp_path):
    table = table_of(random_case(12, std_m=(0.01, 0.1)))
    named = table.assign(
        pair="=run " + table["pair"].astype(str),
        node=table["node"].str.lower(),
        observer=table["observer"].map({0: "NA", 1: "door", 2: "é"}),
        path_id="wall " + table["path_id"].astype(str),
    )
    named.sample(frac=1, random_state=1).to_parquet(tmp_path / "mpcs.parquet")
    found = estimate_table(tmp_path / "mpcs.parquet", PAPERS)
    assert list(found["pair"].unique()) == [f"=run {pair}" for pair in range(12)]
    pd.testing.assert_frame_equal(
        found.drop(columns="pair"), estimate_table(table, PAPERS).drop(columns="pair")
    )


def test_each_pair_stands_alone():
    """Pair 0 lacks an observer, 1 its directions, 2 its σ, 3 node B, and 4 its ids."""
    table = table_of(random_case(6, std_m=(0.01, 0.1))).astype({"path_id": float})
    table = table.query("~(pair == 0 & observer == 1) & ~(pair == 3 & node == 'B')").copy()
    for pair, columns in ((1, AXES), (2, "delay_std_s"), (4, "path_id")):
        table.loc[table["pair"] == pair, columns] = np.nan
    with pytest.warns(InputWarning, match="no path_id"):
        alone = [estimate_table(rows.dropna(axis=1), PAPERS) for _, rows in table.groupby("pair")]
    found = estimate_table(table, PAPERS)
    status = found.pivot(index="pair", columns="estimator", values="status")
    assert set(status.loc[1, ["dd", "pwa", "ddn", "tau", "tna"]]) == {"no_directions"}
    assert set(status.loc[3]) == {"too_few_mpcs"}
    assert list(status.loc[4, ["mvue", "sort", "ddn"]]) == ["no_path_ids", "ok", "ok"]
    pd.testing.assert_frame_equal(found, pd.concat(alone, ignore_index=True))


def test_only_the_oracle_reads_path_ids():
    table = table_of(random_case(3, std_m=(0.01, 0.1)))
    blind = estimate_table(table.drop(columns="path_id"), "sort,na,ddn,tna")
    pd.testing.assert_frame_equal(estimate_table(table.assign(path_id=7), "sort,na,ddn,tna"), blind)


def test_mpcs_without_a_partner_are_dropped():
    case = random_case(1)
    table = table_of(case)
    aliens = table.iloc[[0, 1, 12, 13]].assign(path_id=[900, -1, 901, -1], delay_s=[1e-6, 2e-6, 5e-6, 9e-6])
    found = estimate_table(pd.concat([table, aliens]), "dd")
    np.testing.assert_allclose(found[VECTOR], case.displacement, atol=1e-9)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("node", "C", "line 4: node must be A or B"),
        ("delay_s", "soon", "line 4: delay_s"),
        ("delay_std_s", -1e-9, "line 4: delay_std_s cannot be negative"),
        ("dir_y", "", "line 4: dir_x, dir_y and dir_z must be all given"),
        ("path_id", "same", "line 4: .* already have that path_id"),
    ],
)
def test_a_bad_cell_is_named(column, value, message, tmp_path):
    table = table_of(random_case(1, std_m=(0.01, 0.1))).astype(object)
    table.loc[1, "path_id"] = "same"
    table.loc[2, column] = value
    table.to_csv(tmp_path / "mpcs.csv", index=False)
    with pytest.raises(InputError, match=rf"mpcs\.csv: {message}"):
        estimate_table(tmp_path / "mpcs.csv", "mvue")


def test_delays_in_another_unit_get_a_warning():
    table = table_of(random_case(1))
    with pytest.warns(InputWarning, match="is delay_s in seconds"):
        estimate_table(table.assign(delay_s=table["delay_s"] * 1e9), "mvue")


@pytest.mark.parametrize("slip", ["Café", "café.", "cafe\u0301"])
def test_a_label_that_is_nearly_another_gets_a_warning(slip):
    table = table_of(random_case(1, (4,))).assign(observer="café")
    table.loc[5, "observer"] = slip
    with pytest.warns(InputWarning, match="row 5: observer .* looks like"):
        estimate_table(table, "mvue")


def test_the_command_refuses_a_wrong_name_and_its_own_input(tmp_path, capsys):
    table_of(random_case(1)).to_csv(source := tmp_path / "mpcs.csv", index=False)
    before = source.read_bytes()
    assert raytest("estimate", source, "--estimators", "mvu") == 1
    assert "mvue" in capsys.readouterr().err
    assert raytest("estimate", source, "--out", source) == 1
    assert source.read_bytes() == before


def test_the_table_has_what_an_estimator_says_about_its_answers(monkeypatch):
    stated = {"probability": [0.4], "distance_interval_m": [[1, 3]], "mirror_displacement_m": [[0, -2, 0.5]]}

    def doubting(mpcs):
        return Estimates([Status.AMBIGUOUS], [2], [0], [[0, 2, 0.5]], **stated)

    monkeypatch.setitem(ESTIMATORS, "guess", replace(ESTIMATORS["guess"], function=doubting))
    mpcs = pd.DataFrame({"pair": 1, "node": list("AABB"), "observer": 1, "delay_s": [1e-8, 2e-8] * 2})
    table = estimate_table(mpcs, "guess,sort").set_index("estimator")
    columns = [
        "probability",
        "distance_low_m",
        "distance_high_m",
        "mirror_dx_m",
        "mirror_dy_m",
        "mirror_dz_m",
    ]
    assert table.loc["guess", ["status", "dy_m", *columns]].tolist() == [
        "ambiguous",
        2,
        0.4,
        1,
        3,
        0,
        -2,
        0.5,
    ]
    assert table.loc["sort", columns].isna().all()
