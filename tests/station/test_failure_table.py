"""Each row of the field guide's failure table, flown on a level formation and judged on the truth.

Those that the table says real firmware has flown are in tests/firmware and `scripts/bench firmware_exits`.
"""

import re
from functools import cache, partial
from pathlib import Path

import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import check_plan
from gcs.logs.truth_judge import TruthJudge
from gcs.plan.sitl import Fault
from gcs.runtime.forking import CAN_FORK, in_a_copy
from gcs.wire.mavlink import Encoder, heartbeat, mav
from scripts.harness.exits import SENSOR_ERRORS, polygon
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, make_plan, stack

LEAST_M = 12
GUIDE = Path(__file__).parents[2] / "docs/field-guide.md"
AIR = SENSOR_ERRORS | {"wind_mps": 2, "latency_s": 0.075, "loss": 0.05, "resume": False}


def level_plan():
    return make_plan(polygon(3, 50), formation={"min_separation_m": LEAST_M}, sitl=AIR)


def ground_plan():
    return make_plan(stack(3, 20, guidance="ground"), formation={"min_separation_m": LEAST_M}, sitl=AIR)


def sticks_plan():
    fleet = [each | {"sitl": {"receiver": "expresslrs"}} for each in polygon(3, 50)]
    return make_plan(fleet, formation={"min_separation_m": LEAST_M}, sitl=AIR)


def drifting_plan():
    tables = {"motion": {"velocity_mps": [1.5, 0]}, "fence": [{"keep": "in", "centre_m": [0, 0], "radius_m": 420}]}
    return make_plan(stack(2, 20), CIRCLE, formation={"min_separation_m": LEAST_M}, sitl=AIR, **tables)


def formed(plan):
    assert verdict(check_plan(plan())) is not Level.NO_GO
    return Watched(plan(), seed=4).engaged().fly(110)


formed_once = cache(formed)


def fault(kind, **more):
    return lambda flight: flight.inject(Fault(kind=kind, at_s=0, aircraft=None if kind == "station" else 2, **more))


def hidden_by_another(flight):
    rival, step = Encoder(255, 190), flight.step

    def with_rival():
        for id_ in flight.world.aircraft:
            flight.autopilot(id_).receive(0, rival.encode(heartbeat(mav.MAV_TYPE_GCS)), flight.now_s)
        step()

    flight.step = with_rival
    fault("station")(flight)


def autopilots_fence(flight):
    flight.autopilot(2).modes.enter(Mode.RTL)


def a_second_with_its_id(flight):
    tracker = flight.driver(2).tracker
    tracker.identity.clash = lambda now_s: "two boards answer"


def an_error_in_a_tick(flight):
    flight.survive_errors()
    flight.guarded(lambda: 1 / 0)


def an_error_in_a_companion(flight):
    flight.world.aircraft[2].companion.program.loop.step = lambda *_: [][0]


# Each row's plan, what befalls it, and the mode that each aircraft ends in. One that is not named flies on.
ROWS = {
    "The safety pilot changes mode": (level_plan, fault("takeover"), {2: "FBWA"}),
    "Link lost for 5 s": (level_plan, fault("link"), {2: "RTL"}),
    "Link lost, with ground guidance": (ground_plan, fault("link"), {2: "RTL"}),
    "The station cannot hear an aircraft that still hears it": (level_plan, fault("downlink"), {2: "GUIDED"}),
    "Station dies": (level_plan, fault("station"), dict.fromkeys((1, 2, 3), "RTL")),
    "Station dies, with ground guidance": (ground_plan, fault("station"), dict.fromkeys((1, 2, 3), "RTL")),
    "Station dies while another sends heartbeats with its id": (
        level_plan,
        hidden_by_another,
        dict.fromkeys((1, 2, 3), "GUIDED"),
    ),
    "Station dies while [ExpressLRS](#expresslrs) sends sticks": (
        sticks_plan,
        fault("station"),
        dict.fromkeys((1, 2, 3), "GUIDED"),
    ),
    "Internal error in the station": (level_plan, an_error_in_a_tick, dict.fromkeys((1, 2, 3), "GUIDED")),
    "Internal error in a companion": (level_plan, an_error_in_a_companion, {2: "GUIDED"}),
    "Window dies": (level_plan, lambda flight: flight.watchers.clear(), {}),
    "Companion dies or restarts": (level_plan, fault("companion"), {2: "GUIDED"}),
    "GPS lost": (level_plan, fault("gps"), {2: "GUIDED"}),
    "Autopilot restarts": (ground_plan, fault("reboot"), {2: "RTL"}),
    "About to breach the plan's fence": (drifting_plan, lambda flight: flight.fly(60), {1: "GUIDED", 2: "GUIDED"}),
    "The autopilot's own fence is breached": (level_plan, autopilots_fence, {2: "RTL"}),
    "Ground guidance, round trip over 1.2 s": (ground_plan, fault("delay", delay_s=1), {2: "GUIDED"}),
    "Barometer drifts": (level_plan, fault("baro", rate_mps=0.2), {2: "GUIDED"}),
    "Two aircraft with one id": (level_plan, a_second_with_its_id, {2: "GUIDED"}),
}


def inject_case(flight, row):
    _, befall, modes = ROWS[row]
    flight.judge = TruthJudge()
    befall(flight)
    flight.fly(100)
    shares = {id_: each.assignment for id_, each in flight.station.plan.aircraft.items()}
    circling = {
        id_ for id_, assignment in shares.items() if assignment.is_on_circle(flight.body(id_).position_m, slack=2)
    }
    ended_in = {id_: flight.mode(id_) for id_ in modes}
    return flight.judge.closest.distance_m, flight.judge.breaches, ended_in, circling


@pytest.mark.long
@pytest.mark.parametrize("row", ROWS)
def test_it_keeps_the_minimum_and_ends_as_the_table_says(row):
    plan, _, modes = ROWS[row]
    closest_m, breaches, ended_in, circling = (
        in_a_copy(partial(inject_case, formed_once(plan), row)) if CAN_FORK else inject_case(formed(plan), row)
    )
    print(f"{row}: {closest_m:.1f} m")
    assert closest_m >= LEAST_M
    assert breaches == []
    assert ended_in == modes
    assert circling == {id_ for id_, mode in modes.items() if mode != "FBWA"}


def test_the_table_has_these_rows_and_each_says_whether_real_firmware_has_flown_it():
    table = GUIDE.read_text().split("## What each failure does")[1].split("\n## ")[0]
    rows = re.findall(r"^\| ([^|]+?) \|.*\| (yes|no) \|$", table, re.MULTILINE)
    assert [name for name, _ in rows] == list(ROWS)
