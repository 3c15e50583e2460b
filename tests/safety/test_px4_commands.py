"""What is sent to a PX4, and above all what is not."""

import cmath
import math

import pytest

from gcs.autopilots.px4 import messages, parameter_wire
from gcs.autopilots.px4.commands import Px4Commands
from gcs.autopilots.px4.cruise_writer import CruiseWriter
from gcs.autopilots.px4.messages import Mode
from gcs.companion.commands import Arrival, Demands
from gcs.wire.commands import NotFinite
from gcs.wire.mavlink import Decoder, Encoder, compose, mav
from gcs.wire.telemetry import bank_and_pitch_rad, readings_in
from scripts.harness.plans import make_plan, stack

ASSIGNMENT = make_plan(stack(1, airframe="px4-wing")).aircraft[1].assignment
PATH, POSE = mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT, mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET
ACK = compose(mav.MAVLINK_MSG_ID_COMMAND_ACK, mav.MAV_CMD_REQUEST_MESSAGE, 0)


def framed(message):
    return Decoder().feed(Encoder(1, 1).encode(message))[0]


def report(value, name=b"FW_AIRSPD_TRIM"):
    return framed(compose(mav.MAVLINK_MSG_ID_PARAM_VALUE, name, value, mav.MAV_PARAM_TYPE_REAL32, 900, 1))


def attitude_target(quaternion, thrust=0.8):
    return framed(compose(mav.MAVLINK_MSG_ID_ATTITUDE_TARGET, 0, 0, quaternion, 0, 0, 0, thrust))


def steer(commands, t_s=0.0, bank_deg=0.0, airspeed_mps=12.0, after_s=0.05, wind_mps=(0, 0), assignment=ASSIGNMENT):
    """Its nose is to the east."""
    arrival = Arrival(after_s, 30, 40, 12 + wind_mps[0], wind_mps[1], *wind_mps)
    demands = Demands(t_s, arrival, math.radians(bank_deg), 70, 0, airspeed_mps)
    return {message.message_id: message.fields for message in commands.steer(assignment, demands, 200)}


def test_the_line_passes_through_the_aircraft_at_its_height_above_the_sea():
    path = steer(Px4Commands())[PATH]
    assert ASSIGNMENT.site.frame().to_enu(path.lat_int / 1e7, path.lon_int / 1e7, 0)[:2] == pytest.approx(
        (30, 40), abs=0.02
    )
    assert (path.alt, path.coordinate_frame, path.type_mask) == (270, mav.MAV_FRAME_GLOBAL_INT, 0x0C00)


@pytest.mark.parametrize(("bank_deg", "right_deg"), [(0, 0), (15.6, 15), (-15.6, -15), (70, 78.5)])
def test_the_tangent_leads_to_the_side_of_the_bank_and_never_by_a_right_angle(bank_deg, right_deg):
    path = steer(Px4Commands(), bank_deg=bank_deg)[PATH]
    assert math.degrees(math.atan2(path.vy, path.vx)) - 90 == pytest.approx(right_deg, abs=0.2)


def test_the_lead_is_taken_in_the_air_and_given_over_the_ground():
    path = steer(Px4Commands(), bank_deg=15.6, wind_mps=(0, 5))[PATH]
    assert cmath.phase(complex(path.vy, path.vx)) == pytest.approx(cmath.phase(cmath.rect(12, -0.262) + 5j), abs=0.003)


@pytest.mark.parametrize("course_rad", [0, 1, math.pi, -2])
def test_a_path_always_has_a_speed_and_a_sideways_bend_too_small_for_its_sign_to_matter(course_rad):
    path = messages.path(1, 52, 4, 100, course_rad).fields
    along, bend = complex(path.vy, path.vx), complex(path.afy, path.afx)
    assert abs(along) > 1
    assert 1e-6 < abs((bend / along).imag) / abs(along) < 1e-4


@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize(
    ("build", "good"),
    [(messages.path, [52, 4, 100, 0]), (messages.orbit, [52, 4, 100, 50]), (messages.attitude, [0, 0, 1])],
)
def test_nothing_that_is_not_finite_can_be_built(build, good, bad):
    for at in range(len(good)):
        with pytest.raises(NotFinite):
            build(1, *good[:at], bad, *good[at + 1 :])


def test_no_command_has_a_value_in_a_field_that_px4_does_not_use():  # from 1.18, it denies such a command
    mode, orbit = messages.set_mode(1, Mode.HOLD).fields, messages.orbit(1, 52, 4, 100, 50).fields
    assert {mode.param4, mode.param5, mode.param6, mode.param7, orbit.param2, orbit.param3, orbit.param4} == {0}


@pytest.mark.parametrize("after_s", [0.05, 0.8])
def test_once_it_may_have_timed_out_it_is_never_sent_another_setpoint(after_s):
    commands, arrivals_s = Px4Commands(), []
    for step in range(100):
        if step <= 10 or step > 45:
            commands.heard(framed(ACK))
        arrivals_s += [step / 10 + after_s] * (PATH in steer(commands, step / 10, after_s=after_s))
    assert commands.broken
    assert 0.9 + 2.5 < arrivals_s[-1] < 0.9 + 3


