import math

import pytest

from gcs.autopilots.arduplane.commands import ArduPlaneCommands
from gcs.autopilots.arduplane.messages import Mode
from gcs.companion.commands import Demands
from gcs.wire.mavlink import mav
from scripts.harness.fakes import GROUND_M, airframe, heartbeat, share, steering_in


def steered(airspeeds_mps, every_s=0.1, **changes):
    commands, own, sent = ArduPlaneCommands(), share(**changes), []
    for step, airspeed_mps in enumerate(airspeeds_mps):
        demands = Demands(step * every_s, (0, 0, 60), 0, 0, math.radians(20), 64, 0, airspeed_mps)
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
    sent = ArduPlaneCommands().settle(share(), GROUND_M)
    assert {each.fields.target_system for each in sent} == {1}
    assert vars(steering_in(sent)) == {"banks_deg": [], "ups_m": [80], "airspeeds_mps": [12]}


def test_an_airframe_with_no_range_of_speeds_is_never_sent_one():
    fixed = airframe(min_airspeed_mps=None, max_airspeed_mps=None)
    assert not steered([12], airframe=fixed).airspeeds_mps
    assert not steering_in(ArduPlaneCommands().settle(share(airframe=fixed), GROUND_M)).airspeeds_mps
