"""When a companion sends a state report, and what is in it."""

import math
from itertools import pairwise

import pytest

from gcs.companion.reporter import Reporter
from gcs.wire.formation import MESSAGE_BYTES, Status, Stop
from gcs.wire.rates import Pace
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.state_report import unpack_report
from gcs.wire.telemetry import Gps, Home, Position
from gcs.wire.vehicle import Vehicle
from scripts.harness.fakes import report

STEERING = Status(1, 2, 2, 1, Stop.NONE, 2, 1.0)
NARROW = Pace(0.7, 0.3)


def sent(
    for_s=7,
    turn_rps=lambda t_s: 0.2,
    slip=lambda t_s: 0.0,
    crowded=False,
    status=lambda t_s: STEERING,
    heard_s=99,
    pace=NARROW,
    coordinates=1,
):
    """Each state report of an aircraft that is circling, after its time."""
    vehicle = Vehicle()
    reporter = Reporter(vehicle)
    reporter.pace = pace
    heading_rad = 0.0
    found = []
    for step in range(10 * for_s):
        t_s = step / 10
        heading_rad += turn_rps(t_s) / 10
        if t_s < heard_s:
            velocity_mps = (12 * math.cos(heading_rad), 12 * math.sin(heading_rad), 0)
            fixes = [Gps(100 * step, 3 * (t_s < 3), 12, 60, 1)] * (t_s < 4)
            for reading in (*fixes, Home(0), Position(100 * step, 10, 10, 60, velocity_mps, None)):
                vehicle.take(reading, t_s)
            guided = report(2, t_s, [0.1 * t_s + slip(t_s)] * coordinates, [0.1] * coordinates)
            packed = reporter.at_position(status(t_s), SegmentKind.FORMATION, guided, crowded, t_s)
        else:
            packed = reporter.between_positions(status(t_s), SegmentKind.FORMATION, t_s)
        assert all(len(each) <= MESSAGE_BYTES for each in packed)
        found += [(t_s, unpack_report(each)) for each in packed]
    return found


def times_s(found, from_s=2.0):
    return [t_s for t_s, _ in found if t_s >= from_s]


def test_while_all_is_as_foreseen_it_keeps_its_calm_pace_even_in_a_turn():
    assert times_s(sent()) == [2.4, 3.1, 3.8, 4.5, 5.2, 5.9, 6.6]


@pytest.mark.parametrize(
    "upset",
    [
        {"turn_rps": lambda t_s: 0.2 if t_s < 3.1 else -0.3},
        {"slip": lambda t_s: 0.005 * (t_s > 3.1)},
        {"crowded": True},
    ],
)
def test_a_surprise_or_another_aircraft_nearby_brings_the_next_one_sooner_but_never_faster_than_allowed(upset):
    found = times_s(sent(**upset), from_s=3.0)
    gaps_s = [round(later - earlier, 1) for earlier, later in pairwise(found)]
    assert gaps_s[0] == min(gaps_s) == 0.3


def test_the_end_of_steering_is_told_at_once_and_three_times():
    found = sent(status=lambda t_s: STEERING._replace(stop=Stop.NONE if t_s < 2.5 else Stop.ORDERED))
    told_s = [t_s for t_s, said in found if said.status == STEERING._replace(stop=Stop.ORDERED)]
    assert told_s == [2.5, 3.2, 3.9]


def test_a_lost_fix_is_told_in_the_next_one_and_old_news_is_never_passed_on():
    gps = [(t_s, each.fix_type) for t_s, said in sent(12) for each in said.readings if isinstance(each, Gps)]
    assert next(t_s for t_s, fix in gps if not fix) == 3.1
    assert gps[-1][0] < 6.5
    silent = [said for t_s, said in sent(heard_s=3) if t_s >= 3]
    assert len(silent) > 3
    assert {(said.status, said.progress, said.readings) for said in silent} == {(STEERING, None, ())}


def test_on_a_fast_link_it_reports_at_a_steady_rate_and_leaves_the_telemetry_to_the_autopilot():
    found = sent(3, crowded=True, pace=Pace.fast(5))
    assert times_s(found) == [2.0, 2.2, 2.4, 2.6, 2.8]
    assert not any(said.readings for _, said in found)


def test_a_report_too_large_for_a_frame_is_split_with_its_w_first():
    (_, first), (_, second), *_ = sent(1, slip=lambda t_s: 1e9 + 0.1, coordinates=8)
    assert (len(first.progress.w), first.readings) == (8, ())
    assert (second.status, Position in map(type, second.readings)) == (STEERING, True)
