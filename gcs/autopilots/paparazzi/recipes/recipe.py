"""Everything to set on one Paparazzi aircraft, by name, for it to fly its share of a plan."""

from dataclasses import dataclass

from gcs.autopilots.paparazzi.firmware.generated import (
    ABOVE_GROUND,
    ALTITUDE,
    RADIUS,
    Block,
    Generated,
    read_dictionary,
    read_generated,
)
from gcs.autopilots.paparazzi.firmware.modules import MAX_NEIGHBOURS, TREFOIL
from gcs.autopilots.paparazzi.firmware.simulated_build import simulated_build
from gcs.autopilots.paparazzi.recipes.curves import Drawn, Unflyable, draw
from gcs.autopilots.paparazzi.recipes.gains import FirmwareGains, firmware_gains
from gcs.autopilots.paparazzi.traits import is_paparazzi, keys_of
from gcs.autopilots.paparazzi.wire.messages import Dictionary
from gcs.geo import UtmGrid
from gcs.plan.plan import Aircraft, Plan

_TIMEOUT_MS = 1500
_BROADTIME_MS = 200


def build_of(aircraft: Aircraft) -> Generated:
    folder = keys_of(aircraft).folder
    return read_generated(folder) if folder else simulated_build(aircraft.airframe.autopilot == "paparazzi")


def dictionary_of(aircraft: Aircraft) -> Dictionary:
    return read_dictionary(keys_of(aircraft).messages)


@dataclass(frozen=True)
class Recipe:
    drawn: Drawn
    gains: FirmwareGains
    block: Block
    standby: Block
    centre_waypoint: str
    settings: dict[str, float]  # all but flight_altitude, which the standby circle uses too
    leads: dict[int, list[float]]  # the neighbour table: the wanted theta less each neighbour's
    coordinates: bool  # on board; otherwise the station scales the curve
    ground_up_m: float

    def differs_only_in_leads(self, other: "Recipe") -> bool:
        same_curve = (self.block, self.drawn, self.settings) == (other.block, other.drawn, other.settings)
        return same_curve and self.leads.keys() == other.leads.keys()

    def sized(self, factor: float) -> dict[str, float]:
        """The settings that make the curve `factor` times as wide."""
        names = [text for meaning, text in self.block.arguments if meaning in self.drawn.curve.sizes]
        return {name: self.settings[name] * factor for name in names}

    def theta(self, raw: list[float]) -> list[float]:
        return [s * beta * w for s, beta, w in zip(self.gains.signs, self.gains.betas, raw)]

    def raw(self, theta: list[float]) -> list[float]:
        return [value / (s * beta) for s, beta, value in zip(self.gains.signs, self.gains.betas, theta)]


def make_recipe(plan: Plan, aircraft: Aircraft, grid: UtmGrid, ground_up_m: float = 0.0) -> Recipe:
    """`ground_up_m` is the aircraft's own ground level, up from the site. Raises Unflyable."""
    if plan.file.formation.spacing != "w":
        raise Unflyable('Paparazzi keeps its distance only in w; use spacing = "w"')
    if plan.file.motion is not None and not aircraft.traits.follows_moving_shape:
        raise Unflyable("Paparazzi cannot follow a shape that moves; remove [motion]")
    build, drawn = build_of(aircraft), draw(aircraft.assignment, grid)
    curve, module = drawn.curve, drawn.curve.module
    gains = firmware_gains(plan, aircraft, curve)
    if aircraft.assignment.route.height_range_m[0] - ground_up_m < 1.5:
        raise Unflyable("the curve comes within 1 m of the aircraft's own ground level, and would be moved to 10 m")
    block = next((each for each in build.blocks if each.curve is curve), None)
    if block is None:
        raise Unflyable(f"its flight plan has no block that flies the {curve.name} about a waypoint; add one")
    standby = _standby(build, keys_of(aircraft).standby_block or "Standby")
    waypoint, settings = _bind(block, drawn, build, ground_up_m)
    if waypoint == standby.waypoints[0]:
        raise Unflyable(f"{block.name} and {standby.name} share the waypoint {waypoint}; give each its own")
    settings |= {f"{curve.settings}.k{axis}": k for axis, k in zip("xyz", gains.k)}
    control = {"L": gains.length, "k_psi": gains.k_psi}
    for suffix, sign, beta in zip(module.suffixes, gains.signs, gains.betas):
        control |= {f"s{suffix}": sign, f"beta{suffix}": beta}
    settings |= {f"{module.prefix}_control.{name}": value for name, value in control.items()}
    for name in {f"{module.prefix}_control.k_roll", "gvf_c_params.k_roll"} & set(build.settings):
        settings[name] = 1 / aircraft.airframe.turn_gain

    coordinates, switch = aircraft.airframe.autopilot == "paparazzi", f"{module.prefix}_coordination.coordination"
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
    return Recipe(drawn, gains, block, standby, waypoint, settings, leads, coordinates, ground_up_m)


def _standby(build: Generated, name: str) -> Block:
    block = build.block(name)
    if block is None or len(block.waypoints) != 1 or RADIUS not in block.words or block.curve:
        raise Unflyable(f"its flight plan needs a block {name!r} that circles one waypoint at {RADIUS}")
    if not {ALTITUDE, RADIUS} <= set(build.settings) or block.waypoints[0] not in build.waypoints:
        raise Unflyable(f"its build needs the settings {ALTITUDE} and {RADIUS}")
    return block


def _bind(block: Block, drawn: Drawn, build: Generated, ground_up_m: float) -> tuple[str, dict[str, float]]:
    """The flight plan decides which settings matter, so each argument of its call is followed to one."""
    waypoint = ""
    settings: dict[str, float] = {}
    if drawn.curve is TREFOIL and ALTITUDE not in block.words:
        raise Unflyable(f"the block {block.name} must hold its height at {ALTITUDE}")
    for meaning, text in block.arguments:
        if meaning == "wp" and text.removeprefix("WP_") in build.waypoints:
            waypoint = text.removeprefix("WP_")
        elif meaning != "wp" and text in build.settings and text not in (ALTITUDE, RADIUS, *settings):
            settings[text] = drawn.values[meaning] - ground_up_m * (meaning in ("z", "zl", "zh"))
        elif (meaning, text) != ("z", ABOVE_GROUND):
            raise Unflyable(f"in the block {block.name}, {meaning} is {text}; make it a setting of its own")
    return waypoint, settings


def _leads(plan: Plan, aircraft: Aircraft, drawn: Drawn, grid: UtmGrid) -> dict[int, list[float]]:
    neighbours = aircraft.assignment.neighbours
    if len(neighbours) > MAX_NEIGHBOURS:
        raise Unflyable(
            f"it has {len(neighbours)} neighbours, and the firmware drops any after the fourth; remove edges"
        )
    leads = {}
    for id_, lead in neighbours.items():
        other = plan.aircraft[id_]
        theirs = draw(other.assignment, grid).theta_less_w if is_paparazzi(other) else drawn.theta_less_w
        leads[id_] = [wanted + own - its for wanted, own, its in zip(lead, drawn.theta_less_w, theirs)]
    return leads
