import math

import pytest

from gcs.companion.guide import Guide, Surroundings
from gcs.companion.navigator import Navigator
from gcs.companion.turn_model import TurnModel
from gcs.guidance.transition import Displacement
from gcs.trajectory.segments import formation
from gcs.wire.commands import NotFinite
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.telemetry import Fix
from scripts.harness.fakes import GROUND_M, ON_CIRCLE, ON_CURVE, assignment_with, steering_in

CALM = Surroundings(0.0, (0.0, 0.0), Displacement(), [])


def navigator_of(bank_deg=0.0, near_w=(), **changes):
    assignment = assignment_with(**changes)
    guide = Guide(assignment, TurnModel(assignment.airframe.turn_gain), math.radians(bank_deg), near_w)
    return Navigator(guide, formation(assignment), 0.0)


def step(navigator, t_s, where=ON_CURVE, around=CALM):
    commands, report = navigator.step(Fix(t_s, *where, math.atan2(where[1][1], where[1][0])), around, GROUND_M, 9)
    sent = steering_in(commands)
    sent.report = report
    return sent


def holding(**changes):
    navigator = navigator_of(**changes)
    navigator.hold(10)
    return navigator


def test_it_starts_from_the_bank_that_the_aircraft_has_and_on_the_lap_that_it_is_given():
    navigator = navigator_of(30, [2 * math.tau])
    assert navigator.kind is SegmentKind.FORMATION
    sent = step(navigator, 10)
    assert sent.banks_deg == pytest.approx([26.5])
    assert sent.report.progress.w[0] == pytest.approx(2 * math.tau, abs=0.1)


def test_its_report_says_where_it_is_and_what_it_has_commanded():
    sent = step(navigator_of(), 10, ((123, 0, 58), (0, 12, 0)))
    report = sent.report
    assert (report.progress.tag, report.time_ms, report.avoiding) == (9, 10_000, 0)
    assert (report.phi_m[0], report.phi_m[2]) == pytest.approx((3, -2), abs=0.5)
    assert (report.phi_m[1], report.progress.w_rate[0]) == pytest.approx((-120 * report.progress.w[0], 0.1), abs=0.05)
    assert [math.degrees(report.setpoints.bank_rad), report.setpoints.airspeed_mps] == pytest.approx(
        sent.banks_deg + sent.airspeeds_mps
    )
    assert report.setpoints.climb_mps > 0


def test_in_its_exit_it_keeps_the_curves_left_bank_and_climbs_and_only_then_turns_right_for_its_circle():
    navigator, sent = navigator_of(-7), []
    navigator.sequencer.abort(0)
    for t_s in (tenths / 10 for tenths in range(50)):
        navigator.sequencer.abort(t_s)  # as each repeated order does
        east, north = math.cos(t_s / 10), math.sin(t_s / 10)
        sent.append(step(navigator, t_s, ((120 * east, 120 * north, 60), (-12 * north, 12 * east, 0))))
        assert navigator.kind is (SegmentKind.HOLD if t_s >= 4 else SegmentKind.EXIT)
    assert all(-12 < each.banks_deg[0] < -3 for each in sent[:40])
    assert sent[0].ups_m[0] == pytest.approx(60, abs=0.5)
    assert sent[39].ups_m[0] > 65
    assert sent[39].report.setpoints.airspeed_mps < 12
    assert sent[40].banks_deg[0] == pytest.approx(sent[39].banks_deg[0] + 3.5)
    assert sent[-1].banks_deg[0] > 10


def test_one_with_a_gate_turns_for_its_circle_when_it_comes_to_it():
    navigator = navigator_of(exit=assignment_with().exit.model_copy(update={"gate_w": 0.05, "lap_s": 80}))
    navigator.sequencer.abort(-10)
    step(navigator, 0)
    assert navigator.kind is SegmentKind.EXIT
    for t_s in (1, 1.1):
        step(navigator, t_s, ((119.4, 12, 60), (-1.2, 12, 0)))
    assert navigator.kind is SegmentKind.HOLD


