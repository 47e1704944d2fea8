"""The page, the figures and the terminal table, for ordinary runs and for awkward ones."""

import base64
import io
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

from raytest.campaign.storage.run import open_run
from raytest.report import text as _text
from raytest.report import write_report
from raytest.report.charts.style import outage_scale
from raytest.report.terminal import summary_table
from tests.commands import raytest
from tests.report.conftest import HOSTILE


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.files = {tag["download"]: tag.get("href") for tag in self.tags if "download" in tag}

    def handle_starttag(self, name, attributes):
        self.tags.append({"tag": name, **dict(attributes)})

    def handle_data(self, data):
        self.text += data

    def table(self, name):
        return pd.read_csv(io.BytesIO(decoded(self.files[f"{name}.csv"])))

    def figure_texts(self):
        pictures = [ElementTree.fromstring(decoded(tag["src"])) for tag in self.tags if tag["tag"] == "img"]
        return {text.text for svg in pictures for text in svg.iter("{http://www.w3.org/2000/svg}text")}


def decoded(address):
    return base64.b64decode(address.partition(",")[2])


def printed(summary):
    console = Console(file=io.StringIO(), width=200)
    console.print(summary_table(summary))
    return console.file.getvalue()


@pytest.fixture(scope="module")
def swept(swept_run):
    return write_report([swept_run], swept_run.folder), Page(swept_run.folder)


def test_the_page_needs_nothing_else_and_has_every_figure(swept):
    _, page = swept
    addresses = [tag[key] for tag in page.tags for key in ("src", "href") if key in tag]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert {address[1:] for address in addresses if address[0] == "#"} <= {tag.get("id") for tag in page.tags}
    figures = [
        "plans",
        "rays",
        "cirs",
        "channel",
        "maps",
        "regime_1",
        "regime_2",
        "error",
        "cdf",
        "calibration",
        "aliens",
        "association",
        "pwa",
        "removals",
        "budget",
    ]
    assert [name.removesuffix(".csv") for name in page.files if name.endswith(".csv")] == figures


def test_users_text_stays_text(swept, swept_run):
    summary, page = swept
    method = "=1+[/b]<i>$^$"
    assert HOSTILE in page.text
    assert [tag["tag"] for tag in page.tags if tag["tag"] in ("script", "i")] == ["script"]
    assert {method, "_na"} <= page.figure_texts()
    assert method in printed(summary)
    for table in (pd.read_csv(swept_run.folder / "summary.csv"), page.table("error")):
        assert f"'{method}" in set(table["estimator"])


def test_a_regime_chart_holds_the_other_settings_at_their_first_values(swept, swept_run):
    data = swept[1].table("regime_1").set_index(["selection.count", "estimator", "nominal_distance_m"])
    rows = swept_run.results().query("estimator == 'dd' and `error_model.direction_std_deg` == 2")
    good = (rows["status"] == "ok") & (rows["error_m"] <= 0.5)
    for (count, distance), share in (
        good.groupby([rows["selection.count"], rows["nominal_distance_m"]]).mean().items()
    ):
        assert data.loc[(count, "dd", distance), "outage"] == pytest.approx(1 - share)


def test_the_maps_hold_every_pair_once(swept):
    assert swept[1].table("maps").groupby("plan")["pairs"].sum().to_dict() == {"hall": 120, "box": 120}


def test_the_terminal_table_fits_80_columns(swept):
    summary = swept[0]
    wide = pd.concat(
        [summary.assign(nominal_distance_m=summary["nominal_distance_m"] + 3.125 * i) for i in range(9)]
    )
    wide["estimator"] = wide["estimator"] + " with a very long name 名前"
    for table in (summary, wide):
        assert max(len(line.rstrip()) for line in printed(table).splitlines()) <= 80
    assert "of 27 shown" in printed(wide)


def test_the_findings_name_the_range_and_the_cause(make_run):
    """Without noise DD is exact at any distance, and only curvature can break the PWA."""
    run = make_run(
        methods=["dd", "pwa"], receiver={"route": "exact"}, plan="box", report={"accuracy_m": 0.001}
    )
    write_report(run, run.folder, figures="pdf")
    text = " ".join(Page(run.folder).text.split())
    assert "dd works at every distance tried, up to 2.5 m" in text
    assert "At 0.5 m its outage is 100%. The plane-wave assumption is to blame" in text
    figures = sorted((run.folder / "figures").glob("*.pdf"))
    assert len(figures) == 12
    assert all(
        path.read_bytes().startswith(b"%PDF") and len(pd.read_csv(path.with_suffix(".csv")))
        for path in figures
    )


