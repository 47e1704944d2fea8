import pytest
from matplotlib.figure import Figure

from tests.report.conftest import make_run, small_run, swept_run  # noqa: F401


@pytest.fixture
def axes():
    return Figure().subplots()
