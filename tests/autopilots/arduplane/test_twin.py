"""The simulated autopilot against what the real one was seen to do."""

import math
from random import Random

import numpy as np
import pytest

from gcs.autopilots.arduplane import messages as arduplane
from gcs.autopilots.arduplane.messages import Mode
from gcs.autopilots.arduplane.twin.autopilot import SimArduPlane
from gcs.autopilots.arduplane.twin.guided import FirmwareHalted
from gcs.plan.loading import load_airframe
from gcs.plan.schema import Sitl
from gcs.sim.dubins import Dubins
from gcs.sim.radio import Radio
from gcs.sim.starts import scatter
from gcs.wire import commands
from gcs.wire.mavlink import Decoder, Encoder, compose, heartbeat, mav
from scripts.harness.measure import rms
from scripts.harness.plans import make_plan, stack


def replay(path, command, observe):
    rows = np.genfromtxt(path, delimiter=",", names=True)
    body, seen = Dubins(load_airframe("arduplane-sitl"), (0, 0, 100), 0), []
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
    rows, (up_m, airspeed_mps) = replay(path, command, lambda body: (body.up_m, body.airspeed_mps))
    height_steps = rows["t_s"] < rows["t_s"][np.argmax(rows["airspeed_cmd_mps"] != 22)]
    assert rms((up_m - rows["alt_m"])[height_steps]) < 0.6
    assert rms((airspeed_mps - rows["airspeed_mps"])[~height_steps]) < 0.6


class Alone:
    def __init__(self):
        plan = make_plan(stack(1))
        self.body = Dubins(plan.aircraft[1].airframe, (100, 0, 60), 0)
        self.plane = SimArduPlane(plan, plan.aircraft[1], self.body, Random(1), None)
        self.now_s = 0.0
        self.send(arduplane.set_mode(1, Mode.GUIDED))

    def send(self, message, system=255):
        self.plane.ports[0].sent.clear()
        self.plane.receive(0, Encoder(system, 190).encode(message), self.now_s)
        answers = Decoder().feed(b"".join(self.plane.ports[0].sent))
        return next((frame.message.result for frame in answers if hasattr(frame.message, "result")), None)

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
    assert (math.dist(alone.fly(80).body.position_m[:2], (100, 0)), alone.body.up_m) == pytest.approx((50, 75), abs=2)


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
        alone.send(arduplane.airspeed(1, 12))
        == alone.send(arduplane.circle(1, 43, 1, 250, 50))
        == mav.MAV_RESULT_FAILED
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


def test_out_of_range_requests_are_denied_and_a_nan_halts_it():
    alone = Alone()
    assert alone.send(arduplane.airspeed(1, 30)) == alone.send(commands.stream(1, 33, 50)) == mav.MAV_RESULT_DENIED
    with pytest.raises(FirmwareHalted):
        alone.send(compose(mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET, 0, 1, 1, 0xFE, [math.nan] * 4, 0, 0, 0, 0))


def test_a_radio_delays_loses_and_limits_its_rate():
    radio = Radio(Sitl(latency_s=0.1, jitter_s=0.05, loss=0.3), 1000, Random(1))
    delays_s = [carried[0] - t_s for t_s in range(2000) if (carried := radio.carry(bytes(50), t_s))]
    assert len(delays_s) == pytest.approx(1400, rel=0.05)
    assert (min(delays_s), max(delays_s)) == pytest.approx((0.15, 0.2), abs=0.002)
    flooded = Radio(Sitl(), 1000, Random(1))
    assert sum(flooded.carry(bytes(100), 0.0) is not None for _ in range(50)) == 10
    assert flooded.free_percent(0.0) < 5


@pytest.mark.parametrize("seed", range(5))
def test_aircraft_start_apart_and_out_of_formation(seed):
    places_m = [place_m for place_m, _ in scatter(make_plan(stack(8)), Random(seed)).values()]
    assert min(math.dist(a, b) for a in places_m for b in places_m if a != b) > 70
