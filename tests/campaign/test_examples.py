"""The shipped campaigns on other people's measurements, and the ways of naming data that they need."""

import numpy as np
import pandas as pd
import pytest

from raytest import InputError
from raytest.campaign import execute, load_campaign, open_twin

C = 299_792_458
pytestmark = pytest.mark.filterwarnings("ignore::raytest._core.errors.InputWarning")


@pytest.fixture
def arrays(tmp_path):
    """Three nodes and two observers, with one path each."""
    nodes_m, observers_m = np.array([[1.0, 1, 1], [2, 1, 1], [4, 2, 1]]), np.array([[9.0, 5, 2], [15, 3, 2]])
    delay_s, f = np.linalg.norm(nodes_m[:, None] - observers_m, axis=2) / C, np.linspace(5e9, 7e9, 201)
    noise = np.random.default_rng(0).normal(0, 0.02, (3, 2, 201, 2)) @ [1, 1j]
    H = np.exp(-2j * np.pi * delay_s[..., None] * f) + noise
    np.savez(tmp_path / "all.npz", H=H, freq_hz=f, tx=nodes_m, flat=H[0], row=np.ones(3))
    measured = {"folder": str(tmp_path), "nodes": {"file": "all.npz", "variable": "tx"}, "links": "all.npz"}
    return {"measured": measured | {"extraction": {"variable": "H", "flat": True, "max_mpcs": 1}}}, delay_s


def test_links_and_positions_come_from_one_array_file(arrays):
    campaign, delay_s = arrays
    data = load_campaign(campaign).sites[0].measurements
    np.testing.assert_allclose(data.mpcs.delay_s, delay_s.ravel(), atol=1e-11)
    np.testing.assert_allclose(data.distance_m, [1, 10**0.5, 5**0.5])


def test_a_table_with_its_own_titles_names_the_channels_of_one_recording(arrays, tmp_path):
    campaign, delay_s = arrays
    (tmp_path / "list.csv").write_text("tag,anchor,link\n0,north,2_1\n1,north,0_0\n")
    columns = {"node": "tag", "observer": "anchor", "channel": "link"}
    campaign["measured"]["links"] = {"file": "list.csv", "columns": columns, "recording": "all.npz"}
    data = load_campaign(campaign).sites[0].measurements
    np.testing.assert_allclose(data.mpcs.delay_s, delay_s[[2, 0], [1, 0]], atol=1e-11)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"measured.nodes.variable": "tz"}, "has no array 'tz'"),
        ({"measured.nodes.variable": "row"}, "must hold finite positions"),
        ({"measured.extraction.variable": "flat"}, r"needs an array \(nodes, observers, points\)"),
    ],
)
def test_arrays_of_another_kind_are_refused(arrays, changes, cause):
    with pytest.raises(InputError, match=cause):
        load_campaign(arrays[0], changes)


@pytest.mark.parametrize("name", ["dechorate", "dw1000_apartment", "where1"])
def test_an_example_without_its_data_says_how_to_give_them(name):
    with pytest.raises(InputError, match="--data"):
        load_campaign(name)


@pytest.mark.parametrize(("name", "links", "pairs"), [("dw1000_apartment", 36, 49), ("where1", 24, 15)])
def test_the_radio_examples_read_every_link(samples, name, links, pairs):
    quick = {"flat": True, "extractor": "peaks", "pulse": "smooth", "max_mpcs": 1}
    changes = {f"measured.extraction.{key}": value for key, value in quick.items()}
    data = load_campaign(name, changes | {"measured.folder": str(samples / name)}).sites[0].measurements
    assert (data.mpcs.links, len(data.pairs)) == (links, pairs)


def test_the_twin_of_dechorate_finds_the_annotated_direct_paths_and_echoes(samples, tmp_path):
    changes = {"measured.folder": str(samples / "dechorate"), "methods": ["sort"]}
    execute(load_campaign("dechorate", changes), tmp_path)
    labels = pd.read_csv(tmp_path / "twin/labels.csv")
    echoes = pd.read_csv(samples / "dechorate/echoes.csv").sort_values(["mic", "source", "delay_s"])
    assert (labels.order.to_numpy() == (echoes.path != "direct").to_numpy()).mean() > 0.95
    assert open_twin(tmp_path).results.pair.nunique() == 435