AWKWARD = {
    "nothing is heard": ({"radio": {"snr_db": -50}}, "No method gave a single estimate"),
    "one pair": ({"pairs": {"distances_m": [1], "count": 1}, "report": {"budget_pairs": 0}}, "1 pair ·"),
    "statistical": ({"plan": None, "statistical": {}}, "statistical channel"),
    "trajectory": (
        {
            "pairs": {
                "layout": "trajectory",
                "anchor": [4, 3, 1],
                "points": [[4 + i / 7, 3, 1] for i in range(30)],
            }
        },
        "Each column holds the pairs above",
    ),
    "many plans": (
        {"plan": {"generate": "apartment", "count": 6}, "pairs": {"distances_m": [0.5, 1], "count": 3}},
        "From building to building",
    ),
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.filterwarnings("error")
def test_awkward_runs_get_a_report(make_run, case):
    changes, expected = AWKWARD[case]
    run = make_run(name=case, **changes)
    summary = write_report(run, run.folder)
    text = Page(run.folder).text
    assert expected in text
    assert not re.search(r"\b(nan|inf|None)\b", text + printed(summary))


def test_runs_are_compared_without_touching_them(small_run, make_run, tmp_path, capsys):
    other = make_run(name="other", methods=["dd"], plan=["hall", "box"], sweep={"radio.snr_db": [50]})
    max((other.folder / "results").glob("*.parquet")).unlink()
    assert raytest("report", small_run.folder, other.folder, "--out", tmp_path, "--accuracy", "0.2") == 0
    summary, page = pd.read_csv(tmp_path / "summary.csv"), Page(tmp_path)
    assert summary.groupby("run")["pairs"].sum().to_dict() == {"small": 60, "other": 20}
    assert set(summary["accuracy_m"]) == {0.2}
    assert "radio.snr_db60 dB50 dB" in page.text
    assert "This run is incomplete: 20 of 40 pairs" in page.text
    assert not (other.folder / "report.html").exists()
    assert raytest("report", small_run.folder, other.folder, "--out", other.folder) == 1
    assert raytest("report", small_run.folder, small_run.folder, "--out", tmp_path) == 1
    assert "listed twice" in capsys.readouterr().err


def test_a_report_never_runs_users_code(make_run, tmp_path, monkeypatch):
    module = tmp_path / "vanishing_rule.py"
    module.write_text("def keep(mpcs, count):\n    return mpcs.delay_s < 1\n")
    monkeypatch.chdir(tmp_path)
    run = make_run(methods=["mvue"], selection={"rule": "vanishing_rule:keep"})
    monkeypatch.setattr("raytest.campaign.pipeline.replay.find_user_code", None)
    write_report(open_run(run.folder), run.folder)
    assert "cirs.csv" in Page(run.folder).files


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (_text.length(0.996), "1 m"),
        (_text.length(-0.0234), "−2.3 cm"),
        (_text.percent(0.9996), ">99.9%"),
        (_text.percent(0.996), "99.6%"),
        (_text.outage(0.104, 0.9), "10.4%"),
        (_text.outage(0.1, 0.9), "10%"),
        (_text.setting("seed", 123456789), "123456789"),
        (_text.percent(1e-6), "<0.1%"),
        (_text.setting("radio.bandwidth_hz", 499.2e6), "499.2 MHz"),
        (_text.printable("a\x1b[2J\x00b"), "a [2J b"),
    ],
)
def test_rounding_never_misleads(shown, expected):
    assert shown == expected


def test_the_colour_of_an_outage_turns_exactly_at_the_target():
    met, missed = outage_scale(0.9).to_rgba(np.array([0.1, 0.1001]))
    assert met[2] > met[0]
    assert missed[2] < missed[0]


def test_the_page_in_a_real_browser(swept, swept_run, browser):
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.set_default_timeout(600_000)
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    page.goto((swept_run.folder / "report.html").as_uri())
    assert page.text_content("h1") == HOSTILE
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    with page.expect_download() as download:
        page.click("a.svg")
    assert download.value.suggested_filename == "plans.svg"
    assert not complaints
