"""Everything to set on one Paparazzi aircraft, by name, for it to fly its assignment."""

from dataclasses import dataclass, replace

from gcs.autopilots.paparazzi.firmware.generated import (
    ABOVE_GROUND,
    ALTITUDE,
    CLIMB,
    KEPT,
    LEASE,
    RADIUS,
    SEPARATION_TIME,
    THROTTLE,
    Block,
    Generated,
    read_dictionary,
)
from gcs.autopilots.paparazzi.firmware.modules import MAX_NEIGHBOURS, TREFOIL, Curve
from gcs.autopilots.paparazzi.recipes.curves import FirmwareCurve, Unflyable, draw
from gcs.autopilots.paparazzi.recipes.gains import FirmwareGains, firmware_gains
from gcs.autopilots.paparazzi.traits import build_of, is_paparazzi, is_trimmed, keys_of
from gcs.autopilots.paparazzi.wire.messages import Dictionary
from gcs.geo import UtmGrid
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft, Plan

FLIGHT_PLAN = "docs/paparazzi-flight-plan.xml"

_TIMEOUT_MS = 700  # the firmware projects nothing, so an old w is worse than none
_BROADTIME_MS = 200
_LEVELS = {"z", "zl", "zh"}
_SWINGS = {"delta", "cz"}


def dictionary_of(aircraft: Aircraft) -> Dictionary:
    return read_dictionary(keys_of(aircraft).messages)


@dataclass(frozen=True)
class Recipe:
    """The blocks, settings and neighbour table that make one aircraft fly its assignment."""

    drawn: FirmwareCurve
    gains: FirmwareGains
    block: Block
    standby: Block
    centre_waypoint: str  # empty where settings give the centre
    settings: dict[str, float]  # all but flight_altitude, which the standby circle uses too
    leads: dict[int, list[float]]  # the neighbour table: the wanted theta less each neighbour's
    coordinates: bool  # on board; otherwise the station scales the curve
    ground_up_m: float
    fallback: tuple[Vector, float]

    def differs_only_in_leads(self, other: "Recipe") -> bool:
        return replace(self, leads=other.leads, gains=other.gains) == other and self.leads.keys() == other.leads.keys()

    def sized(self, factor: float) -> dict[str, float]:
        """Return the settings that make the curve `factor` times as wide."""
        names = [text for meaning, text in self.block.arguments if meaning in self.drawn.curve.sizes]
        return {name: self.settings[name] * factor for name in names}

    def heights_m(self, fraction: float, up_m: float, stretch: float = 1.0) -> dict[str, float]:
        """Return the curve's altitudes, by meaning, that fraction of the way to a level curve at `up_m`.

        They are those of a barometer that shows `stretch` times its true height above home.
        """
        values = self.drawn.values
        levels_m = {name: values[name] + fraction * (up_m - values[name]) for name in values.keys() & _LEVELS}
        levels_m = {name: each + (stretch - 1) * (each - self.ground_up_m) for name, each in levels_m.items()}
        return levels_m | {name: stretch * (1 - fraction) * values[name] for name in values.keys() & _SWINGS}

    def levelled(self, fraction: float, up_m: float, site_msl_m: float, stretch: float = 1.0) -> dict[str, float]:
        """Return the settings for the altitudes that `heights_m` gives."""
        heights_m = self.heights_m(fraction, up_m, stretch)
        return {ALTITUDE: site_msl_m + heights_m["z"]} | {
            text: heights_m[meaning] - self.ground_up_m * (meaning in _LEVELS)
            for meaning, text in self.block.arguments
            if meaning in heights_m and text in self.settings
        }

    def theta(self, raw: list[float]) -> list[float]:
        return [s * beta * w for s, beta, w in zip(self.gains.signs, self.gains.betas, raw)]

    def raw(self, theta: list[float]) -> list[float]:
        return [value / (s * beta) for s, beta, value in zip(self.gains.signs, self.gains.betas, theta)]


