import math

import pytest

from gcs.companion.upload_receiver import UploadReceiver
from gcs.guidance.transition import Displacement
from gcs.station.fleet.state import AircraftState, Severity
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.companion_link import CompanionLink
from gcs.station.mavlink.upload import Upload
from gcs.wire.formation import LEAVING, Chunk, Order, Refusal, Stop, Wish
from scripts.harness import fakes
from scripts.harness.fakes import BOOT, aircraft, new_context, said


class Link:
    """The test is the companion. Its clock is the station's."""

    def __init__(self):
        self.context, self.state, self.sent, self.relayed = new_context(), AircraftState(1), [], []
        self.context.on_w = self.relayed.append
        self.link = CompanionLink(
            aircraft(), self.state, self.context, lambda *given: self.sent.append(given), lambda ms: ms / 1000
        )
        self.checksum = self.link.upload.checksum

    def status(self, **fields):
        self.link.receive(fakes.status(**{"staged": self.checksum, "active": self.checksum} | fields))
        return self

    def engaged(self):
        self.status().link.engage([2.0])
        said(self.context)
        return self.status(engagement=1, stop=Stop.NONE)

    def report(self, t_s, **fields):
        self.link.receive(fakes.report(self.link.tag, t_s, **fields))
        return self

    def order(self):
        self.link.order()
        return self.sent[-1][2]

    def count(self, kind, act, for_s, step_s=0.05):
        self.sent.clear()
        for _ in range(round(for_s / step_s)):
            self.context.now_s += step_s
            act()
        return sum(isinstance(message, kind) for _, _, message in self.sent)


def test_before_a_companion_answers_the_order_is_to_stop_and_nothing_is_uploaded():
    bench = Link()
    order, link = bench.order(), bench.link
    assert (order.boot, order.checksum, order.engagement, order.wish) == (0, bench.checksum, 0, Wish.STOP)
    assert bench.sent[-1][:2] == (Priority.VITAL, Order)
    assert not any([link.present, link.staged, link.loaded, link.steering, link.leaving, link.has_left])
    assert (link.trouble(), link.unanswered_positions) == ("its companion does not answer", 0)
    assert (bench.count(Chunk, link.tick, 1), bench.state.upload) == (0, "waiting")


def test_orders_go_twice_a_second_and_in_a_hurry_about_six_times():
    bench = Link()
    assert bench.count(Order, bench.link.tick, 10) == 20
    assert bench.count(Order, bench.link.hurry, 4.8, step_s=0.04) == 30


def test_the_plan_goes_up_behind_the_steering_until_the_companion_confirms_its_checksum():
    bench, receiver, shown = Link().status(staged=0, active=0), UploadReceiver(1), []
    while receiver.staged is None:
        assert bench.count(Chunk, bench.link.tick, 0.125, 0.125) == 1
        assert bench.sent[-1][:2] == (Priority.HOUSEKEEPING, "chunk")
        bench.link.receive(receiver.take(bench.sent[-1][2]))
        shown.append(int(bench.state.upload.removesuffix(" %")))
    assert (shown[0], shown[-1] > 80, said(bench.context)) == (0, True, [])
    bench.status(active=0)
    assert said(bench.context) == [(Severity.INFO, "upload", f"it has the plan; checksum {bench.checksum:08x}", 1)]
    assert not said(bench.status(active=0).context)
    assert (bench.count(Chunk, bench.link.tick, 2), bench.state.upload, bench.link.loaded) == (0, "confirmed", False)


@pytest.mark.parametrize(("round_trip_s", "pause_s"), [(None, 0.5), (2, 2)])
def test_it_waits_a_round_trip_for_receipts_before_it_sends_the_pieces_again(round_trip_s, pause_s):
    bench, pieces = Link().status(staged=0), len(fakes.chunks(fakes.share().to_bytes()))
    bench.state.round_trip_s = round_trip_s
    assert bench.count(Chunk, bench.link.tick, pieces / 8 + pause_s, 0.125) == pieces
    assert bench.count(Chunk, bench.link.tick, 0.125, 0.125) == 1


