import pytest

from scripts.harness.plans import EIGHT, make_plan, stack
from tests.logs.recordings import record


@pytest.fixture(scope="session")
def flown(tmp_path_factory):
    """130 s of two aircraft in wind, with one link cut for 4 s."""
    fault = {"kind": "link", "aircraft": 2, "at_s": 30, "for_s": 4}
    sitl = {"wind_mps": 2.8, "wind_from_deg": 240, "latency_s": 0.075, "loss": 0.05, "fault": [fault]}
    plan = make_plan(stack(2), EIGHT | {"x": "150*cos(w)", "y": "90*cos(2*w + pi/2)", "z": "80"}, sitl=sitl)
    return record(plan, tmp_path_factory.mktemp("flown") / "flown.mcap", 130)


@pytest.fixture(scope="session")
def brief(tmp_path_factory):
    """12 s, for the tests that open a log many times."""
    return record(make_plan(), tmp_path_factory.mktemp("brief") / "brief.mcap", 12)
