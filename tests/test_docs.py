"""The examples of the manual run as written.

On each page, in order: a block whose first line is `# name.ext` is saved as that file, `python` blocks run
in one namespace, and so do the `raytest` lines of `bash` blocks. `sh` and `py` blocks are only shown.
"""

import re
import shlex
from pathlib import Path

import pytest

from tests.commands import raytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {"python", "bash"} & {kind for kind, _ in blocks(page)}],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for kind, code in blocks(page):
        if name := re.match(r"# ([\w/-]+\.\w+)\n", code):
            Path(name[1]).write_text(code, encoding="utf-8")
        elif kind == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif kind == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("raytest "):
                    assert raytest(*shlex.split(line, comments=True)[1:]) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    check_links(page, page.read_text(encoding="utf-8"))


def check_links(page, text):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", text):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                target
            )
