from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.checks.exits.judging import planned_failsafes
from gcs.checks.findings import Level, no_go
from gcs.station.driver import CommandFailed
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.wire.formation import StateReport
from gcs.wire.mavlink import COMPANION_COMPONENT, mav
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.tunnel import to_tunnel
from scripts.harness.benches import STATION, DriverBench
from scripts.harness.fakes import GROUND_M, framed, heartbeat, message, said, status
from scripts.harness.plans import SITE, make_plan, stack
from scripts.harness.terrain import hill, hilly_site

CIRCLE, SET_MODE = mav.MAV_CMD_DO_REPOSITION, mav.MAV_CMD_DO_SET_MODE


def plan_with(circle_m=(400, 30, 85), sitl=None, **own):
    return make_plan(
        stack(1, fallback_m=circle_m, fallback_radius_m=50, sitl=own), sitl=sitl, limits={"ceiling_m": 120}
    )


PLAN, MOVED, PARKED = plan_with(), plan_with((-300, 0, 85)), plan_with(sitl={"parked": True})


def own_findings(bench):
    """Its findings, apart from those about the link and the companion."""
    return [each for each in bench.driver.findings() if each.topic not in ("link", "upload")]


def failure(bench, procedure):
    with pytest.raises(CommandFailed) as failed:
        bench.run(procedure)
    return str(failed.value)


def guided():
    return DriverBench(PLAN).heard().switched(Mode.GUIDED)


def edited(bench, plan):
    bench.driver.stage(plan)
    bench.driver.commit(())
    return bench


def asks_in(messages):
    """Whether it asks for its home, its rally points and a parameter."""
    fields = [each.fields for each in messages]
    assert all(each.target_system == 1 for each in fields)
    home = any(getattr(each, "param1", 0) == mav.MAVLINK_MSG_ID_HOME_POSITION for each in fields)
    rally = any(hasattr(each, "mission_type") for each in fields)
    return home, rally, any(getattr(each, "param_id", "") == "RTL_ALTITUDE" for each in fields)


def test_an_aircraft_is_a_go_only_once_its_parameters_home_and_rally_points_are_read():
    bench = DriverBench(PLAN)
    assert (bench.driver.questions(True), bench.driver.failsafe_for(PLAN)) == ([], None)
    bench.loses = lambda frame: frame.message_id == mav.MAVLINK_MSG_ID_PARAM_VALUE
    (waiting,) = own_findings(bench.heard().fly(2.2))
    assert (waiting.text.startswith("waiting for the parameters"), bench.driver.failsafe_for(PLAN)) == (True, None)
    bench.loses = lambda frame: False
    assert not own_findings(bench.read())
    assert (bench.driver.failsafe_for(PLAN), bench.state.return_up_m) == (planned_failsafes(PLAN)[1], 85)


@pytest.mark.parametrize("lost", [mav.MAVLINK_MSG_ID_HOME_POSITION, mav.MAVLINK_MSG_ID_MISSION_COUNT])
def test_without_its_home_or_its_rally_points_it_is_a_no_go(lost):
    bench = DriverBench(PLAN)
    bench.loses = lambda frame: frame.message_id == lost
    assert own_findings(bench.fly(3.5)) == [
        no_go("parameters.waiting_for_home", "waiting for its home, rally points and fence", 1)
    ]


def test_an_aircraft_in_failsafe_flown_by_hand_or_unfenced_is_a_no_go():
    bench = DriverBench(PLAN).read().switched(Mode.FBWA)
    assert own_findings(bench) == [
        no_go("mode.with_pilot", "is in FBWA; its safety pilot hands over by selecting LOITER or RTL", 1)
    ]
    bench.switched(Mode.RTL).state.failsafe = True
    assert own_findings(bench) == [
        no_go("mode.failsafe", "is in failsafe, which would not fire a second time; wait for it to clear", 1)
    ]
    bench.state.failsafe, bench.driver.tracker.fence_is_off = False, True
    text = "its fence is off; set FENCE_ENABLE to 1, since FENCE_AUTOENABLE does nothing after a hand launch"
    assert own_findings(bench) == [no_go("fence.disabled", text, 1)]
    bench.state.armed = False
    assert own_findings(bench) == [no_go("mode.not_flying", "is not flying; the station never arms or launches", 1)]


def test_its_parameters_rally_points_and_home_are_held_against_the_plan():
    bench = DriverBench(plan_with(parameters={"FS_LONG_TIMEOUT": 2})).read()
    missions = bench.driver.missions
    missions.rally_points = [each._replace(above_home=False) for each in missions.rally_points]
    timeout, point = own_findings(bench)
    assert (timeout.aircraft, "FS_LONG_TIMEOUT is 2; set it to 10," in timeout.text) == ((1,), True)
    assert (point.code, point.level) == ("return.rally_frame", Level.NO_GO)
    too_low = make_plan(stack(1), site=SITE | {"ground_msl_m": 150})
    assert "height" in {each.topic for each in bench.driver.plan_findings(too_low)}


