"""Edits in flight: the holding circles that they are flown with, and the move of the rally points."""

from itertools import permutations

import pytest

from gcs.checks.exits.judging import breaches
from gcs.checks.preflight import check_plan
from gcs.logs.own_log import OwnLog
from gcs.plan.loading import plan_to_data
from gcs.plan.sitl import Fault
from gcs.runtime.requests import ChangePlan, PreviewPlan
from gcs.station.commands.rally_move import RallyMove, splits
from gcs.station.commands.results import Status
from gcs.station.station import Options, Station
from scripts.harness.flights import Watched, closest_m
from scripts.harness.plans import make_plan, stack

VEE = [
    {"id": n + 1, "airframe": "wing", "shift_m": at} for n, at in enumerate([[0, 0, 0], [-25, -25, 0], [25, -25, 0]])
]
PX4S = stack(2, 22, airframe="px4-wing")
WRITES = {"PARAM_SET", "MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_CLEAR_ALL"}
BOTH = pytest.mark.parametrize("fleet", [VEE, PX4S], ids=["arduplane", "px4"])
long = pytest.mark.long


def circle(fleet, up_m=70, east_m=0, **sitl):
    return make_plan(
        fleet,
        {"kind": "circle", "centre_m": [east_m, 0, up_m], "radius_m": 150},
        formation={"min_separation_m": 10},
        limits={"floor_m": 30},
        sitl={"wind_mps": 3, "wind_from_deg": 270, **sitl},
    )


def flying(plan, **options):
    """With a flight's station, which refuses what a rehearsal's only warns of."""
    flight = Watched(plan, engage=False, **options)
    flight.station = Station(plan, Options(), check_plan(plan))
    flight.fly(25).order("engage").engaged()
    flight.uplinked.clear()
    return flight


def edit(flight, plan):
    return flight.act(ChangePlan(plan_to_data(plan)))


def preview(flight, plan):
    return flight.act(PreviewPlan(plan_to_data(plan))).result(0)


def written_to(flight):
    """PX4's airspeed is a parameter too, and is written all the time."""
    frames = (frame for _, _, frame in flight.uplinked if frame.name in WRITES)
    return {each.target[0] for each in frames if getattr(each.message, "param_id", "") != "FW_AIRSPD_TRIM"}


def settings(flight):
    """What each autopilot truly has."""
    found = {}
    for id_ in flight.station.drivers:
        autopilot = flight.autopilot(id_)
        points_m = [tuple(round(each_m) for each_m in point_m) for point_m in autopilot.modes.rally_m]
        found[id_] = points_m, {name: each for name, each in autopilot.parameters.items() if name != "FW_AIRSPD_TRIM"}
    return found


def assert_returns_to_its_circle(flight):
    for id_, (points_m, value) in settings(flight).items():
        ((east_m, north_m, up_m),) = points_m
        assert value.get("RTL_DESCEND_ALT") == value.get("RTL_RETURN_ALT")
        assert (east_m, north_m, up_m + value.get("RTL_RETURN_ALT", 0)) == flight.fallback_m(id_)
        assert value.get("RTL_ALTITUDE", value.get("RTL_RETURN_ALT")) == flight.fallback_m(id_)[2]


@pytest.mark.parametrize("count", [2, 3, 7, 50])
def test_a_few_splits_show_every_pair_in_every_order(count):
    groups = [set(each) for each in splits(list(range(count)))]
    assert len(groups) <= 9
    assert set(range(count)) in groups
    assert all(any(a in each and b not in each for each in groups) for a, b in permutations(range(count), 2))


@long
@BOTH
def test_a_lowered_circle_is_flown_and_a_dead_station_then_leaves_each_on_its_new_circle(fleet):
    flight = flying(circle(fleet, loss=0.1, latency_s=0.1))
    before = flight.station.plan.circles
    answer = preview(flight, circle(fleet, 45))
    assert (answer.status, written_to(flight)) == (Status.SUCCEEDED, set())
    assert flight.wait(edit(flight, circle(fleet, 45))).status is Status.SUCCEEDED
    assert flight.station.plan.circles == answer.circles != before
    assert_returns_to_its_circle(flight)
    for id_, driver in flight.station.drivers.items():
        assert driver.failsafe_for(flight.station.plan).return_m == (flight.fallback_m(id_),)
    flight.fly(60).inject(Fault(kind="station", at_s=0))
    assert closest_m(flight.truth(110, 0.5)) > 10
    for id_, track in flight.truth(10).items():
        assert flight.mode(id_) == "RTL"
        assert track[:, 3] == pytest.approx(flight.fallback_m(id_)[2], abs=1.5)


