"""How long a station with an internal error goes on."""

from types import SimpleNamespace

import pytest

from gcs.errors import GcsError
from gcs.runtime.guard import Guard
from gcs.station.fleet.state import Severity


def failing(at_s, needed=False):
    """What the guard does about an error at each of these times."""
    done = []
    station = SimpleNamespace(needed=needed, report_error=lambda what: done.append(what.split(" line ")[0]))
    clock = SimpleNamespace()
    guard = Guard(station, lambda: clock.now_s, lambda: done.append("the station") or [][0])
    guard.run(lambda: done.append("sound"))
    for clock.now_s in at_s:
        guard.run(lambda: {}["key"])
    return done


def test_each_spell_of_errors_holds_the_fleet_once_even_if_that_fails_too():
    held = ["KeyError('key') in <lambda>, test_guard.py", "the station"]
    assert (failing([100, 102, 104, 105]), failing([100, 102.1, 110])) == (["sound", *held], ["sound", *held * 3])


@pytest.mark.parametrize(("needed", "for_s"), [(False, 5), (True, 90)])
def test_errors_that_keep_coming_stop_it_but_an_exit_that_needs_it_is_waited_for(needed, for_s):
    failing(range(100, 101 + for_s), needed)
    with pytest.raises(
        GcsError, match=r"^the station has stopped, and each aircraft now flies its own exit. Internal error: Key"
    ):
        failing(range(100, 102 + for_s), needed)


class Receiving:
    """A guard over aircraft 1 and 2 on one link, and 3 on another. Only 1 and 3 have just been heard."""

    def __init__(self):
        self.now_s = 100.0
        self.done = []
        links = {1: "shared", 2: "shared", 3: "own"}
        self.station = SimpleNamespace(
            needed=False,
            plan=SimpleNamespace(aircraft={id_: SimpleNamespace(link=link) for id_, link in links.items()}),
            report_error=lambda what: self.done.append(what.split(" in ")[0]),
            mention=lambda *said: self.done.append(said),
            stop_ground_guidance=self.done.append,
        )
        self.guard = Guard(self.station, lambda: self.now_s, lambda: self.done.append("hold all"))

    def fails(self, *links, after_s=0.0):
        self.now_s += after_s
        self.station.states = [SimpleNamespace(id=id_, heard_at_s=self.now_s - (id_ == 2)) for id_ in (1, 2, 3)]
        for link in links:
            try:
                {}[link]
            except KeyError as error:
                self.guard.frame_failed(link, self.now_s, error)
        self.guard.review_frames()
        done, self.done[:] = list(self.done), []
        return done


def test_a_frame_that_fails_holds_the_fleet_and_more_of_them_end_the_senders_ground_guidance():
    station = Receiving()
    assert station.fails() == []
    assert station.fails("shared", "own") == ["KeyError('shared')", "hold all"]
    assert station.fails(after_s=1) == []
    assert station.fails("shared", after_s=4) == [{1}]
    assert station.fails("shared", "own", after_s=1) == [{1, 3}]
    assert station.fails("own", after_s=5.1) == ["KeyError('own')", "hold all"]


def test_a_frame_that_fails_on_a_link_with_no_aircraft_is_only_mentioned():
    ((severity, code, text),) = Receiving().fails("forward")
    assert (severity, code) == (Severity.WARNING, "link.frame_skipped")
    assert text.startswith("forward: skipped a frame: KeyError('forward')")
