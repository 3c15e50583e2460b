"""Reads and writes what a plan needs of an ArduPlane: some parameters, and one rally point."""

import math
from functools import partial

from gcs.autopilots.arduplane.messages import ArduPlaneDialect
from gcs.autopilots.arduplane.needs import needed_parameters
from gcs.autopilots.arduplane.station.parameters import Parameters
from gcs.checks.findings import Level
from gcs.checks.return_needs import failsafe_timeout_s, needed_rally_m
from gcs.plan.plan import Aircraft, Plan
from gcs.station.fleet.context import StationContext
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.setup.rally_setter import RallySetter
from gcs.station.setup.setter import Setting, Steps
from gcs.wire import commands
from gcs.wire.mavlink import Frame, compose, mav
from gcs.wire.rally import RallyReader


class ArduPlaneSetter(RallySetter):
    dialect = ArduPlaneDialect

    def __init__(self, plan: Plan, aircraft: Aircraft, channel: MavlinkChannel, context: StationContext) -> None:
        super().__init__(plan, aircraft, channel, context, needed_rally_m(aircraft))
        self._needed = needed_parameters(plan, aircraft, channel.system_id)
        self._parameters = Parameters()
        self._rally = RallyReader(aircraft.id)
        self._told_kind = False

    def heard(self, frame: Frame) -> None:
        super().heard(frame)
        self._rally.receive(frame)
        if frame.message_id == mav.MAVLINK_MSG_ID_PARAM_VALUE:
            self._parameters.receive(frame.message, self.context.now_s)
        elif frame.message_id == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            self._parameters.hovers = frame.message.vtol_state != mav.MAV_VTOL_STATE_UNDEFINED
            self._told_kind = True

    def read(self) -> Steps:
        id_ = self.aircraft.id
        yield from self.find_it()
        parameters, rally = self._parameters, self._rally = Parameters(), RallyReader(id_)
        parameters.has_rally_points = True
        self._told_kind = False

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
        return [*rows, self.rally_setting(self._rally.points or [])]

    def advice(self) -> list[str]:
        written = {self._parameters.spelling[name] for name in self._needed}
        timeout_s = failsafe_timeout_s(self.plan, self.aircraft)
        found = self._parameters.findings(self.aircraft.id, self.aircraft.airframe, self.channel.system_id, timeout_s)
        return [each.text for each in found if each.level is Level.NO_GO and each.text.split()[0] not in written]

    def backup(self) -> str:
        lines = self.backup_heading(self._rally.points or [])
        lines += [f"{self._parameters.spelling[name]},{self._spelt(name):.9g}" for name in self._needed]
        return "\n".join(lines) + "\n"

    def write(self) -> Steps:
        for name, value in self._needed.items():
            fields = (self._parameters.spelling[name].encode(), self._spelt(name, value), mav.MAV_PARAM_TYPE_REAL32)
            change = partial(self.send_change, compose(mav.MAVLINK_MSG_ID_PARAM_SET, *self.address, *fields))
            yield from self.until(partial("it did not take {}".format, name), partial(self._has, name), change)
        yield from self.write_rally_point(self._rally.points or [])

    def _spelt(self, name: str, value: float | None = None) -> float:
        """In the unit that this firmware keeps it in."""
        return (self._parameters.values[name] if value is None else value) / self._parameters.factor(name)

    def _has(self, name: str) -> bool:
        return math.isclose(self._parameters.values[name], self._needed[name], abs_tol=1e-3)
