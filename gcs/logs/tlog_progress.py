"""Adds to an exported .tlog the w of aircraft that had no companion to report it, in the messages that one would use.

Without them, a report from the .tlog could only estimate those aircraft's errors.
"""

import math
from collections.abc import Collection, Iterable, Iterator

from gcs.guidance.shape import ShapeError
from gcs.logs.flight_log import FlightLog
from gcs.plan.assignment import checksum
from gcs.plan.plan import Plan
from gcs.station.fleet.state import STALE_S, Sample
from gcs.station.formation.edge_gauge import path_error_m
from gcs.wire.formation import CHUNK_BYTES, Centre, Chunk, FormationMessage, Progress, StateReport, Uplink, tag_of
from gcs.wire.mavlink import COMPANION_COMPONENT, Encoder, Frame, mav
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.tunnel import to_tunnel


def with_progress(
    frames: Iterable[tuple[float, Frame]], log: FlightLog, ids: Collection[int]
) -> Iterator[tuple[float, bytes]]:
    """Yield the frames' bytes. Each position of these aircraft is followed by its w, if it has one."""
    reporters = {id_: _Reporter(id_) for id_ in ids}
    waiting = dict[tuple[int, int, int], Sample]()
    samples = (each for each in (log.samples() if ids else ()) if each.aircraft in ids and each.w)
    coming = next(samples, None)
    for t_s, frame in frames:
        yield t_s, frame.raw
        if frame.system in ids and frame.message_id == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            while coming is not None and coming.t_s <= t_s + 1e-3:
                waiting[coming.aircraft, round(coming.lat_deg * 1e7), round(coming.lon_deg * 1e7)] = coming
                coming = next(samples, None)
            position = frame.message
            if sample := waiting.pop((frame.system, position.lat, position.lon), None):
                for raw in reporters[frame.system].frames(sample, log.plan_at(t_s), position.time_boot_ms):
                    yield t_s, raw


class _Reporter:
    def __init__(self, id_: int) -> None:
        self._id = id_
        self._encoder = Encoder(id_, COMPANION_COMPONENT)
        self._plan: Plan | None = None
        self._tag = 0
        self._before: tuple[float, list[float]] = (-math.inf, [])

    def frames(self, sample: Sample, plan: Plan | None, time_ms: int) -> list[bytes]:
        try:
            messages = list(self._messages(sample, plan, time_ms))
            return [self._encoder.encode(to_tunnel(each, self._id, COMPANION_COMPONENT)) for each in messages]
        except (ShapeError, OverflowError):
            return []

    def _messages(self, sample: Sample, plan: Plan | None, time_ms: int) -> Iterator[FormationMessage]:
        if plan is None or self._id not in plan.aircraft or not sample.phi_m or len(sample.w or ()) != plan.coordinates:
            return
        assignment = plan.aircraft[self._id].assignment
        w = sample.w or ()
        east_m, north_m, up_m = sample.phi_m
        if plan is not self._plan:
            data = assignment.to_bytes()
            self._plan = plan
            self._before = (-math.inf, [])
            self._tag = tag_of(checksum(data))
            for number, at in enumerate(range(0, len(data), CHUNK_BYTES)):
                yield Chunk(checksum(data), len(data), number, data[at : at + CHUNK_BYTES])
        # What phi leaves unexplained is how far the shape had moved.
        values = [*path_error_m(assignment.route, w, sample.position_m, (east_m, north_m))[:2], *w]
        before_s, before = self._before
        self._before = (sample.t_s, values)
        step_s = sample.t_s - before_s
        rates = [(a - b) / step_s for a, b in zip(values, before)] if 0.01 < step_s < STALE_S else [0.0] * len(values)
        if plan.file.motion is not None:
            yield Uplink(0, [(self._id, Centre(time_ms, values[0], values[1], rates[0], rates[1]))])
        progress = Progress(self._tag, w, rates[2:])
        yield StateReport(time_ms, SegmentKind.FORMATION, progress=progress, phi_m=(east_m, north_m, up_m))
