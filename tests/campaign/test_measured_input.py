"""The tables and settings of a measured campaign: what is accepted, what is refused, and what is kept."""

import shutil

import numpy as np
import pandas as pd
import pytest
import tomli_w

from raytest import open_run, simulate
from raytest._core.errors import InputError, InputWarning
from raytest.campaign import execute, load_campaign
from tests.campaign.made_measurements import campaign_of, made_tables
from tests.commands import raytest

NODES, MPCS = made_tables(4, 2)


def with_cell(table, column, value):
    """Line 4 of the file."""
    table = table.astype(object)
    table.loc[2, column] = value
    return table


@pytest.mark.parametrize(
    ("nodes", "mpcs", "message"),
    [
        (with_cell(NODES, "z", None), MPCS, r"nodes.csv: line 4: z is blank"),
        (with_cell(NODES, "x", "left"), MPCS, r"nodes.csv: line 4: x 'left'"),
        (with_cell(NODES, "x", 1e200), MPCS, r"nodes.csv: line 4: this position is beyond"),
        (with_cell(NODES, "node", "n0"), MPCS, r"nodes.csv: line 4: this node came before"),
        (NODES.drop(columns="y"), MPCS, r"nodes.csv: has no column y"),
        (NODES, with_cell(MPCS, "node", "n11"), r"mpcs.csv: line 4: node 'n11' has no position.*'n1'"),
        (NODES, with_cell(MPCS, "delay_s", None), r"mpcs.csv: line 4: delay_s has no value"),
        (NODES, with_cell(MPCS, "path_id", "p0"), r"mpcs.csv: line 4: .* already have that path_id"),
        (NODES, with_cell(MPCS.assign(power_db=0), "power_db", None), r"line 4: power_db is blank"),
        (NODES, MPCS.assign(observer=MPCS.node + MPCS.observer), r"no two nodes have a common observer"),
    ],
)
def test_a_bad_table_is_refused_with_its_file_line_and_cause(tmp_path, nodes, mpcs, message):
    with pytest.raises(InputError, match=message):
        load_campaign(campaign_of(tmp_path, nodes, mpcs))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"radio.snr_db": 30}, "radio.snr_db: has no meaning with"),
        ({"pairs.count": 3}, "pairs.count: has no meaning with"),
        ({"device.heading": "unknown"}, "set measured.heading"),
        ({"sweep.radio.snr_db": [1, 2]}, "sweep.radio.snr_db: cannot be swept"),
        ({"sweep.measured.max_distance_m": [1, 2]}, "cannot be swept"),
        ({"sweep.selection.rule": ["all", "strongest"]}, '"strongest" needs the column power_db'),
        ({"selection.rule": "sinr"}, "needs the column sinr_db"),
        ({"selection.rule": "persistent"}, "needs a trajectory"),
        ({"methods": ["twr"]}, "needs the link between A and B"),
        ({"plan": "box"}, "either a plan"),
        ({"measured.links": "links.csv"}, "either mpcs or links"),
        ({"measured.max_distance_m": 0.001}, "no two nodes within"),
        ({"measured.folder": "elsewhere"}, "nodes.csv: no such file.*--data"),
        ({"measured.mpcs.columns.delay": "t"}, "did you mean 'delay_s'"),
        ({"measured.mpcs.columns.power_db": "level"}, "mpcs.csv: has no column level"),
        ({"measured.mpcs.where.observer": "o7"}, "no row has observer = o7"),
        ({"measured.mpcs.where.delay_s": 1}, "holds measured numbers"),
    ],
)
def test_a_setting_without_a_meaning_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_campaign(campaign_of(tmp_path, NODES, MPCS), changes)


def test_other_titles_units_and_rows_are_read_as_told(tmp_path):
    expected = simulate(campaign_of(tmp_path, NODES, MPCS, methods=["dd"]))
    nodes = NODES.assign(x=NODES.x * 100, kind=1).rename(columns={"node": "id", "x": "East [cm]"})
    mpcs = MPCS.assign(delay_s=MPCS.delay_s * 1e9).rename(columns={"node": "tag", "delay_s": "toa_ns"})
    tables = {
        "nodes": {"file": "nodes.csv", "columns": {"node": "id", "x": "East [cm]"}, "where": {"kind": 1}},
        "mpcs": {"file": "mpcs.csv", "columns": {"node": "tag", "delay_s": "toa_ns"}},
    }
    nodes = pd.concat([nodes, nodes, nodes.assign(kind=2, y=0)])
    results = simulate(campaign_of(tmp_path, nodes, mpcs, tables, methods=["dd"]))
    columns = ["dx_m", "true_dx_m", "true_dy_m"]
    np.testing.assert_allclose(results[columns], expected[columns], atol=1e-9)


def test_nodes_that_are_in_no_pair_are_named(tmp_path):
    with pytest.warns(InputWarning, match="no row for 1 node with a position, such as 'n2'"):
        load_campaign(campaign_of(tmp_path, NODES, MPCS[MPCS.node != "n2"]))
    chosen = {"nodes": {"file": "nodes.csv", "where": {"node": ["n0", "n3"]}}}
    with pytest.warns(InputWarning, match=r"such nodes \(2\) are left out"):
        assert load_campaign(campaign_of(tmp_path, NODES, MPCS, chosen)).sites[0].pairs == 1


def test_a_run_resumes_with_the_same_data_anywhere_and_refuses_other_data(tmp_path):
    def run(nodes, mpcs, folder="data", **options):
        campaign = campaign_of(tmp_path / folder, nodes, mpcs, methods=["sort"])
        return execute(campaign, tmp_path / "run", workers=1, chunk_pairs=2, **options)

    first = run(NODES, MPCS).results()
    next((tmp_path / "run" / "results").iterdir()).unlink()
    pd.testing.assert_frame_equal(run(NODES[::-1], MPCS[::-1], "moved").results(), first)
    with pytest.raises(InputError, match=r"measured data \(MPCs\) has changed"):
        run(NODES, with_cell(MPCS, "delay_s", 1e-8))
    with pytest.raises(InputError, match=r"measured data \(positions\) has changed"):
        run(with_cell(NODES, "x", 1.0), MPCS)
    assert run(with_cell(NODES, "x", 1.0), MPCS, overwrite=True).replay(1).b[0] == 1.0


def test_the_folder_reports_and_replays_without_the_data(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    campaign = campaign_of(tmp_path / "data", NODES, MPCS, methods=["sort", "ddn"], stress={"aliens": 1})
    del campaign["measured"]["folder"]
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "lab.toml").write_text(tomli_w.dumps(campaign))
    assert raytest("run", "own/lab.toml", "--data", "data", "--out", "run") == 0
    shutil.rmtree("data")
    summary = (tmp_path / "run" / "summary.csv").read_text()
    assert raytest("report", "run") == 0 and (tmp_path / "run" / "summary.csv").read_text() == summary
    assert raytest("replay", "run", "--pair", 4) == 0
    said = capsys.readouterr().out
    assert "nodes n1 and n3" in said and "differs" not in said
    (tmp_path / "run" / "plans" / "measurements.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"measurements.npz: is missing or damaged"):
        open_run("run").replay(0)
    assert raytest("run", "quickstart", "--data", "data") != 0
    assert "has no [measured] table" in capsys.readouterr().err
