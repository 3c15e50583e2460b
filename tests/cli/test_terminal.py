from dataclasses import replace
from itertools import count

import pytest

from gcs.cli.keys import Keys
from gcs.cli.terminal import Terminal
from gcs.station.fleet.state import Action, Event, Severity, Verb
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan


@pytest.fixture
def session():
    return Watched(make_plan()).engaged().fly(1)


def typed(session, text):
    keys = Keys(session, count().__next__)
    for key in text:
        keys.press(key)
    return session.fly(3)


def test_keys_command_one_aircraft_or_all_and_only_when_confirmed(session):
    assert typed(session, "rxy").phases == [AircraftStatus.FORMATION] * 2
    assert typed(session, "7ry").phases == [AircraftStatus.FORMATION] * 2
    flight = typed(session, "2Ry")
    assert flight.until(lambda: flight.mode(2) == "RTL").phases == [AircraftStatus.FORMATION, AircraftStatus.RETURNING]
    assert typed(session, "2r ").state(1).phase is AircraftStatus.HOLDING


def test_next_phase_is_offered_only_where_there_are_phases(session):
    sent, keys, station = [], Keys(session, count().__next__), session.station
    session.submit = sent.append
    for stage in ("", "phase 1 of 2"):
        station.snapshot = replace(station.snapshot, stage=stage)
        assert ("next phase" in keys.prompt) == bool(stage)
        assert max(map(len, keys.prompt.splitlines())) <= 80
        for key in "1ny":
            keys.press(key)
    assert sent == [Action(Verb.NEXT)]


def test_the_table_fits_80_columns_and_outside_text_stays_text(session, capsys):
    terminal = Terminal(session)
    terminal._console.width = 80
    with terminal:
        session.publish(Event(1.0, Severity.INFO, "autopilot", "[red]x\x1b[2J", 1))
    said = capsys.readouterr().out
    assert "aircraft 1: [red]x [2J" in said
    assert max(map(len, said.splitlines())) <= 80
    for word in ("REHEARSAL", "joining", "GUIDED", "path m", "gap m", "air m/s", "GPS", "14 sats"):
        assert word in said
    assert "…" not in said