def make_recipe(
    plan: Plan, aircraft: Aircraft, grid: UtmGrid, ground_up_m: float = 0.0, origin_m: Vector = (0.0, 0.0)
) -> Recipe:
    """Work out one aircraft's settings.

    The aircraft's own frame has its ground `ground_up_m` above the site, and `origin_m` in UTM. Raises Unflyable.
    """
    if plan.file.formation.spacing != "w" and aircraft.traits.hears_neighbours_directly:
        raise Unflyable('w that goes air to air keeps a distance only in w; use spacing = "w", or exchange = "relay"')
    if plan.file.motion is not None and not aircraft.traits.follows_moving_shape:
        raise Unflyable("Paparazzi cannot follow a shape that moves; remove [motion]")
    build = build_of(aircraft)
    drawn = draw(aircraft.assignment, grid)
    curve = drawn.curve
    module = drawn.curve.module
    gains = firmware_gains(plan, aircraft, curve)
    if aircraft.assignment.route.height_range_m[0] - ground_up_m < 1.5:
        raise Unflyable("the curve comes within 1 m of the aircraft's own ground level, and would be moved to 10 m")
    x_m, y_m = grid.from_local(*drawn.centre_m[:2])
    drawn = drawn._replace(values=drawn.values | {"x": x_m - origin_m[0], "y": y_m - origin_m[1]})
    block = curve_block(build, curve)
    standby = _standby(build, keys_of(aircraft).standby_block or "Standby")
    waypoint, settings = _bind(block, drawn, build, ground_up_m)
    if waypoint == standby.waypoints[0]:
        raise Unflyable(f"{block.name} and {standby.name} share the waypoint {waypoint}; give each its own")
    if block.leased_to is not None:
        if block.leased_to != standby.name or standby.waypoints != ["STDBY"] or "GcsPutBack" not in standby.words:
            raise Unflyable(f"the block {block.name} must leave for a standby block like that in {FLIGHT_PLAN}")
        if missing := [name for name in (LEASE, *KEPT, *KEPT.values()) if name not in build.settings]:
            raise Unflyable(f"its build has no setting {missing[0]}, which its exit needs; add it")
        settings |= {
            SEPARATION_TIME: aircraft.assignment.exit.separated_s,
            CLIMB: aircraft.airframe.separation_climb_mps,
        }
    if is_trimmed(aircraft) and THROTTLE not in build.settings:
        raise Unflyable(f"its build has no setting {THROTTLE}; add it, or remove cruise_throttle_range")
    settings |= {f"{curve.settings}.k{axis}": k for axis, k in zip("xyz", gains.k)}
    control = {"L": gains.length, "k_psi": gains.k_psi}
    for suffix, sign, beta in zip(module.suffixes, gains.signs, gains.betas):
        control |= {f"s{suffix}": sign, f"beta{suffix}": beta}
    settings |= {f"{module.prefix}_control.{name}": value for name, value in control.items()}
    for name in {f"{module.prefix}_control.k_roll", "gvf_c_params.k_roll"} & set(build.settings):
        settings[name] = 1 / aircraft.airframe.turn_gain

    coordinates = aircraft.airframe.autopilot == "paparazzi"
    switch = f"{module.prefix}_coordination.coordination"
    messages = [module.state_message]
    if coordinates:
        messages += [module.w_message, module.register_message]
        shared = {"coordination": 1, "timeout": _TIMEOUT_MS, "broadtime": _BROADTIME_MS}
        values = shared | {f"kc{suffix}": kc for suffix, kc in zip(module.suffixes, gains.kc)}
        settings |= {f"{module.prefix}_coordination.{name}": value for name, value in values.items()}
    elif switch in build.settings:
        settings[switch] = 0
    if missing := [name for name in settings if name not in build.settings]:
        hint = '; for firmware without coordination use airframe = "paparazzi-stock"' * (switch in missing)
        raise Unflyable(f"its build has no setting {missing[0]}{hint}")
    if missing := [name for name in messages if name not in dictionary_of(aircraft).by_name]:
        raise Unflyable(
            f"{missing[0]} is not defined; give paparazzi.messages, the messages.xml that it was built with"
        )
    leads = _leads(plan, aircraft, drawn, grid) if coordinates else {}
    fallback = aircraft.assignment.fallback
    return Recipe(drawn, gains, block, standby, waypoint, settings, leads, coordinates, ground_up_m, fallback)


def curve_block(build: Generated, curve: Curve) -> Block:
    """Choose the block that flies a curve.

    One that honours a lease is preferred. A centre that is not a waypoint is often a fixed number, so such a block
    comes last.
    """
    blocks = [each for each in build.blocks if each.curve is curve]
    if not blocks:
        raise Unflyable(f"its flight plan has no block that flies the {curve.name}; add the one in {FLIGHT_PLAN}")
    return min(blocks, key=lambda block: (block.leased_to is None, block.arguments[0][0] != "wp"))


def _standby(build: Generated, name: str) -> Block:
    block = build.block(name)
    if block is None or len(block.waypoints) != 1 or RADIUS not in block.words or block.curve:
        raise Unflyable(f"its flight plan needs a block {name!r} that circles one waypoint at {RADIUS}")
    if not {ALTITUDE, RADIUS} <= set(build.settings) or block.waypoints[0] not in build.waypoints:
        raise Unflyable(f"its build needs the settings {ALTITUDE} and {RADIUS}")
    return block


def _bind(block: Block, drawn: FirmwareCurve, build: Generated, ground_up_m: float) -> tuple[str, dict[str, float]]:
    """Map the curve's values to the block's settings.

    The flight plan decides which settings matter, so each argument of its call is followed to one.
    """
    waypoint = ""
    settings: dict[str, float] = {}
    if drawn.curve is TREFOIL and ALTITUDE not in block.words:
        raise Unflyable(f"the block {block.name} must hold its altitude at {ALTITUDE}")
    for meaning, text in block.arguments:
        if meaning == "wp" and text.removeprefix("WP_") in build.waypoints:
            waypoint = text.removeprefix("WP_")
        elif meaning != "wp" and text in build.settings and text not in (ALTITUDE, RADIUS, *settings):
            settings[text] = drawn.values[meaning] - ground_up_m * (meaning in _LEVELS)
        elif (meaning, text) != ("z", ABOVE_GROUND):
            raise Unflyable(f"in the block {block.name}, {meaning} is {text}; make it a setting of its own")
    return waypoint, settings


def _leads(plan: Plan, aircraft: Aircraft, drawn: FirmwareCurve, grid: UtmGrid) -> dict[int, list[float]]:
    neighbours = aircraft.assignment.neighbours
    if len(neighbours) > MAX_NEIGHBOURS:
        raise Unflyable(
            f"it has {len(neighbours)} neighbours, and the firmware drops any after the fourth; remove edges"
        )
    if plan.file.formation.spacing != "w":  # the lead changes round the lap, so it goes into each relayed w
        return {id_: [0.0] for id_ in neighbours}
    leads = {}
    for id_, lead in neighbours.items():
        other = plan.aircraft[id_]
        theirs = draw(other.assignment, grid).theta_less_w if is_paparazzi(other) else drawn.theta_less_w
        leads[id_] = [wanted + own - its for wanted, own, its in zip(lead, drawn.theta_less_w, theirs)]
    return leads
