"""What a prompt and a notebook show."""

import base64
import html
import io
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

import raytest
from raytest.association import associate_by_order
from raytest.channel import LinkTracer, channel_statistics
from raytest.estimators import distance_mvue
from raytest.plots import cards
from raytest.receiver import ErrorModel, MpcPairs, measure
from tests.report.conftest import HOSTILE


def words_of(card):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", card)).split())


def has_picture(card):
    found = re.search(r'src="data:image/png;base64,([^"]*)"', card)
    return bool(found) and np.std(Image.open(io.BytesIO(base64.b64decode(found[1])))) > 0


def test_bundles_print_their_shapes_in_a_few_lines():
    scene, nodes = raytest.load_scene("l_room"), np.linspace([1, 1, 1], [4, 4, 1], 10)
    channels = LinkTracer(scene, [9, 2, 2]).channels(nodes)
    mpcs, truth = measure(channels, raytest.Radio(), ErrorModel(), np.arange(10), 0)
    pairs = MpcPairs(mpcs, mpcs, observers=1)
    pairing = associate_by_order(pairs)
    bundles = [
        scene,
        channels,
        channel_statistics(channels),
        mpcs,
        truth,
        pairs,
        pairing,
        distance_mvue(pairs, pairing),
    ]
    for options in ({}, {"max_diffractions": 1}, {"solid_walls": True}):
        paths = raytest.trace(scene, [9, 2, 2], nodes, max_order=1, **options)
        bundles += [paths, paths.interactions()]
    for text in map(repr, bundles):
        assert len(text) < 300 and "array" not in text, text
    assert repr(pairing) == f"<Pairing: offsets (11,), a ({len(mpcs)},), b ({len(mpcs)},)>"


def test_a_scene_shows_its_facts_and_warnings_as_text():
    scene = replace(raytest.load_scene("box"), name=HOSTILE, warnings=(f"{HOSTILE} \udcff",))
    card = scene._repr_html_()
    assert "20 × 10 × 3 m, 200 m² free for nodes, 12 triangles" in words_of(card)
    assert words_of(card).count(HOSTILE) == 2
    assert b"<script" not in card.encode()
    assert has_picture(card)
    assert not has_picture(replace(scene, floor_plan=None)._repr_html_())


def test_a_run_shows_each_methods_outage_and_its_names_as_text(swept_run):
    card = swept_run._repr_html_()
    assert "<script" not in card and "<i>" not in card
    assert HOSTILE in words_of(card)
    assert "first point of the sweep: selection.count = 4" in words_of(card)
    rows = swept_run.results(filters=[("point", "=", 0), ("estimator", "=", "dd")])
    outage = ((rows.status != "ok") | (rows.error_m > 0.5)).groupby(rows.nominal_distance_m).mean()
    (shown,) = [row for row in map(words_of, card.split("<tr>")) if row.startswith("dd ")]
    np.testing.assert_allclose([*map(float, re.findall(r"([\d.]+)%", shown))], 100 * outage, atol=0.5)
    assert has_picture(card)


def test_an_unfinished_run_says_so(swept_run, tmp_path):
    parts = sorted((shutil.copytree(swept_run.folder, tmp_path / "run") / "results").glob("*.parquet"))
    parts.pop().unlink()
    card = raytest.open_run(tmp_path / "run")._repr_html_()
    assert "incomplete" in card and has_picture(card)
    for part in parts:
        part.unlink()
    assert "has no results yet" in raytest.open_run(tmp_path / "run")._repr_html_()


def test_a_large_run_is_not_read(small_run, monkeypatch):
    monkeypatch.setattr(cards, "MOST_ROWS", len(small_run.results()) - 1)
    monkeypatch.delattr(raytest.Run, "dataset")
    assert "20 of 20 pairs" in small_run._repr_html_()


def test_a_released_run_folder_shows():
    assert has_picture(raytest.open_run(Path(__file__).parents[1] / "data" / "run_format_1")._repr_html_())
