"""What our own station and companions said to each other, where a .tlog has it."""

import math
import struct
from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gcs.guidance.route import Array
from gcs.guidance.shape import AnyArray
from gcs.logs.companion_messages import OLD_DIGEST, OLD_REPORT, OLD_STATUS, CompanionMessages, StreamRebuilder
from gcs.logs.foreign.frame_table import FrameTable, Messages
from gcs.logs.foreign.recording import Track
from gcs.logs.foreign.tlog_times import SendingTimes
from gcs.station.fleet.state import STALE_S
from gcs.wire.formation import Centre, Chunk, Order, Progress, StateReport, Uplink, tag_of
from gcs.wire.mavlink import COMPANION_COMPONENT, Frame, mav
from gcs.wire.state_report import READING_BITS
from gcs.wire.tunnel import KEYS, PAYLOAD_TYPE, TUNNEL_HEAD

_OPENING = struct.Struct(TUNNEL_HEAD.format + "H")  # and the first two bytes of our message
_SAME_FIX_S = 0.002
_UNKNOWN = (math.nan,) * 3
# The columns of a flattened step. After them come w, and then its rate.
_ROW, _TIME_MS, _FORMED, _TAG = range(4)
_SETPOINTS = slice(4, 7)
_PHI = slice(7, 10)
_W_AT = 10
_OLD_NEWS = (7, 8)  # the keys of a neighbour's w and of traffic, which say nothing that a reader needs


def with_streams_rebuilt(table: FrameTable) -> FrameTable:
    """Add the autopilots' frames that the table's state reports stand for. An export by gcs has them already."""
    rows = _telemetry_rows(_our_tunnels(table))
    if not len(rows):
        return table

    def gist(frame: Frame) -> tuple[int, int, int, bytes]:
        # The rest of an older export's frames differ only in their rounding.
        return frame.system, frame.component, frame.message_id, frame.payload[:16].rstrip(b"\0")

    there = set(map(gist, table.frames(np.flatnonzero(np.isin(table.system, table.system[rows])))))
    rebuilder = StreamRebuilder()
    more = {}
    for row, frame in zip(rows.tolist(), table.frames(rows)):
        frames = rebuilder.frames(frame)
        if frames and there.isdisjoint(
            gist(each) for each in frames if each.message_id == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
        ):
            more[row] = [each for each in frames if gist(each) not in there]
    return table.with_frames(more) if more else table


def _our_tunnels(table: FrameTable) -> Messages:
    rows = np.flatnonzero(table.message_id == mav.MAVLINK_MSG_ID_TUNNEL)
    tunnels = table.unpack(rows, _OPENING, ("type", "system", "component", "size", "key", "bits"))
    return tunnels.where(tunnels.fields["type"] == PAYLOAD_TYPE)


def _telemetry_rows(tunnels: Messages) -> AnyArray:
    """Return the rows of the state reports that carry an autopilot's telemetry."""
    key = tunnels.fields["key"]
    bits = tunnels.fields["bits"]
    return np.asarray(tunnels.rows[(key == OLD_DIGEST) | ((key == KEYS[StateReport]) & (bits & READING_BITS > 0))])


@dataclass
class _Exchange:
    """What passed between the station and one companion. Each tuple begins with its row in the table."""

    steps: list[Sequence[float]] = field(default_factory=list)  # each as `_flattened` gives it
    centres: list[tuple[float, ...]] = field(default_factory=list)  # with their times on the aircraft's clock
    baro_errors_m: list[tuple[int, float, float]] = field(default_factory=list)  # each with its scale error
    uploads: defaultdict[int, list[Chunk]] = field(default_factory=lambda: defaultdict(list))  # by the plan's tag
    clock_ahead_ms: int = 0


