import math

import pytest

from gcs.companion.departure import Departure
from gcs.plan.assignment import ExitSchedule
from scripts.harness.fakes import share

PARTING = ExitSchedule(wait_s=4, climb_s=10, separated_s=20, slowing_mps=2)
GATED = PARTING.model_copy(update={"gate_w": 1.0, "lap_s": 80})


def left_at_100(separating):
    return Departure(share(exit=separating), 100)


@pytest.mark.parametrize(("t_s", "done", "per_s"), [(100, 0, 0), (104, 0, 0), (109, 0.5, 0.125), (114, 1, 0)])
def test_it_waits_and_then_goes_to_its_own_height_on_time(t_s, done, per_s):
    assert left_at_100(PARTING).levelled(t_s) == pytest.approx((done, per_s))


def test_with_no_climb_in_its_timetable_it_keeps_the_shapes_height():
    assert left_at_100(ExitSchedule(separated_s=20)).levelled(110) == (0, 0)


@pytest.mark.parametrize(("t_s", "slowing_mps", "turns"), [(100, 2, False), (119.9, 2, False), (120, 0, True)])
def test_it_drops_back_and_stays_on_its_curve_until_all_have_parted(t_s, slowing_mps, turns):
    departure = left_at_100(PARTING)
    assert (departure.slowing_mps(t_s), departure.may_turn(t_s, [0.0])) == (slowing_mps, turns)


def test_one_with_a_gate_turns_there_but_not_if_it_passes_it_while_still_parting():
    departure = left_at_100(GATED)
    places = [(110, 0.9), (119, 1.1), (120, 1.2), (170, math.tau + 0.9), (172, math.tau + 1.1)]
    assert [departure.may_turn(t_s, [w]) for t_s, w in places] == [False, False, False, False, True]


def test_one_that_never_reaches_its_gate_turns_after_a_lap_of_waiting():
    departure = left_at_100(GATED)
    assert [departure.may_turn(t_s, [0.5]) for t_s in (120, 199.9, 200)] == [False, False, True]
