"""A log that this station recorded. It shows what the operator saw, and works nothing out again."""

import heapq
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from gcs.errors import InputError
from gcs.logs.companion_messages import expanded
from gcs.logs.flight_log import FlightLog
from gcs.logs.flown_circles import as_flown
from gcs.logs.reader import McapLog
from gcs.logs.records import OperatorCommand, Truth
from gcs.plan.loading import plan_from_data
from gcs.plan.plan import Plan
from gcs.plan.traits import MAVLINK
from gcs.station.fleet.state import Event, Sample, Snapshot
from gcs.wire.mavlink import Decoder, Frame

_LATEST_SAMPLE_S = 60.0  # a position is recorded when it arrives, but timed when it was taken


class OwnLog(FlightLog):
    """One of our own logs, as a flight. `plan` is used only where the log's own cannot be read."""

    def __init__(self, path: Path, plan: Plan | None = None, thorough: bool = False) -> None:
        self._reader = reader = McapLog(path, thorough)
        self._spare = plan
        self._plans: dict[int, Plan | None] = {}
        self._bad_plans: list[str] = []
        self.paths = [path]
        self.notes = []
        self.duration_s = reader.duration_s
        self.started_unix_s = reader.started_unix_s
        self.kind = reader.openings[0].kind if reader.openings else "flight"
        self.events = list(reader.read(Event))
        self.operator_commands = list(reader.read(OperatorCommand))
        first = self.plan_at(0.0)
        self.title = path.name if first is None else first.name
        self.frame = None if first is None else first.frame
        if plan is not None and first is not None and first.file != plan.file:
            self.notes.append("the log holds the plan that was flown, and that is used in place of --plan")

    @property
    def damage(self) -> list[str]:
        lost = [] if self._reader.openings else ["the log's plan is lost; --plan can stand in for it"]
        return [*self._reader.damage, *lost, *self._bad_plans]

    def plan_at(self, t_s: float) -> Plan | None:
        openings = self._reader.openings
        if not openings:
            return self._spare
        index = max(0, bisect_right(openings, t_s, key=lambda opening: opening.t_s) - 1)
        if index not in self._plans:
            try:
                self._plans[index] = as_flown(plan_from_data(openings[index].plan, self.paths[0]), openings[index].plan)
            except InputError as error:
                self._plans[index] = self._spare
                self._bad_plans.append(f"the log's plan cannot be read: {error}")
        return self._plans[index]

    def plan_changes(self) -> list[tuple[float, Plan]]:
        times_s = [opening.t_s for opening in self._reader.openings] or [0.0]
        return [(t_s, plan) for t_s in times_s if (plan := self.plan_at(t_s)) is not None]

    def snapshots(self, from_s: float = 0.0, to_s: float = math.inf, every_s: float = 0.0) -> Iterator[Snapshot]:
        return self._reader.read(Snapshot, from_s, to_s, every_s)

    def truths(self, from_s: float = 0.0, to_s: float = math.inf) -> Iterator[Truth]:
        return self._reader.read(Truth, from_s, to_s)

    def samples(self) -> Iterator[Sample]:
        waiting: list[tuple[float, int, Sample]] = []
        for number, sample in enumerate(self._reader.read(Sample)):
            heapq.heappush(waiting, (sample.t_s, number, sample))
            while waiting[0][0] < sample.t_s - _LATEST_SAMPLE_S:
                yield heapq.heappop(waiting)[2]
        for _, _, sample in sorted(waiting):
            yield sample

    def mavlink(self) -> Iterator[tuple[float, Frame]]:
        return expanded(self._recorded_frames())

    def _recorded_frames(self) -> Iterator[tuple[float, Frame]]:
        plan = self.plan_at(0.0)
        others = {each.link for each in plan.aircraft.values() if each.traits.protocol != MAVLINK} if plan else set()
        decoders: defaultdict[tuple[str, str, str], Decoder] = defaultdict(Decoder)
        for t_s, direction, (link, peer, data) in self._reader.traffic():
            if link not in others:
                for frame in decoders[link, peer, direction].feed(data):
                    yield t_s, frame
