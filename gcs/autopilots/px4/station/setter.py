"""Reads and writes what a plan needs of a PX4: some parameters, and one rally point."""

from functools import partial

from gcs.autopilots.px4 import parameter_wire
from gcs.autopilots.px4.messages import Px4Dialect
from gcs.autopilots.px4.needs import needed_parameters, needed_point_m
from gcs.autopilots.px4.station.failsafe import setup_findings
from gcs.autopilots.px4.station.lists import Lists
from gcs.autopilots.px4.station.parameters import Parameters
from gcs.checks.findings import Level
from gcs.plan.plan import Aircraft, Plan
from gcs.station.fleet.context import StationContext
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.setup.rally_setter import RallySetter
from gcs.station.setup.setter import Setting, Steps
from gcs.wire import commands
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, mav


class Px4Setter(RallySetter):
    dialect = Px4Dialect

    def __init__(self, plan: Plan, aircraft: Aircraft, channel: MavlinkChannel, context: StationContext) -> None:
        super().__init__(plan, aircraft, channel, context, needed_point_m(aircraft))
        self._needed = needed_parameters(plan, aircraft)
        self._parameters = Parameters()
        self._lists = Lists(aircraft.id)

    def heard(self, frame: Frame) -> None:
        super().heard(frame)
        self.send(*self._lists.receive(frame, self.context.now_s))
        if frame.message_id == mav.MAVLINK_MSG_ID_PARAM_VALUE:
            self._parameters.receive(frame, self.context.now_s)

    def read(self) -> Steps:
        yield from self.find_it()
        parameters, lists = self._parameters, self._lists = Parameters(), Lists(self.aircraft.id)

        def ask() -> None:
            self.send(*(commands.read_parameter(self.aircraft.id, name) for name in parameters.missing))
            self.send(*lists.asks(self.context.now_s))

        yield from self.until(
            lambda: f"it did not give {', '.join(parameters.missing) or 'its fence, its mission and its rally points'}",
            lambda: not (parameters.missing or lists.reading),
            ask,
        )

    def settings(self) -> list[Setting]:
        has = self._parameters
        rows = [Setting(name, f"{has.values[name]:g}", f"{v:g}", has.has(name, v)) for name, v in self._needed.items()]
        return [*rows, self.rally_setting(self._lists.points or [])]

    def advice(self) -> list[str]:
        found = setup_findings(self.plan, self.aircraft.id, self._parameters, self._lists)
        texts = [each.text for each in found if each.level is Level.NO_GO]
        return [text for text in texts if text.split()[0] not in self._needed and "gcs setup" not in text]

    def backup(self) -> str:
        """As QGroundControl saves them."""
        has = self._parameters
        lines = self.backup_heading(self._lists.points or [])
        for name in self._needed:
            lines.append(
                f"{self.aircraft.id}\t{AUTOPILOT_COMPONENT}\t{name}\t{has.values[name]:.9g}\t{has.kinds[name]}"
            )
        return "\n".join(lines) + "\n"

    def write(self) -> Steps:
        for name, value in self._needed.items():
            message = parameter_wire.write(self.aircraft.id, name, value, self._parameters.kinds[name])
            taken = partial(self._parameters.has, name, value)
            yield from self.until(partial("it did not take {}".format, name), taken, partial(self.send_change, message))
        yield from self.write_rally_point(self._lists.points or [])
