"""The simulated autopilot against what the real one was seen to do."""

import math

import numpy as np
import pytest

from gcs.autopilots.arduplane import messages as arduplane
from gcs.autopilots.arduplane.messages import Mode
from gcs.autopilots.arduplane.simulated.autopilot import SimArduPlane
from gcs.autopilots.arduplane.simulated.guided import FirmwareHalted
from gcs.autopilots.arduplane.simulated.parameters import FACTORY
from gcs.autopilots.arduplane.simulated.tecs import TecsBody
from gcs.autopilots.arduplane.speed import Speed
from gcs.plan.loading import load_airframe
from gcs.sim.setup import set_up
from gcs.wire import commands
from gcs.wire.mavlink import Decoder, Encoder, compose, heartbeat, mav
from gcs.wire.rally import RallyPoint
from scripts.harness.measure import rms
from scripts.harness.plans import make_plan, stack


def replay(path, command, observe):
    rows = np.genfromtxt(path, delimiter=",", names=True)
    body, seen = TecsBody(load_airframe("arduplane-sitl"), (0, 0, 100), 0), []
    times_s = np.arange(0, rows["t_s"][-1], 0.025)
    for t_s in times_s:
        command(body, rows[max(np.searchsorted(rows["t_s"], t_s, "right") - 1, 0)])
        body.step(0.025)
        seen.append(observe(body))
    return rows, [np.interp(rows["t_s"], times_s + 0.025, column) for column in zip(*seen)]


def test_roll_and_turn_match_the_recorded_steps(data):
    def command(body, row):
        body.wanted_bank_rad = math.radians(row["roll_cmd_deg"])

    rows, (roll_rad, heading_rad) = replay(
        data / "ardupilot/roll_steps.csv", command, lambda b: (b.bank_rad, b.heading_rad)
    )
    assert rms(np.degrees(roll_rad) - rows["roll_deg"]) < 1.2
    turned_deg = rows["course_deg"][-1] - rows["course_deg"][-250]
    assert math.degrees(heading_rad[-250] - heading_rad[-1]) == pytest.approx(turned_deg % 360, rel=0.05)


def test_height_and_airspeed_match_the_recorded_steps(data):
    def command(body, row):
        body.wanted_up_m, body.wanted_airspeed_mps = row["alt_cmd_m"], row["airspeed_cmd_mps"]

    path = data / "ardupilot/altitude_speed_steps.csv"
    rows, (up_m, airspeed_mps, throttle) = replay(path, command, lambda b: (b.up_m, b.airspeed_mps, b.throttle))
    height_steps = rows["t_s"] < rows["t_s"][np.argmax(rows["airspeed_cmd_mps"] != 22)]
    assert rms((up_m - rows["alt_m"])[height_steps]) < 0.6
    assert rms((airspeed_mps - rows["airspeed_mps"])[~height_steps]) < 0.4
    # A new speed costs altitude. With two lags and no energy, these are 2.3 m and 14 %.
    assert rms((up_m - rows["alt_m"])[~height_steps]) < 0.6
    assert rms((100 * throttle - rows["throttle_pct"])[~height_steps]) < 5


class Alone:
    def __init__(self, **given):
        factory = {name: FACTORY[name] for name in ("FS_LONG_TIMEOUT", "WP_LOITER_RAD", "RTL_RADIUS", "RTL_ALTITUDE")}
        setup = set_up(make_plan(stack(1, sitl=given), sitl={"parameters": factory}), 1)[1]
        self.body = TecsBody(setup.aircraft.airframe, (100, 0, 60), 0, setup.condition)
        self.plane = SimArduPlane(setup, self.body)
        self.body.east_m, self.body.north_m, self.now_s = 100, 0, 0.0
        self.send(arduplane.set_mode(1, Mode.GUIDED))

    def send(self, message, system=255):
        self.plane.ports[0].sent.clear()
        self.plane.receive(0, Encoder(system, 190).encode(message), self.now_s)
        answers = Decoder().feed(b"".join(self.plane.ports[0].sent))
        return next((frame.message.result for frame in answers if hasattr(frame.message, "result")), None)

    def ask(self, message):
        self.send(message)
        return Decoder().feed(b"".join(self.plane.ports[0].sent))[0]

    def fly(self, for_s, *repeated, station=255):
        for _ in range(round(for_s * 20)):
            for message in repeated:
                self.send(message)
            self.send(heartbeat(mav.MAV_TYPE_GCS), station)
            self.now_s += 0.05
            self.plane.step(self.now_s, 0.05)
        return self


