"""Who is told of whom, and when nobody can give way."""

import cmath
import math
from itertools import combinations
from random import Random

import pytest

from gcs.station.fleet.state import Sample, Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.station.monitors.airspace import Airspace
from gcs.station.monitors.forecast import MotionTrends, Trend, conflict_in_s
from scripts.harness.plans import make_plan, stack
from scripts.harness.readings import Readings

CALM = (0, 0)
FENCED = make_plan(stack(1), fence=[{"keep": "in", "centre_m": [0, 0], "radius_m": 500}])


class Sky(Readings):
    def __init__(self, count=2, plan=None, phase=AircraftStatus.FORMATION):
        super().__init__(count, plan, phase)
        self.airspace, self.told = Airspace(self.drivers, self.context), []
        for id_, driver in self.drivers.items():
            driver.leaving, driver.failsafe_for, driver.position_every_s = False, lambda plan: None, 0.2
            driver.give_traffic = lambda other, news, own=id_: self.told.append((own, other, news))

    def look(self, *motions, after_s=0.2, **values):
        """Each motion is a position and a velocity."""
        self.context.now_s, self.told = self.context.now_s + after_s, []
        for id_, ((*place_m, up_m), velocity_mps) in enumerate(motions, 1):
            self.report(id_, up_m, place_m, velocity_mps=velocity_mps, **values)
        return list(self.airspace.keep_apart(self.plan, CALM))


def head_on(range_m=100, aside_m=0, above_m=0):
    return ((0, 0, 60), (12, 0, 0)), ((range_m, aside_m, 60 + above_m), (-12, 0, 0))


def abreast(above_m=15, north_mps=12):
    return ((120, 0, 60), (0, 12, 0)), ((120, 0, 60 + above_m), (0, north_mps, 0))


def test_each_is_told_of_the_other_at_the_nearest_height_that_it_may_have_and_to_pass_on_opposite_sides():
    sky = Sky()
    assert sky.look(*head_on(above_m=9)) == []
    (_, _, for_first), (_, _, for_second) = sky.told
    assert [each[:2] for each in sky.told] == [(1, 2), (2, 1)]
    assert for_first[:4] == (0.2, (100, 0, 67), (-12, 0, 0), 0)
    assert (for_second.position_m, for_first.yields, for_first.in_step) == ((0, 0, 62), True, False)
    assert (for_first.side[2] < -0.8, for_second.side) == (True, [-each for each in for_first.side])
    assert (sky.airspace.closest.distance_m, sky.airspace.least_sure.distance_m) == (
        math.hypot(100, 9),
        math.hypot(100, 7),
    )


def test_a_side_once_chosen_is_kept_while_the_miss_is_small():
    sky, fresh = Sky(), Sky()
    sky.look(*head_on(aside_m=-8)), sky.look(*head_on()), fresh.look(*head_on())
    assert sky.told[0][2].side[1] > 0 > fresh.told[0][2].side[1]


@pytest.mark.parametrize("count", [2, 12])
@pytest.mark.parametrize(("avoiding", "after_s", "told"), [(1, 6.9, True), (1, 7.1, False), (0, 0.2, False)])
def test_two_that_have_swerved_apart_go_on_hearing_of_each_other_for_a_while(count, avoiding, after_s, told):
    sky = Sky(count)
    far = [((5000 * id_, 0, 60), (0, 12, 0)) for id_ in range(3, count + 1)]
    sky.drivers[1].state.avoiding = avoiding
    sky.look(*head_on(), *far)
    sky.look(((0, 0, 60), (0, 12, 0)), ((90, 0, 60), (2, 12, 0)), *far, after_s=after_s)
    assert [each[:2] for each in sky.told] == [(1, 2), (2, 1)] * told


@pytest.mark.parametrize("count", [2, 12])
@pytest.mark.parametrize(
    ("motions", "told"),
    [
        (head_on(aside_m=79.9), True),
        (head_on(aside_m=80.1), False),
        (head_on(range_m=271), True),
        (head_on(range_m=273), False),
        (abreast(21.9), True),
        (abreast(22.1), False),
    ],
)
def test_only_those_that_may_come_near_are_told_in_a_small_fleet_or_a_large(count, motions, told):
    sky, far = Sky(count), [((0, 500 * n, 60), (12, 0, 0)) for n in range(1, count - 1)]
    sky.look(*motions, *far)
    assert [each[:2] for each in sky.told] == [(1, 2), (2, 1)] * told


@pytest.mark.parametrize(
    ("motions", "counts", "in_step"),
    [
        (abreast(), [2, 0, 2], True),
        (abreast(15, 13.6), [2, 2, 2], True),
        (abreast(15, 20), [2, 2, 2], False),
        (abreast(11), [2, 2, 2], False),
    ],
)
def test_a_steady_neighbour_is_passed_on_half_as_often_and_is_marked_in_step(motions, counts, in_step):
    sky = Sky()
    for count in counts:
        sky.look(*motions, phi_m=(0, 0, 0) if motions[1][0][2] == 75 else None)
        assert len(sky.told) == count
    assert [news.in_step for *_, news in sky.told] == [in_step] * 2


