import math

import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.companion.guide import Guide
from gcs.guidance.shape import ShapeError
from gcs.wire.formation import GuidanceCommand, NeighbourW, Receipt, Stop, tag_of
from gcs.wire.mavlink import mav
from gcs.wire.rates import Pace
from gcs.wire.segment_kind import SegmentKind
from scripts.harness.benches import CompanionBench
from scripts.harness.fakes import (
    BOOT,
    ON_CIRCLE,
    assignment_with,
    heartbeat,
    message,
    position,
    spy,
    steering_in,
    traffic,
)

NO_GPS = message("GPS_RAW_INT", fix_type=mav.GPS_FIX_TYPE_2D_FIX)
GPS = message("GPS_RAW_INT", fix_type=mav.GPS_FIX_TYPE_3D_FIX)


def test_until_it_is_engaged_it_only_says_what_it_has():
    bench = CompanionBench()
    status = bench.order(GuidanceCommand.STOP, engagement=0)
    assert (status.boot, status.staged, status.active, status.engagement) == (BOOT, 0, 0, 0)
    assert (status.stop, status.neighbours, status.turn_gain) == (Stop.NOT_ENGAGED, 0, 0)
    assert {type(each) for each in bench.upload(assignment_with())} == {Receipt}
    status = bench.order(GuidanceCommand.EXIT, engagement=0)
    assert (status.active, status.stop, status.turn_gain) == (bench.checksum, Stop.NOT_ENGAGED, 1)
    sent = bench.fly(0.5)
    assert not any([sent.banks_deg, sent.ups_m, sent.airspeeds_mps, sent.reports])
    assert sent.statuses[-1] == status._replace(station=5)


def test_it_steers_ten_times_a_second_and_reports_at_the_links_pace():
    bench = CompanionBench()
    bench.pace = Pace.fast(2)
    sent = bench.engaged().fly(1.2)
    assert (len(sent.banks_deg), len(sent.ups_m)) == (12, 12)
    assert [each.time_ms for each in sent.reports] == [1_000_100, 1_000_600, 1_001_100]
    assert {each.progress.tag for each in sent.reports} == {tag_of(bench.checksum)}


@pytest.mark.parametrize(("after_s", "steps"), [(-1, 0), (0, 0), (0.01, 0), (0.05, 1)])
def test_a_position_that_is_late_repeated_or_hard_on_the_last_is_not_steered_by(after_s, steps):
    bench = CompanionBench().engaged()
    bench.fly(0.1)
    bench.to_autopilot.clear()
    bench.hear(position(1000.1 + after_s))
    assert (len(steering_in(bench.to_autopilot).banks_deg), bench.loop.stop) == (steps, Stop.NONE)


@pytest.mark.parametrize(
    ("heard", "stop"),
    [
        ([heartbeat(), position(1000), GPS], Stop.NONE),
        ([position(1000)], Stop.LEFT_MODE),
        ([heartbeat(Mode.LOITER), position(1000)], Stop.LEFT_MODE),
        ([heartbeat(armed=False), position(1000)], Stop.LEFT_MODE),
        ([heartbeat()], Stop.NO_POSITION),
        ([heartbeat(), message("GLOBAL_POSITION_INT", time_boot_ms=1000)], Stop.NO_POSITION),
        ([heartbeat(), position(1000), NO_GPS], Stop.NO_POSITION),
    ],
)
def test_it_starts_only_when_armed_in_guided_with_a_good_position(heard, stop):
    bench = CompanionBench()
    bench.upload(assignment_with())
    for each in heard:
        bench.hear(each)
    assert bench.order().stop == stop
    assert bool(bench.fly(0.1).banks_deg) == (stop == Stop.NONE)


def test_it_does_not_start_on_a_plan_that_it_lacks_or_an_order_for_an_earlier_run():
    assert CompanionBench().order().stop == Stop.NO_PLAN
    bench = CompanionBench().ready()
    bench.order(GuidanceCommand.STOP, engagement=0)
    assert bench.order(checksum=5).stop == Stop.NO_PLAN
    assert CompanionBench().ready().order(boot=BOOT + 1).stop == Stop.NOT_ENGAGED


@pytest.mark.parametrize(
    ("numbers", "starts"),
    [
        ((5, 6), True),
        ((5, 5), False),
        ((5, 4), False),
        ((5, 32772), True),
        ((5, 32773), False),
        ((30000, 60000, 65535, 0), True),
        ((30000, 60000, 27231), True),
    ],
)
def test_only_a_newer_engagement_resumes_it_even_when_the_count_wraps(numbers, starts):
    bench = CompanionBench().ready()
    for number in numbers[:-1]:
        bench.order(GuidanceCommand.STOP, engagement=number)
    status = bench.order(engagement=numbers[-1])
    assert (status.stop == Stop.NONE, status.engagement) == (starts, numbers[-1 if starts else -2])


def test_a_late_order_to_stop_does_not_end_a_newer_engagement():
    bench = CompanionBench().ready()
    bench.order(engagement=2)
    assert bench.order(GuidanceCommand.STOP, engagement=1).stop == Stop.NONE


