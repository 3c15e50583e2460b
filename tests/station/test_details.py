"""Each aircraft's details come from its telemetry, and what it does not send is unknown."""

import json
import math

import pytest

from gcs.logs.details import DETAIL_COLUMNS, detail_rows
from gcs.logs.display import next_phase
from gcs.logs.records import decode, encode
from gcs.station.fleet.state import CoveredArea, Snapshot, Verb
from gcs.station.formation.coverage import covered_cells
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack


def details(flight):
    return [dict(zip(DETAIL_COLUMNS, row.cells)) for row in detail_rows(flight.station.snapshot)]


def test_details_are_unknown_until_heard_and_then_true_for_every_autopilot():
    fleet = [{**each, "airframe": name} for each, name in zip(stack(3, 25), ("wing", "px4-wing", "paparazzi-wing"))]
    fleet[2]["paparazzi"] = {"transport": "xbee"}
    faults = [{"kind": "battery", "aircraft": id_, "at_s": 0, "empty_in_s": 300} for id_ in (1, 2)]
    flight = Watched(make_plan(fleet, sitl={"wind_mps": 3, "fault": faults}), engage=False)
    assert all(set(list(row.values())[1:-1]) == {"-"} for row in details(flight))

    rows = details(flight.fly(25))
    for id_, row in enumerate(rows, 1):
        body, home_m = flight.body(id_), flight.state(id_).home_m
        assert home_m == pytest.approx((10 * (id_ - 2), 0), abs=1)
        assert float(row["home m"]) == pytest.approx(math.dist(body.position_m[:2], home_m), abs=8)
        assert float(row["ground m/s"]) == pytest.approx(math.hypot(*body.velocity_mps[:2]), abs=0.6)
        assert (row["armed"], 11 < float(row["volts"]) < 13) == ("yes", True)
    assert [float(row["time left"].split()[0]) for row in rows[:2]] == pytest.approx([275 / 60] * 2, abs=0.6)
    assert [row["signal"] for row in rows] == ["79 %", "79 %", "-40 dBm"]
    assert rows[2]["time left"] == "-"


def test_a_shared_radios_signal_is_the_links_and_no_aircrafts():
    flight = Watched(make_plan(stack(2, link="serial:/dev/ttyUSB0:57600")), engage=False).fly(4)
    assert flight.station.snapshot.links[0].signal.strength == 79
    assert [row["signal"] for row in details(flight)] == ["-", "-"]


def test_the_next_phase_comes_when_it_was_said_to_and_a_log_from_before_these_fields_opens():
    phases = [{"name": "wide", "after_s": 10, "spread": "even"}, {"name": "last", "spread": "even"}]
    flight = Watched(make_plan(phase=phases, coverage={"swath_m": 30}), engage=False)
    assert next_phase(flight.station.snapshot) == "Next phase: wide, 0:10 after engaging"
    flight.fly(8).order(Verb.ENGAGE)
    seen = flight.until(lambda: 0 < flight.station.snapshot.next_after_s < 5).station.snapshot
    assert next_phase(seen) == "Next phase: wide, in 0:05"
    assert not flight.fly(4.4).said("wide")
    assert flight.fly(1).said("wide")
    assert next_phase(flight.fly(5).station.snapshot) == "Next phase: last, when the operator orders it"

    assert covered_cells(seen.covered).mean() == pytest.approx(seen.coverage)
    assert covered_cells(CoveredArea((0, 0), (9, 9), (9, 9), "damaged")) is None
    old = json.loads(encode(seen))
    for part, names in (
        (old, ("next_stage", "next_after_s", "followed", "covered", "checklist")),
        (old["aircraft"][0], ("home_m", "battery_left_s", "signal")),
        (old["links"][0], ("signal",)),
    ):
        for name in names:
            del part[name]
    assert decode(Snapshot, json.dumps(old).encode()).checklist is None
    assert decode(Snapshot, encode(seen)).checklist == seen.checklist
