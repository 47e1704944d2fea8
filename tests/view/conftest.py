import threading
from contextlib import ExitStack

import pytest

from raytest.campaign import execute, load_campaign
from raytest.view import address_of, listen, open_target
from raytest.view.server.serve import make_server
from tests.view.cases import HOSTILE, SMALL
from tests.view.driving import PATIENCE_S, Page


@pytest.fixture(scope="session")
def make_run(tmp_path_factory):
    def make(campaign):
        return execute(load_campaign(campaign), tmp_path_factory.mktemp("run"), workers=1)

    return make


@pytest.fixture(scope="session")
def run(make_run):
    """Two plans, random observers and a sweep, under names that try to be markup."""
    methods = ["dd", {"name": HOSTILE, "preset": "ddn"}, "mvue"]
    sweep = {"selection.count": [8, 4]}
    return make_run(
        SMALL
        | {"name": HOSTILE, "plan": ["hall", "box"], "placements": 2, "methods": methods, "sweep": sweep}
    )


@pytest.fixture
def served():
    """Starts a server on a target, and gives its address."""
    with ExitStack() as stack:

        def start(target):
            listener = stack.enter_context(listen(0))
            server = make_server(open_target(str(target), {}), listener)
            thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
            address = address_of(listener)
            thread.start()
            stack.callback(thread.join, PATIENCE_S)
            stack.callback(setattr, server, "should_exit", True)
            return address

        yield start


@pytest.fixture
def visit(served, browser):
    """Opens an address. No script may fail, and nothing may be fetched from elsewhere."""
    pages = []

    def open_page(address):
        pages.append(Page(browser, address))
        return pages[-1]

    yield open_page
    for page in pages:
        page.close()
    assert [page.faults for page in pages] == [[]] * len(pages)
