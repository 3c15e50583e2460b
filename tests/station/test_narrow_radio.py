"""Several aircraft on one narrow radio, judged on their true positions."""

import numpy as np
import pytest

from gcs.autopilots.arduplane.messages import BANK_HOLD_S
from gcs.checks import preflight
from gcs.checks.autopilot_checks import autopilot_findings
from gcs.checks.findings import Level, verdict
from gcs.checks.link_budget import link_budget
from gcs.checks.preflight import check_plan, formation_findings
from gcs.checks.radio import radio_findings
from gcs.guidance.timing import TimedW
from gcs.plan.loading import load_plan
from gcs.plan.sitl import Fault
from gcs.station.fleet.state import AircraftState
from gcs.station.fleet.status import AircraftStatus
from gcs.station.formation.edge_gauge import EdgeGauge
from gcs.station.formation.slots import FormationSlots
from gcs.wire.mavlink import mav
from gcs.wire.signing import Signer
from scripts.harness.benches import is_command
from scripts.harness.exits import polygon
from scripts.harness.flights import Watched, closest_m
from scripts.harness.joins import join_plan
from scripts.harness.plans import make_plan
from scripts.harness.radios import LINK, Counted, astern, gap_errors_m, narrow_plan, on_one_radio


def formed(plan, **options):
    flight = Watched(plan, **options)
    return flight.until(lambda: set(flight.phases) == {AircraftStatus.FORMATION}, 110)


@pytest.mark.long
def test_eight_share_1600_bytes_a_second_and_keep_their_minimum_when_a_companion_and_then_the_station_dies():
    plan = load_plan("one-radio")
    assert verdict(check_plan(plan)) is Level.WARNING
    flight = formed(plan).fly(240)
    counted = Counted(flight)
    assert max(map(max, gap_errors_m(flight.station.plan, flight.truth(30)))) < 1.5
    (link,) = plan.links
    for actual, allowed, aim in zip(counted.bytes_per_s(link), link_budget(plan, link).load, (120, 170)):
        assert 0.75 * allowed < actual < min(1.1 * allowed, 8 * aim)
    flight.world.inject(Fault(kind="companion", aircraft=2, at_s=flight.now_s))
    tracks = flight.truth(15)
    shape_m = plan.aircraft[2].assignment.route.samples.points_m[:, :2]
    assert max(np.hypot(*(shape_m - row[1:3]).T).min() for row in tracks[2]) < 2
    assert len(flight.said("backup guidance is steering it")) == 1
    assert closest_m(flight.truth(130, 0.5)) > 10
    flight.world.inject(Fault(kind="station", at_s=flight.now_s))
    assert closest_m(flight.truth(60, 0.5)) > 10


def test_backup_guidance_sends_three_banks_before_the_last_one_lapses_in_case_two_are_lost():
    flight = formed(make_plan(astern(2, link_bytes_per_s=800), formation={"spacing": "seconds"})).fly(10)
    flight.world.inject(Fault(kind="companion", aircraft=1, at_s=flight.now_s))
    died_s = flight.now_s
    # The positions are slow to come back, so it has only the last one to steer by.
    flight.blocks = lambda _, frame: is_command(frame, mav.MAV_CMD_SET_MESSAGE_INTERVAL)
    sent_s = [t_s for t_s, _, frame in flight.fly(5).uplinked if frame.name == "SET_ATTITUDE_TARGET"]
    assert len([t_s for t_s in sent_s if t_s - died_s < BANK_HOLD_S - 0.2]) >= 3


@pytest.mark.long
def test_one_aircraft_of_a_formation_flies_on_400_bytes_a_second():
    fleet = astern(3, link=None)
    fleet[1]["link_bytes_per_s"] = 400
    flight = formed(narrow_plan(fleet)).fly(130)
    assert max(map(max, gap_errors_m(flight.station.plan, flight.truth(30)))) < 1.5
    assert [bool(link.given_up) for link in flight.station.snapshot.links] == [False, True, False]