def test_a_refusal_of_this_plan_is_an_alarm_that_cannot_garble_the_terminal():
    bench = Link().status(staged=0)
    bench.link.receive(Refusal(bench.checksum + 1, b"of another"))
    bench.link.receive(Refusal(bench.checksum, b"bad\n\xff"))
    assert said(bench.context) == [(Severity.ALARM, "upload", "plan refused: 'bad\\n\ufffd'", 1)]
    assert (bench.count(Chunk, bench.link.tick, 1), bench.state.upload) == (0, "refused")


@pytest.mark.parametrize(("last", "next_"), [(7, 8), (65535, 0)])
def test_engaging_counts_on_from_the_companion_and_gives_its_place_until_it_has_started(last, next_):
    bench = Link().status(engagement=last, stop=Stop.NONE)
    assert (bench.order().wish, bench.order().near_w) == (Wish.LEAVE, ())  # whatever an earlier station told it
    bench.link.unanswered_positions = 9
    bench.link.engage([2.0])
    order = bench.order()
    assert (order.boot, order.engagement, order.wish, order.near_w) == (BOOT, next_, Wish.STEER, [2.0])
    assert (bench.link.steering, bench.link.unanswered_positions) == (False, 0)
    assert bench.status(engagement=last, stop=Stop.ORDERED).link.trouble() is None
    bench.status(engagement=next_, stop=Stop.NONE)
    assert (bench.link.steering, bench.link.has_left, bench.link.trouble(), bench.order().near_w) == (
        True,
        False,
        None,
        (),
    )


@pytest.mark.parametrize(
    ("stop", "why"),
    [
        (Stop.REBOOTED, "the autopilot has restarted"),
        (Stop.NO_POSITION | LEAVING, "it has lost GPS, or its position cannot be trusted"),
        (Stop.NO_STATION | LEAVING, "its companion stopped hearing the station"),
        (99, "its companion has stopped"),
    ],
)
def test_a_companion_that_has_stopped_says_why_and_gives_way_only_while_it_is_leaving(stop, why):
    bench = Link().engaged().report(100, avoiding=1).status(engagement=1, stop=Stop.NONE)
    assert bench.state.avoiding == 1
    link = bench.status(engagement=1, stop=stop).link
    assert (link.trouble(), link.has_left, link.steering) == (why, True, False)
    assert link.leaving == bench.state.avoiding == (stop >= LEAVING)


def test_a_companion_that_has_restarted_is_not_engaged_again_unasked():
    bench = Link().engaged().status(boot=BOOT + 1, stop=Stop.NONE)
    assert (bench.link.trouble(), bench.order().wish) == ("its companion has restarted", Wish.LEAVE)


@pytest.mark.parametrize(("silent_s", "why"), [(5, None), (5.1, "its companion does not answer")])
def test_a_companion_is_given_up_after_five_seconds(silent_s, why):
    bench = Link().engaged()
    bench.context.now_s += silent_s
    assert bench.link.trouble() == why


@pytest.mark.parametrize(
    ("wishes", "wish"),
    [
        ([Wish.LEAVE, Wish.TURN_AWAY], Wish.TURN_AWAY),
        ([Wish.TURN_AWAY, Wish.LEAVE], Wish.TURN_AWAY),
        ([Wish.TURN_AWAY, Wish.STOP], Wish.STOP),
    ],
)
def test_an_order_to_leave_goes_at_once_and_never_softens_a_turn_from_the_fence(wishes, wish):
    bench = Link().engaged().report(100)
    for each in wishes:
        bench.link.disengage(each)
    assert (bench.sent[-1][2].wish, bench.report(100.2).state.w) == (wish, None)


def test_a_report_is_shown_and_relayed():
    bench = Link().engaged().status(engagement=1, stop=Stop.NONE, neighbours=2, turn_gain=0.8)
    bench.link.unanswered_positions = 2
    state = bench.report(99.9, w=[3.0], bank_rad=0.2, climb_mps=1, airspeed_mps=13).state
    assert (state.w.t_s, state.w.at(100.9), bench.relayed) == (99.9, [3.1], [1])
    assert (state.wanted_bank_rad, state.wanted_climb_mps, state.wanted_airspeed_mps) == (0.2, 1, 13)
    assert (state.neighbours_heard, state.turn_gain) == (2, 0.8)
    assert (bench.link.unanswered_positions, bench.link.reported_at_s) == (0, 100)


