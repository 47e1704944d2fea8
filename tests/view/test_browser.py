"""The page in headless Chromium, against the library's numbers."""

import numpy as np
import pandas as pd
import pytest

import raytest
from raytest.campaign import CAUSES
from tests import commands
from tests.campaign.made_measurements import campaign_of, made_tables
from tests.view.cases import HOSTILE, SMALL, saved, simulated
from tests.view.driving import PATIENCE_S

UNITS_M = {"m": 1, "cm": 0.01, "mm": 0.001}


def assert_shows(page, rows):
    """The table and the aliens, as far as they are printed."""
    table = page.table()
    assert [each["name"] for each in table] == rows.estimator.tolist()
    for shown, row in zip(table, rows.itertuples(), strict=True):
        is_wrong = row.status == "ok" and row.error_m > 0.5
        assert shown["status"] == ("ok, but wrong" if is_wrong else row.status.replace("_", " "))
        assert shown["distance"] == ("–" if np.isnan(row.distance_m) else f"{row.distance_m:.3f} m")
        if np.isnan(row.error_m):
            assert shown["error"] == "–"
        else:
            number, unit = shown["error"].split()
            half_a_digit = 0.51 * 10 ** -len(number.partition(".")[2])
            assert float(number) == pytest.approx(row.error_m / UNITS_M[unit], abs=half_a_digit)
        assert shown["pairs"] == (
            "–" if np.isnan(row.paired) else f"{row.paired_correctly:.0f} of {row.paired:.0f}"
        )
    first = rows.iloc[0]
    assert page.text_content("#truth b") == f"{first.true_distance_m:.3f} m"
    assert page.text_content("#alien-count") == f"{first.aliens} of {first.mpcs} MPCs"
    for cause in CAUSES if "alien_cut" in rows else ():
        assert page.text_content(f"[data-cause={cause}] b") == str(first[f"alien_{cause}"])
    assert page.locator("#cirs .point").count() == first.mpcs


@pytest.fixture
def page(served, visit, tmp_path):
    return visit(served(saved(tmp_path, SMALL)))


def test_dragging_a_node_an_observer_and_a_height(page):
    before = page.settle()
    assert_shows(page, raytest.simulate(SMALL, workers=1).query("pair == 0"))
    apart_px = np.subtract(page.middle_of("#handle-0"), page.middle_of("#handle-1"))
    metres_a_pixel = np.hypot(*np.subtract(*before["observers"][:2])[:2]) / np.hypot(*apart_px)
    curves = page.inner_html("#cir-data")
    for handle, goal in (("b", (11, 3)), ("a", (10, 4))):
        right, up = (np.subtract(goal, before[handle][:2]) / metres_a_pixel).round()
        page.drag(f"#handle-{handle}", right, -up)
        assert page.settle()[handle] == pytest.approx([*goal, before[handle][2]], abs=metres_a_pixel)
    page.drag("#handle-1", 30, 10)
    page.drag("#height-a", 0, -40)
    after = page.settle()
    moved = np.subtract(after["observers"][1], before["observers"][1])
    assert moved == pytest.approx(np.array([30, -10, 0]) * metres_a_pixel, abs=0.01)
    assert abs(after["a"][2] - before["a"][2]) > 0.01
    assert_shows(page, simulated(SMALL, after["a"], after["b"], 0, {"observers": after["observers"]}))
    assert page.inner_html("#cir-data") != curves
    drawn = page.eval_on_selector_all(
        "#plan-rays :is(.ray, .alien)", "all => all.map(each => each.getAttribute('d'))"
    )
    assert "".join(drawn).count("M") == len(after["rays"]) > 20

    page.click("#reset")
    assert page.settle()["answers"] == before["answers"]


def test_each_setting_reaches_the_pipeline_and_the_saved_campaign(page, tmp_path):
    frame, changes = page.settle(), {}
    for control, value, change in (
        ("bandwidth_hz", "500000000", {"radio.bandwidth_hz": 5e8}),
        ("channel", "residential", {"radio.diffuse.preset": "residential"}),
        ("order", "3", {"tracing.max_order": 3}),
        ("rule", "earliest", {"selection.rule": "earliest"}),
        ("count", "4", {"selection.count": 4}),
        ("device", "single_antenna", {"device.preset": "single_antenna"}),
    ):
        page.select_option(f"#{control}", value)
        page.settle()
        changes |= change
        assert_shows(page, simulated(SMALL, frame["a"], frame["b"], 0, changes))
    assert page.table()[1]["status"] == "no directions"

    page.click("#new-noise")
    page.click("#method-picker summary")
    page.check("#method-list [value=sort]")
    page.settle()
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(file := tmp_path / download.value.suggested_filename)
    assert commands.raytest("run", file, "--out", tmp_path / "out", "--workers", 1) == 0
    rows = pd.read_parquet(tmp_path / "out" / "results")
    assert rows.estimator.tolist() == [*SMALL["methods"], "sort"]
    assert_shows(page, rows)


