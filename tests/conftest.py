import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from gcs.station.commands import joins
from scripts.harness.processes import Processes

# On Windows, a message box crashes the offscreen platform, which has no fonts there either.
os.environ["QT_QPA_PLATFORM"] = "windows" if os.name == "nt" else "offscreen"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_home(tmp_path, monkeypatch):
    monkeypatch.setenv("GCS_HOME", str(tmp_path / "gcs-home"))


@pytest.fixture
def unplanned_joins(monkeypatch):
    """Every aircraft flies straight for its shape, so that collision avoidance and the guards have work to do."""
    monkeypatch.setattr(joins, "plans_joins", lambda plan: False)


@pytest.fixture(scope="session")
def data():
    """The recordings of real firmware, which are kept beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent")
    return folder


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started
