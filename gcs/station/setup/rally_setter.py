"""The part of `gcs setup` that is the same for any autopilot that returns to a rally point."""

import math
from collections.abc import Sequence
from functools import partial
from typing import ClassVar

from gcs.checks.link_budget import link_budget
from gcs.geo import Enu
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import CommandFailed
from gcs.station.fleet.context import StationContext
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.as_read import SAME_PLACE_M
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.setup.setter import Setter, Setting, Steps
from gcs.wire import commands
from gcs.wire.dialect import Dialect
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, compose, is_autopilot_heartbeat, mav
from gcs.wire.rally import RALLY, RallyPoint
from gcs.wire.rates import station_streams_hz
from gcs.wire.streams import StreamKeeper

_REQUESTS = (mav.MAVLINK_MSG_ID_MISSION_REQUEST, mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT)


class RallySetter(Setter):
    """`points` are always those that the aircraft has, as last read."""

    dialect: ClassVar[type[Dialect]]

    def __init__(
        self, plan: Plan, aircraft: Aircraft, channel: MavlinkChannel, context: StationContext, needed_m: Enu
    ) -> None:
        super().__init__(plan, aircraft, channel, context)
        self.address = (aircraft.id, AUTOPILOT_COMPONENT)
        self._needed_point = RallyPoint.at(plan.frame, needed_m)
        self._is_plane = self._asked_for_point = self._took_point = False
        crowded = link_budget(plan, aircraft.link).pace is not None
        streams = (*self.dialect.unused_streams, *station_streams_hz(False, 0.0)) * crowded
        self._in_the_way = StreamKeeper(dict.fromkeys(streams, 0.0))

    def heard(self, frame: Frame) -> None:
        self._in_the_way.heard(frame.message_id)
        if self.disarmed:  # in the air, someone may be flying by them
            off = self._in_the_way.requests(self.context.now_s)
            self.send(*(commands.stream(self.aircraft.id, *each) for each in off))
        if is_autopilot_heartbeat(frame):
            self._is_plane = self.dialect.steerable(frame.message)
        elif frame.message_id in _REQUESTS and frame.message.mission_type == RALLY:
            self._asked_for_point = True
        elif frame.message_id == mav.MAVLINK_MSG_ID_MISSION_ACK and frame.message.mission_type == RALLY:
            self._asked_for_point = False
            self._took_point = frame.message.type == mav.MAV_MISSION_ACCEPTED

    def find_it(self) -> Steps:
        id_ = self.aircraft.id
        # On a link that we call, the far end learns our address only from what we send.
        call = partial(
            self.channel.broadcast, Priority.HOUSEKEEPING, id_, commands.request(id_, mav.MAVLINK_MSG_ID_HEARTBEAT)
        )
        silent = f"nothing heard on {self.aircraft.link}; check the radio and the id, and that gcs fly is not running"
        yield from self.until(lambda: silent, lambda: self.armed is not None, call)
        if not self._is_plane:
            raise CommandFailed(f"it is not a fixed-wing {self.aircraft.traits.title}, as its airframe says")

    def rally_setting(self, points: Sequence[RallyPoint]) -> Setting:
        has = "; ".join(map(self._in_words, points)) or "none"
        return Setting("rally point", has, self._in_words(self._needed_point), self._has_point(points))

    def backup_heading(self, points: Sequence[RallyPoint]) -> list[str]:
        lines = [f"# Aircraft {self.aircraft.id}, before gcs setup. To put the parameters back, load this file."]
        lines += [
            f"# Rally point: latitude {each.lat_deg:.7f}, longitude {each.lon_deg:.7f}, height {each.up_m:g} m"
            + " above home" * each.above_home
            for each in points
        ] or ["# It had no rally point."]
        return lines

    def write_rally_point(self, points: Sequence[RallyPoint]) -> Steps:
        if not self._has_point(points):
            self._asked_for_point = self._took_point = False
            yield from self.until(lambda: "it did not take its rally point", lambda: self._took_point, self._send_point)

    def _send_point(self) -> None:
        count = compose(mav.MAVLINK_MSG_ID_MISSION_COUNT, *self.address, 1, RALLY)
        self.send_change(self._needed_point.item(self.address, 0) if self._asked_for_point else count)

    def _place_m(self, point: RallyPoint) -> tuple[float, float, float]:
        return (*self.plan.frame.to_enu(point.lat_deg, point.lon_deg, 0)[:2], point.up_m)

    def _has_point(self, points: Sequence[RallyPoint]) -> bool:
        needed_m = self._place_m(self._needed_point)
        return (
            len(points) == 1 and points[0].above_home and math.dist(self._place_m(points[0]), needed_m) < SAME_PLACE_M
        )

    def _in_words(self, point: RallyPoint) -> str:
        east_m, north_m, up_m = (round(each_m) for each_m in self._place_m(point))
        return f"{east_m} m east, {north_m} m north, {up_m} m {'up' if point.above_home else 'in another frame'}"