def test_a_w_that_is_old_misshapen_or_of_another_plan_is_never_relayed():
    bench = Link().engaged().report(100).report(100, w=[9]).report(99, w=[9])
    bench.report(101, w=[9, 9]).report(101, w=[]).link.receive(fakes.report(bench.link.tag ^ 1, 101, w=[9]))
    assert (bench.state.w.w, bench.relayed, bench.state.bad_messages) == ((0,), [1], 2)


def test_a_new_plan_is_ordered_only_when_committed_and_the_old_w_is_then_dropped():
    bench = Link().engaged().report(100)
    bench.link.commit([4.0])
    assert bench.state.w is not None
    new = bench.link.upload = Upload(aircraft(shift_m=(0, 0, 10)))
    assert bench.status(engagement=1, stop=Stop.NONE, staged=new.checksum).order().checksum == bench.checksum
    bench.link.commit([5.0])
    order = bench.sent[-1][2]
    assert (order.checksum, order.near_w, bench.state.w, said(bench.context)) == (new.checksum, [5.0], None, [])
    assert bench.report(100).link.place(100, (120, 0, 60))[1] == pytest.approx([0, 0, -10])


def test_the_error_of_a_position_is_from_the_shape_as_it_has_moved():
    bench = Link().engaged()
    assert bench.link.place(100, (0, 0, 0)) is None
    bench.report(100, w=[math.pi / 2 - 0.25]).context.drift = Displacement(100, (10, 0), (0, 2))
    w, error_m = bench.link.place(102.5, (11, 127, 63))
    assert w + error_m == pytest.approx([math.pi / 2, 1, 2, 3])
    assert [bench.link.place(t_s, (0, 0, 0)) for t_s in (97.4, 102.6)] == [None, None]


@pytest.mark.parametrize(
    ("apart_s", "age_s", "extra"), [(0.5, 0.4, 0.016), (0.5, 2, 0.12), (1, 0.4, 0), (0.04, 0.4, 0)]
)
def test_w_is_carried_forward_with_its_acceleration_if_two_reports_show_one(apart_s, age_s, extra):
    bench = Link().engaged().report(100 - apart_s, w_rate=[0.1]).report(100, w=[1], w_rate=[0.2])
    assert bench.link.place(100 + age_s, (0, 0, 0))[0] == pytest.approx([1 + 0.2 * age_s + extra])


def test_a_companion_that_obeys_another_station_is_sent_no_plan_and_is_not_taken_for_ours():
    bench = Link().engaged().status(engagement=1, stop=Stop.NONE, station=254 << 24 | 7, staged=0)
    assert (bench.link.trouble(), bench.link.steering) == (
        "its companion obeys another station, with system id 254",
        False,
    )
    assert (bench.count(Chunk, bench.link.tick, 1), bench.state.upload, bench.order().wish) == (
        0,
        "waiting",
        Wish.LEAVE,
    )
    bench.context.now_s += 5
    assert not bench.link.obeys_another


def test_a_companion_that_keeps_another_plan_for_five_seconds_is_trouble():
    bench, troubles = Link().engaged(), []
    for step_s in (3, 2, 0.1):
        bench.context.now_s += step_s
        troubles.append(bench.status(engagement=1, stop=Stop.NONE, active=1).link.trouble())
    assert troubles == [None, None, "its companion is flying another plan"]


def test_refused_airspeeds_are_a_warning_while_it_is_in_the_formation():
    bench = Link().engaged().status(engagement=1, stop=Stop.ORDERED, speed_refused=True)
    assert said(bench.context) == []
    text = "its autopilot refuses the airspeeds that it is sent, so it will keep its place badly"
    bench.status(engagement=1, stop=Stop.NONE, speed_refused=True)
    assert said(bench.context) == [(Severity.WARNING, "command", text, 1)]