def test_a_freeze_is_answered_with_attitudes_like_its_last_for_over_a_second_and_then_the_path():
    commands = Px4Commands()
    for _ in range(40):
        commands.heard(attitude_target(messages.attitude(1, 0.1, 0.05, 0).fields.q, 0.55))
    assert not commands.froze
    commands.heard(attitude_target([math.nan] * 4, math.nan))
    sent = [steer(commands, step / 10, bank_deg=45) for step in range(20)]
    assert [POSE in each for each in sent] == [PATH not in each for each in sent] == [True] * 15 + [False] * 5
    pose = sent[0][POSE]
    assert (*bank_and_pitch_rad(pose.q), pose.thrust) == pytest.approx((math.radians(30), 0.05, 0.55), abs=0.01)
    assert (pose.type_mask, commands.froze) == (0x07, True)


def test_a_companion_that_is_not_steering_sends_nothing_but_to_clear_a_freeze():
    commands, good, bad = Px4Commands(), attitude_target([1, 0, 0, 0]), attitude_target([math.nan] * 4)
    for frame, answers in ((good, []), (bad, [POSE]), (good, [POSE]), (framed(ACK), [])):
        commands.heard(frame)
        assert [message.message_id for message in commands.rescue(ASSIGNMENT, frame)] == answers


@pytest.mark.parametrize(("wanted_mps", "written_mps"), [(12.45, 13), (13.5, 13.5), (10.5, 10.5)])
def test_its_cruising_speed_is_never_written_outside_the_airframes_range(wanted_mps, written_mps):
    commands = Px4Commands()
    commands.heard(report(12))
    steer(commands)
    written = steer(commands, 2.5, airspeed_mps=wanted_mps)[mav.MAVLINK_MSG_ID_PARAM_SET]
    assert (written.param_id, written.param_value) == ("FW_AIRSPD_TRIM", pytest.approx(written_mps))


def values(sent):
    return [getattr(message.fields, "param_value", "read") for message in sent]


def test_a_change_is_repeated_until_it_is_reported_and_the_next_waits_until_it_has_been_saved():
    writer, sent = CruiseWriter(), {}
    reports = {3: report(12), 18: report(13), 26: report(70, b"RTL_RETURN_ALT")}
    for step in range(32):
        if step in reports:
            writer.heard(reports[step])
        if step != 23:  # a change is due, and is not asked for
            sent |= dict.fromkeys([step / 2], values(writer.towards(1, 13 if step <= 8 else 11, step / 2)))
        if step == 22:
            writer.heard(report(13))  # the answer to a repeat
    expected = {0: "read", 1: "read", 4: 13, 5: 13, 6: 13, 7: 13, 8: 13, 15.5: 11}
    assert {t_s: each[0] for t_s, each in sent.items() if each} == expected


def test_putting_back_drops_an_unconfirmed_trim_and_ends_only_when_the_cruise_is_reported():
    commands = Px4Commands()
    commands.heard(report(12))
    steer(commands)
    assert mav.MAVLINK_MSG_ID_PARAM_SET in steer(commands, 2.5, airspeed_mps=13)
    assert values(commands.put_back(ASSIGNMENT, 3)) == ["read"]
    commands.heard(report(13.5))
    assert [values(commands.put_back(ASSIGNMENT, t_s)) for t_s in (4, 6, 6.5, 7.5)] == [[], [], [12], [12]]
    commands.heard(report(12))
    assert commands.put_back(ASSIGNMENT, 8) is None


def test_with_no_range_no_parameter_is_ever_written():
    airframe = ASSIGNMENT.airframe.model_copy(update={"min_airspeed_mps": None, "max_airspeed_mps": None})
    assignment = ASSIGNMENT.model_copy(update={"airframe": airframe})
    commands = Px4Commands()
    commands.heard(report(12))
    for t_s in (0, 2.5):
        assert mav.MAVLINK_MSG_ID_PARAM_SET not in steer(commands, t_s, airspeed_mps=13, assignment=assignment)
    assert commands.put_back(assignment, 3) is None


@pytest.mark.parametrize(("value", "raw"), [(2, "02000000"), (-1, "ffffffff"), (0, "00000000")])
def test_an_integer_travels_as_its_own_bytes(value, raw):
    message = parameter_wire.write(1, "NAV_DLL_ACT", value, parameter_wire.INT32)
    assert (message.payload[:4].hex(), parameter_wire.value_of(framed(message))) == (raw, value)


@pytest.mark.parametrize(
    ("change", "obeyed"),
    [({}, True), ({"mode": Mode.HOLD}, False), ({"flags": 1}, False), ({"kind": 2}, False), ({"maker": 3}, False)],
)
def test_only_an_armed_fixed_wing_px4_in_offboard_is_steered(change, obeyed):
    fields = {"kind": 1, "maker": 12, "flags": 129, "mode": Mode.OFFBOARD} | change
    assert Px4Commands.obeyed(compose(mav.MAVLINK_MSG_ID_HEARTBEAT, *fields.values()).fields) is obeyed


@pytest.mark.parametrize(("north_mps", "wind_mps"), [(3, (-2, 3)), (math.nan, None), (math.inf, None)])
def test_its_wind_is_read_as_east_and_north_unless_it_is_not_finite(north_mps, wind_mps):
    (wind,) = readings_in(framed(compose(mav.MAVLINK_MSG_ID_WIND_COV, 0, north_mps, -2)))
    assert (wind if wind.is_known else None) == wind_mps