@pytest.mark.long
def test_the_clocks_are_related_in_the_lulls_of_a_busy_narrow_link():
    fleet = astern(3, link=None)
    fleet[1]["link_bytes_per_s"] = 400
    flight = Watched(narrow_plan(fleet), 3001).fly(100)
    clock, true_s = flight.driver(2).tracker.clock, flight.autopilot(2).instruments.uptime_at_zero_s
    errors_s = [clock.to_remote(0) - true_s for _ in range(5) if flight.fly(20)]
    assert np.abs(errors_s).max() < 0.05  # an answer may still wait behind a state report


def test_the_streams_come_back_when_a_signed_companion_dies_and_go_again_when_it_is_back():
    flight = formed(narrow_plan(astern(2, link_bytes_per_s=800)), signer=Signer(bytes(32), 1.8e9)).fly(10)
    streams = flight.autopilot(1).ports[0].streams
    assert set(streams) == {mav.MAVLINK_MSG_ID_HEARTBEAT}
    flight.world.inject(Fault(kind="companion", aircraft=1, at_s=flight.now_s, for_s=30))
    flight.fly(4).state(1).battery_v = None
    assert flight.fly(24).state(1).fresh_sample(flight.now_s)
    assert flight.state(1).battery_v
    assert set(flight.fly(15).autopilot(1).ports[0].streams) == {mav.MAVLINK_MSG_ID_HEARTBEAT}
    assert flight.state(1).fresh_sample(flight.now_s)


def test_a_link_that_turns_out_narrow_in_flight_is_fitted_and_the_operator_is_told():
    flight = formed(narrow_plan(astern(2))).fly(60)
    assert not flight.station.snapshot.links[0].given_up
    for radio in (*flight.world.uplinks.values(), *flight.world.downlinks.values()):
        radio.bytes_per_s = 700
    (news,) = flight.fly(70).said("carries only")
    assert 500 < flight.station.snapshot.links[0].budget_bytes_per_s < 740
    assert "positions come only every" in news.text
    assert flight.phases == [AircraftStatus.FORMATION] * 2
    assert flight.now_s - flight.state(1).sample.t_s < 1.5


@pytest.mark.parametrize("sitl", [{"latency_s": 0.9}, {"loss": 0.3}])
def test_a_link_that_is_only_slow_or_only_lossy_keeps_its_streams(sitl):
    flight = formed(make_plan(astern(1), sitl=sitl)).fly(20)
    assert not flight.said("carries only")


@pytest.mark.parametrize(
    ("count", "formation", "level", "words"),
    [
        (2, {}, Level.WARNING, "positions come only every 0.4 s"),
        (9, {}, Level.WARNING, "the station cannot steer for a companion that fails"),
        (14, {}, Level.NO_GO, "give it fewer aircraft"),
        (4, {"rate_hz": 5}, Level.NO_GO, "remove formation.rate_hz"),
    ],
)
def test_the_check_says_what_a_narrow_link_gives_up_or_that_it_will_not_do(count, formation, level, words):
    plan = make_plan(astern(count, link_bytes_per_s=1600), formation={"spacing": "seconds", **formation})
    worst = [each for each in formation_findings(plan) if each.topic == "radio" and words in each.text]
    assert verdict(worst) is level


@pytest.mark.parametrize(
    ("side_m", "bytes_per_s", "level"), [(20, 1600, Level.NO_GO), (60, 1600, Level.WARNING), (20, 3000, Level.WARNING)]
)
def test_a_tight_formation_needs_a_link_with_room_for_collision_avoidance_as_it_joins(side_m, bytes_per_s, level):
    fleet = polygon(8, side_m, link=LINK, link_bytes_per_s=bytes_per_s)
    found = list(radio_findings(make_plan(fleet, formation={"min_separation_m": 12}), signed=False))
    assert verdict(found) is level
    assert any("space them further apart" in each.text for each in found) == (level is Level.NO_GO)


