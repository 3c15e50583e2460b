"""Reads and writes what a plan needs of an ArduPlane: some parameters, and one rally point."""

import math
from functools import partial

from gcs.autopilots.arduplane.messages import ArduPlaneDialect
from gcs.autopilots.arduplane.needs import failsafe_timeout_s, needed_parameters, needed_rally_m
from gcs.autopilots.arduplane.station.failsafe import SAME_PLACE_M
from gcs.autopilots.arduplane.station.parameters import Parameters
from gcs.checks.findings import Level
from gcs.plan.plan import Aircraft, Plan
from gcs.station.context import StationContext
from gcs.station.driver import CommandFailed
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.outbox import Priority
from gcs.station.setter import Setter, Setting, Steps
from gcs.wire import commands
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, compose, is_autopilot_heartbeat, mav
from gcs.wire.rally import RALLY, RallyPoint, RallyReader

_REQUESTS = (mav.MAVLINK_MSG_ID_MISSION_REQUEST, mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT)


class ArduPlaneSetter(Setter):
    def __init__(self, plan: Plan, aircraft: Aircraft, channel: MavlinkChannel, context: StationContext) -> None:
        super().__init__(plan, aircraft, channel, context)
        self._to = (aircraft.id, AUTOPILOT_COMPONENT)
        self._needed = needed_parameters(plan, aircraft, channel.system_id)
        self._needed_point = RallyPoint.at(plan.frame, needed_rally_m(aircraft))
        self._parameters, self._rally = Parameters(), RallyReader(aircraft.id)
        self._is_plane = self._asked_for_point = self._took_point = self._told_kind = False

    def heard(self, frame: Frame) -> None:
        self._rally.receive(frame)
        if frame.message_id == mav.MAVLINK_MSG_ID_PARAM_VALUE:
            self._parameters.receive(frame.message, self.context.now_s)
        elif frame.message_id == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            self._parameters.hovers, self._told_kind = frame.message.vtol_state != mav.MAV_VTOL_STATE_UNDEFINED, True
        elif is_autopilot_heartbeat(frame):
            self._is_plane = ArduPlaneDialect.steerable(frame.message)
        elif frame.message_id in _REQUESTS and frame.message.mission_type == RALLY:
            self._asked_for_point = True
        elif frame.message_id == mav.MAVLINK_MSG_ID_MISSION_ACK and frame.message.mission_type == RALLY:
            self._asked_for_point, self._took_point = False, frame.message.type == mav.MAV_MISSION_ACCEPTED

    def read(self) -> Steps:
        id_ = self.aircraft.id
        # On a link that we call, the far end learns our address only from what we send.
        call = partial(
            self.channel.broadcast, Priority.HOUSEKEEPING, id_, commands.request(id_, mav.MAVLINK_MSG_ID_HEARTBEAT)
        )
        silent = f"nothing heard on {self.aircraft.link}; check the radio and the id, and that gcs fly is not running"
        yield from self.until(lambda: silent, lambda: self.armed is not None, call)
        if not self._is_plane:
            raise CommandFailed("it is not a fixed-wing ArduPlane, as its airframe says")
        parameters, rally = self._parameters, self._rally = Parameters(), RallyReader(id_)
        parameters.has_rally_points, self._told_kind = True, False

        def ask() -> None:
            self.send(*(commands.read_parameter(id_, name) for name in parameters.to_ask(self.context.now_s, False)))
            self.send(*rally.asks(), commands.request(id_, mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE))

        yield from self.until(
            lambda: (
                f"it did not give {', '.join(parameters.missing) or 'its rally points, or say whether it can hover'}"
            ),
            lambda: self._told_kind and not (parameters.missing or rally.reading),
            ask,
        )

    def settings(self) -> list[Setting]:
        rows = [
            Setting(
                self._parameters.spelling[name],
                f"{self._spelt(name):g}",
                f"{self._spelt(name, value):g}",
                self._has(name),
            )
            for name, value in self._needed.items()
        ]
        has = "; ".join(map(self._in_words, self._rally.points or ())) or "none"
        return [*rows, Setting("rally point", has, self._in_words(self._needed_point), self._has_point())]

    def advice(self) -> list[str]:
        written = {self._parameters.spelling[name] for name in self._needed}
        timeout_s = failsafe_timeout_s(self.plan, self.aircraft)
        found = self._parameters.findings(self.aircraft.id, self.aircraft.airframe, self.channel.system_id, timeout_s)
        return [each.text for each in found if each.level is Level.NO_GO and each.text.split()[0] not in written]

    def backup(self) -> str:
        lines = [f"# Aircraft {self.aircraft.id}, before gcs setup. To put the parameters back, load this file."]
        lines += [
            f"# Rally point: latitude {each.lat_deg:.7f}, longitude {each.lon_deg:.7f}, height {each.up_m:g} m"
            + " above home" * each.above_home
            for each in self._rally.points or ()
        ] or ["# It had no rally point."]
        lines += [f"{self._parameters.spelling[name]},{self._spelt(name):.9g}" for name in self._needed]
        return "\n".join(lines) + "\n"

    def write(self) -> Steps:
        for name, value in self._needed.items():
            fields = (self._parameters.spelling[name].encode(), self._spelt(name, value), mav.MAV_PARAM_TYPE_REAL32)
            change = partial(self.send_change, compose(mav.MAVLINK_MSG_ID_PARAM_SET, *self._to, *fields))
            yield from self.until(partial("it did not take {}".format, name), partial(self._has, name), change)
        if not self._has_point():
            self._asked_for_point = self._took_point = False
            yield from self.until(lambda: "it did not take its rally point", lambda: self._took_point, self._send_point)

    def _send_point(self) -> None:
        count = compose(mav.MAVLINK_MSG_ID_MISSION_COUNT, *self._to, 1, RALLY)
        self.send_change(self._needed_point.item(self._to, 0) if self._asked_for_point else count)

    def _spelt(self, name: str, value: float | None = None) -> float:
        """In the unit that this firmware keeps it in."""
        return (self._parameters.values[name] if value is None else value) / self._parameters.factor(name)

    def _has(self, name: str) -> bool:
        return math.isclose(self._parameters.values[name], self._needed[name], abs_tol=1e-3)

    def _place_m(self, point: RallyPoint) -> tuple[float, float, float]:
        return (*self.plan.frame.to_enu(point.lat_deg, point.lon_deg, 0)[:2], point.up_m)

    def _has_point(self) -> bool:
        points, needed_m = self._rally.points or [], self._place_m(self._needed_point)
        return (
            len(points) == 1 and points[0].above_home and math.dist(self._place_m(points[0]), needed_m) < SAME_PLACE_M
        )

    def _in_words(self, point: RallyPoint) -> str:
        east_m, north_m, up_m = (round(each_m) for each_m in self._place_m(point))
        return f"{east_m} m east, {north_m} m north, {up_m} m {'up' if point.above_home else 'in another frame'}"
