"""A line astern keeps its short gaps in time, and that never costs separation."""

import numpy as np
import pytest

from gcs.checks.accuracy import true_accuracy
from gcs.guidance.astern import TimeGap
from gcs.station.fleet.state import Verb
from scripts.harness.flights import closest_m
from scripts.harness.plans import EIGHT, make_plan
from scripts.harness.radios import astern
from scripts.harness.turbulence import merged, turbulent_plan, watch

SMOOTH = {"turbulence_mps": 0, "wind_mps": 0, "gps_wander_m": 0}


@pytest.mark.parametrize(
    ("count", "options", "is_astern"),
    [
        (4, {}, True),
        (4, {"formation": {"graph": "line"}, "apart_s": 6}, True),
        (4, {"apart_s": 7}, False),
        (4, {"apart_s": 2}, False),
        (4, {"formation": {"graph": "star"}}, False),  # the last has only a long edge
        (4, {"formation": {"spacing": "metres"}}, False),
        (4, {"formation": {"airspeed_trim": False}}, False),
        (4, {"formation": {"relay": False}}, False),
        (16, {"apart_s": 5.5}, False),  # the first comes round behind the last
        ("stack", {}, False),
    ],
)
def test_only_one_unbroken_line_in_seconds_is_flown_so(count, options, is_astern):
    plan = turbulent_plan(count, **options)
    assert {each.assignment.astern for each in plan.aircraft.values()} == {is_astern}


def test_a_line_that_crosses_itself_keeps_its_distances():
    plans = [make_plan(astern(count, 6, None), EIGHT, formation={"spacing": "seconds"}) for count in (2, 16)]
    assert [plan.astern for plan in plans] == [True, False]


@pytest.mark.parametrize("sign", [1, -1])
def test_nothing_that_the_one_ahead_does_moves_a_slot_far(sign):
    gap = TimeGap(0.0, 0.0)
    for t_s in np.arange(0.1, 10, 0.1):
        gap.take(t_s, 3.0, 1 + sign * 0.5, sign * 4.0)
    assert [gap.stretch(t_s) for t_s in (10.0, 1000.0)] == pytest.approx([sign * 0.07] * 2, abs=0.001)
    assert gap.feed_forward_mps(66.0) == pytest.approx(sign * 0.74, abs=0.01)


@pytest.mark.parametrize("t_s", [1.0, 0.5])
def test_a_repeated_or_late_step_moves_nothing(t_s):
    gap = TimeGap(0.0, 0.0)
    gap.take(1.0, 3.0, 1.03, 0.5)
    before = (gap.stretch(1.0), gap.feed_forward_mps(66.0))
    gap.take(t_s, 3.0, 0.5, -2.0)
    assert (gap.stretch(t_s), gap.feed_forward_mps(66.0)) == before


def test_a_trim_that_lasts_is_not_passed_on():
    gap = TimeGap(0.0, 0.0)
    for t_s in range(1, 300):
        gap.take(t_s, 3.0, 1.0, 0.5)
    assert abs(gap.feed_forward_mps(66.0)) < 0.01


@pytest.mark.long
def test_four_hold_their_gaps_in_time_as_the_check_expects():
    plan = turbulent_plan(4, gps_wander_m=0)
    held = watch(merged(plan, 6), 200)()
    print(held, held.gaps_m)
    assert max(held.gaps_m) < 1.2
    assert 1 / 1.5 < max(held.gaps_m) / true_accuracy(plan).gap_m < 1.5
    assert (held.throttle_percent < 6, held.closest_m > 45, held.avoiding_s) == (True, True, 0)


@pytest.mark.long
def test_the_gap_that_is_shown_is_the_one_in_time():
    held = watch(merged(turbulent_plan(2, apart_s=4, gps_wander_m=0), 7), 200)()
    print(held)
    assert held.shown_m == pytest.approx(held.gaps_m[0], rel=0.25)
    assert held.places_m[0] > 2 * held.shown_m


@pytest.mark.long
@pytest.mark.parametrize("rate_hz", [5, 1])
def test_errors_do_not_grow_along_a_line_of_twelve(rate_hz):
    gaps_m = watch(merged(turbulent_plan(12, formation={"rate_hz": rate_hz}, gps_wander_m=0), 6), 150)().gaps_m
    print(gaps_m)
    assert max(np.mean(gaps_m[4:8]), np.mean(gaps_m[8:])) < 1.4 * np.mean(gaps_m[:4])


@pytest.mark.long
def test_the_long_edge_of_a_ring_holds_the_line_together_once_it_is_broken():
    flight = merged(turbulent_plan(4, **SMOOTH), 1)
    assert [flight.state(id_).neighbours_heard for id_ in (1, 2, 3, 4)] == [1, 2, 2, 1]
    flight.order(Verb.HOLD, 2)
    flight.fly(60).body(1).condition.airspeed_error_mps += 1.0
    assert [flight.fly(5).state(id_).neighbours_heard for id_ in (1, 3, 4)] == [1, 1, 2]
    tracks = flight.truth(120)
    assert closest_m({id_: tracks[id_] for id_ in (1, 3)}) > 120


@pytest.mark.long
@pytest.mark.parametrize(("id_", "error_mps"), [(1, 3.5), (2, 3.5), (3, -3.5)])
def test_the_closest_such_line_keeps_its_minimum_when_a_pitot_fails(id_, error_mps):
    tables = {"formation": {"avoidance": False, "graph": "line"}, **SMOOTH}
    plan = next(plan for each in range(10, 40) if (plan := turbulent_plan(3, apart_s=each / 10, **tables)).astern)
    flight = merged(plan, 1)
    flight.body(id_).condition.airspeed_error_mps += error_mps
    least_m = closest_m(flight.truth(70))
    print(least_m)
    assert least_m > plan.file.formation.min_separation_m
