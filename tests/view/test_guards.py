"""What the server refuses. After each refusal it must go on."""

import json
import shutil
import sys

import pytest

from tests.view.cases import SMALL, saved
from tests.view.driving import ask, request

OWN_CODE = """
import pathlib
from raytest.estimators import Estimates

pathlib.Path(__file__).with_name("imported").touch()


def estimate(mpcs):
    return Estimates([0] * len(mpcs), distance_m=[7.0] * len(mpcs), clock_offset_s=[0.0] * len(mpcs))
"""


def test_only_its_own_name_and_its_own_page_are_answered(served, run):
    address = served(run.folder)
    port = address.rpartition(":")[2]
    for path, body in (("/", None), ("/report", None), ("/api/overview", None), ("/api/frame", {})):
        for headers in (
            {"Host": f"other.example:{port}"},
            {"Host": f"127.0.0.1.other.example:{port}"},
            {"Host": "127.0.0.1:1"},
            {"Origin": "http://other.example"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Sec_Fetch_Site": "cross-site"},
            {"Sec_Fetch_Site": "same-site"},
        ):
            status, content, _ = request(address, path, body, **headers)
            assert status == 403 and address in json.loads(content)["error"], headers
    assert request(address, "/api/frame", {}, Origin=address, Sec_Fetch_Site="same-origin")[0] == 200
    status, _, headers = request(address, "/", Host=f"localhost:{port}")
    assert status == 200 and "script-src 'self';" in headers["Content-Security-Policy"]


def test_no_file_is_served_but_the_page_and_the_report(served, run, tmp_path):
    address = served(folder := shutil.copytree(run.folder, tmp_path / "run"))
    for path in (
        "/run.json",
        "/../state.py",
        "/%2e%2e/state.py",
        "/static/main.js",
        f"/{folder}/run.json",
        "/report",
    ):
        assert request(address, path)[0] == 404, path
    (outside := tmp_path / "private.txt").write_text("private")
    (folder / "report.html").symlink_to(outside)
    assert request(address, "/report")[0] == 404
    outside.replace(folder / "report.html")
    status, content, headers = request(address, "/report")
    assert (status, content) == (200, b"private")
    policy = headers["Content-Security-Policy"]
    assert policy.startswith("sandbox") and "allow-same-origin" not in policy


def test_bad_requests_get_their_cause_and_the_server_goes_on(served, tmp_path):
    address = served(saved(tmp_path, SMALL))
    good = ask(address, "frame")
    for body, status, cause in (
        ("{", 400, "not JSON"),
        (b"\xff", 400, "not JSON"),
        ("[" * 5000, 400, "not JSON"),
        ("[]", 400, "JSON object"),
        (" " * 70_000, 413, "larger than 65,536 bytes"),
        (iter([b" " * 35_000] * 2), 413, "larger than"),
        ('{"edits": {"a": [NaN, 1, 1]}}', 400, "edits.a[0]"),
        ({"pair": -1}, 400, "pair"),
        ({"pair": 10**30}, 400, "pairs 0 to 11"),
        ({"point": 1}, 400, "points 0 to 0"),
        ({"plan": "box"}, 400, "plan"),
        ({"edits": {"b": [-50, 1, 1]}}, 400, "node B: (-50, 1, 1) is outside"),
        ({"edits": {"observers": [[3, 3, 99]]}}, 400, "observers[0]"),
        ({"edits": {"observers": [[3, 3, 1]] * 65}}, 400, "edits.observers"),
        ({"edits": {"order": 50}}, 400, "edits.order"),
        ({"edits": {"bandwidth_hz": 1e300}}, 400, "edits.bandwidth_hz"),
        ({"edits": {"methods": ["robst"]}}, 400, "did you mean 'robust'"),
    ):
        found, content, _ = request(address, "/api/frame", body)
        assert (found, cause in json.loads(content)["error"]) == (status, True), content
    assert request(address, "/api/frame", "{}", Content_Type="text/plain")[0] == 415
    assert request(address, "/api/save")[0] == 405
    assert b"a campaign has no results" in request(address, "/api/results", {})[1]
    assert request(address, "/api/building", {"plan": "../office"})[0] == 400
    assert ask(address, "frame") == good


@pytest.mark.parametrize("kind", ["campaign", "run"])
def test_users_code_is_never_imported(kind, served, make_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    module = f"own_{kind}_code"
    (tmp_path / f"{module}.py").write_text(OWN_CODE)
    own = f"{module}:estimate"
    target = saved(tmp_path, SMALL | {"methods": ["dd", {"name": "mine", "estimator": own}]})
    if kind == "run":
        target = make_run(target).folder
        (tmp_path / "imported").unlink()
        del sys.modules[module]
    address = served(target)

    frame = ask(address, "frame", method="mine")
    assert frame["method"] == "dd" and "does not compute mine" in frame["notes"][0]
    stored = [(each["name"], each["distance_m"]) for each in frame["answers"] if each["role"] == "stored"]
    assert stored == [("mine", 7.0)] * (kind == "run")
    frame = ask(address, "frame", edits={"methods": ["mine", "mvue"]})
    assert [each["name"] for each in frame["answers"]] == ["mvue"] and "mine" in frame["notes"][0]
    for edits in ({"methods": [own]}, {"rule": own}, {"methods": [{"name": "x", "estimator": own}]}):
        assert request(address, "/api/frame", {"edits": edits})[0] == 400
    assert own.encode() not in request(address, "/api/save", {})[1]
    assert module not in sys.modules and not (tmp_path / "imported").exists()


def test_a_campaign_whose_selection_is_users_code_still_shows_its_mpcs(served, tmp_path):
    address = served(saved(tmp_path, SMALL | {"selection": {"rule": "missing_module:select"}}))
    frame = ask(address, "frame")
    assert frame["answers"] == [] and frame["rays"]
    frame = ask(address, "frame", edits={"count": 4})
    assert len(frame["answers"]) == 4 and "missing_module:select" in frame["notes"][0]
