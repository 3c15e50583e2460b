import pytest

from gcs.cli.summary import summary
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack


@pytest.mark.parametrize(("airframe", "goes_home"), [("wing", True), ("paparazzi-wing", False)])
def test_only_an_arduplane_is_said_to_go_home_by_itself(airframe, goes_home):
    flight = Watched(make_plan(stack(1, airframe=airframe))).fly(5)
    flight.kind = "flight"
    text = summary(flight)
    assert ("takes it to its rally point" in text, "goes on circling" in text) == (goes_home, not goes_home)
