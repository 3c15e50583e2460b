"""What `gcs setup` reads and writes on an ArduPlane."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from gcs.autopilots.arduplane.messages import ArduPlaneDialect
from gcs.autopilots.arduplane.needs import needed_parameters
from gcs.autopilots.arduplane.station.fence import ANY_KEEP_IN, FenceType
from gcs.autopilots.arduplane.station.parameters import STORED_LISTS, ArduPlaneParameters
from gcs.autopilots.arduplane.station.sticks import Source
from gcs.checks.findings import Finding, Level
from gcs.checks.return_needs import failsafe_timeout_s, needed_rally_m
from gcs.geo import Enu
from gcs.guidance.fence import Zone
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import CommandFailed, Steps
from gcs.station.mavlink.configuration import SAME_PLACE_M
from gcs.station.setup.setter import RALLY_POINT, Setter, Setting
from gcs.wire.fence import FENCE, MOST_CORNERS, items_of, zones_of


class ArduPlaneSetter(Setter):
    dialect = ArduPlaneDialect
    parameter_client = ArduPlaneParameters
    stored_lists = STORED_LISTS
    only_raised = ("FS_LONG_TIMEOUT", "RALLY_LIMIT_KM")
    radii = ("RTL_RADIUS", "WP_LOITER_RAD")

    parameters: ArduPlaneParameters

    @staticmethod
    def needs(plan: Plan, aircraft: Aircraft, station_id: int) -> tuple[dict[str, float], Enu]:
        return needed_parameters(plan, aircraft, station_id), needed_rally_m(aircraft)

    @staticmethod
    def moves(has: Mapping[str, float], needed: Mapping[str, float]) -> Sequence[Sequence[str]]:
        return (RALLY_POINT,), ("RTL_ALTITUDE",)

    def read(self) -> Steps:
        yield from super().read()
        sticks = self.parameters.sticks
        yield from self._retry(
            lambda: self._send(*sticks.requests(self._context.now_s)),
            lambda: sticks.source is not None,
            lambda: "it did not say how its pilot's sticks reach it",
        )
        if self.plan_zones:
            # Only these bits are ours to choose.
            value = self.parameters.values
            self._needed["FENCE_TYPE"] = int(value["FENCE_TYPE"]) | FenceType.ZONES.value
            if sum(zone.keep_in for zone in self.plan_zones) > 1:
                self._needed["FENCE_OPTIONS"] = int(value["FENCE_OPTIONS"]) & ~ANY_KEEP_IN
            if not value["FENCE_AUTOENABLE"]:
                self._needed["FENCE_ENABLE"] = 1

    def settings(self) -> list[Setting]:
        fence = Setting("fence", _in_words(self._zones()), _in_words(self._needed_zones()), self._has_fence())
        return [*super().settings(), *[fence] * bool(self.plan_zones)]

    def advice(self) -> list[str]:
        advice = super().advice() + [each.text for each in self._sticks_findings() if each.level is Level.NO_GO]
        if self.plan_zones and not (self.parameters.has_home_circle or any(z.keep_in for z in self._needed_zones())):
            advice.append("the plan's fence keeps nothing in, so nothing stops a fly-away; add a keep-in [[fence]]")
        return advice

    def warnings(self) -> list[str]:
        value = self.parameters.values
        needs_s = failsafe_timeout_s(self.plan, self.aircraft)
        found = []
        if needs_s > value["FS_LONG_TIMEOUT"]:
            found.append(
                f"with these values, it waits {needs_s:g} s instead of {value['FS_LONG_TIMEOUT']:g} s before it "
                "returns after losing its transmitter. Tell its safety pilot, and put the old value back before it "
                "flies alone"
            )
        if self._changes_station_id():
            found.append(
                f"it will take sticks over MAVLink only from system {self.channel.system_id}. If ExpressLRS sends "
                "them, give its receiver that source id, or its pilot will have no control"
            )
        if self.plan_zones and not self._has_fence():
            found.append(
                "the plan's fence will replace its own, and holds for its safety pilot too. It must take off and land "
                "inside that fence"
            )
        return found + [each.text for each in self._sticks_findings() if each.level is Level.WARNING]

    def objection(self) -> str | None:
        if self._changes_station_id() and self.parameters.sticks.source is Source.MAVLINK:
            has = f"{self.parameters.values['SYSID_MYGCS']:g}"
            return (
                f"its pilot's sticks come over MAVLink from system {has}, and another station id would take them away; "
                f"give --system-id {has}"
            )
        if (corners := max((len(zone.points_m) for zone in self.plan_zones), default=0)) > MOST_CORNERS:
            return (
                f"the plan's fence has a polygon of {corners} corners, and it takes {MOST_CORNERS} at most; simplify "
                "the fence, or give --keep-fence"
            )
        return None

    def backup_line(self, name: str) -> str:
        has = self.parameters
        return f"{has.spelling[name]},{has.as_stored(name, has.values[name]):.9g}"

    def fence_backup(self) -> str | None:
        if not self.plan_zones or self._has_fence() or not self._missions.fence:
            return None
        rows = (
            f"{number}\t0\t0\t{each.command}\t{each.size:.9g}\t0\t0\t0\t{each.lat_deg:.7f}\t{each.lon_deg:.7f}\t0\t1\n"
            for number, each in enumerate(self._missions.fence)
        )
        return "QGC WPL 110\n" + "".join(rows)

    def write(self) -> Steps:
        """Write the fence before the parameters that switch it on. Raises CommandFailed."""
        if self.plan_zones and not self._has_fence():
            items = items_of(self._needed_zones(), self.plan.frame)
            try:
                yield from self._upload(FENCE, items, "its fence")
            except CommandFailed as failure:
                if not self._missions.no_space:
                    raise
                remedy = "simplify the plan's fence, or give --keep-fence"
                raise CommandFailed(f"{failure}: it has no room for {len(items)} points; {remedy}") from None
        yield from super().write()

    def _sticks_findings(self) -> list[Finding]:
        """Return what is wrong with its sticks. On the bench, a transmitter that is off is nothing to remark on."""
        sticks = self.parameters.sticks
        signed = self.channel.signed
        return list(sticks.findings(self.aircraft, signed)) if signed or sticks.source is Source.MAVLINK else []

    def _changes_station_id(self) -> bool:
        return not self.parameters.has("SYSID_MYGCS", self.channel.system_id)

    def _zones(self) -> list[Zone]:
        return zones_of(self._missions.fence or (), self.plan.frame)

    def _needed_zones(self) -> list[Zone]:
        """Return the plan's zones. If none of those keeps it in, its own keep-in zones stay."""
        keeps_in = any(zone.keep_in for zone in self.plan_zones)
        return [*(zone for zone in self._zones() if zone.keep_in and not keeps_in), *self.plan_zones]

    def _has_fence(self) -> bool:
        has = self._zones()
        needs = self._needed_zones()
        return len(has) == len(needs) and all(map(_is_same, has, needs))


def _is_same(one: Zone, other: Zone) -> bool:
    return (
        (one.keep_in, len(one.points_m)) == (other.keep_in, len(other.points_m))
        and abs((one.radius_m or 0) - (other.radius_m or 0)) < SAME_PLACE_M
        and all(math.dist(*pair_m) < SAME_PLACE_M for pair_m in zip(one.points_m, other.points_m))
    )


def _in_words(zones: Sequence[Zone]) -> str:
    kinds = Counter(
        f"keep-{'in' if zone.keep_in else 'out'} "
        + (f"polygon of {len(zone.points_m)} corners" if zone.radius_m is None else f"circle of {zone.radius_m:.0f} m")
        for zone in zones
    )
    return ", ".join(f"{count} x {kind}" for kind, count in kinds.items()) or "none"
