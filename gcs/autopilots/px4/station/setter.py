"""What `gcs setup` reads and writes on a PX4."""

from collections.abc import Mapping, Sequence

from gcs.autopilots.px4.messages import Px4Dialect
from gcs.autopilots.px4.needs import needed_parameters, needed_point_m
from gcs.autopilots.px4.station.parameters import STORED_LISTS, Px4Parameters
from gcs.geo import Enu
from gcs.plan.plan import Aircraft, Plan
from gcs.station.setup.setter import RALLY_POINT, Setter
from gcs.wire.mavlink import AUTOPILOT_COMPONENT


class Px4Setter(Setter):
    dialect = Px4Dialect
    parameter_client = Px4Parameters
    stored_lists = STORED_LISTS
    only_raised = ("COM_DL_LOSS_T",)
    radii = ("RTL_LOITER_RAD", "NAV_LOITER_RAD")

    @staticmethod
    def needs(plan: Plan, aircraft: Aircraft, station_id: int) -> tuple[dict[str, float], Enu]:
        return needed_parameters(plan, aircraft), needed_point_m(aircraft)

    @staticmethod
    def moves(has: Mapping[str, float], needed: Mapping[str, float]) -> Sequence[Sequence[str]]:
        """Return the steps. Between its two altitudes' writes, it would return at the higher and circle at the lower.

        The check has a return climb on the holding circle and descend on the rally point. So the altitudes are raised
        before the point is moved, and lowered after it, which keeps that descent in airspace that has been checked.
        """
        if needed["RTL_RETURN_ALT"] > has["RTL_RETURN_ALT"]:
            return ("RTL_RETURN_ALT", "RTL_DESCEND_ALT"), (RALLY_POINT,)
        return (RALLY_POINT,), ("RTL_DESCEND_ALT", "RTL_RETURN_ALT")

    def backup_line(self, name: str) -> str:
        has = self.parameters
        return f"{self.aircraft.id}\t{AUTOPILOT_COMPONENT}\t{name}\t{has.values[name]:.9g}\t{has.kinds[name]}"
