"""Reads what one aircraft's settings are, and writes what the plan needs: some parameters, and one rally point."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

from gcs.checks.findings import Level
from gcs.checks.link_budget import link_budget
from gcs.geo import Enu
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import CommandFailed, Steps, retry
from gcs.station.fleet.context import StationContext
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.mavlink.configuration import is_only_point
from gcs.station.mavlink.missions import MissionClient
from gcs.station.mavlink.parameters import RALLY_FRAME, ParameterClient
from gcs.wire import commands
from gcs.wire.dialect import Dialect
from gcs.wire.fence import FenceItem
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, Message, is_autopilot_heartbeat, mav
from gcs.wire.rally import RALLY, RallyPoint
from gcs.wire.rates import station_streams_hz
from gcs.wire.streams import StreamKeeper

RALLY_POINT = "rally point"

_AGAIN_S = 0.5
_PATIENCE_S = 15.0
_LEAST_ASKS = 10
_UPLOAD_TRIES = 10
_ITEM_AGAIN_S = 2.0  # at most, since an autopilot gives up an upload after 8 s of silence
_ANSWERS_BYTES = 1000  # to one round of questions
_FRESH_S = 3.0  # of a heartbeat, for it to show that the aircraft is disarmed now


class Setting(NamedTuple):
    name: str
    has: str
    needs: str
    right: bool


class Setter(ABC):
    """Sets one autopilot up. It sends no heartbeat, or the autopilot would go into failsafe when they stopped."""

    module: ClassVar[str] = "station.setter"

    dialect: ClassVar[type[Dialect]]
    parameter_client: ClassVar[type[ParameterClient]]
    stored_lists: ClassVar[Sequence[int]]
    # What an edit in flight may write, beside its `moves`.
    only_raised: ClassVar[Sequence[str]]
    radii: ClassVar[Sequence[str]]

    def __init__(
        self, plan: Plan, aircraft: Aircraft, channel: MavlinkChannel, context: StationContext, keep_fence: bool = False
    ) -> None:
        self.plan = plan
        self.aircraft = aircraft
        self.channel = channel
        self.plan_zones = [] if keep_fence else plan.fence  # for an autopilot that can be given them
        self.armed: bool | None = None
        self._context = context
        self._needed, point_m = self.needs(plan, aircraft, channel.system_id)
        self._needed_point = RallyPoint.at(plan.frame, point_m)
        self._is_plane = False
        self._beat_at_s = 0.0
        # Asking again before the answers have had their turn on the radio would only crowd them out.
        self._again_s = max(_AGAIN_S, _ANSWERS_BYTES * len(plan.links[aircraft.link]) / channel.outbox.bytes_per_s)
        self._patience_s = max(_PATIENCE_S, _LEAST_ASKS * self._again_s)
        narrow = link_budget(plan, aircraft.link).pace is not None
        streams = (*self.dialect.unused_streams, *station_streams_hz(False, 0.0)) * narrow
        self._in_the_way = StreamKeeper(dict.fromkeys(streams, 0.0), self.dialect.bundled_streams)
        self._forget()

    @staticmethod
    @abstractmethod
    def needs(plan: Plan, aircraft: Aircraft, station_id: int) -> tuple[dict[str, float], Enu]:
        """Return the parameters and the rally point that the plan needs."""

    @staticmethod
    @abstractmethod
    def moves(has: Mapping[str, float], needed: Mapping[str, float]) -> Sequence[Sequence[str]]:
        """Return the steps that move its return in flight. Each names parameters, or RALLY_POINT, in order."""

    @abstractmethod
    def backup_line(self, name: str) -> str:
        """Return one parameter's present value as this autopilot's usual station saves it."""

    @property
    def disarmed(self) -> bool:
        return self.armed is False and self._context.now_s - self._beat_at_s < _FRESH_S

    def receive(self, frame: Frame, link: str, peer: str) -> None:
        id_ = self.aircraft.id
        now_s = self._context.now_s
        if frame.component != AUTOPILOT_COMPONENT or link != self.aircraft.link or not self.channel.locate(id_, peer):
            return
        if is_autopilot_heartbeat(frame):
            self.armed = bool(frame.message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
            self._is_plane = self.dialect.steerable(frame.message)
            self._beat_at_s = now_s
        self._in_the_way.heard(frame.message_id)
        if self.disarmed:  # in the air, someone may be flying by those streams
            self._send(*(commands.stream(id_, *each) for each in self._in_the_way.requests(now_s)))
        self.parameters.receive(frame, now_s)
        self._send(*self._missions.receive(frame, now_s))

    def read(self) -> Steps:
        """Read all of its settings afresh. Raises CommandFailed."""
        id_ = self.aircraft.id
        # On a link that we call, the far end learns our address only from what we send.
        call = partial(
            self.channel.broadcast, Priority.HOUSEKEEPING, id_, commands.request(id_, mav.MAVLINK_MSG_ID_HEARTBEAT)
        )
        silent = f"nothing heard on {self.aircraft.link}; check the radio and the id, and that gcs fly is not running"
        yield from self._retry(call, lambda: self.armed is not None, lambda: silent)
        if not self._is_plane:
            raise CommandFailed(f"it is not a fixed-wing {self.aircraft.traits.title}, as its airframe says")
        self._forget()

        def ask() -> None:
            self._send(*self.parameters.requests(self._context.now_s), *self._missions.requests(self._context.now_s))

        def done() -> bool:
            return self.parameters.complete and not self._missions.reading

        def failure() -> str:
            return f"it did not give {', '.join(self.parameters.missing) or 'its rally points and its other settings'}"

        while not done():
            try:
                yield from self._retry(ask, done, failure)
            except CommandFailed:
                # A long fence takes its time, so it is waited for while its items keep coming.
                if self._context.now_s - self._missions.furthest_at_s > self._patience_s / 2:
                    raise

    def settings(self) -> list[Setting]:
        """Return each setting that the plan needs, as last read."""
        has = self.parameters
        rows = [
            Setting(
                has.spelling[name],
                f"{has.as_stored(name, has.values[name]):g}",
                f"{has.as_stored(name, value):g}",
                has.has(name, value),
            )
            for name, value in self._needed.items()
        ]
        points = "; ".join(map(self._in_words, self._missions.rally_points or ())) or "none"
        return [*rows, Setting(RALLY_POINT, points, self._in_words(self._needed_point), self._has_point())]

    def advice(self) -> list[str]:
        """Return what is wrong, and is the operator's to choose, since `write` would not mend it."""
        found = self.parameters.findings(self.plan, self.channel.system_id, skip=self._needed)
        return [each.text for each in found if each.level is Level.NO_GO and each.code != RALLY_FRAME]

    def warnings(self) -> list[str]:
        """Return what the safety pilot must be told of the values that `write` would set."""
        return []

    def objection(self) -> str | None:
        """Return why nothing may be written, if there is a reason."""
        return None

    def fence_backup(self) -> str | None:
        """Return the fence that `write` would replace, if any, as a file that other stations can load."""
        return None

    def backup(self) -> str:
        """Return the values that `write` would change, as a file that other stations can load."""
        lines = [f"# Aircraft {self.aircraft.id}, before gcs setup. To put the parameters back, load this file."]
        lines += [
            f"# Rally point: latitude {each.lat_deg:.7f}, longitude {each.lon_deg:.7f}, altitude {each.up_m:g} m"
            + " above home" * each.above_home
            for each in self._missions.rally_points or ()
        ] or ["# It had no rally point."]
        return "\n".join([*lines, *map(self.backup_line, self._needed)]) + "\n"

    def write(self) -> Steps:
        """Write whatever is not right. Raises CommandFailed."""
        for name, value in self._needed.items():
            change = partial(self._send_change, self.parameters.write(name, value))
            yield from self._retry(
                change, partial(self.parameters.has, name, value), partial("it did not take {}".format, name)
            )
        if not self._has_point():
            yield from self._upload(RALLY, [self._needed_point], "its rally point")

    def _upload(self, kind: int, items: Sequence[RallyPoint | FenceItem], what: str) -> Steps:
        """Replace one of its lists, sending each item as it is asked for. Raises CommandFailed."""
        missions = self._missions
        missions.begin_writing(kind)
        failure = f"it did not take {what}"

        def moved_on(wanted: int | None) -> bool:
            return missions.written or missions.no_space or missions.item_wanted != wanted

        for _ in range(_UPLOAD_TRIES * (len(items) + 1)):
            yield from retry(
                self._context,
                lambda: self._send_change(missions.write(items)),
                partial(moved_on, missions.item_wanted),
                min(self._again_s, _ITEM_AGAIN_S),
                self._patience_s,
                lambda: failure,
            )
            if missions.written:
                return
            if missions.no_space:
                break
        raise CommandFailed(failure)

    def _forget(self) -> None:
        self._missions = MissionClient(self.aircraft.id, self.stored_lists, self.parameter_client.judges_fence)
        self.parameters = self.parameter_client(self.aircraft.id, self._missions)
        self.parameters.expects_rally_points = True

    def _retry(self, send: Callable[[], object], done: Callable[[], bool], failure: Callable[[], str]) -> Steps:
        return retry(self._context, send, done, self._again_s, self._patience_s, failure)

    def _send(self, *messages: Message) -> None:
        for message in messages:
            self.channel.send(self.aircraft.id, Priority.HOUSEKEEPING, message, message)

    def _send_change(self, message: Message) -> None:
        """Send something that writes, but only to an aircraft that is known to be disarmed."""
        if self.armed:
            raise CommandFailed("it is armed; land and disarm it first")
        if self.disarmed:
            self._send(message)

    def _place_m(self, point: RallyPoint) -> Enu:
        return (*self.plan.frame.to_enu(point.lat_deg, point.lon_deg, 0)[:2], point.up_m)

    def _has_point(self) -> bool:
        return is_only_point(self._missions.rally_points or (), self._needed_point, self.plan.frame)

    def _in_words(self, point: RallyPoint) -> str:
        east_m, north_m, up_m = (round(each_m) for each_m in self._place_m(point))
        return f"{east_m} m east, {north_m} m north, {up_m} m {'up' if point.above_home else 'in another frame'}"
