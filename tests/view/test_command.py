"""`raytest view` as a process. CI runs this on an installed wheel too, named by INSTALLED_RAYTEST."""

import os
import re
import signal
import subprocess
import sys

import pytest

from raytest.view import listen
from tests.commands import raytest
from tests.view.driving import PATIENCE_S


def test_the_office_is_served_from_above_and_in_3d_until_ctrl_c(visit, tmp_path):
    installed = os.environ.get("INSTALLED_RAYTEST")
    with subprocess.Popen(
        [
            *([installed] if installed else [sys.executable, "-m", "raytest"]),
            "view",
            "office",
            "--no-browser",
        ],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as server:
        try:
            address = server.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+", address), server.stderr.read()
            page = visit(address)
            before = page.settle()
            page.drag("#handle-b", -30, 20)
            after = page.settle()
            assert len(after["observers"]) == 3 and after["b"][0] < before["b"][0] and after["rays"]
            assert page.locator("#cirs .point").count() == after["aliens"]["mpcs"]
            page.click("#in-3d")
            page.wait_for_selector("#solid canvas")
            assert page.evaluate("document.getElementById('solid').data.at(-1).x[1]") == after["b"][0]
            server.send_signal(signal.SIGINT)
            assert "Traceback" not in server.communicate(timeout=PATIENCE_S)[1] and server.returncode == 0
        finally:
            server.kill()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ofice"], "did you mean 'office'"),
        (["."], "run.json"),
        (["quickstart", "--units", "mm"], "--units: goes with a building"),
    ],
)
def test_a_bad_target_gets_one_message(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert raytest("view", *arguments, "--no-browser") == 1
    assert message in capsys.readouterr().err


def test_it_listens_on_loopback_and_names_a_port_that_is_taken(capsys):
    with listen(0) as taken:
        host, port = taken.getsockname()
        assert host == "127.0.0.1"
        assert raytest("view", "box", "--port", port, "--no-browser") == 1
    assert f"--port {port}: address already in use" in capsys.readouterr().err
