"""What `gcs setup` reads and writes on a PX4."""

from collections.abc import Mapping

from gcs.autopilots.px4.messages import Px4Dialect
from gcs.autopilots.px4.needs import needed_parameters, needed_point_m
from gcs.autopilots.px4.station.parameters import STORED_LISTS, Px4Parameters
from gcs.geo import Enu
from gcs.station.setup.setter import Setter
from gcs.wire.mavlink import AUTOPILOT_COMPONENT


class Px4Setter(Setter):
    dialect = Px4Dialect
    parameter_client = Px4Parameters
    stored_lists = STORED_LISTS

    def needs(self) -> tuple[Mapping[str, float], Enu]:
        return needed_parameters(self.plan, self.aircraft), needed_point_m(self.aircraft)

    def backup_line(self, name: str) -> str:
        has = self.parameters
        return f"{self.aircraft.id}\t{AUTOPILOT_COMPONENT}\t{name}\t{has.values[name]:.9g}\t{has.kinds[name]}"
