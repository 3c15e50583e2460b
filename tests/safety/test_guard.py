"""How long a station with an internal error goes on."""

from types import SimpleNamespace

import pytest

from gcs.errors import GcsError
from gcs.runtime.guard import Guard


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
