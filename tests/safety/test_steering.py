"""Who steers: the companion, a loop hosted by the station, or the stand-in."""

import math

import pytest
from gcs.station.mavlink.steering import Steering

from gcs.autopilots.arduplane.messages import ArduPlaneDialect
from gcs.companion.guide import Guide
from gcs.guidance.shape import ShapeError
from gcs.station.fleet.state import AircraftState, Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.arrivals import Arrival
from gcs.station.mavlink.upload import Upload
from gcs.wire.formation import LEAVING, Centre, NeighbourW, Order, Stop, Wish, from_tunnel
from gcs.wire.mavlink import COMPANION_COMPONENT, mav
from scripts.harness import fakes
from scripts.harness.fakes import ON_CIRCLE, ON_CURVE, aircraft, framed, said, spy, steering_in

AHEAD_S = 900  # of the autopilot's clock
STEP_S = 0.125


class Steered:
    """In the formation. The test is its autopilot, and any companion."""

    def __init__(self, guidance="onboard", near_w=(0.0,)):
        self.context, self.state, self.channel = fakes.new_context(), AircraftState(1), fakes.FakeChannel()
        self.steering = Steering(aircraft(guidance), self.state, self.context, self.channel, ArduPlaneDialect)
        self.companion, self.where, self.commandable = self.steering.companion, ON_CURVE, True
        self.steering.tracker.clock.trip(100, 100 + AHEAD_S, 100)
        self.hear(fakes.heartbeat())
        self.fly(1)
        if guidance == "ground":
            for chunk in fakes.chunks(aircraft(guidance).assignment.to_bytes()):
                self.steering.tell(Priority.HOUSEKEEPING, "chunk", chunk)
            self.companion.order()
        else:
            self.status(Stop.NOT_ENGAGED, 0)
        self.steering.engage(near_w)
        self.companion.order()
        if guidance != "ground":
            self.status(Stop.NONE).report()
        self.state.phase = AircraftStatus.FORMATION
        said(self.context)

    def status(self, stop, engagement=1):
        self.companion.receive(fakes.status(engagement=engagement, stop=stop))
        return self

    def report(self, **fields):
        self.companion.receive(fakes.report(self.companion.tag, self.context.now_s + AHEAD_S, **fields))
        return self

    def hear(self, message):
        tracker, frame = self.steering.tracker, framed(message)
        before = tracker.fix
        tracker.receive(frame, Arrival.NEW, 0)
        self.steering.from_autopilot(frame, tracker.fix is not before, self.commandable)

    def fly(self, positions, late_s=0.0):
        """Returns what the station has commanded."""
        self.channel.take()
        for _ in range(positions):
            self.context.now_s += STEP_S
            self.hear(fakes.position(self.context.now_s + AHEAD_S - late_s, self.where))
            self.steering.tick(self.commandable)
        return steering_in(item for *_, item in self.channel.sent)

    def wait(self, for_s):
        self.context.now_s += for_s
        self.steering.tick(self.commandable)
        return self

    def hold(self, at_once=False):
        self.steering.leave(at_once)
        self.state.phase = AircraftStatus.HOLDING
        return self

    def stood_in(self):
        assert len(self.fly(3).banks_deg) == 1
        return self

    def clash(self):
        for board in (1, 2):
            self.steering.tracker.identity.board(board, self.context.now_s)

    @property
    def wish(self):
        return from_tunnel(framed(self.channel.sent[-1][3]), 1, COMPANION_COMPONENT).wish


def test_a_companion_is_told_through_a_tunnel_and_the_station_sends_no_steering_of_its_own():
    bench = Steered()
    assert (bench.channel.sent[-1][:3], bench.wish) == ((1, Priority.VITAL, Order), Wish.STEER)
    for _ in range(3):
        assert not bench.report().fly(2).banks_deg
    steering = bench.steering
    assert not any([steering.from_here, steering.leaving, steering.separating, steering.exit_under_way])


