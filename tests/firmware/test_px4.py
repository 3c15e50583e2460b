"""PX4 flights, on our model and on the real firmware, to the same standard.

Opt in to the firmware with GCS_PX4=/path/to/build/px4_sitl_default/bin/px4, and -m long -n 0.
It takes about six minutes.
"""

import json
import math
import os
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from gcs.autopilots.px4 import messages, parameter_wire
from gcs.autopilots.px4.messages import Mode
from gcs.checks.autopilot_checks import checks_for
from gcs.checks.exits.judging import plan_air
from gcs.station.fleet.status import AircraftStatus
from gcs.trajectory.failsafes import ExitTrigger
from gcs.trajectory.predictor import Free, predict
from scripts.harness.plans import make_plan, stack, write_plan
from scripts.harness.processes import free_port, gcs, wait_until
from scripts.harness.px4 import PLANS, eight_errors_m, flying, plan_named

pytestmark = pytest.mark.long

BINARY = os.environ.get("GCS_PX4")
needs_firmware = pytest.mark.skipif(not BINARY, reason="set GCS_PX4 to the path of a PX4 SITL binary")
FLOWN_ON = [pytest.param([], id="model"), pytest.param([BINARY], id="firmware", marks=needs_firmware)]
GUIDANCE = ["onboard", "ground"]


@pytest.fixture(params=FLOWN_ON)
def launch(request):
    with ExitStack() as stack_:
        yield lambda plan: stack_.enter_context(flying(plan, 1, request.param))


def alone(guidance, **entry):
    return make_plan(stack(1, airframe="px4-wing", guidance=guidance, **entry), sitl={"latency_s": 0.05})


def frozen_or_skip(flight):
    for _ in range(40):  # the next good setpoint may come before it has looked at ours
        if not flight.freezes[1]:
            flight.freeze(1).step()
    if not flight.freezes[1] and not hasattr(flight.world.aircraft[1], "autopilot"):
        pytest.skip("this version does not freeze")
    assert flight.freezes[1] == 1
    return flight


def test_two_aircraft_fly_the_papers_lissajous(launch):
    flight = launch(plan_named("eight")).fly(320)
    off_m, height_m, gap_m, _ = errors_m = eight_errors_m(flight.truth(180))
    assert (off_m <= 1.5, height_m <= 2, gap_m <= 1.5) == (True, True, True), errors_m
    assert (flight.alarms, flight.freezes) == ([], {1: 0, 2: 0})
    assert (flight.failed_saves(1), flight.failed_saves(2)) == (0, 0)


def test_hold_release_and_return_end_on_its_own_circle_at_its_cruising_speed(launch):
    flight = launch(plan_named("stack")).steered().fly(15)
    flight.until(lambda: flight.cruise_mps(1) != 12 != flight.cruise_mps(2), 90)
    flight.events.clear()  # it may have frozen for a moment as it entered
    flight.order("release", 1).order("return", 2).settled()
    flight.until(lambda: not flight.station.needed, 12)  # the last write waits out a save, and is then read back
    assert [modes[1:] for modes in flight.modes.values()] == [["OFFBOARD", "HOLD"], ["OFFBOARD", "RTL"]]
    assert (flight.cruise_mps(1), flight.cruise_mps(2), flight.alarms) == (12, 12, [])
    flight.assert_circles(1, flight.fallback_m(1), within_m=3)
    flight.assert_circles(2, flight.fallback_m(2), within_m=3)


@pytest.mark.parametrize("guidance", GUIDANCE)
def test_a_takeover_stays_a_takeover_whatever_the_operator_orders(launch, guidance):
    flight = launch(alone(guidance)).steered().fly(5).inject_now("takeover", 1).fly(3)
    for verb in ("hold", "release", "return", "engage"):
        flight.order(verb).fly(4)
    assert flight.modes[1][1:] == ["OFFBOARD", "POSITION"]
    assert flight.alarms[0] == "aircraft 1: taken over, and now in POSITION; gcs is not steering it until you engage it"


def test_a_stream_that_has_lapsed_does_not_come_back_until_the_operator_engages(launch):
    flight = launch(alone("ground")).steered()
    for kind, for_s in (("uplink", 3.1), ("link", 3.1), ("station", 3.2), ("uplink", 3.6)):
        flight.fly(5).modes[1].clear()
        flight.inject_now(kind, None if kind == "station" else 1, for_s).fly(12)
        assert (flight.modes[1], flight.phases) == (["OFFBOARD", "RTL"], [AircraftStatus.TAKEN_OVER]), kind
        flight.until(lambda: "no-go" not in flight.findings, 90).order("engage").steered()


@pytest.mark.parametrize("guidance", GUIDANCE)
def test_a_freeze_while_it_is_steered_is_cleared_and_it_leaves_with_an_alarm(launch, guidance):
    flight = frozen_or_skip(launch(alone(guidance)).steered().fly(30)).fly(3)
    assert not flight.frozen(1)
    assert flight.said("steering ended: its autopilot froze")
    flight.settled().assert_circles(1, flight.fallback_m(1), within_m=3)
    assert (flight.modes[1][1:], flight.freezes[1]) == (["OFFBOARD", "HOLD"], 1)


