"""Logs that were cut, damaged or killed, and disks that are full or stuck."""

import errno
import os
import random
import threading
from io import BytesIO

import pytest
from hypothesis import given, strategies
from mcap.reader import make_reader

from gcs.errors import InputError
from gcs.logs import disk
from gcs.logs.opening import open_logs
from gcs.logs.reader import McapLog
from gcs.runtime.flight import Flight
from gcs.runtime.rehearsal import Rehearsal
from gcs.station.fleet.state import Severity, Snapshot
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.plans import make_plan, write_plan
from scripts.harness.processes import wait_until
from tests.logs.mutation import mutants
from tests.logs.recordings import encoded


def snapshot_chunks(path):
    """Each chunk's first byte, its end and how many snapshots it holds, by the official reader."""
    summary = make_reader(BytesIO(path.read_bytes())).get_summary()
    (fleet,) = (id_ for id_, channel in summary.channels.items() if channel.topic == "/fleet")
    for index in summary.chunk_indexes:
        at = index.message_index_offsets.get(fleet)
        count = 0 if at is None else int.from_bytes(path.read_bytes()[at + 11 : at + 15], "little") // 16
        yield index.chunk_start_offset, index.chunk_start_offset + index.chunk_length, count


def opened(folder, content, **options):
    path = folder / f"{len(list(folder.iterdir()))}.mcap"
    path.write_bytes(content)
    return open_logs([path], **options)


def test_a_log_cut_at_any_byte_gives_every_whole_record(brief, tmp_path):
    whole, chunks, shown = brief.path.read_bytes(), list(snapshot_chunks(brief.path)), encoded(brief.of(Snapshot))

    def check(size):
        log = opened(tmp_path, whole[:size])
        assert encoded(log.snapshots()) == shown[: sum(count for _, end, count in chunks if end <= size)]
        assert "cut short" in log.damage[0]
        assert (log.plan_at(0) is not None) == (size >= chunks[0][1])

    given(strategies.integers(1, len(whole) - 1))(check)()
    for size in [*range(1, 90), *(chunks[3][1] + step for step in range(-3, 30)), len(whole) - 1]:
        check(size)


def test_damage_in_the_middle_costs_only_its_own_chunk(brief, tmp_path):
    whole, shown = brief.path.read_bytes(), encoded(brief.of(Snapshot))
    chunks = [chunk for chunk in snapshot_chunks(brief.path) if chunk[2]]
    (start, end, count), before = chunks[2], chunks[0][2] + chunks[1][2]
    for at, size, noise in ((start, 30, bytes(30)), (start + 200, 1, b"?!"), (end - 100, 60, b"")):
        log = opened(tmp_path, whole[:at] + noise + whole[at + size :])
        assert encoded(log.snapshots()) == shown[:before] + shown[before + count :]
        assert any(f"bytes, from byte {start:,}" in note for note in log.damage)


def test_the_plan_outlives_the_loss_of_the_start(flown, tmp_path):
    whole = flown.path.read_bytes()
    log = opened(tmp_path, bytes(20_000) + whole[20_000:])
    assert log.plan_at(0).file == flown.rehearsal.station.plan.file
    assert encoded(log.snapshots(20)) == encoded(each for each in flown.of(Snapshot) if each.t_s >= 20)


def test_without_any_plan_the_records_keep_their_times(brief, tmp_path):
    whole, plan = brief.path.read_bytes(), make_plan()
    damaged = whole[:200] + bytes(50) + whole[250:]
    log = opened(tmp_path, damaged)
    assert log.plan_at(0) is None
    assert "the log's plan is lost; --plan can stand in for it" in log.damage
    assert [each.t_s for each in log.snapshots(5, 6)] == [each.t_s for each in brief.of(Snapshot) if 5 <= each.t_s <= 6]
    assert opened(tmp_path, damaged, plan=plan).frame == plan.frame


@pytest.mark.long
def test_no_changed_byte_loses_or_alters_a_record_in_silence(brief, tmp_path):
    whole, shown, chance = brief.path.read_bytes(), encoded(brief.of(Snapshot)), random.Random(1)
    start, end, _ = next(chunk for chunk in snapshot_chunks(brief.path) if chunk[2])
    for at in [*range(start, start + 55), *range(end, end + 20), *chance.sample(range(len(whole)), 40)]:
        log = opened(tmp_path, whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :], thorough=True)
        read = encoded(log.snapshots())
        assert read == shown or (set(read) < set(shown) and log.damage), at
        assert log.duration_s < 12.1


