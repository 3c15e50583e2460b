"""The orders of a join, as the station sends them and a companion obeys them.

The aircraft's circle is at 80 m, and its shape at 60 m.
"""

import math

import pytest

from gcs.station.driver import JoinOrder
from gcs.station.fleet.status import AircraftStatus
from gcs.wire.formation import Approach, GuidanceCommand, Stop
from gcs.wire.mavlink import clock_ms
from gcs.wire.segment_kind import SegmentKind
from scripts.harness.benches import CompanionBench, PlayedBench
from scripts.harness.plans import TAS_PER_IAS

LINE_UP, JOIN, STEER, EXIT = (GuidanceCommand[name] for name in ("LINE_UP", "JOIN", "STEER", "EXIT"))
# Due north for 10 s, to where the shape has a w of 0.
APPROACH = Approach(120, -120, math.pi / 2, 120, 0, 0, 0, 0, 40, 0, 0)


def order(bench, command, in_s, **fields):
    bench.order(command, at_ms=clock_ms(bench.now_s + in_s), clock_ahead_ms=round(1000 * bench.ahead_s), **fields)
    return bench


def waiting(east_m=120):
    bench = CompanionBench()
    bench.where = ((east_m, -120, 80), (0, 12, 0))
    order(bench.ready(), LINE_UP, 0).fly(0.2)
    assert bench.doing == (Stop.NONE, SegmentKind.WAIT)
    return bench


def fly_north(bench, for_s):
    """Move it on at 12 m/s, and return the last step's commands."""
    for _ in range(round(10 * for_s)):
        (east_m, north_m, up_m), velocity_mps = bench.where
        bench.where = ((east_m, north_m + 1.2, up_m), velocity_mps)
        sent = bench.fly(0.1)
    return sent


def approaching(in_s=10.0):
    bench = order(waiting(), JOIN, in_s, approach=APPROACH, near_w=[math.tau])
    fly_north(bench, 0.2)
    return order(bench, JOIN, in_s - 0.2)


def level():
    bench = approaching()
    fly_north(bench, 10)
    assert bench.doing == (Stop.NONE, SegmentKind.TRANSITION)
    return bench


def test_it_lines_up_round_the_centre_that_it_is_given_and_turns_for_its_own_circle_on_time():
    bench = CompanionBench()
    bench.where = ((-300, 0, 60), (0, 12, 0))
    sent = order(bench.ready(), LINE_UP, 3, near_w=[-250, 0]).fly(2.8)
    assert sent.ups_m[-1] > 65
    assert math.hypot(*sent.reports[0].phi_m[:2]) < 15
    assert math.hypot(*bench.fly(0.5).reports[-1].phi_m[:2]) > 500


@pytest.mark.parametrize("started", [True, False])
def test_with_no_station_it_stays_in_place_until_the_others_have_had_their_time(started):
    bench = CompanionBench()
    bench.where = ((-300, 0, 60), (0, 12, 0))
    order(bench.ready(), LINE_UP if started else GuidanceCommand.WAIT, 9, near_w=[-250, 0]).fly(0.1)
    sent = bench.fly(8.5 if started else 13.5, station=False)
    assert (bench.loop.segment, sent.ups_m[-1] > 65) == (SegmentKind.HOLD, True)
    assert math.hypot(*sent.reports[-1].phi_m[:2]) < 40
    assert math.hypot(*bench.fly(1.2, station=False).reports[-1].phi_m[:2]) > 500


@pytest.mark.parametrize(("off_m", "takes"), [(13, True), (17, False)])
def test_it_begins_an_approach_only_from_where_that_was_checked(off_m, takes):
    bench = order(waiting(120 + off_m), JOIN, 10, approach=APPROACH, near_w=[0.0])
    fly_north(bench, 0.2)
    assert bench.loop.segment is (SegmentKind.APPROACH if takes else SegmentKind.WAIT)


@pytest.mark.parametrize(("in_s", "airspeed_mps"), [(10, 12), (9.6, 13.2), (10.4, 10.8)])
def test_it_trims_its_airspeed_to_arrive_on_time(in_s, airspeed_mps):
    sent = fly_north(approaching(in_s), 5)
    assert sent.reports[-1].setpoints.airspeed_mps * TAS_PER_IAS == pytest.approx(airspeed_mps, abs=0.15)
    assert (sent.ups_m[-1], sent.banks_deg[-1]) == pytest.approx((80, 0), abs=1)


def test_it_arrives_on_the_lap_that_it_was_given_and_stays_at_its_holding_altitude():
    sent = level().fly(0.1)
    assert sent.reports[0].progress.w[0] == pytest.approx(math.tau, abs=0.05)
    assert sent.ups_m[0] == pytest.approx(80, abs=0.5)


def test_it_can_be_called_back_from_an_approach_but_not_once_it_has_arrived():
    assert order(approaching(), LINE_UP, 0).doing == (Stop.NONE, SegmentKind.WAIT)
    assert order(level(), LINE_UP, 0).doing == (Stop.NONE, SegmentKind.TRANSITION)


