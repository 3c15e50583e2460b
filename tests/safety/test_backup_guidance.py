"""Who steers: the companion, or the station's own loop, for ground guidance or as the backup."""

import math

import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.companion.guide import Guide
from gcs.guidance.separation import Other
from gcs.guidance.shape import ShapeError
from gcs.guidance.timing import TimedW
from gcs.guidance.transition import Displacement
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.wire.formation import GuidanceCommand, Stop
from gcs.wire.segment_kind import SegmentKind
from scripts.harness import fakes
from scripts.harness.benches import AHEAD_S, PlayedBench
from scripts.harness.fakes import ON_CIRCLE, ON_CURVE, message, said, spy


class Steered(PlayedBench):
    """An aircraft in the formation."""

    def __init__(self, guidance="onboard", near_w=(0.0,)):
        super().__init__(guidance)
        self.engaged(near_w)
        if guidance != "ground":
            self.report(w=near_w)

    def hold(self, at_once=False):
        self.driver.leave(at_once)
        self.state.phase = AircraftStatus.HOLDING
        return self

    def on_backup(self):
        assert len(self.fly(3).banks_deg) == 1
        return self

    def clash(self):
        for board in (1, 2):
            self.hear(message("AUTOPILOT_VERSION", uid=board))

    @property
    def command(self):
        return self.orders[-1].command


def test_while_a_companion_reports_the_station_sends_no_steering_of_its_own():
    bench = Steered()
    assert bench.command == GuidanceCommand.STEER
    for _ in range(3):
        assert not bench.report().fly(2).banks_deg
    driver = bench.driver
    assert not any([driver.steered_from_here, driver.leaving, driver.separating, driver.exit_under_way])


def test_with_ground_guidance_the_stations_loop_steers_and_nothing_is_sent_to_a_companion():
    bench = Steered("ground", [math.tau])
    sent = bench.fly(9)
    assert (len(sent.banks_deg), len(sent.ups_m), bool(sent.airspeeds_mps)) == (9, 9, True)
    assert (bench.to_companion, bench.driver.steered_from_here) == ([], True)
    assert (bench.state.w.t_s, *bench.state.w.w) == pytest.approx((bench.context.now_s, math.tau), abs=0.1)
    assert bench.wait(2.1).driver.trouble() == "it has lost GPS, or its position cannot be trusted"


@pytest.mark.parametrize("guidance", ["onboard", "ground"])
@pytest.mark.parametrize(("one_way_s", "delay_s"), [(0.1, 0.2), (1.5, 2)])
def test_whoever_steers_from_the_ground_allows_for_the_delay_both_ways(monkeypatch, guidance, one_way_s, delay_s):
    bench, steps = Steered(guidance), spy(monkeypatch, Guide, "step")
    for sent_s in range(101, 113):
        bench.driver.tracker.clock.trip(sent_s, sent_s + AHEAD_S + one_way_s, sent_s + 2 * one_way_s)
    bench.context.now_s += one_way_s
    bench.fly(3, late_s=one_way_s)
    assert steps[-1][1].link_delay_s == pytest.approx(delay_s)
    assert bench.state.w.t_s <= bench.context.now_s - one_way_s + 1e-6


@pytest.mark.parametrize(("loss", "positions"), [(0, 3), (0.5, 10)])
def test_backup_guidance_takes_over_from_a_silent_companion_and_waits_longer_on_a_lossy_link(loss, positions):
    bench = Steered()
    bench.hear(fakes.heartbeat())
    for count in range(1, positions + 1):
        bench.state.loss = loss
        assert bool(bench.fly(1).banks_deg) == (count == positions)
    assert bench.driver.steered_from_here
    assert not bench.report().fly(1).banks_deg
    assert not bench.driver.steered_from_here


@pytest.mark.parametrize(("reported_w", "lap"), [(None, 1), (2 * math.tau, 2)])
def test_backup_guidance_keeps_the_aircrafts_bank_lap_and_altitude_and_its_w_goes_on(reported_w, lap):
    bench = Steered(near_w=[math.tau])
    bench.hear(message("ATTITUDE", roll=math.radians(30))).wait(0.1)
    if reported_w:
        bench.report(w=[reported_w])
    sent = bench.fly(3)
    assert sent.banks_deg + sent.ups_m == pytest.approx([26.5, 60], abs=0.1)
    assert (bench.state.w.t_s, *bench.state.w.w) == pytest.approx((bench.context.now_s, lap * math.tau), abs=0.1)
    assert not said(bench.context)