def test_where_signatures_leave_no_room_for_backup_guidance_the_check_flies_that_exit_unaided(monkeypatch):
    flown = []
    monkeypatch.setattr(preflight, "breaches", lambda _, failsafes: flown.append(failsafes) or ())
    for signed in (False, True):
        check_plan(load_plan("one-radio"), signed)
    assert [{each.backup_guidance for each in failsafes.values()} for failsafes in flown] == [{True}, {False}]


@pytest.mark.parametrize(("signed", "has_backup"), [(False, True), (True, False)])
def test_the_station_allows_for_signatures_before_it_counts_on_backup_guidance(signed, has_backup):
    plan = make_plan(astern(2, link=None, link_bytes_per_s=2100))
    flight = Watched(plan, signer=Signer(bytes(32), 1.8e9) if signed else None).engaged()
    flight.world.inject(Fault(kind="companion", aircraft=1, at_s=flight.now_s))
    assert bool(flight.fly(8).said("backup guidance is steering it")) == has_backup


@pytest.mark.parametrize(
    ("count", "signed", "bytes_per_s", "warns"),
    [
        (9, False, 5000, False),
        (10, False, 5000, True),
        (7, True, 5000, False),
        (8, True, 5000, True),
        (10, True, 250_000, False),
    ],
)
def test_the_check_warns_of_more_aircraft_on_a_radio_than_arduplane_can_remember(count, signed, bytes_per_s, warns):
    found = autopilot_findings(make_plan(astern(count, link_bytes_per_s=bytes_per_s)), signed)
    assert any("hear each other" in each.text for each in found) == warns


def test_late_or_missing_w_changes_nobodys_lap():
    plan = make_plan(astern(3), formation={"spacing": "seconds"})
    gauge, lap = EdgeGauge(plan, FormationSlots(plan)), 2 * np.pi
    # Strung out like this, 1 and 3 alone would seem closer the other way round.
    places = {1: 5 * lap + 2.5, 2: 3 * lap, 3: -2.5}

    def laps(*overdue):
        states = [AircraftState(id_, w=TimedW(-9.0 * (id_ in overdue), [w], [0.0])) for id_, w in places.items()]
        gauge.align(states, 0.0)
        return [round(gauge.on_lap_of(1, id_, TimedW(0.0, [0.0], [0.0])).w[0] / lap) for id_ in places]

    assert [laps(), laps(2), laps(1), laps(1, 3), laps()] == [[0, 2, 5]] * 5


@pytest.mark.long
def test_on_a_crowded_link_with_a_fixed_rate_no_error_jumps_by_a_lap():
    fleet = astern(4, step=70)
    shape = {"kind": "ellipse", "centre_m": [0, 0, 70], "radii_m": [260, 170]}
    formation = {"spacing": "metres", "min_separation_m": 15, "rate_hz": 1}
    flight = formed(make_plan(fleet, shape, formation=formation, sitl={"wind_mps": 2, "latency_s": 0.06, "loss": 0.05}))
    flight.until(lambda: all(state.w for state in flight.station.states), 100)
    errors_m = [edge.error_m for _ in range(750) for edge in flight.fly(0.2).station.snapshot.edges]
    assert max(abs(each[0]) for each in errors_m if each) < 400  # a lap is 1,365 m
    assert errors_m[100:].count(None) < 0.03 * len(errors_m)


@pytest.mark.parametrize(("bytes_per_s", "warned"), [(1600, True), (250_000, False)])
def test_level_aircraft_that_could_meet_while_a_slow_link_engages_them_are_named(bytes_per_s, warned):
    flight = Watched(on_one_radio(join_plan(7058), bytes_per_s), 7058, engage=False).fly(38)
    named = [set(each.aircraft) for each in flight.station.findings() if "engaging takes" in each.text]
    assert any({2, 5} <= each for each in named) == warned


@pytest.mark.long
def test_the_station_flies_the_exits_again_for_signatures_whoever_checked_the_plan():
    flight = Watched(load_plan("one-radio"), engage=False, signer=Signer(bytes(32), 1.8e9))
    assert any("if the companion computer" in flight.fly(10).findings for _ in range(14))