def test_it_starts_from_the_aircrafts_last_good_bank_and_on_the_lap_that_it_is_given():
    bench = CompanionBench().ready()
    for roll_rad in (math.radians(30), math.nan):
        bench.hear(message("ATTITUDE", roll=roll_rad))
    bench.order(near_w=[math.tau])
    sent = bench.fly(0.1)
    assert (*sent.banks_deg, *sent.reports[0].progress.w) == pytest.approx((26.5, math.tau), abs=0.1)
    assert CompanionBench().engaged().fly(0.1).banks_deg == pytest.approx([-3.5])


def test_it_steers_by_the_last_good_wind_and_the_links_delay(monkeypatch):
    bench, steps = CompanionBench().engaged(), spy(monkeypatch, Guide, "step")
    bench.fly(0.1)
    bench.loop.link_delay_s = 0.3
    for speed_mps in (4, math.nan):
        bench.hear(message("WIND", direction=270, speed=speed_mps))
    bench.fly(0.1)
    known = [(around.link_delay_s, *around.wind_mps) for _, around, *_ in steps]
    assert known == [(0, 0, 0), pytest.approx((0.3, 4, 0))]


def test_it_counts_a_neighbour_only_while_it_is_fresh_and_on_the_same_plan():
    bench = CompanionBench().engaged()
    for tag, count in ((tag_of(bench.checksum) ^ 1, 0), (tag_of(bench.checksum), 1)):
        bench.tell(NeighbourW(tag, 1_000_000, 2, [0.0], [0.1]))
        assert bench.order().neighbours == count
    bench.fly(2.6)
    assert bench.order().neighbours == 0


def test_the_error_in_its_home_is_added_to_its_altitudes_and_a_home_moved_in_flight_changes_nothing():
    bench = CompanionBench()
    bench.home_up_m, bench.where = 3, ((120, 0, 63), (0, 12, 0))
    assert bench.engaged().fly(0.1).ups_m == pytest.approx([63], abs=0.1)
    bench.home_up_m = -4
    assert bench.fly(0.1).ups_m == pytest.approx([63], abs=0.1)


def test_it_switches_plan_in_flight_only_when_an_order_names_the_new_one():
    bench = CompanionBench().engaged()
    old = bench.checksum
    bench.upload(assignment_with(shift_m=(0, 0, 10)))
    assert bench.order(checksum=old).active == old
    assert bench.fly(0.2).reports[0].phi_m[2] == pytest.approx(0, abs=0.1)
    assert bench.order(near_w=[math.tau]).active == bench.checksum
    (report,) = bench.fly(0.1).reports
    assert (report.phi_m[2], *report.progress.w) == pytest.approx((-10, math.tau), abs=0.1)


def test_a_new_plan_moves_the_circle_of_one_that_is_on_its_way_there():
    bench = CompanionBench().engaged()
    bench.order(GuidanceCommand.HOLD)
    bench.upload(assignment_with(fallback_m=(400, 30, 90)))
    bench.order(GuidanceCommand.STEER)  # from a station that has not heard that it left
    assert bench.fly(0.1, station=False).reports[0].phi_m[2] == pytest.approx(-30, abs=0.1)
    bench.where = ((450, 30, 90), ON_CIRCLE[1])
    assert bench.fly(0.1, station=False).statuses[-1].stop == Stop.ORDERED


@pytest.mark.parametrize(("silent_s", "stop"), [(2, Stop.NONE), (2.1, Stop.NO_POSITION)])
def test_it_stops_after_two_seconds_with_no_position(silent_s, stop):
    bench = CompanionBench().engaged()
    bench.loop.tick(bench.now_s + silent_s)
    assert bench.loop.stop is stop


@pytest.mark.parametrize(("silent_s", "stop"), [(12, Stop.NONE), (12.1, Stop.NO_POSITION)])
def test_it_stops_after_twelve_seconds_with_no_heartbeat_to_show_the_mode(silent_s, stop):
    bench = CompanionBench().engaged()
    for bench.now_s in [bench.now_s + silent_s * step / 10 for step in range(1, 11)]:
        bench.order()
        bench.fix()
    assert bench.loop.stop is stop


@pytest.mark.parametrize(("jump_s", "stop"), [(-900, Stop.REBOOTED), (3, Stop.NONE), (3.1, Stop.NO_POSITION)])
def test_it_stops_when_the_autopilots_clock_shows_a_reboot_or_a_gap(jump_s, stop):
    bench = CompanionBench().engaged()
    bench.ahead_s += jump_s
    bench.fix()
    assert bench.order().stop == stop
    assert bool(bench.fly(0.2).banks_deg) == (stop is Stop.NONE)


def test_a_change_of_mode_stops_it_at_once_and_it_sends_nothing_more_even_back_in_guided():
    bench = CompanionBench().engaged()
    bench.hear(heartbeat(Mode.FBWA))
    assert bench.doing == (Stop.LEFT_MODE, SegmentKind.NONE)
    sent = bench.fly(6, station=False)
    assert not any([sent.banks_deg, sent.ups_m, sent.airspeeds_mps, sent.reports])
    assert sent.statuses[0].stop == Stop.LEFT_MODE