@pytest.mark.parametrize(("gps_error_m", "return_up_m", "doubt_m"), [(5, 100, 1), (12, 112, 12), (-12, 88, 12)])
def test_its_return_is_over_its_own_home_and_counts_from_that_homes_height(gps_error_m, return_up_m, doubt_m):
    fault = {"kind": "height", "aircraft": 1, "error_m": gps_error_m}
    plan = plan_with(sitl={"fault": [fault]}, home_m=(70, -40), parameters={"RTL_ALTITUDE": 100})
    bench = DriverBench(plan).read()
    failsafe = bench.driver.failsafe_for(plan)
    assert (failsafe.return_m, bench.state.return_up_m) == (((70, -40, return_up_m),), return_up_m)
    assert failsafe.height_error_m == doubt_m


def test_the_link_is_judged_fit_for_backup_guidance_only_while_the_aircraft_is_idle():
    bench = DriverBench(PLAN).read()
    for round_trip_s, idle, fit in [(0.9, False, True), (0.9, True, False), (0.8, True, True), (None, True, True)]:
        bench.state.round_trip_s = round_trip_s
        bench.driver.questions(idle)
        assert bench.driver.failsafe_for(PLAN).backup_guidance == fit


def test_all_is_read_again_each_half_minute_while_idle_and_after_a_restart():
    bench = DriverBench(PLAN).read()
    for now_s, idle, again in [(30, True, False), (40, False, False), (40, True, True)]:
        bench.context.now_s = now_s
        assert asks_in(bench.driver.questions(idle)) == (again,) * 3
    assert not asks_in(bench.driver.questions(True))[0]
    bench.driver.restarted()
    assert asks_in(bench.driver.questions(True)) == (True,) * 3
    assert bench.driver.failsafe_for(PLAN) is None


def test_its_mode_tells_whether_it_is_ours_holds_a_height_or_may_be_landing():
    bench = guided()
    driver, seen = bench.driver, {}
    for mode in (Mode.GUIDED, Mode.LOITER, Mode.AUTO, Mode.FBWA):
        name = bench.switched(mode).state.mode
        seen[name] = (driver.commandable, driver.vitals.holds_altitude, driver.on_a_mission)
    assert seen == {"GUIDED": (1, 1, 0), "LOITER": (0, 1, 0), "AUTO": (0, 0, 1), "FBWA": (0, 0, 0)}
    bench.switched(Mode.GUIDED).state.armed = False
    assert not driver.commandable


def test_preparing_puts_it_in_guided_with_its_circle_set_and_its_height_unchanged():
    bench = DriverBench(PLAN).heard()
    up_m = bench.simulated.body.up_m
    assert (bench.run(bench.driver.prepare()), bench.simulated.mode) == ("ready", "GUIDED")
    assert bench.autopilot.target_m == pytest.approx([400, 30, up_m], abs=0.5)
    assert [each.param2 for each in bench.commands(SET_MODE)] == [Mode.GUIDED]


def test_guided_is_entered_afresh_unless_it_was_we_who_entered_it():
    def modes_set():
        bench.uplinked.clear()
        bench.run(bench.driver.prepare())
        return [each.param2 for each in bench.commands(SET_MODE)]

    bench, afresh = guided(), [Mode.LOITER, Mode.GUIDED]
    assert [modes_set(), modes_set()] == [afresh, []]
    bench.switched(Mode.RTL).switched(Mode.GUIDED)
    assert modes_set() == afresh
    bench.driver.restarted()
    assert modes_set() == afresh


def test_a_hold_leaves_it_on_its_own_circle_at_its_own_height_and_at_cruise():
    bench = guided()
    bench.simulated.body.wanted_airspeed_mps = 10
    assert bench.run(bench.driver.hold()) == "going to its holding circle at 85 m"
    assert [*bench.autopilot.target_m, bench.simulated.body.wanted_airspeed_mps] == pytest.approx(
        [400, 30, 85, 12], abs=0.1
    )
    assert bench.put((450, 30, 85)).run(bench.driver.hold()) == "on its holding circle at 85 m"


def test_a_hold_is_not_confirmed_until_the_circle_has_been_read_back():
    bench = guided()
    bench.loses = lambda frame: frame.message_id == mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT
    hold = bench.driver.hold()
    for _ in range(10):
        assert next(hold, "confirmed") is None
        bench.step()
    assert len(bench.commands(CIRCLE)) > 1
    bench.loses = lambda frame: False
    assert "its holding circle" in bench.run(hold)


