import math

import pytest

from gcs.autopilots.arduplane import messages
from gcs.autopilots.arduplane.messages import ArduPlaneDialect, Mode
from gcs.autopilots.arduplane.speed import Speed
from gcs.wire.commands import NotFinite
from gcs.wire.mavlink import mav
from scripts.harness.fakes import heartbeat, message

TO = {"target_system": 7, "target_component": 1}


def test_a_bank_forces_the_roll_alone_and_leaves_the_throttle_to_the_autopilot():
    rolled_right = [math.cos(0.25), math.sin(0.25), 0, 0]
    assert messages.bank(7, 0.5) == message("SET_ATTITUDE_TARGET", **TO, type_mask=0xFE, q=rolled_right)


def test_a_height_is_above_sea_level_and_moves_nothing_else():
    wanted = {"coordinate_frame": mav.MAV_FRAME_GLOBAL_INT, "type_mask": 0x0DFB, "alt": 245.5}
    assert messages.height(7, 245.5) == message("SET_POSITION_TARGET_GLOBAL_INT", **TO, **wanted)


def test_a_circle_is_clockwise_keeps_the_speed_and_never_changes_the_mode():
    place = {"frame": mav.MAV_FRAME_GLOBAL, "x": 434_622_001, "y": -12_729_001, "z": 265}
    wanted = message("COMMAND_INT", **TO, command=mav.MAV_CMD_DO_REPOSITION, param1=-1, param3=50, **place)
    assert messages.circle(7, 43.4622001, -1.2729001, 265, 50) == wanted


def test_a_speed_is_an_airspeed_and_a_mode_is_one_of_arduplanes_own():
    assert Speed().command(7, 13) == message("COMMAND_LONG", **TO, command=mav.MAV_CMD_GUIDED_CHANGE_SPEED, param2=13)
    wanted = message("COMMAND_LONG", **TO, command=mav.MAV_CMD_DO_SET_MODE, param1=1, param2=mav.PLANE_MODE_RTL)
    assert messages.set_mode(7, Mode.RTL) == wanted


@pytest.mark.parametrize(("alt_m", "sent_m"), [(0, 0.02), (-0.009, 0.02), (-0.02, -0.02), (-30, -30), (0.5, 0.5)])
def test_sea_level_is_never_sent_as_zero_which_would_mean_no_height(alt_m, sent_m):
    assert messages.height(7, alt_m).fields.alt == pytest.approx(sent_m)
    assert messages.circle(7, 43, 1, alt_m, 50).fields.z == pytest.approx(sent_m)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_no_command_can_hold_a_number_that_is_not_finite(bad):
    circles = [(messages.circle, *(bad if at == spoilt else 1 for at in range(4))) for spoilt in range(4)]
    for build, *values in [(messages.bank, bad), (messages.height, bad), (Speed().command, bad), *circles]:
        with pytest.raises(NotFinite):
            build(7, *values)


@pytest.mark.parametrize(
    ("mode", "kind", "name"),
    [
        (Mode.GUIDED, mav.MAV_TYPE_FIXED_WING, "GUIDED"),
        (Mode.FBWA, mav.MAV_TYPE_FIXED_WING, "FBWA"),
        (99, mav.MAV_TYPE_FIXED_WING, "99"),
        (Mode.RTL, mav.MAV_TYPE_VTOL_TILTROTOR, "RTL"),
        (Mode.GUIDED, mav.MAV_TYPE_QUADROTOR, None),
    ],
)
def test_a_mode_is_named_only_for_a_plane_since_a_copters_numbers_differ(mode, kind, name):
    assert ArduPlaneDialect.mode_name(heartbeat(mode, type=kind).fields) == name


def test_neither_a_copter_nor_another_autopilot_is_steered():
    beats = [heartbeat(), heartbeat(type=mav.MAV_TYPE_QUADROTOR), heartbeat(autopilot=mav.MAV_AUTOPILOT_PX4)]
    assert [ArduPlaneDialect.steerable(each.fields) for each in beats] == [True, False, False]


def test_each_mode_has_the_firmwares_number_and_none_flown_by_hand_counts_as_self_flying():
    assert [messages.mode_name(mode).replace("Z", "S") for mode in Mode] == [mode.name for mode in Mode]
    assert not messages.SELF_FLYING_MODES & {Mode.MANUAL, Mode.FBWA, Mode.FBWB, Mode.INITIALISING}
