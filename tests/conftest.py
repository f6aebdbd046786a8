import os

import pytest
from hypothesis import settings

from kinefuse import write_take
from support import simulated
from tooling import environments

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for child processes: the tests already run side by side
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep a file's tests on one worker, so that its cached takes and its fixtures are made once."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{item.path.stem}"))


@pytest.fixture
def take_folder(tmp_path):
    write_take(simulated(6, 12.0), tmp_path / "take")
    return tmp_path / "take"


@pytest.fixture
def take_file(tmp_path):
    write_take(simulated(6, 12.0), tmp_path / "take.mcap")
    return tmp_path / "take.mcap"


@pytest.fixture
def networks(monkeypatch):
    monkeypatch.setenv("KINEFUSE_MODELS", str(environments.networks()))