@pytest.mark.parametrize(("verb", "why"), [("hold", ""), ("go_home", ", and RTL could launch it")])
def test_an_aircraft_on_the_ground_is_neither_held_nor_returned(verb, why):
    bench = DriverBench(PARKED).heard()
    assert failure(bench, getattr(bench.driver, verb)()) == f"it is not flying{why}"


@pytest.mark.parametrize(("up_m", "moving", "flying"), [(-30, True, True), (-30, False, False), (-5, True, False)])
def test_an_aircraft_that_moves_well_below_its_home_is_flying_in_a_valley(up_m, moving, flying):
    bench = guided().put((300, 0, up_m))
    bench.state.sample.velocity_mps = (12.0 * moving, 0.0, 0.0)
    assert bench.driver.airborne is flying


def test_an_aircraft_level_with_its_home_is_flying_where_the_terrain_is_far_below():
    with TemporaryDirectory() as folder:
        site = hilly_site(Path(folder), hill(900, 0, -80, 600))
        bench = DriverBench(make_plan(stack(1), site=site)).heard().read()
    assert [bench.put((east_m, 0, 2)).driver.airborne for east_m in (900, 0)] == [True, False]


@pytest.mark.parametrize(
    ("place_m", "there"), [((468, 30, 85.5), True), ((476, 30, 85), False), ((450, 30, 86.2), False)]
)
def test_a_release_waits_until_it_is_on_its_circle_since_loiter_stays_where_it_is(place_m, there):
    bench = guided().put(place_m)
    next(release := bench.driver.release())
    assert bench.fly(0.1).simulated.mode == ("LOITER" if there else "GUIDED")
    assert bench.put((450, 30, 85)).run(release) == "in LOITER at 85 m"


def test_a_release_gives_up_after_three_minutes_or_on_a_takeover():
    bench = guided()
    release, began_s = bench.driver.release(), bench.context.now_s
    for after_s in (0, 180):
        bench.context.now_s = began_s + after_s
        next(release)
    bench.context.now_s += 0.1
    assert failure(bench, release) == "it did not reach its holding circle in 180 s"
    bench = guided().switched(Mode.FBWA)
    assert failure(bench, bench.driver.release()) == "it is now in FBWA"


def test_a_return_of_one_that_is_not_ours_goes_straight_to_rtl():
    bench = DriverBench(PLAN).heard()
    assert (bench.run(bench.driver.go_home()), bench.simulated.mode) == ("in RTL", "RTL")


@pytest.mark.parametrize("mode", [Mode.RTL, Mode.LOITER])
def test_a_return_flies_the_exit_first_and_yields_to_any_change_of_mode_but_its_own_failsafe(mode):
    bench = guided()
    bench.driver.leave()
    home = bench.driver.go_home()
    next(home)
    assert bench.fly(0.2).simulated.mode == "GUIDED"
    if bench.switched(mode).simulated.mode == "RTL":
        assert bench.run(home) == "in RTL"
    else:
        assert failure(bench, home) == "it is now in LOITER"


def steered():
    bench = DriverBench(PLAN).heard()
    bench.run(bench.driver.prepare())
    bench.state.phase = AircraftStatus.FORMATION
    bench.uplinked.clear()
    return bench


def test_a_circle_moved_by_an_edit_is_sent_once_and_read_back_with_no_change_of_height():
    bench = steered()
    assert not bench.fly(0.3).commands(CIRCLE)
    said(bench.context)
    edited(bench, MOVED).fly(0.6)
    sent_up_m = bench.commands(CIRCLE)[0].z - GROUND_M
    assert [*bench.autopilot.target_m[:2], sent_up_m] == pytest.approx([-300, 0, bench.simulated.body.up_m], abs=1)
    assert said(bench.context) == [(Severity.INFO, "upload", "it has confirmed its new holding circle", 1)]
    assert len(bench.commands(CIRCLE)) == 1


def test_a_moved_circle_is_not_sent_to_an_aircraft_that_is_not_being_steered():
    standing_by, taken = steered(), steered().switched(Mode.FBWA)
    standing_by.state.phase = AircraftStatus.STANDBY
    assert not any(edited(bench, MOVED).fly(0.3).commands(CIRCLE) for bench in (standing_by, taken))


def test_a_moved_circle_that_the_autopilot_refuses_ends_the_steering_until_it_is_engaged_again():
    bench = DriverBench(PLAN).engaged()
    assert bench.driver.trouble() is None
    bench.uplinked.clear()
    edited(bench, plan_with((9000, 0, 85))).fly(0.6)
    assert bench.driver.trouble().startswith("it does not have its new holding circle: the autopilot refused")
    assert len(bench.commands(CIRCLE)) == 1
    bench.run(edited(bench, PLAN).driver.prepare())
    assert bench.driver.trouble() is None
    assert edited(bench, MOVED).fly(0.3).autopilot.target_m[0] == pytest.approx(-300, abs=1)