def test_with_ground_guidance_the_hosted_loop_steers_and_each_kind_of_command_has_its_own_slot():
    bench = Steered("ground", [math.tau])
    assert len(bench.fly(9).banks_deg) == 9
    kinds = {item.message_id for *_, item in bench.channel.sent}
    assert {each[:3] for each in bench.channel.sent} == {(1, Priority.STEERING, kind) for kind in kinds}
    assert (len(kinds), mav.MAVLINK_MSG_ID_TUNNEL in kinds, bench.steering.from_here) == (3, False, True)
    assert (bench.state.w.t_s, *bench.state.w.w) == pytest.approx((bench.context.now_s, math.tau), abs=0.1)
    assert bench.wait(2.1).companion.trouble() == "it has lost GPS, or its position cannot be trusted"


@pytest.mark.parametrize("guidance", ["onboard", "ground"])
@pytest.mark.parametrize(("one_way_s", "delay_s"), [(0.1, 0.2), (1.5, 2)])
def test_whoever_steers_from_the_ground_allows_for_the_delay_both_ways(monkeypatch, guidance, one_way_s, delay_s):
    bench, steps = Steered(guidance), spy(monkeypatch, Guide, "step")
    for sent_s in range(101, 113):
        bench.steering.tracker.clock.trip(sent_s, sent_s + AHEAD_S + one_way_s, sent_s + 2 * one_way_s)
    bench.context.now_s += one_way_s
    bench.fly(3, late_s=one_way_s)
    assert steps[-1][1].link_delay_s == pytest.approx(delay_s)
    assert bench.state.w.t_s <= bench.context.now_s - one_way_s + 1e-6


@pytest.mark.parametrize(("loss", "positions"), [(0, 3), (0.5, 10)])
def test_the_station_stands_in_for_a_silent_companion_and_waits_longer_on_a_lossy_link(loss, positions):
    bench = Steered()
    bench.hear(fakes.heartbeat())
    for count in range(1, positions + 1):
        bench.state.loss = loss
        assert bool(bench.fly(1).banks_deg) == (count == positions)
    assert bench.steering.from_here
    assert not bench.report().fly(1).banks_deg
    assert not bench.steering.from_here


@pytest.mark.parametrize(("reported_w", "lap"), [(None, 1), (2 * math.tau, 2)])
def test_the_stand_in_keeps_the_aircrafts_bank_lap_and_height_and_its_w_goes_on(reported_w, lap):
    bench = Steered(near_w=[math.tau])
    bench.state.w, bench.state.bank_rad = None, math.radians(30)
    if reported_w:
        bench.report(w=[reported_w])
    sent = bench.fly(3)
    assert sent.banks_deg + sent.ups_m == pytest.approx([26.5, 60], abs=0.1)
    assert (bench.state.w.t_s, *bench.state.w.w) == pytest.approx((bench.context.now_s, lap * math.tau), abs=0.1)
    assert not said(bench.context)


def test_the_stand_in_knows_the_wind_the_neighbours_the_traffic_and_where_the_shape_has_moved(monkeypatch):
    bench, steps = Steered(), spy(monkeypatch, Guide, "step")
    bench.steering.tell(Priority.W, Centre, Centre(1_000_000, 5, 6, 0, 0))
    assert abs(bench.fly(3).banks_deg[0]) == pytest.approx(3.5)  # from level, with no bank known
    bench.state.wind_mps = (3, 4)
    bench.fly(1)
    assert [(each.wind_mps, each.drift.offset_m) for _, each in steps] == [((0, 0), (5, 6)), ((3, 4), (5, 6))]
    bench.steering.tell(Priority.W, 2, NeighbourW(bench.companion.tag, 1_000_500, 2, [0.5], [0.1]))
    assert bench.fly(12).airspeeds_mps[-1] > 12  # to catch up
    bench.steering.tell(Priority.STEERING, 2, fakes.traffic(bench.context.now_s + AHEAD_S, (0, 30, 60), (0, 0, 0)))
    bench.fly(1)
    assert [each.position_m for each in steps[-1][1].others] == [(0, 30, 60)]


