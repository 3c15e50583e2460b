"""What the station orders a companion to do, and what it makes of the state reports."""

import math

import pytest

from gcs.companion.upload_receiver import UploadReceiver
from gcs.guidance.transition import Displacement
from gcs.plan.assignment import checksum
from gcs.station.fleet.state import Severity
from gcs.wire.formation import Chunk, GuidanceCommand, Refusal, Stop, tag_of
from gcs.wire.segment_kind import SegmentKind
from scripts.harness import fakes
from scripts.harness.benches import AHEAD_S, PlayedBench
from scripts.harness.fakes import BOOT, said


def chunks_in(bench, for_s, step_s=0.125):
    """Return the pieces of the plan that go up in that time, while the companion keeps answering."""
    bench.to_companion.clear()
    for _ in range(round(for_s / step_s)):
        if bench.driver.status:
            bench.status(**bench.driver.status._asdict())
        bench.wait(step_s)
    return [each for each in bench.to_companion if isinstance(each, Chunk)]


def next_order(bench):
    return bench.wait(0.5).wait(0.25).orders[-1]


def placed(bench, t_s, position_m=(0, 0, 0)):
    """Return the sample that the station makes of a position."""
    bench.context.now_s = max(t_s, bench.context.now_s)
    return bench.hear(fakes.position(t_s + AHEAD_S, (position_m, (0, 12, 0)))).state.sample


def test_before_a_companion_answers_the_order_is_to_stop_and_nothing_is_uploaded():
    bench = PlayedBench()
    driver = bench.driver
    assert bench.orders[-1][:4] == (0, bench.checksum, 0, GuidanceCommand.STOP)
    assert not any([driver.loop_answers, driver.staged, driver.loaded, driver.in_formation, driver.has_left])
    assert driver.trouble() == "its companion does not answer"
    assert (chunks_in(bench, 1), bench.state.upload) == ([], "waiting")


def test_orders_go_twice_a_second_and_an_unanswered_order_to_exit_about_six_times():
    bench = PlayedBench().engaged()
    bench.to_companion.clear()
    for _ in range(40):
        bench.status(engagement=1, stop=Stop.NONE).report().fly(2)
    assert len(bench.orders) == pytest.approx(20, abs=1)
    bench.driver.leave()
    steps = bench.driver.fly_exit()
    bench.flush().to_companion.clear()
    for _ in range(30):
        next(steps)
        bench.report().wait(0.04)
    assert len(bench.orders) == pytest.approx(7, abs=1)


def test_the_plan_goes_up_until_the_companion_confirms_its_checksum():
    bench = PlayedBench().status(staged=0, active=0)
    receiver = UploadReceiver(1)
    shown = []
    said(bench.context)
    while receiver.staged is None:
        (chunk,) = chunks_in(bench, 0.125)
        bench.tell(receiver.take(chunk))
        shown.append(int(bench.state.upload.removesuffix(" %")))
    assert (shown[0], shown[-1] > 80, said(bench.context)) == (0, True, [])
    bench.status(active=0)
    assert said(bench.context) == [(Severity.INFO, "upload", f"it has the plan; checksum {bench.checksum:08x}", 1)]
    assert not said(bench.status(active=0).context)
    assert (chunks_in(bench, 2), bench.state.upload, bench.driver.loaded) == ([], "confirmed", False)


@pytest.mark.parametrize(("round_trip_s", "pause_s"), [(None, 0.5), (2, 2)])
def test_it_waits_a_round_trip_for_receipts_before_it_sends_the_pieces_again(round_trip_s, pause_s):
    bench = PlayedBench().status(staged=0)
    pieces = len(fakes.chunks(fakes.assignment_with().to_bytes()))
    bench.state.round_trip_s = round_trip_s
    assert len(chunks_in(bench, pieces / 8 + pause_s)) == pieces
    assert len(chunks_in(bench, 0.125)) == 1


