import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """The folder of other people's files, which cannot be part of this repository."""
    folder = Path(__file__).parents[2] / "shared" / "samples"
    if not folder.is_dir():
        pytest.skip("needs the third-party sample files in ../shared/samples")
    return folder


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. With NEEDS_BROWSER set, as in CI, its absence is an error.

    It lasts for one module only, since Playwright keeps an event loop running in this thread.
    """
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if chromium is None:
        (pytest.fail if os.environ.get("NEEDS_BROWSER") else pytest.skip)("needs chromium on the PATH")
    flags = ["--disable-background-networking", "--enable-unsafe-swiftshader"]
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=flags, timeout=600_000)
