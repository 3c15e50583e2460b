"""Receivers, fences and narrow radios on ArduPlane SITL, of any version from 4.5 to 4.7.

Opt in with GCS_ARDUPLANE=/path/to/arduplane, and -m long -n 0.
"""

import os
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from gcs.autopilots.arduplane.sitl import launching
from gcs.guidance.fence import margins_m
from gcs.plan.loading import load_plan
from gcs.runtime.firmware.choice import choose_firmware
from gcs.runtime.firmware.fleet import world_maker
from gcs.station.links.network import Options
from gcs.station.setup.session import SetupSession
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Decoder, compose, mav
from gcs.wire.signing import Signer
from scripts.harness.flights import Watched, closest_m
from scripts.harness.plans import make_plan, stack
from scripts.harness.radios import gap_errors_m

BINARY = os.environ.get("GCS_ARDUPLANE")
SPEED = float(os.environ.get("GCS_ARDUPLANE_SPEED", "4"))
SHAPE = {"kind": "circle", "centre_m": [0, 0, 80], "radius_m": 250}
EXPRESSLRS = {"receiver": "expresslrs"}

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(not BINARY, reason="set GCS_ARDUPLANE to the path of an ArduPlane SITL binary"),
]


@pytest.fixture
def launch():
    """Start the plan's firmware, and return the maker of its world."""
    with ExitStack() as processes:
        yield lambda plan, signer=None: processes.enter_context(
            world_maker(plan, 1, choose_firmware(plan, [Path(BINARY)], None, SPEED), signer)
        )


def pair(**common):
    fleet = stack(2, 20, airframe="arduplane-sitl", **common)
    sitl = {"wind_mps": 3, "gps_wander_m": 0.5, "height_spread_m": 2, "latency_s": 0.06, "loss": 0.05}
    return make_plan(fleet, SHAPE, formation={"min_separation_m": 10}, sitl=sitl)


def sticks_findings(flight):
    return [(each.level, each.code, each.aircraft) for each in flight.station.findings() if "sticks" in each.code]


def formed(flight, within_s=300):
    flight.until(lambda: flight.station.join_stages or flight.now_s > 60, 61)
    return flight.until(lambda: set(flight.phases) == {"formation"} and not flight.station.join_stages, within_s).fly(
        20
    )


def test_with_expresslrs_sticks_flowing_ground_guidance_is_a_no_go(launch):
    plan = pair(guidance="ground", sitl=EXPRESSLRS)
    flight = Watched(plan, make_world=launch(plan)).fly(25)
    assert sticks_findings(flight) == [("no-go", "link.sticks_hide_station", (1, 2))]
    assert set(flight.phases) == {"standby"}


def test_with_expresslrs_sticks_flowing_a_dead_station_leaves_each_on_its_holding_circle(launch):
    plan = pair(sitl=EXPRESSLRS)
    flight = Watched(plan, make_world=launch(plan))
    flight.until(lambda: sticks_findings(flight) == [("warning", "link.sticks_hide_station", (1, 2))])
    formed(flight).blocks = lambda packet, frame: True
    assert flight.world.closest_m() < 30
    tracks = flight.truth(130)
    print(f"truly {closest_m(tracks):.1f} m")
    assert closest_m(tracks) >= 10
    assert [flight.mode(1), flight.mode(2)] == ["GUIDED"] * 2, "the sticks have kept the failsafe from firing"
    for id_, track in tracks.items():
        *centre_m, up_m = flight.fallback_m(id_)
        assert np.hypot(*(track[-80:, 1:3] - centre_m).T) == pytest.approx(160, abs=30)
        assert track[-80:, 3].mean() == pytest.approx(up_m, abs=2)


def test_a_signing_key_takes_expresslrs_sticks_away_and_that_is_a_no_go(launch):
    plan = make_plan(stack(1, airframe="arduplane-sitl", sitl=EXPRESSLRS), SHAPE, sitl={"parked": True})
    signer = Signer(bytes(range(32)), 1.8e9)
    flight = Watched(plan, signer=signer, make_world=launch(plan, signer)).fly(15)
    assert sticks_findings(flight) == [("no-go", "link.no_sticks", (1,))]


