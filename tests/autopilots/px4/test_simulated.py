"""Our model of PX4, against recordings of the real one and what it has been seen to do."""

import math

import numpy as np
import pytest

from gcs.autopilots.arduplane import messages as arduplane
from gcs.autopilots.px4 import messages, parameter_wire
from gcs.autopilots.px4.messages import Mode
from gcs.autopilots.px4.simulated.aircraft import Px4Aircraft
from gcs.autopilots.px4.simulated.parameters import FACTORY
from gcs.sim.setup import set_up
from gcs.wire import commands
from gcs.wire.mavlink import Decoder, Encoder, compose, heartbeat, mav
from scripts.harness import measure
from scripts.harness.plans import make_plan, stack


class Plane:
    """With the factory's failsafes, unless it is given others."""

    def __init__(self, **parameters):
        usual = {
            name: FACTORY[name]
            for name in ("COM_OBL_RC_ACT", "COM_OF_LOSS_T", "NAV_DLL_ACT", "COM_FAIL_ACT_T", "GF_MAX_HOR_DIST")
        }
        plan = make_plan(stack(1, airframe="px4-wing", guidance="ground"), sitl={"parameters": usual | parameters})
        self.aircraft, self.frame, self.now_s, self.heard = Px4Aircraft(set_up(plan, 1)[1]), plan.frame, 0.0, []
        self.body, self.modes = self.aircraft.body, self.aircraft.autopilot.modes

    def send(self, *sent):
        answers = self.aircraft.receive(b"".join(map(Encoder(255, 190).encode, sent)), self.now_s)
        return Decoder().feed(b"".join(answers))

    def fly(self, for_s, stream=list, dt_s=0.04):
        for _ in range(round(for_s / dt_s)):
            self.send(*stream())
            self.now_s += dt_s
            self.heard += Decoder().feed(b"".join(self.aircraft.step(self.now_s, dt_s, (0, 0, 0))))
        return self

    def path(self, up_m=None, right_mps2=0.0015):
        """Along its own course. As in the real one, an acceleration to the left turns it right."""
        place = self.frame.to_geodetic(*self.body.position_m[:2], self.body.up_m if up_m is None else up_m)
        along = complex(*self.body.velocity_mps[:2])
        bend = 1j * right_mps2 * along / abs(along)
        head = (0, 1, 1, 5, 0x0C00, round(place[0] * 1e7), round(place[1] * 1e7), place[2])
        return compose(86, *head, along.imag, along.real, 0, bend.imag, bend.real, 0)

    def offboard(self):
        self.send(messages.attitude(1, 0, 0, 0.8), messages.set_mode(1, Mode.OFFBOARD))
        return self.fly(5, lambda: [self.path()])


def recording(data, name):
    return np.genfromtxt(data / "px4" / f"{name}.csv", delimiter=",", names=True)


def test_it_banks_as_in_the_recorded_steps(data):
    plane, errors_deg = Plane().offboard(), []
    for row in recording(data, "turn_steps"):
        plane.fly(0.04, lambda row=row: [plane.path(right_mps2=math.radians(row["cmd_turn_rate_dps"]) * 12 or 0.0015)])
        errors_deg.append(math.degrees(plane.body.bank_rad) - row["roll_deg"])
    assert measure.rms(errors_deg) < 2


def test_it_climbs_and_changes_speed_as_in_the_recorded_steps(data):
    plane, rows, flown = Plane().offboard(), recording(data, "height_speed_steps"), []
    plane.fly(60, lambda: [plane.path(100)])
    for row in rows:
        plane.send(parameter_wire.write(1, "FW_AIRSPD_TRIM", row["cmd_airspeed_mps"]))
        plane.fly(0.2, lambda row=row: [plane.path(row["cmd_height_m"])])
        flown.append((plane.body.up_m, plane.body.airspeed_mps))
    (up_m, airspeed_mps), level = np.array(flown).T, rows["t_s"] > 267
    assert measure.rms(up_m - rows["height_m"]) < 1
    assert measure.rms((airspeed_mps - rows["airspeed_mps"])[level]) < 0.4


def test_offboard_with_no_stream_is_accepted_and_then_refused_and_arduplanes_steering_is_no_stream():
    plane = Plane()
    answers = plane.send(arduplane.bank(1, 0.2), arduplane.height(1, 250), messages.set_mode(1, Mode.OFFBOARD))
    assert [frame.message.result for frame in answers] == [mav.MAV_RESULT_ACCEPTED, mav.MAV_RESULT_TEMPORARILY_REJECTED]


@pytest.mark.parametrize(("action", "mode"), [(0, "POSITION"), (5, "HOLD"), (3, "RTL")])
def test_it_goes_back_into_offboard_when_the_stream_returns(action, mode):
    plane = Plane(COM_OBL_RC_ACT=action).offboard()
    assert [plane.fly(for_s).aircraft.mode for for_s in (0.8, 0.4, 60)] == ["OFFBOARD", mode, mode]
    assert plane.fly(0.2, lambda: [plane.path()]).aircraft.mode == "OFFBOARD"


def test_a_lost_station_holds_it_and_then_returns_it_for_good_though_setpoints_flow():
    plane = Plane(NAV_DLL_ACT=2, COM_DL_LOSS_T=10).offboard()
    plane.send(heartbeat(mav.MAV_TYPE_GCS))
    assert [plane.fly(for_s, lambda: [plane.path()]).aircraft.mode for for_s in (12, 1, 5)] == [
        "OFFBOARD",
        "HOLD",
        "RTL",
    ]
    assert plane.fly(5, lambda: [plane.path(), heartbeat(mav.MAV_TYPE_GCS)]).aircraft.mode == "RTL"


@pytest.mark.parametrize(("right_mps2", "error_m", "freezes"), [(0, 20, True), (0.0015, 20, False), (0, 2, False)])
def test_leaving_on_a_straight_path_far_from_its_height_freezes_it(right_mps2, error_m, freezes):
    plane = Plane().offboard()
    plane.send(plane.path(plane.body.up_m + error_m, right_mps2), messages.set_mode(1, Mode.HOLD))
    assert plane.fly(1).modes.frozen is freezes


@pytest.mark.parametrize(("for_s", "still"), [(0.5, True), (1.0, False)])
def test_only_a_second_of_attitudes_clears_a_freeze(for_s, still):
    plane = Plane().offboard()
    plane.modes.frozen = True
    assert (
        plane.fly(for_s, lambda: [messages.attitude(1, 0, 0, 0.8)]).fly(2, lambda: [plane.path()]).modes.frozen is still
    )


def test_its_streams_share_1200_bytes_a_second():
    plane = Plane()
    plane.send(commands.stream(1, mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, 10))
    assert 3.5 < sum(frame.name == "GLOBAL_POSITION_INT" for frame in plane.fly(20).heard) / 20 < 5


def test_an_integer_written_as_a_float_is_ignored_or_mangled():
    plane = Plane()
    for kind, stored in ((parameter_wire.REAL32, 0), (parameter_wire.INT32, 1084227584)):
        plane.send(compose(mav.MAVLINK_MSG_ID_PARAM_SET, 1, 1, b"COM_OBL_RC_ACT", 5.0, kind))
        assert plane.modes.parameters["COM_OBL_RC_ACT"] == stored