def test_a_bank_lasts_three_seconds_and_then_it_circles_where_guided_began_at_the_last_height():
    alone = Alone().fly(10, arduplane.bank(1, -0.1), arduplane.height(1, 185 + 75))
    assert alone.fly(2.8).body.wanted_bank_rad == pytest.approx(-0.1)
    assert alone.fly(0.3).body.wanted_bank_rad != pytest.approx(-0.1)
    assert (math.dist(alone.fly(80).body.position_m[:2], (100, 0)), alone.body.up_m) == pytest.approx((60, 75), abs=2)


def test_an_old_heading_outlives_a_bank_and_a_reposition_but_not_a_change_of_mode():
    alone = Alone()
    assert alone.send(commands.command(1, 43002, 0, 360, 5)) == mav.MAV_RESULT_DENIED
    alone.send(commands.command(1, 43002, 0, 0, 5))
    alone.send(arduplane.circle(1, 43.4622, 1.2729, 245, 50))
    assert alone.fly(2, arduplane.bank(1, 0.3)).fly(60).body.north_m > 500
    for mode in (Mode.LOITER, Mode.GUIDED):
        alone.send(arduplane.set_mode(1, mode))
    assert alone.plane.modes.course_rad is None


@pytest.mark.parametrize(("mask", "banks", "glides"), [(0xFE, True, False), (0x07, True, True), (0xFF, False, False)])
def test_attitude_masks(mask, banks, glides):
    message = compose(mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET, 0, 1, 1, mask, arduplane.bank(1, -0.5).fields.q)
    body = Alone().fly(8, message).body
    assert (body.bank_rad == pytest.approx(-0.5, abs=0.01), body.up_m < 55) == (banks, glides)


def test_only_heartbeats_from_its_own_station_hold_off_the_failsafe():
    alone = Alone().fly(1).fly(4.8, arduplane.bank(1, 0.1), station=254)
    assert alone.plane.modes.mode == Mode.GUIDED
    assert alone.fly(0.4, station=254).fly(5).plane.modes.mode == Mode.RTL
    assert (
        alone.send(Speed().command(1, 12)) == alone.send(arduplane.circle(1, 43, 1, 250, 50)) == mav.MAV_RESULT_FAILED
    )


def test_the_failsafe_does_not_fire_twice():
    alone = Alone().fly(1).fly(6, station=254)
    alone.send(arduplane.set_mode(1, Mode.GUIDED), system=254)
    assert alone.fly(20, station=254).plane.modes.mode == Mode.GUIDED


@pytest.mark.parametrize(("action", "mode"), [(1, Mode.RTL), (6, Mode.GUIDED)])
def test_only_fence_action_1_beats_the_bank_stream(action, mode):
    alone = Alone()
    alone.plane.parameters |= {"FENCE_RADIUS": 200, "FENCE_ACTION": action}
    assert alone.fly(15, arduplane.bank(1, 0)).plane.modes.mode == mode


def test_sent_home_by_its_fence_it_takes_no_other_mode_until_it_is_inside():
    alone = Alone(parameters={"FENCE_RADIUS": 200})
    while alone.plane.modes.mode == Mode.GUIDED:
        alone.fly(1, arduplane.bank(1, 0))
    assert alone.send(arduplane.set_mode(1, Mode.LOITER)) == mav.MAV_RESULT_FAILED
    assert alone.fly(20).send(arduplane.set_mode(1, Mode.LOITER)) == mav.MAV_RESULT_ACCEPTED


