import math

import pytest

from gcs.autopilots.arduplane.commands import ArduPlaneCommands
from gcs.autopilots.arduplane.messages import Mode
from gcs.companion.commands import Demands
from gcs.wire.mavlink import mav
from scripts.harness.fakes import GROUND_M, airframe, assignment_with, framed, heartbeat, message, steering_in


def steered(airspeeds_mps, every_s=0.1, **changes):
    commands, own, sent = ArduPlaneCommands(), assignment_with(**changes), []
    for step, airspeed_mps in enumerate(airspeeds_mps):
        demands = Demands(step * every_s, None, math.radians(20), 64, 0, airspeed_mps)
        sent += commands.steer(own, demands, GROUND_M)
    assert {each.fields.target_system for each in sent} == {1}
    return steering_in(sent)


@pytest.mark.parametrize(
    ("beat", "obeyed"),
    [({}, True), ({"mode": Mode.RTL}, False), ({"armed": False}, False), ({"autopilot": mav.MAV_AUTOPILOT_PX4}, False)],
)
def test_only_an_armed_ardupilot_in_guided_obeys(beat, obeyed):
    assert ArduPlaneCommands.obeyed(heartbeat(**beat).fields) == obeyed


def test_every_step_sends_the_bank_and_the_height_goes_ten_times_a_second():
    sent = steered([12] * 20, every_s=0.05)
    assert (sent.banks_deg, sent.ups_m) == (pytest.approx([20] * 20), [64] * 10)


@pytest.mark.parametrize(("per_step_mps", "steps"), [(0, [0, 30]), (0.0001, [0, 30]), (0.01, range(0, 40, 5))])
def test_a_changing_airspeed_goes_twice_a_second_and_a_steady_one_every_three(per_step_mps, steps):
    wanted_mps = [12 + per_step_mps * step for step in range(40)]
    assert steered(wanted_mps).airspeeds_mps == pytest.approx([wanted_mps[step] for step in steps])


def test_it_is_left_at_its_own_height_and_at_cruise():
    sent = ArduPlaneCommands().settle(assignment_with(), GROUND_M)
    assert {each.fields.target_system for each in sent} == {1}
    assert vars(steering_in(sent)) == {"banks_deg": [], "ups_m": [80], "airspeeds_mps": [12]}


def test_an_airframe_with_no_range_of_speeds_is_never_sent_one():
    fixed = airframe(min_airspeed_mps=None, max_airspeed_mps=None)
    assert not steered([12], airframe=fixed).airspeeds_mps
    assert not steering_in(ArduPlaneCommands().settle(assignment_with(airframe=fixed), GROUND_M)).airspeeds_mps


GUIDED_SPEED, PLAIN_SPEED = mav.MAV_CMD_GUIDED_CHANGE_SPEED, mav.MAV_CMD_DO_CHANGE_SPEED


def answer(commands, number, result):
    commands.heard(framed(message("COMMAND_ACK", command=number, result=getattr(mav, f"MAV_RESULT_{result}"))))
    return commands.speed_refused


def test_once_guided_change_speed_is_unsupported_the_other_goes_once_a_second_and_leaves_the_throttle_alone():
    commands, sent = ArduPlaneCommands(), []
    for step in range(26):
        demands = Demands(step / 10, None, 0, 64, 0, 13 + (step > 10) * step / 100)
        speeds = [
            each.fields
            for each in commands.steer(assignment_with(), demands, GROUND_M)
            if hasattr(each.fields, "command")
        ]
        sent += [(step, each.command, each.param1, each.param3) for each in speeds]
        assert not answer(commands, GUIDED_SPEED, "UNSUPPORTED")
    assert sent == [(0, GUIDED_SPEED, 0, 0), (10, PLAIN_SPEED, 0, -1), (20, PLAIN_SPEED, 0, -1)]


def test_three_refusals_in_a_row_mean_that_it_will_not_change_speed():
    commands, results = ArduPlaneCommands(), ["DENIED", "FAILED", "ACCEPTED", "DENIED", "DENIED", "DENIED"]
    assert not any(answer(commands, mav.MAV_CMD_DO_REPOSITION, "DENIED") for _ in range(3))
    commands.heard(framed(heartbeat()))
    assert [answer(commands, GUIDED_SPEED, each) for each in results] == [False] * 5 + [True]
    lacking = ArduPlaneCommands()
    assert [answer(lacking, each, "UNSUPPORTED") for each in [GUIDED_SPEED] + [PLAIN_SPEED] * 3] == [False] * 3 + [True]
