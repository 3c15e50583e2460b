"""What our own station and companions said to each other, where a .tlog has it."""

import struct
from collections import defaultdict
from contextlib import suppress

import numpy as np

from gcs.guidance.route import Array
from gcs.guidance.shape import AnyArray
from gcs.logs.foreign.frame_table import FrameTable, Messages
from gcs.logs.foreign.recording import Track
from gcs.logs.foreign.tlog_times import SendingTimes
from gcs.logs.narrow_link import Unpacker
from gcs.station.fleet.state import STALE_S
from gcs.wire import formation
from gcs.wire.formation import Bulletin, Centre, Chunk, Digest, FormationMessage, Order, Report, Status
from gcs.wire.mavlink import COMPANION_COMPONENT, Frame, mav

_OPENING = struct.Struct(formation.TUNNEL_HEAD.format + "B")
_SAME_FIX_S = 0.002
_READ: tuple[type[FormationMessage], ...] = (Centre, Chunk, Digest, Order, Report, Status)


def with_digests_opened(table: FrameTable) -> FrameTable:
    """Adds what its digests and bulletins stand for. A file that gcs exported has that already."""
    tunnels = _our_tunnels(table)
    rows = tunnels.rows[np.isin(tunnels.fields["key"], [formation.head_of(kind)[0] for kind in (Digest, Bulletin)])]
    if not len(rows):
        return table

    def gist(frame: Frame) -> tuple[int, int, int, bytes]:
        return frame.system, frame.component, frame.message_id, frame.payload.rstrip(b"\0")

    there = set(map(gist, table.frames(np.flatnonzero(np.isin(table.system, table.system[rows])))))
    unpacker = Unpacker()
    more = {}
    for row, frame in zip(rows.tolist(), table.frames(rows)):
        if lacking := [each for each in unpacker.frames(frame) if gist(each) not in there]:
            more[row] = lacking
    return table.with_frames(more) if more else table


def _our_tunnels(table: FrameTable) -> Messages:
    rows = np.flatnonzero(table.message_id == mav.MAVLINK_MSG_ID_TUNNEL)
    tunnels = table.unpack(rows, _OPENING, ("type", "system", "component", "size", "key"))
    return tunnels.where(tunnels.fields["type"] == formation.PAYLOAD_TYPE)


class FormationTalk:
    def __init__(self, table: FrameTable) -> None:
        self._table = table
        self._tunnels = _our_tunnels(table)
        self._kinds = {kind: self._of_kind(kind) for kind in _READ}

    def read(self, id_: int, track: Track, times: SendingTimes) -> Array:
        """Adds to the track. Returns the times at which its companion is seen to command a bank."""
        centres = self._heads(Centre, id_)
        orders = self._heads(Order, id_)
        moves = (centres[name] for name in Centre._fields[1:])
        # It is on its way up, so it is early by the link's delay and not late.
        track.extend("drift", times.by_clock(centres.rows, centres["time_ms"]), *moves)
        if orders["drift_m"].any():
            track.extend("corrected_m", times.arrived_s[orders.rows], orders["drift_m"])
        reports = self._heads(Report, id_)
        t_s = times.by_clock(reports.rows, reports["time_ms"])
        timed = np.flatnonzero(np.isfinite(t_s))
        timed = timed[np.unique(t_s[timed].round(3), return_index=True)[1]]
        reports = reports.where(timed)
        t_s = t_s[timed]
        for name in ("bank_rad", "climb_mps", "airspeed_mps"):
            track.extend(f"wanted_{name}", t_s, reports[name])
        if (steered := self._in_formation(id_, reports.fields["tag"])).any():
            self._progress(id_, track, reports.where(steered), t_s[steered], times.clock.t_s[~times.clock.copies])
        return t_s

    def digest_stream(self, id_: int) -> AnyArray:
        """The rows that its companion really sent, from its first digest on. Their sequence shows what was lost."""
        table = self._table
        digests = self._rows(Digest, id_)
        if not len(digests):
            return digests
        rows = np.flatnonzero((table.system == id_) & (table.component == COMPANION_COMPONENT))
        return np.setdiff1d(rows[rows >= digests[0]], np.append(self._rows(Report, id_), self._rows(Status, id_)))

    def _in_formation(self, id_: int, tags: AnyArray) -> AnyArray:
        """A companion that is flying its exit goes on reporting, with every bit of its plan's tag turned over."""
        plans = set(map(formation.tag_of, np.unique(self._heads(Status, id_).fields["active"]).tolist())) - {0}
        for tag in tags[np.sort(np.unique(tags, return_index=True)[1])].tolist():
            if formation.tag_of(~tag) not in plans:
                plans.add(tag)
        return np.isin(tags, list(plans))

    def _progress(self, id_: int, track: Track, reports: Messages, t_s: Array, fixes_s: Array) -> None:
        head_bytes = formation.head_of(Report)[1].size
        sizes = self._tunnels["size"][self._tunnels.rows.searchsorted(reports.rows)]
        counts = (sizes - 1 - head_bytes) / formation.COORDINATE.size
        count = int(np.median(counts))
        reports = reports.where(counts == count)
        t_s = t_s[counts == count]
        if not (1 <= count <= formation.MAX_COORDINATES and len(t_s)):
            return
        layout = struct.Struct("<" + formation.COORDINATE.format[1:] * count)
        names = [f"{name}{k}" for k in range(count) for name in ("w", "rate")]
        values = self._table.unpack(reports.rows, layout, names, _OPENING.size + head_bytes)
        w, rates = (np.column_stack([values[name] for name in names[first::2]]) for first in (0, 1))
        tags = reports["tag"]
        track.extend("w", *_at_fixes(np.sort(fixes_s), t_s, w, rates, tags))
        track.extend("phi_m", t_s, *(reports[f"phi_{axis}_m"] for axis in ("east", "north", "up")))
        uploads = self._uploads(id_)
        track.uploads = [
            (float(t_s[row]), uploads[int(tags[row])]) for row in np.flatnonzero(np.diff(tags, prepend=-1))
        ]

    def _uploads(self, id_: int) -> defaultdict[int, list[Chunk]]:
        """The pieces of each plan that was sent to it, by the plan's tag."""
        uploads: defaultdict[int, list[Chunk]] = defaultdict(list)
        for frame in self._table.frames(self._rows(Chunk, id_)):
            with suppress(formation.WireError):
                if isinstance(chunk := formation.from_tunnel(frame, *frame.target), Chunk):
                    uploads[formation.tag_of(chunk.checksum)].append(chunk)
        return uploads

    def _of_kind(self, kind: type[FormationMessage]) -> tuple[AnyArray, AnyArray]:
        """Their rows, and the aircraft that each is to or from."""
        key, head = formation.head_of(kind)
        some = self._tunnels.where((self._tunnels.fields["key"] == key) & (self._tunnels.fields["size"] > head.size))
        return some.rows, self._table.system[some.rows] if kind in (Digest, Report, Status) else some.fields["system"]

    def _rows(self, kind: type[FormationMessage], id_: int) -> AnyArray:
        rows, aircraft = self._kinds[kind]
        return np.asarray(rows[aircraft == id_])

    def _heads(self, kind: type[FormationMessage], id_: int) -> Messages:
        names = [name for name in kind._fields if name != "near_w"]
        return self._table.unpack(self._rows(kind, id_), formation.head_of(kind)[1], names, _OPENING.size)


def _at_fixes(fixes_s: Array, t_s: Array, w: Array, rates: Array, tags: Array) -> list[Array]:
    """The times of those positions that lie between two reports of one plan, and then each coordinate of w."""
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