def test_a_refusal_of_this_plan_is_an_alarm_that_cannot_garble_the_terminal():
    bench = PlayedBench().status(staged=0)
    said(bench.context)
    bench.tell(Refusal(bench.checksum + 1, b"of another")).tell(Refusal(bench.checksum, b"bad\n\xff"))
    assert said(bench.context) == [(Severity.ALARM, "upload", "plan refused: 'bad\\n\ufffd'", 1)]
    assert (chunks_in(bench, 1), bench.state.upload) == ([], "refused")


@pytest.mark.parametrize(("last", "next_"), [(7, 8), (65535, 0)])
def test_engaging_counts_on_from_the_companion_and_gives_its_slot_until_it_has_started(last, next_):
    bench = PlayedBench().status(engagement=last, stop=Stop.NONE)
    driver = bench.driver
    assert next_order(bench)[3:5] == (GuidanceCommand.EXIT, ())  # whatever an earlier station told it
    assert bench.start([2.0]).orders[-1][:5] == (BOOT, bench.checksum, next_, GuidanceCommand.STEER, (2.0,))
    assert not driver.in_formation
    assert bench.status(engagement=last, stop=Stop.ORDERED).driver.trouble() is None
    bench.status(engagement=next_, stop=Stop.NONE)
    assert (driver.in_formation, driver.has_left, driver.trouble(), next_order(bench).near_w) == (True, False, None, ())


@pytest.mark.parametrize(
    ("stop", "segment", "why"),
    [
        (Stop.REBOOTED, SegmentKind.NONE, "the autopilot has restarted"),
        (Stop.NO_POSITION, SegmentKind.EXIT, "it has lost GPS, or its position cannot be trusted"),
        (Stop.NO_STATION, SegmentKind.HOLD, "its companion stopped hearing the station"),
        (99, SegmentKind.NONE, "its companion has stopped"),
    ],
)
def test_a_companion_that_has_left_says_why_and_is_shown_avoiding_only_while_it_steers(stop, segment, why):
    bench = PlayedBench().engaged().report(avoiding=1).status(engagement=1, stop=Stop.NONE)
    assert bench.state.avoiding == 1
    driver = bench.status(segment, engagement=1, stop=stop).driver
    assert (driver.trouble(), driver.has_left, driver.in_formation) == (why, True, False)
    assert driver.reports_leaving == bench.state.avoiding == bool(segment)


def test_a_companion_that_has_restarted_is_not_engaged_again_unasked():
    bench = PlayedBench().engaged().status(boot=BOOT + 1, stop=Stop.NONE)
    assert (bench.driver.trouble(), next_order(bench).command) == ("its companion has restarted", GuidanceCommand.EXIT)


@pytest.mark.parametrize(("silent_s", "why"), [(5, None), (5.1, "its companion does not answer")])
def test_a_companion_is_given_up_after_five_seconds(silent_s, why):
    bench = PlayedBench().engaged().wait(silent_s)
    assert bench.hear(fakes.heartbeat()).driver.trouble() == why


@pytest.mark.parametrize("at_once", [(False, True), (True, False)])
def test_an_order_to_leave_goes_at_once_and_never_softens_a_turn_from_the_fence(at_once):
    bench = PlayedBench().engaged().report()
    for each in at_once:
        bench.driver.leave(each)
    assert (bench.orders[-1].command, bench.report(100.2).state.w) == (GuidanceCommand.HOLD, None)
    bench.driver.stop()
    assert bench.orders[-1].command == GuidanceCommand.STOP


def test_a_report_is_shown_and_relayed():
    bench = PlayedBench().engaged().status(engagement=1, stop=Stop.NONE, neighbours=2, turn_gain=0.75)
    state = bench.report(99.9, w=[3.0], w_rate=[0.125], setpoints=(0.25, 1, 13)).state
    assert (state.w.t_s, *state.w.at(100.9), *bench.relayed) == pytest.approx((99.9, 3.125, 1))
    assert (state.wanted_bank_rad, state.wanted_climb_mps, state.wanted_airspeed_mps) == (0.25, 1, 13)
    assert (state.neighbours_heard, state.turn_gain) == (2, 0.75)


