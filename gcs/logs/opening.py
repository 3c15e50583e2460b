"""Opens any log, or several files of one flight. The kind of each is told from its content."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from gcs.errors import InputError
from gcs.logs.container import MAGIC, ZSTD_MARK
from gcs.logs.flight_log import FlightLog
from gcs.logs.foreign import dataflash, paparazzi, tlog
from gcs.logs.foreign.log import ForeignLog
from gcs.logs.foreign.own import as_recording
from gcs.logs.foreign.recording import Recording, Skips
from gcs.logs.mapped_file import map_file
from gcs.logs.own_log import OwnLog
from gcs.plan.plan import Plan

__all__ = ["FlightLog", "open_logs"]

_HEAD_BYTES = 1 << 17


def open_logs(paths: Sequence[Path], plan: Plan | None = None, thorough: bool = False) -> FlightLog:
    """Raises InputError. `thorough` checks all of our own log at once, not each part as it is read."""
    if not paths:
        raise InputError("give a log")
    kinds = {path: kind_of(path) for path in {path.resolve(): path for path in paths}.values()}
    if list(kinds.values()) == ["mcap"]:
        return OwnLog(paths[0], plan, thorough)
    recordings: list[Recording] = []
    for path, kind in _paired(kinds).items():
        if kind == "mcap":
            own = OwnLog(path, plan, thorough)
            plan = plan or own.plan_at(0.0)
            recordings.append(as_recording(own))
        elif kind == "tlog":
            recordings.append(tlog.read_tlog(path))
        elif kind == "dataflash":
            recordings.append(dataflash.read_dataflash(path))
        else:
            recordings.append(paparazzi.read_paparazzi(path, kind if isinstance(kind, Path) else None))
    return ForeignLog(recordings, plan)


def kind_of(path: Path) -> str:
    head = map_file(path)[:_HEAD_BYTES]
    if not head:
        raise InputError(f"{path}: is empty")
    if MAGIC.startswith(head[: len(MAGIC)]):
        return "mcap"
    if head.startswith(dataflash.FMT_HEAD):
        return "dataflash"
    # The rest have no mark, or have lost it, so some whole records must be found.
    skips = Skips()
    stamps_s = sorted(stamp_s for stamp_s, _ in islice(tlog.stamped_frames(head, skips), 20))
    # Raw MAVLink has frames too, but what comes before each is no time.
    timed = len(stamps_s) >= 10 and stamps_s[-4] - stamps_s[3] < 3600
    if timed or (stamps_s and (not skips.damage or len(head) < 1000)):
        return "tlog"
    if ZSTD_MARK in head:
        return "mcap"
    if head.count(dataflash.FMT_HEAD) > 5:
        return "dataflash"
    if re.search(rb"<configuration\s", head[:4096], re.I):
        return "paparazzi log"
    if len(paparazzi.LINE.findall(head)) > head.count(b"\n") / 2:
        return "paparazzi data"
    raise InputError(
        f"{path}: is not a log that gcs reads; give its own .mcap, a MAVLink .tlog, an ArduPilot .BIN, "
        "or a Paparazzi .log or .data"
    )


def _paired(kinds: dict[Path, str]) -> dict[Path, str | Path]:
    """A Paparazzi .data stands for its pair, and has the path of its .log in place of a kind."""
    logs = [path for path, kind in kinds.items() if kind == "paparazzi log"]
    files: dict[Path, str | Path] = {path: kind for path, kind in kinds.items() if path not in logs}
    data = [path for path, kind in kinds.items() if kind == "paparazzi data"]
    if len(logs) == len(data) == 1:
        return files | {data[0]: logs[0]}
    for path in data:
        if (beside := path.with_suffix(".log")) != path and beside.is_file():
            files[path] = beside
    for path in logs:
        found = paparazzi.data_beside(path)
        files[next((each for each in data if each.samefile(found)), found)] = path
    return files
