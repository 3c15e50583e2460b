"""The terminal's keys cannot surprise."""

from dataclasses import replace

import pytest

from gcs.cli.key_input import KeyDecoder
from gcs.cli.keys import Keys
from gcs.station.fleet.state import Action, Alert, Severity, Verb
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack


class Typist:
    def __init__(self):
        self.now_s, self.sent = 0.0, []
        session = Watched(make_plan(stack(5)), engage=False)
        session.submit = self.sent.append
        self.station = session.station
        self.keys = Keys(session, lambda: self.now_s)

    def type(self, keys, every_s=0.8):
        for key in keys:
            self.now_s += every_s
            self.keys.press(key)
        return self


@pytest.fixture
def typist():
    return Typist()


def test_a_command_goes_to_a_typed_set_and_then_the_choice_is_all_again(typist):
    assert typist.type("1,3-5r").keys.prompt.startswith("Return aircraft 1, 3-5?")
    assert typist.type("yhy").sent == [Action(Verb.RETURN, (1, 3, 4, 5)), Action(Verb.HOLD)]


@pytest.mark.parametrize("ids", ["7", "25", "2,", "2-", "4-2", "2,9", "-", "1-2-3", ["2", "backspace"]])
def test_half_typed_or_wrong_ids_command_nobody_however_often_it_is_tried(typist, ids):
    assert not typist.type(ids).type("ryry").sent
    assert "Nothing was sent" in typist.keys.prompt
    assert typist.type("ary").sent == [Action(Verb.RETURN)]


def test_a_digit_left_from_earlier_is_not_joined_to_the_next(typist):
    assert typist.type("1").type("2", every_s=60).type("ry").sent == [Action(Verb.RETURN, (2,))]


def test_a_y_typed_ahead_sends_nothing_and_a_second_try_is_for_the_same_aircraft(typist):
    assert not typist.type("2ry", every_s=0.05).type("y" * 40, every_s=0.03).sent
    assert "before the question could be read" in typist.keys.prompt
    assert typist.type("ry").sent == [Action(Verb.RETURN, (2,))]


def test_a_held_key_counts_once(typist):
    assert typist.type(" " * 30, every_s=0.03).sent == [Action(Verb.HOLD)]
    assert typist.type("r" * 30, every_s=0.03).keys.prompt.startswith("Return ALL 5 aircraft?")


def test_a_question_lapses_with_time_or_when_its_aircraft_change(typist):
    assert not typist.type("r").type("y", every_s=600).sent
    assert "no answer in 30 s" in typist.keys.prompt
    typist.type("2r").station.snapshot.aircraft[1].phase = AircraftStatus.TAKEN_OVER
    assert not typist.type("y").sent
    assert "the state of aircraft 2 changed" in typist.keys.prompt
    typist.type("r").station.snapshot.aircraft[3].phase = AircraftStatus.TAKEN_OVER
    assert typist.type("y").sent == [Action(Verb.RETURN, (2,))]


def test_w_chooses_those_with_alerts_and_nobody_if_there_are_none(typist):
    assert not typist.type("why").sent
    alerts = [Alert(Severity.ALARM, "separation", "too close", (4, 2))]
    typist.station.snapshot = replace(typist.station.snapshot, alerts=alerts)
    assert typist.type("why").sent == [Action(Verb.HOLD, (2, 4))]


@pytest.mark.parametrize("letters", ["\x1b[H", "\x1bOQ", "\x1b[3~", "\x1b[1;2R", "\x1br", "\x1b[[E", "\xe0H"])
def test_the_letters_of_an_arrow_or_function_key_are_not_commands(letters):
    assert KeyDecoder().feed(f"1{letters} ") == ["1", letters, " "]


def test_a_key_in_two_pieces_is_one_key_and_a_paste_is_none():
    decoder = KeyDecoder()
    pieces = ["\x1b[2", "4~\x1b[200~try ", "y\x1b[201~h\x1b", "", "\x1b[200~no end", "", " "]
    assert [key for piece in pieces for key in decoder.feed(piece)] == ["f12", "h", "escape", " "]


def test_a_small_terminal_shows_those_in_trouble_and_keeps_airspeed_and_gps(capsys):
    from gcs.cli.terminal import Terminal

    flight = Watched(make_plan(stack(30, 6)), engage=False).fly(2)
    terminal, alarm = Terminal(flight), Alert(Severity.ALARM, "link", "link lost", (29,))
    flight.station.snapshot = replace(flight.station.snapshot, alerts=[alarm])
    flight.station.snapshot.aircraft[0].mode = "A block with a very long name indeed"
    terminal._console.size = (80, 24)

    def shown():
        terminal._console.print(terminal._picture())
        return capsys.readouterr().out.splitlines()[:24]

    lines = shown()
    top = next(row for row, line in enumerate(lines) if line.startswith("id "))
    assert all(name in lines[top] for name in ("air m/s", "GPS", "battery", "alt m"))
    assert lines[top + 1].startswith("29 ")
    assert any(line.endswith("more aircraft; none in trouble") for line in lines)
    for key in "kd":
        terminal._keys.press(key)
    assert {"Acknowledged: aircraft 29: link lost", "id armed volts time left ground m/s home m signal alert"} <= set(
        shown()
    )