HINDRANCES = {
    "not in our mode": lambda bench: setattr(bench, "commandable", False),
    "not engaged": lambda bench: setattr(bench.state, "phase", AircraftStatus.STANDBY),
    "no room on the link": lambda bench: setattr(bench.steering, "may_stand_in", False),
    "a slow link": lambda bench: setattr(bench.state, "round_trip_s", 1.3),
    "a shared id": Steered.clash,
    "stopped": lambda bench: bench.hold().steering.stop(),
    "arrived": lambda bench: bench.hold().steering.arrive(),
}


@pytest.mark.parametrize("hindrance", HINDRANCES)
def test_the_station_does_not_stand_in_where_it_cannot_or_need_not(hindrance):
    bench = Steered().stood_in()
    HINDRANCES[hindrance](bench)
    assert not bench.fly(2).banks_deg
    assert not any([bench.steering.from_here, bench.steering.exit_under_way])


def test_the_stand_in_gives_up_when_positions_stop_or_the_mode_changes():
    assert Steered().stood_in().wait(2.5).steering.from_here
    assert not Steered().stood_in().wait(2.6).steering.from_here
    bench = Steered().stood_in()
    bench.commandable = False
    assert not bench.wait(0).steering.from_here


def test_stopping_and_engaging_again_each_end_the_stand_ins_exit_at_once():
    stopped, engaged = (Steered().stood_in().hold() for _ in range(2))
    stopped.steering.stop()
    engaged.steering.engage([0.0])
    assert stopped.wish == Wish.STOP
    assert not any(each.steering.from_here or each.steering.exit_under_way for each in (stopped, engaged))


@pytest.mark.parametrize(("at_once", "wish"), [(False, Wish.LEAVE), (True, Wish.TURN_AWAY)])
def test_a_companion_is_told_to_leave_even_over_a_slow_link_and_parts_unless_it_must_turn_at_once(at_once, wish):
    bench = Steered()
    bench.state.round_trip_s = 2
    assert (bench.hold(at_once).wish, bench.steering.leaving, bench.steering.separating) == (wish, True, not at_once)


def test_a_second_command_does_not_restart_the_parting_but_a_fence_cuts_it_short():
    bench = Steered().hold().wait(3).hold()
    assert (bench.wait(0.9).steering.separating, bench.wait(0.2).steering.separating) == (True, False)
    assert not Steered().hold().hold(at_once=True).steering.separating


@pytest.mark.parametrize(
    ("phase", "has_w", "parts"),
    [
        (AircraftStatus.JOINING, False, True),
        (AircraftStatus.ENGAGING, True, True),
        (AircraftStatus.STANDBY, False, False),
    ],
)
def test_only_an_aircraft_that_is_on_the_curve_has_a_parting(phase, has_w, parts):
    bench = Steered()
    bench.state.phase, bench.state.w = phase, bench.state.w if has_w else None
    assert bench.hold().steering.separating == parts


def test_an_exit_is_under_way_until_the_companion_has_finished_it():
    bench = Steered().hold()
    bench.where = ON_CIRCLE
    bench.fly(1)
    stops = (Stop.NONE, Stop.ORDERED | LEAVING, Stop.ORDERED)
    assert [bench.status(stop).steering.exit_under_way for stop in stops] == [True, True, False]


@pytest.mark.parametrize(
    ("guidance", "silent_s", "goes_on"), [("onboard", 3, True), ("onboard", 4, False), ("ground", 3, False)]
)
def test_an_unheard_companion_is_left_to_finish_its_parting(guidance, silent_s, goes_on):
    steering = Steered(guidance).hold().wait(silent_s).steering
    assert (steering.exit_under_way, steering.leaving) == (goes_on, False)