@long
@pytest.mark.parametrize(("east_m", "direct"), [(-400, False), (500, True)])
def test_the_formation_does_not_climb_directly_into_the_way_of_one_whose_circle_moves(east_m, direct):
    def plan(up_m, circle_m):
        return circle([VEE[0] | {"fallback_m": [0, 400, 45]}, VEE[1] | {"fallback_m": circle_m}], up_m)

    flight = flying(plan(65, [400, 0, 90]))
    flight.until(lambda: not flight.station.join_stages, 150).result_of("hold", 2)
    assert flight.wait(edit(flight, plan(88, [east_m, 0, 110]))).status is Status.SUCCEEDED
    assert bool(flight.coded("transition.by_holding_altitudes")) != direct


@long
def test_circles_that_still_pass_are_kept_and_the_log_has_the_plan_as_it_was_flown(tmp_path):
    flight = flying(circle(PX4S), log=tmp_path / "flight.mcap")
    before = flight.station.plan.circles
    assert flight.wait(edit(flight, circle(PX4S, east_m=150))).status is Status.SUCCEEDED
    assert (flight.station.plan.circles, written_to(flight)) == (before, set())
    assert flight.wait(edit(flight, circle(PX4S, 50, 150))).status is Status.SUCCEEDED
    flight.fly(1).close()
    flown = flight.station.plan
    assert flown.exits != circle(PX4S, 50, 150).exits
    logged = OwnLog(tmp_path / "flight.mcap").plan_at(flight.now_s)
    assert [each.assignment.to_bytes() for each in logged.aircraft.values()] == [
        each.assignment.to_bytes() for each in flown.aircraft.values()
    ]


@long
@pytest.mark.parametrize(("fleet", "up_m", "east_m"), [(VEE, 45, 0), (VEE, 70, 150), (PX4S, 45, 0), (PX4S, 80, 0)])
def test_every_state_on_the_way_is_safe_with_the_plan_that_is_being_flown(fleet, up_m, east_m):
    flight = flying(circle(fleet, loss=0.2))
    flown = flight.station.plan
    done = edit(flight, circle(fleet, up_m, east_m))
    seen = []
    while not done.done():
        flight.step()
        assert all(len(points_m) == 1 for points_m, _ in settings(flight).values())
        state = {id_: driver.failsafe_for(flown) for id_, driver in flight.station.drivers.items()}
        if flight.station.plan is flown and state not in seen:
            seen.append(state)
    assert (done.result().status, len(seen) > 1) == (Status.SUCCEEDED, True)
    assert not any(any(breaches(flown, state)) for state in seen)
    assert_returns_to_its_circle(flight)


@long
def test_the_check_is_given_each_pair_with_either_one_a_step_ahead():
    flight = flying(flown := circle(VEE))
    moved = flown.with_circles({id_: (east_m + 40, *rest) for id_, (east_m, *rest) in flown.circles.items()})
    move = RallyMove(flown, moved, flight.station.drivers, flight.driver(1).context)
    ahead = [
        {id_ for id_, each in mixture.items() if each.return_m != (flight.fallback_m(id_),)}
        for mixture in move.mixtures(flown)
    ]
    assert {1, 2, 3} in ahead
    assert all(any(a in each and b not in each for each in ahead) for a, b in permutations((1, 2, 3), 2))


@long
def test_a_change_that_is_too_large_is_refused_with_the_reason_before_anything_is_written():
    flight = flying(circle(VEE))
    far = circle(VEE, 90, 200)
    assert check_plan(far) == []
    answer = preview(flight, far)
    assert (answer.status, answer.findings[0].code) == (Status.REFUSED, "upload.rally_move_unsafe")
    result = flight.wait(edit(flight, far))
    assert (result.code, written_to(flight)) == ("upload.no_go", set())
    assert answer.text in result.text


@long
def test_no_aircraft_takes_a_step_until_all_have_read_back_the_one_before_and_a_failed_move_is_taken_back():
    flight = flying(circle(VEE))
    before = settings(flight)
    flight.blocks = lambda _, frame: frame.name == "PARAM_SET" and frame.target[0] == 3
    done = edit(flight, circle(VEE, 45))
    flight.fly(20)
    assert settings(flight)[2] != before[2]
    assert settings(flight)[2][0] == before[2][0]
    assert flight.wait(done).code == "upload.rally_failed"
    assert flight.fly(45).wait(edit(flight, circle(VEE, 65))).code == "upload.rally_failed"
    flight.blocks = lambda _, frame: False
    assert flight.fly(5).coded("upload.rally_restored")
    assert settings(flight) == before
    assert flight.wait(edit(flight, circle(VEE, 65))).status is Status.SUCCEEDED


