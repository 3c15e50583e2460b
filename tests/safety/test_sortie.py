import math

import pytest

from gcs.companion.guide import Guide, Surroundings
from gcs.companion.sortie import Sortie
from gcs.guidance.transition import Displacement
from gcs.wire.commands import NotFinite
from gcs.wire.telemetry import Fix
from scripts.harness.fakes import GROUND_M, ON_CIRCLE, ON_CURVE, share, steering_in

CALM = Surroundings(0.0, (0.0, 0.0), Displacement(), [])


def sortie_of(bank_deg=0.0, near_w=(), **changes):
    return Sortie(Guide(share(**changes)), math.radians(bank_deg), near_w)


def step(sortie, t_s, where=ON_CURVE, around=CALM):
    commands, report = sortie.step(Fix(t_s, *where, math.atan2(where[1][1], where[1][0])), around, GROUND_M, 9)
    sent = steering_in(commands)
    sent.report = report
    return sent


def homing(**changes):
    sortie = sortie_of(**changes)
    sortie.turn_away(10)
    return sortie


def test_it_starts_from_the_bank_that_the_aircraft_has_and_on_the_lap_that_it_is_given():
    sortie = sortie_of(30, [2 * math.tau])
    assert not any([sortie.over, sortie.leaving, sortie.homing])
    sent = step(sortie, 10)
    assert sent.banks_deg == pytest.approx([26.5])
    assert sent.report.w[0] == pytest.approx(2 * math.tau, abs=0.1)


def test_its_report_says_where_it_is_and_what_it_has_commanded():
    sent = step(sortie_of(), 10, ((123, 0, 58), (0, 12, 0)))
    report = sent.report
    assert (report.tag, report.time_ms, report.avoiding) == (9, 10_000, 0)
    assert (report.phi_east_m, report.phi_up_m) == pytest.approx((3, -2), abs=0.5)
    assert (report.phi_north_m, report.w_rate[0]) == pytest.approx((-120 * report.w[0], 0.1), abs=0.05)
    assert [math.degrees(report.bank_rad), report.airspeed_mps] == pytest.approx(sent.banks_deg + sent.airspeeds_mps)
    assert report.climb_mps > 0


def test_while_it_parts_it_keeps_the_curves_left_bank_and_climbs_and_only_then_turns_right_for_its_circle():
    sortie, sent = sortie_of(-7), []
    sortie.leave(0)
    for t_s in (tenths / 10 for tenths in range(50)):
        sortie.leave(t_s)  # as each repeated order does
        east, north = math.cos(t_s / 10), math.sin(t_s / 10)
        sent.append(step(sortie, t_s, ((120 * east, 120 * north, 60), (-12 * north, 12 * east, 0))))
        assert (sortie.leaving, sortie.homing) == (True, t_s >= 4)
    assert all(-12 < each.banks_deg[0] < -3 for each in sent[:40])
    assert sent[0].ups_m[0] == pytest.approx(60, abs=0.5)
    assert sent[39].ups_m[0] > 65
    assert sent[39].report.airspeed_mps < 12
    assert sent[40].banks_deg[0] == pytest.approx(sent[39].banks_deg[0] + 3.5)
    assert sent[-1].banks_deg[0] > 10


def test_one_with_a_gate_turns_for_its_circle_when_it_comes_to_it():
    sortie = sortie_of(exit=share().exit.model_copy(update={"gate_w": 0.05, "lap_s": 80}))
    sortie.leave(-10)
    step(sortie, 0)
    assert not sortie.homing
    for t_s in (1, 1.1):
        step(sortie, t_s, ((119.4, 12, 60), (-1.2, 12, 0)))
    assert sortie.homing


@pytest.mark.parametrize("drift", [Displacement(), Displacement(0, (500, 0), (3, 0))], ids=["still", "moving"])
def test_it_goes_clockwise_round_its_circle_as_the_autopilot_will_wherever_the_shape_has_moved(drift):
    sortie = homing(bank_deg=16)
    for t_s in (tenths / 10 for tenths in range(30)):
        east, north = math.cos(-t_s * 12 / 50), math.sin(-t_s * 12 / 50)
        where = ((400 + 50 * east, 30 + 50 * north, 80), (12 * north, -12 * east, 0))
        sent = step(sortie, 10 + t_s, where, CALM._replace(drift=drift))
    assert sent.banks_deg == pytest.approx([math.degrees(math.atan(12**2 / 50 / 9.81))], abs=2)
    assert (sent.report.phi_east_m, *sent.ups_m) == pytest.approx((0, 80), abs=0.5)


def test_in_the_formation_it_follows_a_shape_that_has_moved():
    report = step(sortie_of(), 10, around=CALM._replace(drift=Displacement(10, (-8, 0)))).report
    assert report.phi_east_m == pytest.approx(8, abs=0.5)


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
def test_it_is_over_only_when_it_is_going_round_its_circle_at_its_height(where, over):
    sortie = homing()
    step(sortie, 10, where)
    assert sortie.over == over


def test_after_five_minutes_of_homing_it_leaves_the_rest_to_the_autopilot():
    sortie = homing()
    sortie.turn_away(200)
    step(sortie, 310)
    assert not sortie.over
    step(sortie, 310.1)
    assert sortie.over


def test_in_the_formation_a_new_plan_is_flown_at_once_from_the_same_bank():
    sortie = sortie_of(30)
    sortie.change_plan(Guide(share(shift_m=(0, 0, 10))), [math.tau], 10)
    sent = step(sortie, 10)
    assert (*sent.banks_deg, sent.report.phi_up_m, *sent.report.w) == pytest.approx((26.5, -10, math.tau), abs=0.1)


def test_one_that_is_parting_finishes_by_the_old_plan_and_then_goes_to_the_new_circle():
    sortie = sortie_of()
    sortie.leave(10)
    sortie.change_plan(Guide(share(shift_m=(0, 0, 10), fallback_m=(400, 30, 90))), (), 10)
    assert step(sortie, 10).report.phi_up_m == pytest.approx(0, abs=0.1)
    assert not sortie.homing
    assert step(sortie, 14).report.phi_up_m == pytest.approx(-30)


@pytest.mark.parametrize(("up_m", "given_up"), [(90, False), (80, True)])
def test_one_that_is_homing_starts_afresh_only_if_its_circle_has_moved(up_m, given_up):
    sortie = homing()
    sortie.change_plan(Guide(share(fallback_m=(400, 30, up_m))), (), 200)
    assert step(sortie, 311).report.phi_up_m == pytest.approx(60 - up_m)
    assert (sortie.homing, sortie.over) == (True, given_up)


@pytest.mark.parametrize("spoilt", ["phi_m", "w", "w_rate", "climb_mps", "bank_rad"])
def test_a_number_that_is_not_finite_is_never_reported(monkeypatch, spoilt):
    sound = Guide.step

    def spoiling(*given):
        demands, progress = sound(*given)
        if spoilt in demands._fields:
            return demands._replace(**{spoilt: math.nan}), progress
        return demands, progress._replace(**{spoilt: [math.inf] * len(getattr(progress, spoilt))})

    monkeypatch.setattr(Guide, "step", spoiling)
    with pytest.raises(NotFinite):
        step(sortie_of(), 10)