def test_without_gps_it_leaves_by_its_exit_and_says_why_for_as_long_as_that_lasts():
    bench = CompanionBench().engaged()
    bench.hear(NO_GPS)
    assert bench.doing == (Stop.NO_POSITION, SegmentKind.EXIT)
    assert bench.order(GuidanceCommand.EXIT).stop == bench.order(engagement=2).stop == Stop.NO_POSITION
    assert bench.loop.segment is SegmentKind.EXIT
    assert len(bench.fly(0.3).banks_deg) == 3


def test_after_five_seconds_alone_it_leaves_by_its_exit_and_keeps_saying_so_unasked():
    bench = CompanionBench().engaged()
    assert {each.stop for each in bench.fly(5, station=False).statuses} == {Stop.NONE}
    assert bench.fly(0.1, station=False).statuses[0].stop == Stop.NO_STATION
    bench.fly(0.2, station=False)  # a change is repeated
    sent = bench.fly(2, station=False)
    assert ([each.stop for each in sent.statuses], len(sent.banks_deg)) == ([Stop.NO_STATION] * 4, 20)
    assert max(abs(each.phi_m[0]) for each in sent.reports) < 20  # from its curve, and not yet from its circle
    assert (bench.order().stop, bench.loop.segment) == (Stop.NO_STATION, SegmentKind.EXIT)


@pytest.mark.parametrize(
    ("command", "segment"), [(GuidanceCommand.EXIT, SegmentKind.EXIT), (GuidanceCommand.HOLD, SegmentKind.HOLD)]
)
def test_an_exit_stays_on_the_shape_first_and_its_reports_say_that_it_is_out_of_the_formation(command, segment):
    bench = CompanionBench().engaged()
    assert bench.order(command).stop == Stop.ORDERED
    sent = bench.fly(0.2)
    assert (sent.banks_deg[-1] < 0) == (segment is SegmentKind.EXIT)
    assert {each.segment for each in sent.reports} == {segment}


def test_it_can_be_engaged_again_in_the_middle_of_its_exit():
    bench = CompanionBench().engaged()
    bench.order(GuidanceCommand.HOLD)
    assert bench.order(engagement=2).stop == Stop.NONE
    assert bench.fly(0.1).ups_m == pytest.approx([60], abs=0.1)


def test_on_its_circle_it_stops_steering_and_repeats_its_altitude_and_cruise_six_times():
    bench = CompanionBench().engaged()
    bench.order(GuidanceCommand.HOLD)
    bench.where = ON_CIRCLE
    arrival = bench.fly(0.2)
    assert (arrival.statuses[-1].stop, arrival.ups_m[-1], arrival.airspeeds_mps[-1]) == (Stop.ORDERED, 80, 12)
    sent = bench.fly(2.6)
    assert (sent.banks_deg, sent.ups_m, sent.airspeeds_mps) == ([], [80] * 5, [12] * 5)
    assert not bench.fly(1).ups_m


def test_stopped_short_it_leaves_the_altitude_to_the_station_but_once_alone_repeats_it_until_it_is_there():
    bench = CompanionBench().engaged()
    assert bench.order(GuidanceCommand.STOP).stop == Stop.ORDERED
    assert not bench.fly(5, station=False).ups_m
    sent = bench.fly(4, station=False)
    assert (set(sent.ups_m), sent.banks_deg) == ({80}, [])
    assert len(sent.ups_m) >= 8
    bench.where = ON_CIRCLE
    bench.fly(0.5, station=False)
    assert not bench.fly(1, station=False).ups_m


def test_if_the_law_fails_it_turns_for_its_circle_and_if_that_fails_too_it_stops(monkeypatch):
    def fail(*_):
        raise ShapeError("no value")

    bench = CompanionBench().engaged()
    monkeypatch.setattr(Guide, "step", fail)
    for segment in (SegmentKind.HOLD, SegmentKind.NONE):
        sent = bench.fly(0.1)
        assert (sent.statuses[-1].stop, bench.loop.segment, sent.banks_deg) == (Stop.LAW_FAILED, segment, [])


def test_it_avoids_traffic_for_as_long_as_the_news_is_fresh():
    bench = CompanionBench().engaged(separation_m=10)
    bench.tell(traffic(1000, (120, 30, 60), (0, -12, 0)))
    assert bench.fly(0.1).reports[0].avoiding
    assert not bench.fly(4).reports[-1].avoiding


@pytest.mark.parametrize(("pace", "remembered"), [(Pace.fast(10), False), (Pace(0.7, 0.6), True)])
def test_on_a_narrow_link_one_lost_report_does_not_make_it_forget_a_near_aircraft(pace, remembered):
    bench = CompanionBench()
    bench.pace = pace
    bench.engaged(separation_m=10).tell(traffic(1000, (120, 60, 60), (0, -12, 0)))
    assert bool(bench.fly(2.9).reports[-1].avoiding) is remembered