def test_one_that_loses_its_transmitter_has_left_by_its_exit_before_its_failsafe_returns_it(launch):
    plan = pair()
    flight = formed(Watched(plan, make_world=launch(plan)))
    assert not sticks_findings(flight)
    port = flight.world.aircraft[2]._service
    port.send(port.setting("THR_FAILSAFE", 1))
    flight.fly(2).world.aircraft[2].wired_receiver.hears_transmitter = False
    flight.until(lambda: flight.mode(2) == "RTL", 90)
    assert flight.said("it has lost its pilot's transmitter")
    assert flight.world.positions_m[2][2] == pytest.approx(flight.fallback_m(2)[2], abs=3)
    assert closest_m(flight.truth(40)) >= 10


def test_a_fence_that_gcs_setup_uploads_is_read_back_and_stops_a_fly_away(launch):
    field = {"keep": "in", "points_m": [[-700, -600], [700, -600], [800, 0], [700, 600], [-700, 600]]}
    barn = {"keep": "out", "centre_m": [-600, -500], "radius_m": 40.5}
    plan = make_plan(
        stack(1, airframe="arduplane-sitl"), SHAPE, fence=[field, barn], sitl={"parked": True, "loss": 0.1}
    )
    session = SetupSession(plan, Options(), lambda *_: "")
    world = launch(plan)(plan, 1, lambda packet, now_s: session.receive(packet, now_s))

    def step():
        world.run_until(world.now_s + 0.05)
        for packet in session.tick(world.now_s):
            world.send(packet, world.now_s)

    while not session.done:
        step()
    survey = session.surveys[1]
    assert (survey.problem, survey.written, survey.advice, survey.settings[-1].has) == (None, True, [], "none")

    aircraft = world.aircraft[1]
    for _ in launching.take_off(aircraft._service, lambda: aircraft.position_m):
        step()
    straight_on = compose(mav.MAVLINK_MSG_ID_RC_CHANNELS_OVERRIDE, 1, AUTOPILOT_COMPONENT, 1500, 1550, 1750, 1500)
    room_m = {}  # by the mode
    for _ in range(2000):
        aircraft._service.send(straight_on)
        step()
        room_m.setdefault(aircraft.mode, []).append(margins_m(plan.fence, np.array([aircraft.position_m]))[0])
    print(f"RTL began {-room_m['RTL'][0]:.0f} m outside the fence, and it went {-min(room_m['RTL']):.0f} m outside")
    assert list(room_m) == ["FBWA", "RTL"]
    assert -40 < room_m["RTL"][0] < 3
    assert min(room_m["RTL"]) > -150
    assert room_m["RTL"][-1] > 0


def test_four_on_one_narrow_radio_have_every_stream_stopped_and_form_up(launch):
    plan = load_plan(Path(__file__).parent / "plans/one-radio.toml")
    flight = Watched(plan, make_world=launch(plan))
    flight.until(lambda: all(phase in ("joining", "formation") for phase in flight.phases), 150)
    ready_s = flight.now_s
    joining = closest_m(flight.truth(200))
    formed(flight, 400)
    sent = []
    for radio in flight.world.downlinks.values():
        radio.carry = lambda data, now_s, carry=radio.carry: sent.extend(Decoder().feed(data)) or carry(data, now_s)
    tracks = flight.truth(60)
    gap_m = max(np.sqrt(np.mean(each**2)) for each in gap_errors_m(plan, tracks))
    print(f"engaged at {ready_s:.0f} s; truly {joining:.0f} and {closest_m(tracks):.0f} m; gaps {gap_m:.1f} m out")
    assert min(joining, closest_m(tracks)) >= 15
    answers = {"COMMAND_ACK", "STATUSTEXT", "PARAM_VALUE"}
    unstoppable = {"AIRSPEED_AUTOCAL"} if b"ArduPlane V4.5" in Path(BINARY).read_bytes() else set()
    assert {each.name for each in sent} - answers == {"HEARTBEAT", "TIMESYNC", "TUNNEL"} | unstoppable