def test_a_w_that_is_old_misshapen_of_another_plan_or_from_outside_the_formation_is_never_relayed():
    bench = PlayedBench().engaged().report(100).report(100, w=[9]).report(99, w=[9]).wait(1)
    bench.report(w=[9, 9], w_rate=[1, 1]).report(w=[], w_rate=[]).report(w=[9], tag=tag_of(bench.checksum) ^ 1)
    for segment in (SegmentKind.WAIT, SegmentKind.EXIT, SegmentKind.HOLD):
        bench.report(w=[9], segment=segment)
    assert (bench.state.w.w, bench.relayed, bench.state.bad_messages) == ((0,), [1], 2)


def test_a_new_plan_is_ordered_only_when_committed_and_the_old_w_is_then_dropped():
    bench = PlayedBench().engaged().report()
    bench.driver.commit([4.0])
    assert bench.state.w is not None
    plan = fakes.plan_with(shift_m=(0, 0, 10))
    new = checksum(plan.aircraft[1].assignment.to_bytes())
    bench.driver.stage(plan)
    assert next_order(bench.status(engagement=1, stop=Stop.NONE, staged=new)).checksum == bench.checksum
    bench.driver.commit([5.0])
    order = bench.orders[-1]
    assert (order.checksum, order.near_w, bench.state.w, said(bench.context)) == (new, (5.0,), None, [])
    bench.report(tag=tag_of(new))
    assert placed(bench, bench.context.now_s, (120, 0, 60)).phi_m == pytest.approx([0, 0, -10], abs=0.02)


def test_the_error_of_a_position_is_from_the_shape_as_it_has_moved():
    bench = PlayedBench().engaged()
    assert placed(bench, 100.1).w is None
    bench.report(100, w=[math.pi / 2 - 0.25]).context.displacement = Displacement(100, (10, 0), (0, 2))
    sample = placed(bench, 102.5, (11, 127, 63))
    assert sample.w + sample.phi_m == pytest.approx([math.pi / 2, 1, 2, 3], abs=0.02)
    assert placed(bench, 102.6).w is None


@pytest.mark.parametrize(
    ("apart_s", "age_s", "extra"), [(0.5, 0.4, 0.016), (0.5, 2, 0.12), (1, 0.4, 0), (0.04, 0.4, 0)]
)
def test_w_is_carried_forward_with_its_acceleration_if_two_reports_show_one(apart_s, age_s, extra):
    bench = PlayedBench().engaged().report(100 - apart_s, w_rate=[0.1]).report(100, w=[1], w_rate=[0.2])
    assert placed(bench, 100 + age_s).w == pytest.approx([1 + 0.2 * age_s + extra], abs=2e-4)


def test_a_companion_that_obeys_another_station_is_sent_only_orders_and_is_not_taken_for_ours():
    bench = PlayedBench().engaged().status(engagement=1, stop=Stop.NONE, station=254 << 24 | 7, staged=0)
    driver = bench.driver
    assert driver.trouble() == "its companion obeys another station, with system id 254"
    assert not any([driver.in_formation, driver.commandable])
    assert (chunks_in(bench, 1), bench.state.upload) == ([], "waiting")
    bench.to_companion.clear()
    driver.give_displacement(Displacement())
    order = next_order(bench)
    assert order.command == GuidanceCommand.EXIT
    assert {entry for batch in bench.to_companion for _, entry in batch.entries} == {order}
    assert not bench.wait(5).driver.obeys_another


def test_a_companion_that_keeps_another_plan_for_five_seconds_is_trouble():
    bench = PlayedBench().engaged()
    troubles = []
    for step_s in (3, 2, 0.1):
        bench.wait(step_s).hear(fakes.heartbeat())
        troubles.append(bench.status(engagement=1, stop=Stop.NONE, active=1).driver.trouble())
    assert troubles == [None, None, "its companion is flying another plan"]


def test_refused_airspeeds_are_a_warning_while_it_is_in_the_formation():
    bench = PlayedBench().engaged().status(engagement=1, stop=Stop.ORDERED, speed_refused=True)
    assert said(bench.context) == []
    text = "its autopilot refuses the airspeeds that it is sent, so it will keep its place badly"
    bench.status(engagement=1, stop=Stop.NONE, speed_refused=True)
    assert said(bench.context) == [(Severity.WARNING, "command", text, 1)]