@long
@BOTH
def test_an_upload_that_stops_half_way_leaves_the_old_rally_point(fleet):
    flight = flying(circle(fleet))
    before = settings(flight)
    flight.blocks = lambda _, frame: frame.name == "MISSION_ITEM_INT"
    moved = [each | {"fallback_m": [*flight.fallback_m(each["id"])]} for each in fleet]
    moved[-1]["fallback_m"][0] += 40
    assert flight.wait(edit(flight, circle(moved))).code == "upload.rally_failed"
    assert "MISSION_COUNT" in {frame.name for _, _, frame in flight.uplinked}
    assert [each[0] for each in settings(flight).values()] == [each[0] for each in before.values()]


@long
def test_a_point_that_is_accepted_but_not_kept_is_found_by_reading_it_back():
    flight = flying(circle(VEE))
    points_m = flight.autopilot(2).modes.rally_m
    kept_m = points_m.copy()
    flight.autopilot(2)._rally._store = lambda item: (flight.autopilot(2)._rally._received_m.append(item), 0)[1]
    assert flight.wait(edit(flight, circle(VEE, 45))).code == "upload.rally_failed"
    assert points_m == kept_m


@long
@BOTH
def test_an_edit_that_is_superseded_has_its_writes_taken_back_first(fleet):
    flight = flying(circle(fleet))
    before = settings(flight)
    first = edit(flight, circle(fleet, 45))
    flight.until(
        lambda: (
            any(value.get("RTL_RETURN_ALT", 70) < 70 for _, value in settings(flight).values())
            or settings(flight)[2][0] != before[2][0]
        )
    )
    assert flight.wait(edit(flight, circle(fleet, jitter_s=0.01))).status is Status.SUCCEEDED
    assert (first.result(0).status, settings(flight)) == (Status.SUPERSEDED, before)


@long
def test_a_link_that_dies_during_the_move_refuses_the_edit_and_the_aircraft_stay_apart():
    flight = flying(circle(VEE)).fly(60)
    before = settings(flight)
    done = edit(flight, circle(VEE, east_m=150))
    flight.until(lambda: settings(flight)[2][0] != before[2][0]).inject(Fault(kind="link", aircraft=2, at_s=0))
    assert flight.wait(done).code == "upload.rally_failed"
    assert closest_m(flight.truth(100, 0.5)) > 10
    assert (flight.station.plan.file, flight.mode(2)) == (circle(VEE).file, "RTL")


@long
@pytest.mark.parametrize("since_engaging", [False, True])
def test_rally_points_that_gcs_did_not_set_up_are_left_alone(since_engaging):
    own_m = (-10, -31, 56)
    fleet = [each | {"sitl": {"rally_m": [own_m]}} if each["id"] == 2 and not since_engaging else each for each in VEE]
    flight = flying(circle(fleet))
    flight.autopilot(2).modes.rally_m[:] = [own_m]
    result = flight.wait(edit(flight, circle(fleet, 45)))
    assert (result.status, settings(flight.fly(10))[2][0]) == (Status.REFUSED, [own_m])
    assert "gcs set up" in result.text.replace("did not ", "")
    assert "did not set up" in preview(flight, circle(fleet, 45)).text


@long
@pytest.mark.parametrize("during", [False, True])
def test_the_circle_of_a_released_aircraft_cannot_move(during):
    flight = flying(circle(VEE))
    lower = circle(VEE, 45)
    done = edit(flight, lower) if during else None
    flight.until(lambda: not during or written_to(flight)).order("release", 2)
    result = flight.wait(done or edit(flight, lower))
    assert (result.status, flight.station.plan.file) == (Status.REFUSED, circle(VEE).file)
    assert "upload.circle_in_use" in [each.code for each in preview(flight, lower).findings]
    assert preview(flight, circle(VEE, 100)).status is Status.SUCCEEDED


@pytest.mark.parametrize("circles", [{1: (0, 0, 60, 50)}, dict.fromkeys((1, 2), (0, 0, float("nan"), 50))])
def test_circles_that_make_no_sense_are_refused(circles):
    flight = Watched(make_plan(), engage=False)
    assert flight.act(ChangePlan(plan_to_data(make_plan()), circles)).result(0).code == "command.invalid"


@long
@pytest.mark.parametrize("own", [{"guidance": "ground"}, {"link": "serial:radio:57600", "link_bytes_per_s": 900}])
def test_rally_points_move_with_ground_guidance_and_over_a_narrow_link(own):
    fleet = stack(2, 22, **own)
    flight = Watched(circle(fleet, loss=0.05))
    flight.until(lambda: all(phase == "formation" for phase in flight.phases), 180)
    assert flight.driver(1).pace.narrow == ("link" in own)
    before = settings(flight)
    assert flight.wait(edit(flight, circle(fleet, 45))).status is Status.SUCCEEDED
    assert settings(flight) != before
    assert_returns_to_its_circle(flight)
