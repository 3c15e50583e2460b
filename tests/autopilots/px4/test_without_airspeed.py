"""A PX4 with no airspeed in use flies at a set throttle, whatever FW_AIRSPD_TRIM says."""

import pytest

from gcs.station.commands.results import Status
from scripts.harness.plans import make_plan, stack
from scripts.harness.px4 import Px4Flight

WITHOUT = [{"airspeed_sensor": False}, {"parameters": {"FW_USE_AIRSPD": 0}}]


def drops_back(**common):
    """A stack whose middle aircraft slows down in its exit, to descend past the lowest."""
    fleet = stack(3, 18, airframe="px4-wing", **common)
    fleet[1]["fallback_m"] = [0, 300, 40]
    plan = make_plan(fleet, formation={"min_separation_m": 8, "avoidance": False}, sitl={"start": "holding"})
    assert plan.aircraft[2].assignment.exit.slowing_mps
    return Px4Flight(plan, engage=False).fly(15)


@pytest.mark.parametrize("sitl", WITHOUT)
def test_an_exit_that_must_slow_down_is_refused_and_the_exits_are_checked_for_a_speed_of_its_own(sitl):
    flight = drops_back(sitl=sitl)
    result = flight.result_of("engage")
    assert (result.status, result.aircraft[2].code) == (Status.REFUSED, "parameters.no_speed_control")
    assert result.aircraft[2].text.endswith("set FW_USE_AIRSPD to 1")
    failsafe = flight.station.drivers[2].failsafe_for(flight.station.plan)
    assert (failsafe.obeys_speed, failsafe.speed_error_mps) == (False, pytest.approx(0.22 * 12))
    assert flight.body(2).airspeed_mps == pytest.approx(11.4, abs=0.2)


def test_a_sensor_that_fails_in_flight_is_an_alarm():
    flight = drops_back().order("engage").steered().fly(5)
    flight.autopilot(2).modes.has_airspeed = False
    (alarm,) = flight.fly(4).station.snapshot.alerts
    assert alarm.aircraft == (2,)
    assert "can no longer drop back to pass its neighbour" in alarm.text