def test_backup_guidance_knows_the_wind_the_neighbours_the_traffic_and_where_the_shape_has_moved(monkeypatch):
    bench = Steered()
    steps = spy(monkeypatch, Guide, "step")
    bench.driver.give_displacement(Displacement(100, (5, 6), (0, 0)))
    assert abs(bench.fly(3).banks_deg[0]) == pytest.approx(3.5)  # from level, with no bank known
    bench.hear(message("WIND_COV", wind_y=3, wind_x=4)).fly(1)
    known = [(around.wind_mps, around.displacement.offset_m) for _, around, *_ in steps]
    assert known == [((0, 0), (5, 6)), ((3, 4), (5, 6))]
    bench.driver.give_w(2, TimedW(100.5, [0.5], [0.1]))
    assert bench.fly(12).airspeeds_mps[-1] > 12  # to catch up
    bench.driver.give_traffic(2, Other(bench.context.now_s, (0, 30, 60), (0, 0, 0), 0.0, (1.0, 0.0, 0.0), False))
    bench.fly(1)
    assert [each.position_m for each in steps[-1][1].others] == [(0, 30, 60)]


HINDRANCES = {
    "not in our mode": lambda bench: bench.hear(fakes.heartbeat(Mode.FBWA)),
    "not engaged": lambda bench: setattr(bench.state, "phase", AircraftStatus.STANDBY),
    "a slow link": lambda bench: setattr(bench.state, "round_trip_s", 1.3),
    "a shared id": Steered.clash,
    "stopped": lambda bench: bench.hold().driver.stop(),
    "another station's": lambda bench: bench.status(engagement=1, stop=Stop.NONE, station=7),
}


@pytest.mark.parametrize("hindrance", HINDRANCES)
def test_backup_guidance_does_not_steer_where_it_cannot_or_need_not(hindrance):
    bench = Steered().on_backup()
    HINDRANCES[hindrance](bench)
    assert not bench.fly(2).banks_deg
    assert not any([bench.driver.steered_from_here, bench.driver.exit_under_way])


def test_backup_guidance_gives_up_when_positions_stop_or_the_mode_changes():
    assert Steered().on_backup().wait(2.5).driver.steered_from_here
    assert not Steered().on_backup().wait(2.6).driver.steered_from_here
    bench = Steered().on_backup()
    assert not bench.hear(fakes.heartbeat(Mode.FBWA)).driver.steered_from_here


def test_stopping_and_engaging_again_each_end_backup_guidances_exit_at_once():
    stopped, engaged = (Steered().on_backup().hold() for _ in range(2))
    stopped.driver.stop()
    engaged.start([0.0])
    assert stopped.command == GuidanceCommand.STOP
    assert not any(each.driver.steered_from_here or each.driver.exit_under_way for each in (stopped, engaged))


@pytest.mark.parametrize(("at_once", "command"), [(False, GuidanceCommand.EXIT), (True, GuidanceCommand.HOLD)])
def test_a_companion_is_told_to_leave_even_over_a_slow_link_and_separates_unless_it_must_turn_at_once(at_once, command):
    bench = Steered()
    bench.state.round_trip_s = 2
    assert (bench.hold(at_once).command, bench.driver.leaving, bench.driver.separating) == (
        command,
        True,
        not at_once,
    )


def test_a_second_command_does_not_restart_the_altitude_separation_but_a_fence_cuts_it_short():
    bench = Steered().hold().wait(3).hold()
    assert (bench.wait(0.9).driver.separating, bench.wait(0.2).driver.separating) == (True, False)
    assert not Steered().hold().hold(at_once=True).driver.separating


@pytest.mark.parametrize(
    ("phase", "has_w", "separates"),
    [
        (AircraftStatus.JOINING, False, True),
        (AircraftStatus.ENGAGING, True, True),
        (AircraftStatus.STANDBY, False, False),
    ],
)
def test_only_an_aircraft_that_is_on_the_curve_separates_on_it(phase, has_w, separates):
    bench = Steered()
    bench.state.phase, bench.state.w = phase, bench.state.w if has_w else None
    assert bench.hold().driver.separating == separates


def test_an_exit_is_under_way_until_the_companion_has_finished_it():
    bench = Steered().hold()
    bench.where = ON_CIRCLE
    bench.fly(1)
    states = [(SegmentKind.FORMATION, Stop.NONE), (SegmentKind.HOLD, Stop.ORDERED), (SegmentKind.NONE, Stop.ORDERED)]
    under_way = [bench.status(segment, engagement=1, stop=stop).driver.exit_under_way for segment, stop in states]
    assert under_way == [True, True, False]


