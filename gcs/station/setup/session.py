"""`gcs setup` for a whole fleet: bytes and the time in, bytes out."""

from dataclasses import dataclass, field
from typing import Protocol

from gcs.autopilot_table import find
from gcs.links.packet import Packet
from gcs.plan.plan import Plan
from gcs.station.driver import CommandFailed, Steps
from gcs.station.fleet.context import StationContext
from gcs.station.links.network import Options
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.setup.setter import Setter, Setting


class Saver(Protocol):
    def __call__(self, aircraft: int, text: str, suffix: str = ".param", /) -> str:
        """Save an aircraft's old values in a file with this suffix, and return where. Raises OSError."""


@dataclass
class Survey:
    """What became of one aircraft."""

    aircraft: int
    settings: list[Setting] = field(default_factory=list)  # as they were found
    advice: list[str] = field(default_factory=list)
    backup: str | None = None
    written: bool = False  # and read back
    problem: str | None = None
    applies: bool = True  # some autopilots have nothing that gcs sets
    warnings: list[str] = field(default_factory=list)
    fence_backup: str | None = None

    @property
    def ready(self) -> bool:
        return self.problem is None and not self.advice and (self.written or all(each.right for each in self.settings))


class SetupSession:
    """Sets up every aircraft of a plan at once. Without `save`, it only reads."""

    def __init__(self, plan: Plan, options: Options, save: Saver | None = None, keep_fence: bool = False) -> None:
        self.surveys = {id_: Survey(id_) for id_ in plan.aircraft}
        self._context = StationContext(plan.frame)
        self._save = save
        self._channels: dict[str, MavlinkChannel] = {}
        self._work: dict[int, Steps] = {}
        setters: dict[int, Setter] = {}
        for id_, aircraft in plan.aircraft.items():
            try:
                kind = find(Setter, aircraft.airframe.autopilot)
            except LookupError:
                self.surveys[id_].applies = False
                continue
            link = aircraft.link
            if link not in self._channels:
                self._channels[link] = MavlinkChannel(
                    link, plan.bytes_per_s(link), options.system_id, False, self._context, quiet=True
                )
                self._channels[link].connect(setters, options.signer)
                self._channels[link].outbox.frame_bytes = plan.frame_bytes(link, plan.bytes_per_s(link))
            setters[id_] = kind(plan, aircraft, self._channels[link], self._context, keep_fence)
            self._work[id_] = self._set_up(setters[id_], self.surveys[id_])

    @property
    def links(self) -> list[str]:
        return list(self._channels)

    @property
    def done(self) -> bool:
        return not self._work

    def receive(self, packet: Packet, now_s: float) -> None:
        self._context.now_s = now_s
        self._channels[packet.link].receive(packet.peer, packet.data)

    def tick(self, now_s: float) -> list[Packet]:
        self._context.now_s = now_s
        for id_, work in list(self._work.items()):
            try:
                next(work)
            except StopIteration:
                del self._work[id_]
            except CommandFailed as failure:
                del self._work[id_]
                self.surveys[id_].problem = str(failure)
        return [packet for channel in self._channels.values() for packet in channel.outgoing()]

    def _set_up(self, setter: Setter, survey: Survey) -> Steps:
        yield from setter.read()
        survey.settings = setter.settings()
        survey.advice = setter.advice()
        survey.warnings = setter.warnings()
        if all(each.right for each in survey.settings):
            return
        if objection := setter.objection():
            raise CommandFailed(f"nothing can be written: {objection}")
        if self._save is None:
            return
        if setter.armed:
            raise CommandFailed("it is armed, so nothing was written; land and disarm it first")
        try:
            survey.backup = self._save(survey.aircraft, setter.backup())
            if fence := setter.fence_backup():
                survey.fence_backup = self._save(survey.aircraft, fence, ".waypoints")
        except OSError as error:
            raise CommandFailed(f"its old values cannot be saved, so nothing was written: {error}") from None
        yield from setter.write()
        yield from setter.read()
        if wrong := [f"{each.name} is {each.has}" for each in setter.settings() if not each.right]:
            raise CommandFailed(f"it did not keep what was written: {', '.join(wrong)}")
        survey.written = True
        survey.advice = setter.advice()