def test_one_that_is_in_guided_when_first_heard_goes_through_loiter():
    bench = DriverBench(PLAN)
    bench.autopilot.enter(Mode.GUIDED)
    bench.driver.receive(framed(heartbeat(Mode.GUIDED)), bench.driver.aircraft.link, "1")
    bench.run(bench.driver.prepare())
    assert [each.param2 for each in bench.commands(SET_MODE)] == [Mode.LOITER, Mode.GUIDED]


def test_with_rally_points_the_parameters_that_decide_their_use_are_read():
    bench = DriverBench(plan_with(parameters={"RALLY_INCL_HOME": 1})).read().fly(1.2)
    assert len(bench.driver.failsafe_for(bench.plan).return_m) == 2


def test_until_it_has_said_whether_it_is_a_quadplane_it_is_a_no_go_and_one_that_is_must_be_on_its_wings():
    bench = DriverBench(make_plan(stack(1), sitl={"parameters": {"Q_ENABLE": 1}}))
    bench.loses = lambda frame: frame.name == "EXTENDED_SYS_STATE"
    assert own_findings(bench.fly(3.5)) == [
        no_go("parameters.waiting_for_kind", "waiting to hear whether it is a QuadPlane", 1)
    ]
    bench.loses = lambda frame: False
    assert own_findings(bench.fly(3)) == []
    bench.hear(message("EXTENDED_SYS_STATE", vtol_state=mav.MAV_VTOL_STATE_TRANSITION_TO_FW))
    text = "is hovering, or its lift motors are helping; wait until it flies on its wings"
    assert (own_findings(bench), own_findings(bench.fly(1.2))) == ([no_go("mode.hovering", text, 1)], [])


@pytest.mark.parametrize(("lacks", "refused"), [(1, ""), (2, ", but it refused its cruising speed")])
def test_a_hold_sets_the_cruising_speed_by_either_command_and_says_if_it_could_not(lacks, refused):
    lacking = ["GUIDED_CHANGE_SPEED", "DO_CHANGE_SPEED"][:lacks]
    bench = DriverBench(make_plan(stack(1, sitl={"lacks_commands": lacking}))).read()
    bench.run(bench.driver.prepare())
    bench.simulated.body.wanted_airspeed_mps = 14
    assert bench.run(bench.driver.hold()).endswith(f" m{refused}")
    assert bench.simulated.body.wanted_airspeed_mps == (14 if refused else 12)


@pytest.mark.parametrize("least_mps", [10, 11, 13])
def test_one_whose_exit_drops_back_must_be_able_to_slow_down(least_mps):
    shape = {"kind": "ellipse", "centre_m": [0, 0, 50], "radii_m": [200, 150], "rise_m": 8}
    fleet = [each | {"id": id_} for each, id_ in zip(stack(3, 14), (2, 1, 3))]
    plan = make_plan(fleet, shape, formation={"min_separation_m": 8}, sitl={"parameters": {"AIRSPEED_MIN": least_mps}})
    bench = DriverBench(plan).read()
    text = "its exit slows it to 10 m/s, which it would refuse; lower AIRSPEED_MIN to that"
    assert (no_go("parameters.exit_too_slow", text, 1) in own_findings(bench)) == (least_mps > 10)
    if least_mps > 12:
        with pytest.raises(
            CommandFailed, match=r"^its autopilot refuses a change of airspeed, and its exit needs one$"
        ):
            bench.run(bench.driver.prepare())


def test_an_aircraft_that_another_station_steers_is_not_ours_to_command():
    bench = DriverBench(PLAN).read().switched(Mode.GUIDED)
    report = StateReport(0, SegmentKind.FORMATION, status=status(stop=0, station=254 << 24))
    bench.driver.receive(framed(to_tunnel(report, *STATION), 1, COMPANION_COMPONENT), bench.driver.aircraft.link, "1")
    assert not bench.driver.commandable
    with pytest.raises(CommandFailed, match=r"^it obeys another station, with system id 254$"):
        bench.run(bench.driver.go_home())


def test_its_own_home_and_the_doubt_of_a_home_on_other_ground_reach_the_watches():
    fault = {"kind": "height", "aircraft": 1, "error_m": 9}
    bench = DriverBench(make_plan(stack(1, sitl={"home_m": [300, -200]}), sitl={"fault": [fault]}))
    assert (bench.driver.vitals.home_m, bench.driver.height_error_m) == ((0, 0, 0), 1)
    assert bench.read().driver.vitals.home_m == pytest.approx((300, -200, 9), abs=0.1)
    assert bench.driver.height_error_m == 9