def test_a_mutated_log_opens_or_is_refused(brief, tmp_path):
    shown, survivors = set(encoded(brief.of(Snapshot))), 0
    for mutant in mutants(brief.path.read_bytes(), 60):
        try:
            log = opened(tmp_path, mutant)
        except InputError:
            continue
        survivors += 1
        assert set(encoded(log.snapshots())) <= shown
    assert survivors > 50


def test_all_but_the_last_second_of_a_flight_is_handed_to_the_disk(tmp_path):
    """Nothing more is written once the virtual clock stops, just as if the station had been killed."""
    rehearsal = Rehearsal(make_plan(), log=tmp_path / "a.mcap")
    rehearsal.flush_every_s = Flight.flush_every_s
    rehearsal.run(9.45)
    wait_until(lambda: (tmp_path / "a.mcap").stat().st_size and McapLog(tmp_path / "a.mcap").duration_s > 8.45)
    assert open_logs([tmp_path / "a.mcap"]).snapshot_at(9).t_s > 8.45
    rehearsal.close()


@pytest.mark.long
def test_a_killed_station_leaves_a_log_that_opens(tmp_path, processes):
    path = tmp_path / "killed.mcap"
    station = processes.gcs("sitl", write_plan(tmp_path), "--headless", "--speed", "10", "--log", path)
    seen_s = wait_until(lambda: path.exists() and path.stat().st_size > 50_000 and McapLog(path).duration_s)
    station.kill()
    station.wait()
    log = open_logs([path])
    assert log.duration_s >= seen_s > 5
    assert log.plan_at(0).name == "plan"
    assert [command.verb for command in log.operator_commands] == ["engage"]
    assert "cut short" in log.damage[0]


class Cramped:
    """A file on a disk with `room` bytes left."""

    def __init__(self, file, room):
        self.room, self._file, self.fileno, self.close = room, file, file.fileno, file.close

    def write(self, data):
        if not self.room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        written = self._file.write(data[: self.room])
        self.room -= written
        return written


def cramped_rehearsal(path):
    rehearsal = Rehearsal(make_plan(), log=path)
    file = rehearsal.recorder._file
    file._file = cramped = Cramped(file._file, 9000)
    rehearsal.run(6)
    wait_until(lambda: rehearsal.recorder.problem)
    rehearsal.run(15)
    return rehearsal, cramped


def log_alarms(rehearsal):
    alerts = rehearsal.station.snapshot.alerts
    return [alert.text for alert in alerts if (alert.topic, alert.severity) == ("log", Severity.ALARM)]


def test_a_full_disk_raises_an_alarm_and_loses_nothing_once_there_is_room(tmp_path):
    rehearsal, cramped = cramped_rehearsal(tmp_path / "a.mcap")
    assert "No space left" in log_alarms(rehearsal)[0]
    assert all(state.phase is AircraftStatus.FORMATION and state.neighbours_heard for state in rehearsal.station.states)
    cramped.room = 10**9
    rehearsal.close()
    log = open_logs([tmp_path / "a.mcap"], thorough=True)
    assert (log.damage, rehearsal.recorder.problem) == ([], "")
    assert len(list(log.snapshots())) == 75


def test_a_disk_that_stays_full_costs_bounded_memory_and_is_owned_up_to(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "_MAX_BACKLOG_BYTES", 20_000)
    rehearsal, cramped = cramped_rehearsal(tmp_path / "a.mcap")
    assert sum(map(len, rehearsal.recorder._file._backlog)) < 60_000
    cramped.room = 10**9
    wait_until(lambda: not rehearsal.recorder._file._backlog)
    rehearsal.run(18)
    wait_until(lambda: not rehearsal.recorder._file._backlog)
    rehearsal.close()
    assert "lost" in rehearsal.recorder.problem
    log = open_logs([tmp_path / "a.mcap"], thorough=True)
    assert log.snapshot_at(18).t_s > 15, "recording goes on after the hole"
    assert any("missing" in note for note in log.damage)


def test_a_stuck_disk_raises_an_alarm_and_never_holds_up_the_relay(tmp_path, monkeypatch):
    freed = threading.Event()
    rehearsal = Rehearsal(make_plan(), log=tmp_path / "a.mcap")
    wait_until(lambda: (tmp_path / "a.mcap").stat().st_size)
    monkeypatch.setattr(disk, "_SLOW_S", 0.0)
    monkeypatch.setattr(disk.os, "fsync", lambda _: freed.wait())
    try:
        rehearsal.run(4)
        wait_until(lambda: rehearsal.recorder.problem)
        rehearsal.run(15)
        assert "too slow" in log_alarms(rehearsal)[0]
        assert all(state.neighbours_heard for state in rehearsal.station.states)
    finally:
        freed.set()
    rehearsal.close()
    assert open_logs([tmp_path / "a.mcap"], thorough=True).damage == []