@pytest.mark.parametrize("mode", [Mode.HOLD, Mode.RTL, Mode.POSITION])
def test_a_freeze_that_outlasts_the_steering_is_cleared_unless_a_pilot_is_flying(launch, mode):
    flight = launch(alone("ground")).steered().fly(30)
    flight.blocks = lambda packet, frame: frame.name == "SET_ATTITUDE_TARGET"
    frozen_or_skip(flight).slip_in(1, messages.set_mode(1, mode)).fly(0.7)
    flight.blocks = lambda packet, frame: False
    flight.fly(6)
    assert (flight.mode(1), flight.phases) == (mode.name, [AircraftStatus.TAKEN_OVER])
    if mode is Mode.POSITION:
        assert flight.frozen(1)
        assert flight.modes[1][1:] == ["OFFBOARD", "POSITION"]
        assert any(
            "its safety pilot must switch to STABILIZED" in alert.text for alert in flight.station.snapshot.alerts
        )
    else:
        assert not flight.frozen(1)
        assert flight.said("its autopilot has frozen")


@pytest.mark.parametrize("up_m", [35, 66, 95])
def test_its_own_return_stays_within_the_bounds_that_the_check_gives_it(launch, up_m):
    flight = launch(alone("ground", fallback_m=[250, 60, up_m])).steered().fly(110)
    plan, before = flight.station.plan, flight.truth(1.0)[1][-2:, 1:3] @ [1, 1j]
    aircraft, checks = plan.aircraft[1], checks_for(plan, plan.aircraft[1])
    failsafe = checks.failsafe(aircraft)
    turn_rps = 4 * np.angle(before[1] / before[0])
    velocity = 1j * turn_rps * before[1]
    place_m = np.array([[before[1].real, before[1].imag, 60.0]])
    start = Free(place_m, np.array([[velocity.real, velocity.imag, 0.0]]), turn_rps)
    trajectory = checks.exit_trajectories(aircraft, failsafe)[ExitTrigger.SILENCE]
    paths = predict(trajectory, aircraft.assignment, failsafe, plan_air(plan), start)
    track = flight.inject_now("station").truth(80, 1.0)[1]
    seconds, error_m = np.minimum(np.arange(1, 81), paths.low_m.shape[1] - 1), failsafe.height_error_m
    beyond_m = np.abs(track[:, 1:3] @ [1, 1j] - paths.places_m[0, seconds]) - paths.off_time_m[0, seconds]
    assert {second: round(each_m) for second, each_m in enumerate(beyond_m, 1) if each_m > 0} == {}
    assert (paths.low_m[0, seconds] - track[:, 3]).max() < error_m > (track[:, 3] - paths.high_m[0, seconds]).max()
    assert track[-10:, 3].mean() == pytest.approx(up_m, abs=2)


def test_a_stopped_engine_is_an_alarm_and_a_steep_descent_is_not(launch):
    flight = launch(alone("onboard", fallback_m=[0, 0, 25])).steered().fly(40).order("hold").settled()
    assert flight.order("engage").steered().fly(30).alarms == []
    assert flight.inject_now("engine", 1).fly(12).said("aircraft 1: no thrust")


def test_with_no_airspeed_it_ignores_its_speed_and_lands_within_its_bound_once_it_loses_gps(launch):
    flight = launch(alone("onboard", sitl={"airspeed_sensor": False}))
    flight.steered().order("hold").settled().fly(6)
    assert (flight.state(1).ignores_speed, flight.alarms) == (True, [])
    speeds_mps = []
    for trim_mps in (10.5, 13.5):
        track = flight.slip_in(1, parameter_wire.write(1, "FW_AIRSPD_TRIM", trim_mps)).fly(10).truth(15, 0.5)[1]
        assert flight.cruise_mps(1) == trim_mps
        speeds_mps.append(np.abs(np.diff(track[:, 1:3] @ [1, 1j])).mean() / 0.5)
    assert abs(speeds_mps[1] - speeds_mps[0]) < 0.4, speeds_mps
    state = flight.inject_now("gps", 1).fly(3).state(1)
    for _ in range(25):
        true_m = flight.fly(1).world.positions_m[1]
        assert math.dist(state.sample.at(flight.now_s)[:2], true_m[:2]) < state.position_doubt_m
    assert "LAND" in flight.modes[1]


@pytest.mark.parametrize("binaries", FLOWN_ON)
def test_gcs_setup_takes_a_new_px4_to_where_only_the_operators_choices_are_left(processes, tmp_path, binaries):
    fleet = stack(1, airframe="px4-wing", link=f"udpin:127.0.0.1:{free_port()}", fallback_m=[200, 0, 70])
    plan = write_plan(tmp_path, fleet, sitl={"parked": True})
    processes.gcs("sim", plan, *(word for each in binaries for word in ("--firmware", each))).wait_for("aircraft 1")
    run = gcs(tmp_path, "setup", plan, "--write", "--json", GCS_HOME=str(tmp_path))
    (survey,) = json.loads(run.stdout)["aircraft"]
    had = {each["name"]: each["has"] for each in survey["settings"]}
    assert (survey["written"], had["COM_DL_LOSS_T"], had["RTL_LAND_DELAY"], had["rally point"]) == (
        True,
        "10",
        "-1",
        "none",
    )
    assert [text.split()[0] for text in survey["advice"]] == ["GF_MAX_HOR_DIST"]
    assert "nothing to change" in gcs(tmp_path, "setup", plan).stdout


@needs_firmware
@pytest.mark.parametrize("how", ["terminate", "kill"])
def test_the_firmware_listens_on_no_network_and_ends_with_the_station(processes, how):
    station = processes.gcs("sitl", PLANS / "px4-stack.toml", "--headless", "--firmware", BINARY)
    station.wait_for(": engaged", times=2)
    children = psutil.Process(station.pid).children()
    assert [child.exe() for child in children] == [os.path.realpath(BINARY)] * 2
    assert [each for child in children for each in child.net_connections() if not each.raddr] == []
    getattr(station, how)()
    station.wait(30)
    wait_until(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))
