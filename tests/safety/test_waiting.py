"""From the change of mode to the start of the formation, a companion flies level and avoids collisions."""

import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.wire.formation import GuidanceCommand, Stop
from gcs.wire.mavlink import mav
from gcs.wire.segment_kind import SegmentKind
from scripts.harness.benches import CompanionBench, DriverBench, is_command
from scripts.harness.fakes import ON_CIRCLE, heartbeat, message, traffic

UP_M = 60  # where the bench holds it; its circle is at 80 m


def loitering():
    bench = CompanionBench()
    bench.beat = heartbeat(Mode.LOITER)
    bench.ready(separation_m=10).order(GuidanceCommand.WAIT)
    return bench


def guided(bench):
    bench.beat = heartbeat()
    return bench


def waiting():
    bench = guided(loitering())
    assert bench.fly(0.1).banks_deg
    return bench


def test_it_steers_from_the_first_position_in_guided_and_gives_no_w_to_its_neighbours():
    bench = loitering()
    assert not bench.fly(1).banks_deg
    sent = guided(bench).fly(1)
    assert (len(sent.banks_deg), bench.order(GuidanceCommand.WAIT).stop) == (10, Stop.ORDERED)
    assert {each.segment for each in sent.reports} == {SegmentKind.WAIT}


def test_it_keeps_its_altitude_however_long_the_others_take():
    bench = waiting()
    for _ in range(31):
        assert bench.fly(10).ups_m[-1] == pytest.approx(UP_M, abs=0.5)


def test_on_its_circle_it_goes_on_waiting():
    bench = loitering()
    bench.where = ON_CIRCLE
    assert len(guided(bench).fly(2).banks_deg) == 20


@pytest.mark.parametrize("told", [True, False])
def test_it_avoids_collisions_by_what_it_was_told_before_its_mode_changed(told):
    bench = loitering()
    bench.where = ((100, 30, UP_M), (12, 0, 0))  # straight for its circle
    bench.tell(*[traffic(bench.now_s + bench.ahead_s, (150, 30, UP_M), (-12, 0, 0))] * told)
    assert bool(guided(bench).fly(0.1).reports[0].avoiding) == told


def test_the_next_engagement_starts_it_and_a_late_order_to_wait_does_not_undo_that():
    bench = waiting()
    assert bench.order(engagement=2).stop == bench.order(GuidanceCommand.WAIT).stop == Stop.NONE


@pytest.mark.parametrize("why", [GuidanceCommand.EXIT, GuidanceCommand.HOLD, "alone", "no GPS"])
def test_if_the_start_does_not_come_it_goes_to_its_own_altitude(why):
    bench = waiting()
    if why == "no GPS":
        bench.hear(message("GPS_RAW_INT", fix_type=mav.GPS_FIX_TYPE_2D_FIX))
    elif why != "alone":
        bench.order(why)
    sent = bench.fly(6, station=why != "alone")
    assert (len(sent.banks_deg), sent.ups_m[-1] > UP_M + 2) == (60, True)


def test_after_a_takeover_it_does_not_wait_again():
    bench = waiting()
    bench.hear(heartbeat(Mode.FBWA))
    assert not bench.fly(1).banks_deg


@pytest.mark.parametrize("command", [GuidanceCommand.STOP, GuidanceCommand.EXIT, None])
def test_once_called_off_or_left_alone_it_does_not_take_a_later_guided_for_ours(command):
    bench = loitering()
    if command is None:
        bench.fly(5.1, station=False)
    else:
        bench.order(command)
    bench.order(GuidanceCommand.WAIT)  # a late copy
    assert not guided(bench).fly(1).banks_deg


def test_it_does_not_wait_by_another_plan():
    bench = CompanionBench().ready()
    bench.order(GuidanceCommand.STOP, engagement=0)
    bench.order(GuidanceCommand.WAIT, checksum=5)
    assert not bench.fly(1).banks_deg


@pytest.mark.parametrize("first", [GuidanceCommand.EXIT, GuidanceCommand.STEER])
def test_one_that_is_flying_keeps_to_its_exit(first):
    told, plain = CompanionBench().engaged(), CompanionBench().engaged()
    told.order(first), told.order(GuidanceCommand.WAIT, engagement=2), plain.order(GuidanceCommand.EXIT)
    assert told.fly(8).ups_m == plain.fly(8).ups_m


def test_an_arduplane_is_steered_while_its_holding_circle_is_still_unconfirmed():
    bench = DriverBench().read()
    bench.until(lambda: bench.driver.loaded)
    bench.loses = lambda frame: is_command(frame, mav.MAV_CMD_DO_REPOSITION)
    preparing = bench.driver.prepare()
    for _ in range(10):
        next(preparing), bench.step()
    assert (bench.driver.segment, bench.state.w) == (SegmentKind.WAIT, None)
