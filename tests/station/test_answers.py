"""What the autopilot really does with a command, and the kinds of aircraft that take them differently."""

import pytest

from gcs.logs.display import headline
from gcs.logs.running_figures import worst_error_m
from gcs.plan.sitl import Fault
from gcs.wire.mavlink import compose, mav
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack

QUADPLANE = {"parameters": {"Q_ENABLE": 1}}
BOTH = ["GUIDED_CHANGE_SPEED", "DO_CHANGE_SPEED"]


@pytest.mark.long
@pytest.mark.parametrize("guidance", ["onboard", "ground", "dead companion"])
def test_a_board_without_guided_change_speed_keeps_its_place_and_is_left_at_cruise(guidance):
    fleet = stack(2, guidance=guidance.replace("dead companion", "onboard"), sitl={"lacks_commands": BOTH[0]})
    flight = Watched(
        make_plan(fleet, sitl={"fault": [{"kind": "airspeed", "aircraft": 2, "at_s": 0, "error_mps": 1.5}]})
    )
    assert worst_error_m(flight.fly(260).station.snapshot) < 1
    assert flight.body(2).wanted_airspeed_mps > 12.4
    flight.inject(Fault(kind="companion", aircraft=2, at_s=0)) if "dead" in guidance else flight.order("hold")
    assert flight.fly(80).body(2).wanted_airspeed_mps == 12
    assert not flight.said("Set airspeed")


def test_an_autopilot_that_takes_no_airspeed_is_named():
    flight = Watched(make_plan(stack(2, sitl={"lacks_commands": BOTH}))).engaged().fly(30)
    assert len(flight.said("aircraft 2: its autopilot refuses the airspeeds that it is sent")) == 1


@pytest.mark.parametrize(
    ("sitl", "words"),
    [
        ({"lacks_commands": BOTH}, "refuses a change of airspeed, and its exit needs one"),
        ({"parameters": {"AIRSPEED_MIN": 11}}, "its exit slows it to 10 m/s, which it would refuse"),
    ],
)
def test_one_whose_exit_drops_back_is_not_engaged_unless_it_will_slow_down(sitl, words):
    shape = {"kind": "ellipse", "centre_m": [0, 0, 50], "radii_m": [200, 150], "rise_m": 8}
    plan = make_plan(stack(3, 14, sitl=sitl), shape, formation={"min_separation_m": 8})
    assert any(each.assignment.exit.slowing_mps for each in plan.aircraft.values())
    flight = Watched(plan).fly(20)
    assert "formation" not in flight.phases
    assert flight.said(words) or words in flight.findings


@pytest.mark.parametrize("kind", [mav.MAV_TYPE_FIXED_WING, mav.MAV_TYPE_VTOL_TILTROTOR])
def test_a_quadplane_flies_in_formation_on_its_wings_and_its_modes_have_names(kind):
    flight = Watched(make_plan(stack(1), sitl=QUADPLANE))
    makers = flight.autopilot(1).instruments.makers
    beat = makers[mav.MAVLINK_MSG_ID_HEARTBEAT]
    makers[mav.MAVLINK_MSG_ID_HEARTBEAT] = lambda: compose(
        0, kind, 3, beat().fields.base_mode, beat().fields.custom_mode, 4, 3
    )
    flight.engaged().fly(1).autopilot(1).modes.enter(19)
    assert (
        headline(flight.fly(2).station.snapshot)[1]
        == "aircraft 1: taken over, and now in QLOITER; gcs is not steering it"
    )
    assert flight.order("return").fly(3).mode(1) == "QLOITER"


def test_a_quadplane_that_is_still_in_transition_is_not_engaged():
    flight = Watched(make_plan(stack(1), sitl=QUADPLANE))
    makers, number = flight.autopilot(1).instruments.makers, mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE
    honest, makers[number] = makers[number], lambda: compose(number, mav.MAV_VTOL_STATE_TRANSITION_TO_FW)
    assert "wait until it flies on its wings" in flight.fly(15).findings
    makers[number] = honest
    assert flight.fly(8).phases == ["formation"]
