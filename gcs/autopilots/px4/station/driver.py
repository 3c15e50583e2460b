"""Monitors a PX4 aircraft. It is never commanded."""

from gcs.autopilots.px4.messages import Px4Dialect
from gcs.station.driver import CommandFailed, Procedure
from gcs.station.mavlink.driver import MavlinkDriver


class Px4Driver(MavlinkDriver):
    dialect = Px4Dialect
    id_parameter, protocol_parameter = "MAV_SYS_ID", "MAV_PROTO_VER"

    @property
    def commandable(self) -> bool:
        return False

    def _refuse(self) -> Procedure:
        yield None
        raise CommandFailed("PX4 is only monitored, and is left to its safety pilot")

    prepare = hold = release = go_home = _refuse
