"""What `gcs setup` reads and writes on an ArduPlane."""

from collections.abc import Mapping

from gcs.autopilots.arduplane.messages import ArduPlaneDialect
from gcs.autopilots.arduplane.needs import needed_parameters
from gcs.autopilots.arduplane.station.parameters import STORED_LISTS, ArduPlaneParameters
from gcs.checks.return_needs import needed_rally_m
from gcs.geo import Enu
from gcs.station.setup.setter import Setter


class ArduPlaneSetter(Setter):
    dialect = ArduPlaneDialect
    parameter_client = ArduPlaneParameters
    stored_lists = STORED_LISTS

    def needs(self) -> tuple[Mapping[str, float], Enu]:
        return needed_parameters(self.plan, self.aircraft, self.channel.system_id), needed_rally_m(self.aircraft)

    def backup_line(self, name: str) -> str:
        has = self.parameters
        return f"{has.spelling[name]},{has.as_stored(name, has.values[name]):.9g}"
