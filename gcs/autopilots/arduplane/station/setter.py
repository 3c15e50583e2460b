"""What `gcs setup` reads and writes on an ArduPlane."""

from collections.abc import Mapping, Sequence

from gcs.autopilots.arduplane.messages import ArduPlaneDialect
from gcs.autopilots.arduplane.needs import needed_parameters
from gcs.autopilots.arduplane.station.parameters import STORED_LISTS, ArduPlaneParameters
from gcs.checks.return_needs import failsafe_timeout_s, needed_rally_m
from gcs.geo import Enu
from gcs.plan.plan import Aircraft, Plan
from gcs.station.setup.setter import RALLY_POINT, Setter


class ArduPlaneSetter(Setter):
    dialect = ArduPlaneDialect
    parameter_client = ArduPlaneParameters
    stored_lists = STORED_LISTS
    only_raised = ("FS_LONG_TIMEOUT", "RALLY_LIMIT_KM")
    radii = ("RTL_RADIUS", "WP_LOITER_RAD")

    @staticmethod
    def needs(plan: Plan, aircraft: Aircraft, station_id: int) -> tuple[dict[str, float], Enu]:
        return needed_parameters(plan, aircraft, station_id), needed_rally_m(aircraft)

    @staticmethod
    def moves(has: Mapping[str, float], needed: Mapping[str, float]) -> Sequence[Sequence[str]]:
        return (RALLY_POINT,), ("RTL_ALTITUDE",)

    def warnings(self) -> list[str]:
        has_s = self.parameters.values["FS_LONG_TIMEOUT"]
        needs_s = failsafe_timeout_s(self.plan, self.aircraft)
        text = (
            f"with these values, it waits {needs_s:g} s instead of {has_s:g} s before it returns after losing its "
            "transmitter. Tell its safety pilot, and put the old value back before it flies alone"
        )
        return [text] if needs_s > has_s else []

    def backup_line(self, name: str) -> str:
        has = self.parameters
        return f"{has.spelling[name]},{has.as_stored(name, has.values[name]):.9g}"
