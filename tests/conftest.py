import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.helpers import BACKENDS, ORDERINGS

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("GMRF_EXAMPLES", 50)),
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def missing(reason):
    """Skip, unless this run has promised that nothing is missing."""
    if os.environ.get("GMRF_NO_SKIPS"):
        pytest.fail(f"{reason}, and GMRF_NO_SKIPS is set")
    pytest.skip(reason)


def pytest_runtest_setup(item):
    if item.get_closest_marker("cholmod") and not find_spec("sksparse"):
        missing("scikit-sparse is not installed")


@pytest.fixture(params=BACKENDS)
def backend(request):
    return request.param


@pytest.fixture(params=ORDERINGS)
def ordering(request):
    return request.param


@pytest.fixture(scope="session")
def reference_data():
    """The folder of published graphs, matrices and counts."""
    folder = os.environ.get("GMRF_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        missing("GMRF_REFERENCE_DATA does not name a folder")
    return Path(folder).resolve()