def test_the_stand_in_flies_a_dead_companions_exit_to_the_same_timetable(monkeypatch):
    bench, began = Steered().hold(), spy(monkeypatch, Guide, "leave")
    left_s = bench.context.now_s + AHEAD_S
    sent = bench.fly(31)
    assert began == [(pytest.approx(left_s),)]
    assert sent.banks_deg[-1] < 0 < sent.ups_m[-1] - 65
    assert said(bench.context) == [(Severity.INFO, "command", "the station is steering it to its holding circle", 1)]
    assert bench.fly(24).banks_deg[-1] > 0
    assert (bench.steering.leaving, bench.steering.exit_under_way) == (True, True)
    bench.where = ON_CIRCLE
    assert (len(bench.fly(3).banks_deg), bench.state.avoiding) == (1, 0)
    bench.where = ON_CURVE
    assert not any([bench.fly(1).banks_deg, bench.steering.leaving])


@pytest.mark.parametrize(("alone_s", "parts"), [(4.625, True), (4.75, False)])
def test_one_that_has_gone_five_seconds_unsteered_is_off_its_curve_and_goes_straight_to_its_circle(alone_s, parts):
    bench = Steered().wait(alone_s).hold()
    assert (bench.fly(3).banks_deg[0] < 0, bench.steering.separating) == (parts, parts)


def test_the_stand_in_turns_from_a_fence_at_once():
    assert Steered().hold(at_once=True).fly(3).banks_deg[0] > 0


@pytest.mark.parametrize(("low_m", "steers"), [(3, False), (4, True)])
def test_the_station_leaves_alone_one_that_is_nearly_on_its_circle(low_m, steers):
    bench = Steered().hold()
    bench.where = ((450, 30, 80 - low_m), ON_CIRCLE[1])
    assert bool(bench.fly(3).banks_deg) == steers


@pytest.mark.parametrize("hindrance", ["a slow link", "a shared id"])
def test_a_hosted_loop_is_stopped_rather_than_fly_an_exit_on_news_that_it_cannot_trust(hindrance):
    bench = Steered("ground")
    HINDRANCES[hindrance](bench)
    assert not bench.hold().fly(8).banks_deg


def test_a_hosted_loop_flies_its_own_exit_and_is_stood_in_for_only_on_the_way_out():
    assert len(Steered("ground").hold().fly(8).banks_deg) == 8
    bench = Steered("ground")
    bench.steering.hosted.halt(Stop.NO_POSITION, bench.context.now_s)
    assert not bench.fly(8).banks_deg
    bench.companion.unanswered_positions = 0
    assert len(bench.hold().fly(6).banks_deg) == 1


def test_the_stand_in_takes_up_a_new_plan_in_the_formation_and_on_its_way_out():
    bench = Steered().stood_in()
    bench.companion.upload = Upload(aircraft(shift_m=(0, 0, 10)))
    bench.steering.commit([math.tau])
    assert from_tunnel(framed(bench.channel.sent[-1][3]), 1, COMPANION_COMPONENT).near_w == (math.tau,)
    assert bench.fly(1).ups_m[0] > 61
    assert bench.state.w.w[0] == pytest.approx(math.tau, abs=0.1)
    assert bench.hold(at_once=True).fly(1).ups_m[0] > 61
    bench.companion.upload = Upload(aircraft(fallback_m=(400, 30, 40)))
    bench.steering.commit(())
    assert (bench.fly(1).ups_m[0] < 59, bench.steering.aircraft.assignment.fallback_up_m) == (True, 40)


def test_if_the_law_fails_the_stand_in_turns_for_the_circle_and_if_that_fails_too_it_lets_go(monkeypatch):
    def fail(*_):
        raise ShapeError("no value")

    bench = Steered().stood_in()
    with monkeypatch.context() as patch:
        patch.setattr(Guide, "step", fail)
        assert not bench.fly(1).banks_deg
    assert bench.fly(2).banks_deg[-1] > 0
    monkeypatch.setattr(Guide, "step", fail)
    assert not any([bench.fly(1).banks_deg, bench.steering.from_here])


def test_a_release_of_one_that_was_never_engaged_has_no_parting():
    state = AircraftState(1)
    steering = Steering(aircraft(), state, fakes.new_context(), fakes.FakeChannel(), ArduPlaneDialect)
    for _ in range(2):
        steering.leave(at_once=False)
        assert not steering.separating