@pytest.mark.parametrize("displacement", [Displacement(), Displacement(0, (500, 0), (3, 0))], ids=["still", "moving"])
def test_it_goes_clockwise_round_its_circle_as_the_autopilot_will_wherever_the_shape_has_moved(displacement):
    navigator = holding(bank_deg=16)
    for t_s in (tenths / 10 for tenths in range(30)):
        east, north = math.cos(-t_s * 12 / 50), math.sin(-t_s * 12 / 50)
        where = ((400 + 50 * east, 30 + 50 * north, 80), (12 * north, -12 * east, 0))
        sent = step(navigator, 10 + t_s, where, CALM._replace(displacement=displacement))
    assert sent.banks_deg == pytest.approx([math.degrees(math.atan(12**2 / 50 / 9.81))], abs=2)
    assert (sent.report.phi_m[0], *sent.ups_m) == pytest.approx((0, 80), abs=0.5)


def test_in_the_formation_it_follows_a_shape_that_has_moved():
    report = step(navigator_of(), 10, around=CALM._replace(displacement=Displacement(10, (-8, 0)))).report
    assert report.phi_m[0] == pytest.approx(8, abs=0.5)


@pytest.mark.parametrize(
    ("where", "over"),
    [
        (ON_CIRCLE, True),
        (((400, 80, 80), (12, 0, 0)), True),
        (((450, 30, 80), (0, 12, 0)), False),
        (((450, 30, 80), (-8, -9, 0)), False),
        (((450, 30, 77), (0, -12, 0)), False),
        (((460, 30, 80), (0, -12, 0)), False),
    ],
    ids=["east of it", "north of it", "anticlockwise", "crossing it", "too low", "outside"],
)
def test_it_is_over_only_when_it_is_going_round_its_circle_at_its_altitude(where, over):
    navigator = holding()
    for t_s in (10, 10.1):
        step(navigator, t_s, where)
    assert navigator.sequencer.finished == over


def test_after_five_minutes_on_the_way_to_its_circle_it_leaves_the_rest_to_the_autopilot():
    navigator = holding()
    navigator.hold(200)
    step(navigator, 309.9)
    assert not navigator.sequencer.finished
    step(navigator, 310.1)
    assert navigator.sequencer.finished


def test_in_the_formation_a_new_plan_is_flown_at_once_from_the_same_bank():
    navigator = navigator_of(30)
    navigator.change_plan(assignment_with(shift_m=(0, 0, 10)), [math.tau], 10)
    sent = step(navigator, 10)
    assert (*sent.banks_deg, sent.report.phi_m[2], *sent.report.progress.w) == pytest.approx(
        (26.5, -10, math.tau), abs=0.1
    )


def test_an_exit_on_the_shape_finishes_by_the_old_plan_and_then_goes_to_the_new_circle():
    navigator = navigator_of()
    navigator.sequencer.abort(10)
    navigator.change_plan(assignment_with(shift_m=(0, 0, 10), fallback_m=(400, 30, 90)), (), 10)
    assert step(navigator, 10).report.phi_m[2] == pytest.approx(0, abs=0.1)
    assert navigator.kind is SegmentKind.EXIT
    assert step(navigator, 14).report.phi_m[2] == pytest.approx(-30)


@pytest.mark.parametrize(("up_m", "given_up"), [(90, False), (80, True)])
def test_a_hold_starts_afresh_only_if_its_circle_has_moved(up_m, given_up):
    navigator = holding()
    navigator.change_plan(assignment_with(fallback_m=(400, 30, up_m)), (), 200)
    assert step(navigator, 311).report.phi_m[2] == pytest.approx(60 - up_m)
    assert (navigator.kind, navigator.sequencer.finished) == (SegmentKind.HOLD, given_up)


@pytest.mark.parametrize("broken", ["phi_m", "w", "w_rate", "climb_mps", "bank_rad"])
def test_a_number_that_is_not_finite_is_never_reported(monkeypatch, broken):
    sound = Guide.step

    def breaking(*given):
        demands, progress = sound(*given)
        if broken in demands._fields:
            return demands._replace(**{broken: math.nan}), progress
        return demands, progress._replace(**{broken: [math.inf] * len(getattr(progress, broken))})

    monkeypatch.setattr(Guide, "step", breaking)
    with pytest.raises(NotFinite):
        step(navigator_of(), 10)