def test_an_order_to_merge_does_nothing_on_an_approach_and_a_late_approach_nothing_after_a_hold():
    assert order(approaching(), STEER, 0).doing == (Stop.NONE, SegmentKind.APPROACH)
    bench = waiting()
    bench.order(EXIT)
    fly_north(order(bench, JOIN, 10, approach=APPROACH, near_w=[0.0]), 0.2)
    assert bench.doing == (Stop.ORDERED, SegmentKind.HOLD)


def test_it_merges_at_the_time_given_and_then_flies_the_formation():
    bench = order(level(), STEER, 2)
    assert bench.fly(1.9).ups_m[-1] == pytest.approx(80, abs=0.5)
    assert bench.fly(1.5).ups_m[-1] < 79
    bench.fly(20)
    assert bench.doing == (Stop.NONE, SegmentKind.FORMATION)


def test_ordered_out_of_a_merge_it_turns_back_from_where_it_is():
    bench = order(level(), STEER, 0)
    bench.fly(0.3)
    bench.order(EXIT)
    sent = bench.fly(2)
    assert bench.doing == (Stop.ORDERED, SegmentKind.EXIT)
    assert min(sent.ups_m) > 77


def test_ordered_out_of_an_approach_it_flies_on_for_as_long_as_an_exit_takes_to_separate():
    bench = approaching()
    bench.order(EXIT)
    fly_north(bench, 3.8)
    assert bench.doing == (Stop.ORDERED, SegmentKind.APPROACH)
    fly_north(bench, 0.4)
    assert bench.loop.segment is SegmentKind.HOLD


def test_one_that_arrives_after_it_was_ordered_out_goes_on_leaving():
    bench = approaching()
    fly_north(bench, 8)
    bench.order(EXIT)
    sent = fly_north(bench, 3)
    assert (bench.doing, sent.ups_m[0]) == ((Stop.ORDERED, SegmentKind.EXIT), pytest.approx(80, abs=0.5))
    fly_north(bench, 1.2)
    assert bench.loop.segment is SegmentKind.HOLD


def lined_up():
    bench = PlayedBench().status()
    bench.driver.order_join(JoinOrder(LINE_UP, 112.0, near_w=(-250.0, 0.0), in_place_s=12.0))
    bench.start((0.5,))
    first = bench.orders[-1]
    assert (first.command, first.at_ms, first.near_w) == (LINE_UP, 112_000, (-250, 0))
    bench.status(SegmentKind.WAIT, engagement=1, stop=Stop.NONE).report(segment=SegmentKind.WAIT)
    bench.state.phase = AircraftStatus.FORMATION
    return bench


def test_the_station_repeats_an_approach_until_it_is_flown_and_then_only_its_time():
    bench = lined_up()
    assert (bench.driver.in_formation, bench.driver.reports_leaving) == (True, False)
    bench.driver.order_join(JoinOrder(JOIN, 110.0, APPROACH, (6.0,)))
    offer = bench.orders[-1]
    assert (offer.command, offer.at_ms, offer.near_w, offer.approach.lead_m) == (JOIN, 110_000, (6,), 120)
    bench.report(segment=SegmentKind.APPROACH)
    sent = len(bench.orders)
    bench.driver.order_join(JoinOrder(JOIN, 110.5, APPROACH, (6.0,)), routine=True)
    assert len(bench.orders) == sent
    later = bench.wait(0.5).wait(0.3).orders[-1]
    assert (later.at_ms, later.near_w, later.approach) == (110_500, (), None)
    assert (bench.relayed, bench.state.w) == ([], None)


def test_an_order_of_a_join_never_brings_back_an_aircraft_that_was_held():
    bench = lined_up()
    bench.driver.leave()
    bench.driver.order_join(JoinOrder(STEER, 101.0))
    last = bench.wait(0.5).wait(0.3).orders[-1]
    assert (last.command, last.at_ms) == (EXIT, None)


@pytest.mark.parametrize(
    ("flown", "join", "expected"),
    [
        (SegmentKind.WAIT, JoinOrder(JOIN, 105.0, APPROACH, (0.0,)), SegmentKind.WAIT),
        (SegmentKind.APPROACH, JoinOrder(JOIN, 105.0, APPROACH, (0.0,)), SegmentKind.APPROACH),
        (SegmentKind.TRANSITION, JoinOrder(JOIN, 95.0, APPROACH, (0.0,)), SegmentKind.TRANSITION),
        (SegmentKind.TRANSITION, JoinOrder(STEER, 90.0), SegmentKind.FORMATION),
    ],
)
def test_backup_guidance_takes_up_the_stage_that_the_companion_was_in(flown, join, expected):
    bench = lined_up()
    bench.where = ((120, -60 * (flown is SegmentKind.APPROACH), 80), (0, 12, 0))
    bench.driver.order_join(join)
    sent = bench.report(segment=flown).fly(6)
    assert (bench.driver.steered_from_here, bench.driver.flown_segment) == (True, expected)
    assert (sent.ups_m[-1] > 79) == (expected is not SegmentKind.FORMATION)
