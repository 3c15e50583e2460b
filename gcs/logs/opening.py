"""Opens any log, or several files of one flight. The kind of each is told from its content."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from gcs.autopilot_table import find_all
from gcs.errors import InputError
from gcs.logs.container import MAGIC, ZSTD_MARK
from gcs.logs.flight_log import FlightLog
from gcs.logs.foreign import tlog
from gcs.logs.foreign.frame_table import FrameTable
from gcs.logs.foreign.log import ForeignLog
from gcs.logs.foreign.log_format import LogFormat
from gcs.logs.foreign.own import as_recording
from gcs.logs.foreign.recording import Recording
from gcs.logs.mapped_file import map_file, text_head
from gcs.logs.own_log import OwnLog
from gcs.logs.unread_kinds import archive_kind, unread_kind
from gcs.plan.plan import Plan

__all__ = ["FlightLog", "open_logs"]

_HEAD_BYTES = 1 << 17


def open_logs(paths: Sequence[Path], plan: Plan | None = None, thorough: bool = False) -> FlightLog:
    """Open one flight's logs, or raise InputError.

    `thorough` checks all of our own log at once, not each part as it is read.
    """
    if not paths:
        raise InputError("give a log")
    kinds = {path: kind_of(path) for path in {path.resolve(): path for path in paths}.values()}
    if list(kinds.values()) == ["mcap"]:
        return OwnLog(paths[0], plan, thorough)
    recordings: list[Recording] = []
    flown: Plan | None = None
    for path, kind in kinds.items():
        if kind == "mcap":
            own = OwnLog(path, plan, thorough)
            flown = flown or own.plan_at(0.0)
            recordings.append(as_recording(own))
        elif kind == "tlog":
            recordings.append(tlog.read_tlog(path))
    for each in find_all(LogFormat):
        recordings += each().read([path for path, kind in kinds.items() if kind is each])
    ranks = {path: rank for rank, path in enumerate(kinds)}
    return ForeignLog(sorted(recordings, key=lambda each: ranks.get(each.paths[0], len(ranks))), flown or plan)


def kind_of(path: Path) -> Literal["mcap", "tlog"] | type[LogFormat]:
    head = map_file(path)[:_HEAD_BYTES]
    formats = find_all(LogFormat)
    if not head:
        raise InputError(f"{path}: is empty")
    if MAGIC.startswith(head[: len(MAGIC)]):
        return "mcap"
    if marked := next((each for each in formats if each().has_mark(head)), None):
        return marked
    if packed := archive_kind(head):  # a log that is stored in one could be mistaken for a damaged log
        raise InputError(f"{path}: is not a log that gcs reads: {packed}")
    # The rest have no mark, or have lost it, so some whole records must be found.
    table = FrameTable(head)
    stamps_s = sorted(table.stamps_s[:20].tolist())
    skips = table.skips
    # Raw MAVLink has frames too, but what comes before each is no time.
    timed = len(stamps_s) >= 10 and stamps_s[-4] - stamps_s[3] < 3600
    if timed or (stamps_s and (not skips.damage or len(head) < 1000)):
        return "tlog"
    if ZSTD_MARK in head:
        return "mcap"
    if alike := next((each for each in formats if each().resembles(text_head(head))), None):
        return alike
    if named := unread_kind(text_head(head)):
        raise InputError(f"{path}: is not a log that gcs reads: {named}")
    *most, last = "its own .mcap", "a MAVLink .tlog", *(each.description for each in formats)
    raise InputError(f"{path}: is not a log that gcs reads; give {', '.join(most)}, or {last}")