@pytest.mark.parametrize(
    ("guidance", "silent_s", "goes_on"), [("onboard", 3, True), ("onboard", 4, False), ("ground", 3, False)]
)
def test_an_unheard_companion_is_left_to_finish_its_altitude_separation(guidance, silent_s, goes_on):
    driver = Steered(guidance).hold().wait(silent_s).driver
    assert (driver.exit_under_way, driver.leaving) == (goes_on, False)


def test_backup_guidance_flies_a_dead_companions_exit_to_the_same_schedule(monkeypatch):
    bench = Steered().hold()
    steps = spy(monkeypatch, Guide, "step")
    sent = bench.fly(31)
    assert (steps[-1][2].kind, steps[-1][3]) == (SegmentKind.EXIT, pytest.approx(31 / 8))
    assert sent.banks_deg[-1] < 0 < sent.ups_m[-1] - 65
    assert said(bench.context) == [
        (Severity.INFO, "command", "backup guidance is steering it to its holding circle", 1)
    ]
    assert bench.fly(24).banks_deg[-1] > 0
    assert (bench.driver.leaving, bench.driver.exit_under_way) == (True, True)
    bench.where = ON_CIRCLE
    assert (len(bench.fly(3).banks_deg), bench.state.avoiding) == (1, 0)
    bench.where = ON_CURVE
    assert not any([bench.fly(1).banks_deg, bench.driver.leaving])


@pytest.mark.parametrize(("alone_s", "separates"), [(4.625, True), (4.75, False)])
def test_one_that_has_gone_five_seconds_unsteered_is_off_its_curve_and_goes_straight_to_its_circle(alone_s, separates):
    bench = Steered().wait(alone_s).hold()
    assert (bench.fly(3).banks_deg[0] < 0, bench.driver.separating) == (separates, separates)


def test_backup_guidance_turns_from_a_fence_at_once():
    assert Steered().hold(at_once=True).fly(3).banks_deg[0] > 0


@pytest.mark.parametrize(("low_m", "steers"), [(3, False), (4, True)])
def test_the_station_leaves_alone_one_that_is_nearly_on_its_circle(low_m, steers):
    bench = Steered().hold()
    bench.where = ((450, 30, 80 - low_m), ON_CIRCLE[1])
    assert bool(bench.fly(3).banks_deg) == steers


@pytest.mark.parametrize("hindrance", ["a slow link", "a shared id"])
def test_ground_guidance_is_stopped_rather_than_fly_an_exit_on_news_that_it_cannot_trust(hindrance):
    bench = Steered("ground")
    HINDRANCES[hindrance](bench)
    assert not bench.hold().fly(8).banks_deg


def test_ground_guidance_flies_its_own_exit_and_once_stopped_begins_again_only_for_the_exit():
    assert len(Steered("ground").hold().fly(8).banks_deg) == 8
    bench = Steered("ground").wait(2.1)
    assert not bench.fly(8).banks_deg
    assert len(bench.hold().fly(6).banks_deg) == 6


def test_backup_guidance_takes_up_a_new_plan_in_the_formation_and_on_its_way_out():
    bench = Steered().on_backup().edit([math.tau], shift_m=(0, 0, 10))
    assert bench.orders[-1].near_w == (math.tau,)
    assert bench.fly(1).ups_m[0] > 61
    bench.fly(1)
    assert bench.state.w.w[0] == pytest.approx(math.tau, abs=0.1)
    assert bench.hold(at_once=True).fly(1).ups_m[0] > 61
    assert bench.edit((), fallback_m=(400, 30, 40)).fly(1).ups_m[0] < 59


def test_if_the_law_fails_backup_guidance_turns_for_the_circle_and_if_that_fails_too_it_lets_go(monkeypatch):
    def fail(*_):
        raise ShapeError("no value")

    bench = Steered().on_backup()
    with monkeypatch.context() as patch:
        patch.setattr(Guide, "step", fail)
        assert not bench.fly(1).banks_deg
    assert bench.fly(2).banks_deg[-1] > 0
    monkeypatch.setattr(Guide, "step", fail)
    assert not any([bench.fly(1).banks_deg, bench.driver.steered_from_here])


def test_a_release_of_one_that_was_never_engaged_has_no_altitude_separation():
    driver = PlayedBench().driver
    for _ in range(2):
        driver.leave(at_once=False)
        assert not driver.separating