@pytest.mark.parametrize(
    ("values", "leaving", "yields"),
    [
        ({"phase": AircraftStatus.JOINING}, False, True),
        ({"phase": AircraftStatus.ENGAGING}, False, True),
        ({"phase": AircraftStatus.ENGAGING, "w": None}, False, False),
        ({"phase": AircraftStatus.HOLDING}, True, True),
        ({"phase": AircraftStatus.HOLDING}, False, False),
    ],
)
def test_only_one_that_is_being_steered_is_counted_on_to_give_way(values, leaving, yields):
    sky = Sky()
    sky.look(*abreast(), after_s=0), sky.look(*abreast(), after_s=0)
    sky.report(2, 75, **values)
    sky.drivers[2].leaving = leaving
    assert not list(sky.airspace.keep_apart(sky.plan, CALM))
    assert [(own, news.yields, news.in_step) for own, _, news in sky.told] == [
        (1, yields, yields),
        *[(2, True, True)] * yields,
    ]


@pytest.mark.parametrize("avoidance", [True, False])
def test_two_that_await_the_start_are_told_of_each_other_and_neither_counts_on_the_other(avoidance):
    sky = Sky(plan=make_plan(stack(2, 15), formation={"min_separation_m": 10, "avoidance": avoidance}))
    for driver in sky.drivers.values():
        driver.awaits_start = True
    sky.look(*head_on(), phase=AircraftStatus.ENGAGING, w=None)
    assert [(own, other, news.yields) for own, other, news in sky.told] == [(1, 2, False), (2, 1, False)] * avoidance


def test_a_companion_hears_of_its_seven_most_urgent_and_of_none_that_is_disarmed():
    sky = Sky(10)
    motions = [((0, 0, 60), (12, 0, 0)), *(((190 - 15 * n, 0, 60), (-12, 0, 0)) for n in range(2, 11))]
    sky.states[10].armed = False
    sky.look(*motions)
    assert [other for own, other, _ in sky.told if own == 1] == [9, 8, 7, 6, 5, 4, 3]


@pytest.mark.parametrize("formation", [{}, {"min_separation_m": 10, "avoidance": False}])
def test_with_no_minimum_or_no_avoidance_nobody_is_told(formation):
    sky = Sky(plan=make_plan(formation=formation))
    sky.look(*head_on())
    assert (sky.told, sky.airspace.closest.distance_m) == ([], 100)


@pytest.mark.parametrize(
    ("range_m", "above_m", "alarmed"), [(106, 0, True), (106, 11.9, True), (106, 12.1, False), (9, 0, False)]
)
def test_a_conflict_that_nobody_can_avoid_is_an_alarm_once_it_has_been_foreseen_for_a_second(range_m, above_m, alarmed):
    sky = Sky(phase=AircraftStatus.HOLDING)
    *early, last = [sky.look(*head_on(range_m, 0, above_m)) for _ in range(6)]
    said = [(each.severity, each.topic, str(each)) for each in last]
    assert (any(early), sky.told) == (False, [])
    assert (
        said
        == [
            (
                Severity.ALARM,
                "separation",
                "aircraft 1 and 2: will be too close in 4 s; "
                "neither is flying with collision avoidance, so tell their pilots",
            )
        ]
        * alarmed
    )


def test_the_rest_are_told_where_a_silent_aircraft_should_be_and_that_it_will_not_give_way():
    sky = Sky()
    sky.look(*abreast()), sky.look(*abreast())
    sky.look(((117, 24, 60), (-2, 12, 0)), after_s=2)
    ((own, other, news),) = sky.told
    assert (own, other, news.yields, news.position_m[:2]) == (1, 2, False, pytest.approx((117.6, 23.8), abs=0.5))


@pytest.mark.parametrize(
    ("east_m", "values", "separating", "after_s", "near"),
    [
        (480, {}, False, 0, True),
        (440, {}, False, 0, False),
        (440, {}, False, 2.4, True),
        (480, {}, False, 3, False),
        (480, {"phase": AircraftStatus.HOLDING}, False, 0, False),
        (480, {"phase": AircraftStatus.HOLDING}, True, 0, True),
    ],
)
def test_the_last_moment_to_turn_from_the_fence_allows_for_the_age_of_the_position(
    east_m, values, separating, after_s, near
):
    sky = Sky(plan=FENCED)
    sky.context.now_s = 50
    sky.report(1, 60, (east_m, 0), velocity_mps=(12, 0, 0), **values)
    sky.drivers[1].separating, sky.context.now_s = separating, 50 + after_s
    assert list(sky.airspace.near_fence(FENCED, CALM)) == [1] * near


