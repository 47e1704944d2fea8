"""The notebooks run as written, on public names alone."""

import importlib
import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.surface import STAGES
from tests.test_docs import ROOT, check_links

each_notebook = pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)


def text_of(notebook, kind):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == kind)


@each_notebook
def test_it_has_no_outputs_no_private_names_and_no_broken_links(path):
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    code = text_of(notebook, "code")
    used = re.findall(r"\b(raytest(?:\.\w+)*)\.(\w+)\(", code)
    for module, names in re.findall(r"^from (raytest\S*) import (.*)", code, re.M):
        used += [(module, name) for name in names.split(", ")]
    assert used
    for module, name in used:
        assert module.removeprefix("raytest.") in ("raytest", *STAGES)
        assert name in importlib.import_module(module).__all__
    assert not re.findall(r"\._\w+", code)
    check_links(path, text_of(notebook, "markdown"))


@each_notebook
def test_it_runs_without_a_warning_and_shows_pictures(path, tmp_path, monkeypatch):
    # The kernel is this Python, whatever kernels and settings the user has.
    for name in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    client = NotebookClient(nbformat.read(path, 4), timeout=None, resources={"metadata": {"path": tmp_path}})
    outputs = [output for cell in client.execute().cells for output in cell.get("outputs", ())]
    # A picture that cannot be drawn gives an error among the outputs, and does not stop the cell.
    assert [
        each for each in outputs if each.output_type == "error" or "Warning" in each.get("text", "")
    ] == []
    shown = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in each for each in shown) >= 2
    assert any("usable range" in each.get("text/html", "") for each in shown)