def test_moves_that_come_up_during_a_request_are_dropped_but_the_last(page):
    before, held, sent = page.settle(), [], []
    page.on("request", lambda asked: sent.append(asked.post_data_json["edits"]["b"]))
    page.route("**/api/frame", lambda route: route.continue_() if held else held.append(route))
    page.focus("#handle-b")
    step = 1 if before["b"][0] < 2 else -1
    for _ in range(5):
        page.keyboard.press("ArrowRight" if step > 0 else "ArrowLeft")
    while not held:
        page.evaluate("0")
    held[0].continue_()
    assert page.settle()["b"] == sent[-1]
    assert [x for x, _, _ in sent] == pytest.approx(before["b"][0] + step * np.array([0.1, 0.5]), abs=1e-3)


def test_a_refusal_is_shown_and_the_page_goes_on(served, visit, tmp_path):
    page = visit(served(saved(tmp_path, SMALL)))
    page.drag("#handle-b", 0, 600, steps=1)  # out of the building
    assert not page.settle()["edited"]
    for pair, status in (("12", "error"), ("3", "ready")):
        page.fill("#pair", pair)
        page.press("#pair", "Enter")
        frame = page.settle(status)
        assert page.is_visible("#error") == (status == "error")
        assert status == "ready" or "pairs 0 to 11, not 12" in page.text_content("#error")
    assert frame["pair"] == 3


def test_a_click_on_a_bad_pair_replays_it(served, visit, run):
    page = visit(served(run.folder))
    for control, value in (("result-method", HOSTILE), ("result-plan", "box"), ("result-point", "1")):
        page.select_option(f"#{control}", value)
        page.settle()
    stored = run.results().query("point == 1 and plan == 'box'")
    own = stored[stored.estimator == HOSTILE]
    worst = own.pair[own.error_m[own.status == "ok"].idxmax()]
    assert own.error_m.max() > 0.5
    assert page.locator("#map .point").count() == page.locator("#errors .point").count() == len(own)

    page.click("#worst tr")
    assert page.settle()["pair"] == worst
    assert_shows(page, stored[stored.pair == worst])
    assert page.text_content("#answers .chosen button") == HOSTILE

    page.click("#tab-results")
    page.settle()
    page.mouse.move(*page.middle_of("#map .trace:has(.point) >> nth=-1 >> .point >> nth=0"))
    named = int(page.text_content("#map .hovertext").removeprefix("pair ").partition(":")[0])
    assert named in set(own.pair[own.error_m > 0.5])
    page.mouse.down()
    page.mouse.up()
    page.wait_for_selector("#pair-page")
    page.settle()
    assert_shows(page, stored[stored.pair == named])


def test_names_stay_text(served, visit, run):
    page = visit(served(run.folder))
    assert page.text_content("h1") == HOSTILE and HOSTILE in page.text_content("#outage-legend")
    page.evaluate("Plotly.Fx.hover('outage', [{curveNumber: 2, pointNumber: 0}])")
    assert page.text_content("#outage .hovertext").startswith(HOSTILE)
    page.click("#tab-pair")
    page.settle()
    page.dispatch_event("#closeup [data-tip*=href]", "pointerover")
    assert page.text_content("#tip").startswith(HOSTILE)
    assert page.locator("a").count() == page.locator("#report").count() == 1


def test_a_measured_pair_is_replayed_and_cannot_be_moved(served, visit, make_run, tmp_path):
    nodes, mpcs = made_tables(4, noise_m=0.02)
    mpcs["observer"] = "<b>" + pd.Series(pd.factorize(mpcs.observer)[0], mpcs.index).astype(str)
    run = make_run(campaign_of(tmp_path, nodes, mpcs, methods=["dd", "sort"]))
    page = visit(served(run.folder))
    page.click("#worst tr")
    pair = page.settle()["pair"]
    assert_shows(page, run.results(filters=[("pair", "==", pair)]))
    assert [text.strip() for text in page.locator("#cirs .ytick").all_text_contents()] == [
        "<b>0",
        "<b>1",
        "<b>2",
    ]
    assert "but not moved" in page.text_content("#drag-hint")
    assert page.is_disabled("#handle-a") and page.is_hidden("#save")


def test_a_statistical_pair_is_replayed_without_a_building(served, visit, make_run):
    run = make_run(
        {"statistical": {}, "methods": ["mvue", "ddn"], "pairs": SMALL["pairs"], "report": SMALL["report"]}
    )
    page = visit(served(run.folder))
    assert "no building" in page.inner_text("#no-map")
    page.click("#worst tr")
    assert_shows(page, run.results(filters=[("pair", "==", page.settle()["pair"])]))
    assert "no building" in page.inner_text("#no-building")


def test_the_full_report_opens_apart_from_the_view(served, visit, make_run):
    run = make_run(SMALL | {"methods": ["dd"]})
    (run.folder / "report.html").write_text(
        "<h1></h1><script>document.querySelector('h1').append(origin)</script>"
    )
    page = visit(served(run.folder))
    with page.context.expect_page(timeout=1000 * PATIENCE_S) as opened:
        page.click("#report")
    opened.value.wait_for_load_state(timeout=1000 * PATIENCE_S)
    assert opened.value.text_content("h1") == "null"