def test_out_of_range_requests_are_denied_and_a_nan_halts_it():
    alone = Alone()
    assert alone.send(Speed().command(1, 30)) == alone.send(commands.stream(1, 33, 50)) == mav.MAV_RESULT_DENIED
    with pytest.raises(FirmwareHalted):
        alone.send(compose(mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET, 0, 1, 1, 0xFE, [math.nan] * 4, 0, 0, 0, 0))


def test_it_returns_to_its_own_home_and_comes_down_on_a_slope():
    alone = Alone(home_m=[-500, 40], parameters={"RTL_ALTITUDE": 30})
    alone.send(arduplane.set_mode(1, Mode.RTL))
    assert 42 < alone.fly(30).body.up_m < 52
    assert (math.dist(alone.fly(90).body.position_m[:2], (-500, 40)), alone.body.up_m) == pytest.approx((60, 30), abs=2)


def test_a_rally_point_that_is_uploaded_in_flight_reads_back_and_replaces_home():
    alone, frame, rally = Alone(rally_m=[[0, 300, 70]]), make_plan().frame, mav.MAV_MISSION_TYPE_RALLY
    assert alone.ask(compose(mav.MAVLINK_MSG_ID_MISSION_COUNT, 1, 1, 2, rally)).name == "MISSION_REQUEST"
    far, near = (
        RallyPoint.at(frame, (-900, 0, 50)).item((1, 1), 0),
        RallyPoint.at(frame, (300, 100, 85.7)).item((1, 1), 1),
    )
    assert alone.ask(near).message.type == mav.MAV_MISSION_INVALID_SEQUENCE
    assert (alone.ask(far).message.seq, alone.ask(near).message.type) == (1, mav.MAV_MISSION_ACCEPTED)
    assert alone.ask(compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST, 1, 1, rally)).message.count == 2
    assert alone.ask(compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT, 1, 1, 1, rally)).message.z == 85
    alone.send(arduplane.set_mode(1, Mode.RTL))
    assert (math.dist(alone.fly(90).body.position_m[:2], (300, 100)), alone.body.up_m) == pytest.approx((60, 85), abs=2)


@pytest.mark.parametrize(
    ("parameters", "ordered", "guards"),
    [
        ({}, None, True),
        ({"FENCE_ENABLE": 0, "FENCE_AUTOENABLE": 1}, None, False),
        ({}, 0, False),
        ({"FENCE_ENABLE": 0}, 1, True),
    ],
)
def test_the_fence_bit_tells_the_truth_where_the_parameters_do_not(parameters, ordered, guards):
    alone = Alone(parameters={"FENCE_RADIUS": 200} | parameters)
    if ordered is not None:
        alone.send(commands.command(1, mav.MAV_CMD_DO_FENCE_ENABLE, ordered))
    alone.fly(10, arduplane.bank(1, 0))
    status = alone.ask(commands.request(1, mav.MAVLINK_MSG_ID_SYS_STATUS)).message
    assert bool(status.onboard_control_sensors_enabled & mav.MAV_SYS_STATUS_GEOFENCE) == guards
    assert bool(status.onboard_control_sensors_health & mav.MAV_SYS_STATUS_GEOFENCE) != guards
    assert alone.plane.modes.mode == (Mode.RTL if guards else Mode.GUIDED)


def test_a_heartbeat_does_not_pass_to_a_port_where_its_sender_is_known():
    plane = Alone().plane
    for component, passes in ((190, False), (230, True)):
        plane.ports[0].sent.clear()
        plane.receive(1, Encoder(255, component).encode(heartbeat(mav.MAV_TYPE_GCS)), 0.0)
        assert bool(plane.ports[0].sent) == passes


def test_a_small_board_lacks_guided_change_speed_but_has_the_older_command():
    alone = Alone(lacks_commands=["GUIDED_CHANGE_SPEED"])
    assert alone.send(Speed().command(1, 14)) == mav.MAV_RESULT_UNSUPPORTED
    assert alone.fly(20).body.airspeed_mps == pytest.approx(12)
    assert alone.send(commands.command(1, mav.MAV_CMD_DO_CHANGE_SPEED, 0, 14, -1)) == mav.MAV_RESULT_ACCEPTED
    assert alone.fly(20).body.airspeed_mps == pytest.approx(14, abs=0.05)
