import socket

import pytest

from gcs.logs.display import fleet_rows
from gcs.runtime.requests import InjectFault


@pytest.mark.long
def test_a_replay_shows_what_the_operator_saw_and_opens_no_link(desks, monkeypatch):
    from PyQt5.QtCore import QPointF, Qt

    desk, seen = desks.live(), []
    desk.source.send(InjectFault({"kind": "link", "aircraft": 2, "for_s": 12}))
    for for_s in (1, 8, 16):
        desk.fly(for_s)
        seen.append((desk.source.snapshot.t_s, desk.headline, fleet_rows(desk.source.snapshot)))
    desk.fly(1)
    desks.stop_station()
    monkeypatch.setattr(socket.socket, "__init__", lambda *_, **__: pytest.fail("a replay opened a socket"))

    seat = desks.replay().press(" ")
    replay, window = seat.source, seat.window
    assert window.banner.kind.text() == "REPLAY"
    assert not hasattr(window, "commands")
    for t_s, headline, rows in [*reversed(seen), *seen]:
        replay.seek(t_s)
        assert (seat.look().headline, fleet_rows(replay.snapshot)) == (headline, rows)
        assert replay.history.t_s[0] < 0.5
        assert replay.history.t_s[replay.history.count - 1] == t_s
        assert max(event.t_s for event in replay.events) <= t_s + 1e-3

    assert seat.press(Qt.Key_Left, Qt.Key_Left, Qt.Key_Right).source.snapshot.t_s == pytest.approx(t_s - 0.2)
    bar = window.replay_controls.bar
    seat.drag(bar, QPointF(bar.to_px(20), 5), bar.to_px(5) - bar.to_px(20), 0)
    assert replay.t_s == pytest.approx(5, abs=0.1)
    seat.pick(window.replay_controls.speed, "10x").click(window.replay_controls.play)
    seat.wall_s += 0.2
    assert seat.look().source.snapshot.t_s == pytest.approx(7, abs=0.3)
    for _ in range(12):
        seat.wall_s += 0.2
        seat.look()
    assert replay.pace.paused
    assert replay.t_s == replay.log.duration_s


def test_time_with_nothing_recorded_is_not_filled_with_old_values(desks):
    desk = desks.live().fly(2)
    desk.source.send(InjectFault({"kind": "station", "for_s": 10}))
    desk.fly(12)
    desks.stop_station()
    seat = desks.replay()
    seat.source.seek(9)
    assert seat.look().headline == "The station is dead"
    assert not any(mark.fresh for mark in seat.window.map.marks)


def test_another_programs_log_shows_its_tracks(desks, data):
    seat = desks.replay(data / "ardupilot" / "two_planes.tlog")
    seat.source.seek(seat.source.log.duration_s / 2)
    assert seat.look().headline == "2 of 2 aircraft reporting"
    assert [mark.fresh for mark in seat.window.map.marks] == [True, True]
    for name in ("3D", *seat.window.pages):
        seat.open(name)
    assert len(seat.window.pages["Steering"].plots[0][2].lines) == 4