class FormationTraffic:
    """Reads every message of ours in a table once, and then gives each aircraft's part of them."""

    def __init__(self, table: FrameTable) -> None:
        self._table = table
        self._tunnels = tunnels = _our_tunnels(table)
        self._said: defaultdict[int, _Exchange] = defaultdict(_Exchange)
        messages = CompanionMessages()
        rows = tunnels.rows[~np.isin(tunnels.fields["key"], _OLD_NEWS)]
        for row, frame in zip(rows.tolist(), table.frames(rows)):
            message = messages.read(frame)
            if isinstance(message, StateReport):
                if message.progress is not None:
                    self._said[frame.system].steps.append(_flattened(row, message, message.progress))
            elif isinstance(message, Uplink):
                self._take_uplink(row, message)
            elif isinstance(message, Chunk):
                self._said[frame.target[0]].uploads[tag_of(message.checksum)].append(message)

    def read(self, id_: int, track: Track, times: SendingTimes) -> Array:
        """Add to the track, and return the times at which its companion is seen to command a bank."""
        said = self._said[id_]
        centre_rows, centre_ms, *moves = np.array(said.centres).reshape(-1, 6).T
        # It is on its way up, so it is early by the link's delay and not late.
        track.extend("drift", times.by_clock(centre_rows.astype(int), centre_ms), *moves)
        order_rows, errors_m, shares = np.array(said.baro_errors_m).reshape(-1, 3).T
        track.extend("baro_scale_error", times.arrived_s[order_rows.astype(int)], shares)
        if errors_m.any():
            track.extend("corrected_m", times.arrived_s[order_rows.astype(int)], errors_m)
        steps = np.array([step[:_W_AT] for step in said.steps]).reshape(-1, _W_AT)
        t_s = times.by_clock(steps[:, _ROW].astype(int), steps[:, _TIME_MS])
        timed = np.flatnonzero(np.isfinite(t_s))
        timed = timed[np.unique(t_s[timed].round(3), return_index=True)[1]]
        for name, values in zip(("bank_rad", "climb_mps", "airspeed_mps"), steps[timed, _SETPOINTS].T):
            track.extend(f"wanted_{name}", t_s[timed], values)
        if len(formed := timed[steps[timed, _FORMED] > 0]):
            fixes_s = times.clock.t_s[~times.clock.copies]
            _add_progress(track, said, [said.steps[at] for at in formed.tolist()], t_s[formed], fixes_s)
        return np.asarray(t_s[timed])

    def report_stream(self, id_: int) -> AnyArray:
        """Return the rows that a companion sent, from its first telemetry on. Their sequence shows what was lost."""
        table = self._table
        reports = _telemetry_rows(self._tunnels)
        reports = reports[table.system[reports] == id_]
        if not len(reports):
            return np.asarray(reports)
        rows = np.flatnonzero((table.system == id_) & (table.component == COMPANION_COMPONENT))
        # An older export added these after each report.
        added = self._tunnels.rows[np.isin(self._tunnels.fields["key"], (OLD_REPORT, OLD_STATUS))]
        return np.setdiff1d(rows[rows >= reports[0]], added)

    def _take_uplink(self, row: int, uplink: Uplink) -> None:
        for id_, entry in uplink.entries:
            said = self._said[id_]
            if isinstance(entry, Order):
                said.clock_ahead_ms = entry.clock_ahead_ms
                said.baro_errors_m.append((row, entry.baro_error_m, entry.baro_scale_error))
            elif isinstance(entry, Centre):
                # One with no station's token is on the aircraft's clock already.
                time_ms = (entry.time_ms + said.clock_ahead_ms * bool(uplink.station)) % 2**32
                said.centres.append((row, time_ms, *entry[1:]))


def _flattened(row: int, report: StateReport, progress: Progress) -> Sequence[float]:
    """Return one step of guidance as plain numbers, which take far less memory than its report does."""
    head = (row, report.time_ms, report.segment.in_formation, progress.tag)
    setpoints = report.setpoints or _UNKNOWN
    phi_m = report.phi_m or _UNKNOWN
    return array("d", (*head, *setpoints, *phi_m, *progress.w, *progress.w_rate))


def _add_progress(track: Track, said: _Exchange, formed: list[Sequence[float]], t_s: Array, fixes_s: Array) -> None:
    lengths = np.array([len(each) for each in formed])
    usual = np.flatnonzero(lengths == np.median(lengths)).tolist()
    if not usual:
        return
    t_s = t_s[usual]
    steps = np.array([formed[at] for at in usual])
    tags = steps[:, _TAG]
    w, rates = np.hsplit(steps[:, _W_AT:], 2)
    track.extend("w", *_at_fixes(np.sort(fixes_s), t_s, w, rates, tags))
    track.extend("phi_m", t_s, *steps[:, _PHI].T)
    track.uploads = [(float(t_s[at]), said.uploads[int(tags[at])]) for at in np.flatnonzero(np.diff(tags, prepend=-1))]


def _at_fixes(fixes_s: Array, t_s: Array, w: Array, rates: Array, tags: Array) -> list[Array]:
    """Return the times of the positions that lie between two reports of one plan, and each coordinate of w there."""
    after = t_s.searchsorted(fixes_s - _SAME_FIX_S).clip(0, len(t_s) - 1)
    before = (t_s.searchsorted(fixes_s + _SAME_FIX_S) - 1).clip(0)
    since_s = fixes_s - t_s[before]
    until_s = t_s[after] - fixes_s
    known = (np.minimum(since_s, until_s) >= -_SAME_FIX_S) & (since_s + until_s <= STALE_S)
    known &= tags[before] == tags[after]
    share = (since_s / np.maximum(since_s + until_s, _SAME_FIX_S))[:, None]
    with np.errstate(invalid="ignore", over="ignore"):
        # With half of each rate, this is exact while w gains speed steadily.
        from_before, from_after = (
            w[rows] + rates[rows] * (fixes_s - t_s[rows])[:, None] / 2 for rows in (before, after)
        )
        return [fixes_s[known], *(from_before + share * (from_after - from_before))[known].T]
