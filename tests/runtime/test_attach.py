import os
import stat
import sys
from dataclasses import replace
from multiprocessing import AuthenticationError
from pathlib import Path

import pytest

from gcs.errors import GcsError, InputError
from gcs.logs.records import Opening
from gcs.runtime.window_channel import BACKLOG_SNAPSHOTS, Ended
from gcs.runtime.window_client import Attachment, attach
from gcs.runtime.window_server import WindowServer
from gcs.station.commands.results import Status
from gcs.station.fleet.state import Action, Event, Severity, Snapshot, Verb
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan
from scripts.harness.processes import wait_until


@pytest.fixture
def station():
    flight = Watched(make_plan())
    server = WindowServer(flight)
    yield flight, server
    server.close()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_only_this_user_can_open_the_channel(station):
    _, server = station
    assert stat.S_IMODE(server.listing.path.stat().st_mode) == 0o600
    assert stat.S_IMODE(Path(server.listing.address).parent.stat().st_mode) == 0o700
    with pytest.raises(AuthenticationError):
        Attachment(replace(server.listing, key_hex="00" * 32))
    assert isinstance(wait_until(attach().take)[0], Opening)


def test_a_window_that_falls_behind_skips_snapshots_but_not_news(station):
    flight, server = station
    window = attach()
    wait_until(lambda: server.windows == 1)
    for step in range(3 * BACKLOG_SNAPSHOTS):
        flight.publish(replace(flight.station.snapshot, t_s=float(step)))
        flight.publish(Event(step, Severity.INFO, "test", "news"))
    server.close()
    window._reader.join(60)
    arrived = window.take()
    snapshots = [each for each in arrived if isinstance(each, Snapshot)]
    assert len(snapshots) <= BACKLOG_SNAPSHOTS
    assert snapshots[-1].t_s == 3 * BACKLOG_SNAPSHOTS - 1
    assert sum(isinstance(each, Event) for each in arrived) == 3 * BACKLOG_SNAPSHOTS
    assert Ended() in arrived
    assert not window.connected


def test_a_backlog_too_large_to_decode_at_once_is_thinned_and_ends_with_the_newest(station):
    flight, server = station
    window = attach()
    wait_until(lambda: server.windows == 1)
    for step in range(100):
        flight.publish(replace(flight.station.snapshot, t_s=float(step), stage="x" * 100_000))
    server.close()
    window._reader.join(60)
    times_s = [each.t_s for each in window.take() if isinstance(each, Snapshot)]
    assert 10 < len(times_s) <= 20
    assert times_s[-1] == 99


def test_a_dead_stations_listing_is_cleared_and_two_live_ones_need_a_choice(station):
    _, server = station
    dead = replace(server.listing, pid=os.getpid() + 1, address=f"{server.listing.address}-gone")
    dead.publish()
    with pytest.raises(GcsError, match="no such station"):
        attach(dead.pid)
    assert not dead.path.exists()
    replace(server.listing, pid=dead.pid).publish()
    with pytest.raises(InputError, match=f"gcs attach {dead.pid}"):
        attach()


def test_a_window_gets_each_commands_result_and_a_failure_once_the_station_has_stopped(station):
    flight, server = station
    flight.engaged()
    window = attach()
    hold = window.submit(Action(Verb.HOLD, (2,)))
    unknown = window.submit(Action(Verb.HOLD, (9,)))
    wait_until(lambda: flight.fly(1) and hold.done() and unknown.done())
    assert {id_: each.code for id_, each in hold.result().aircraft.items()} == {2: "command.holding"}
    assert (unknown.result().status, unknown.result().code) == (Status.REFUSED, "command.unknown_aircraft")
    unanswered = window.submit(Action(Verb.RETURN))
    server.close()
    assert unanswered.result(60).code == window.submit(Action(Verb.HOLD)).result(60).code == "command.station_stopped"