def sample(t_s, course_rad=0.0, climb_mps=0.0, speed_mps=12):
    level = cmath.rect(speed_mps, course_rad)
    return Sample(t_s, 1, 0, 0, (0, 0, 60), (level.real, level.imag, climb_mps))


@pytest.mark.parametrize(
    ("after_s", "turn_rad", "trend"),
    [
        (0.2, 0.1, (5.99, 1.4)),
        (0.2, -0.1, (-5.99, 1.4)),
        (0.2, 1, (30, 1.4)),
        (0.2, -1, (-30, 1.4)),
        (0.8, 0.1, (1.5, 2)),
        (0.1, 0.1, (0, 1)),
        (1.5, 0.1, (0, 3)),
        (-1, 0.1, (0, 3)),
    ],
)
def test_a_turn_is_measured_and_a_climb_smoothed_between_positions_that_are_neither_too_close_nor_too_far(
    after_s, turn_rad, trend
):
    trends = MotionTrends()
    trends.of(sample(10, 0.7, 1))
    assert trends.of(sample(10 + after_s, 0.7 + turn_rad, 3))[1:] == pytest.approx(trend, abs=0.01)


def test_a_conflict_is_foreseen_along_each_turn_and_climb():
    east, west = sample(0), sample(0, math.pi)
    assert conflict_in_s((-100, 0, 0), Trend(east, 0, 0), Trend(west, 0, 0), 10) == pytest.approx(4, abs=0.01)
    assert conflict_in_s((-100, 0, 0), Trend(east, 2.4, 0), Trend(west, 2.4, 0), 10) is None
    assert conflict_in_s((-180, 0, 0), Trend(east, 0, 0), Trend(west, 0, 0), 10) is None
    assert conflict_in_s((0, 0, 30), Trend(east, 0, -2), Trend(east, 0, 2), 9) == pytest.approx(5.5)
    # On circles of 60 m that touch one radian ahead of each.
    offset_m = (-120 * math.sin(1), -120 * (1 - math.cos(1)), 0)
    assert conflict_in_s(offset_m, Trend(east, 2.4, 0), Trend(west, 2.4, 0), 1) == pytest.approx(5, abs=0.1)


def test_a_stack_that_a_drift_has_closed_is_not_in_step_though_both_are_on_their_shapes():
    sky = Sky()
    sky.states[1].baro_high_m, sky.states[2].baro_high_m = 0, 6
    sky.look(*abreast())
    assert [(news.position_m[2], news.in_step) for *_, news in sky.told] == [(69, False), (66, False)]


def test_a_pair_that_is_far_apart_does_not_hide_the_next():
    sky = Sky(3)
    sky.look(head_on()[0], ((0, 900, 60), (12, 0, 0)), head_on()[1])
    assert [each[:2] for each in sky.told] == [(1, 3), (3, 1)]


def test_a_large_fleet_is_told_just_what_a_small_one_would_be_pair_by_pair():
    random = Random(1)
    motions = [
        ((random.uniform(0, 280), random.uniform(0, 280), random.uniform(40, 120)), (*level_velocity_mps(random), 0))
        for _ in range(12)
    ]
    large, expected = Sky(12), set()
    large.states[3].height_error_m = 20
    large.look(*motions)
    for a, b in combinations(range(12), 2):
        small = Sky(2)
        small.states[1].height_error_m, small.states[2].height_error_m = (20 if each == 2 else 1 for each in (a, b))
        small.look(motions[a], motions[b])
        expected |= {(a + 1, b + 1)} if small.told else set()
    assert 5 < len(expected) < 40
    assert {(own, other) for own, other, _ in large.told if own < other} == expected


def level_velocity_mps(random):
    course_rad = random.uniform(0, math.tau)
    return 12 * math.cos(course_rad), 12 * math.sin(course_rad)


def test_an_empty_sky_has_no_closest_pair():
    sky = Sky()
    assert (sky.look(*abreast(), armed=False), sky.airspace.closest) == ([], None)


@pytest.mark.parametrize(
    ("phase", "airborne", "watched"),
    [
        (AircraftStatus.STANDBY, False, False),
        (AircraftStatus.STANDBY, True, True),
        (AircraftStatus.JOINING, False, True),
    ],
)
def test_separation_is_watched_for_aircraft_that_are_airborne_or_steered(phase, airborne, watched):
    sky = Sky(phase=phase)
    for driver in sky.drivers.values():
        driver.airborne = airborne
    sky.look(((0, 0, 5), (0, 0, 0)), ((3, 0, 5), (0, 0, 0)))
    assert (sky.airspace.closest is not None, sky.airspace.least_sure is not None) == (watched, watched)
