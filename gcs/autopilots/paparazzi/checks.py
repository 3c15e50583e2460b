"""What Paparazzi cannot fly, and what it needs of a link."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

from gcs.autopilots.paparazzi.recipes.curves import Unflyable
from gcs.autopilots.paparazzi.recipes.recipe import Recipe, build_of, make_recipe
from gcs.autopilots.paparazzi.traits import keys_of
from gcs.checks.autopilot_checks import AutopilotChecks, Load
from gcs.checks.exit_ways import Ending, Failsafe, Way
from gcs.checks.findings import Finding, no_go, warning
from gcs.geo import UtmGrid
from gcs.plan.plan import Aircraft, Plan
from gcs.wire.rates import LOST_S, STEERING_HZ

_TELEMETRY_BYTES_PER_S = 840  # its own telemetry file sets this; measured with the stock GVF one
_TURN_PER_S = 0.7
_SETTINGS_S = 1.5  # from entering Standby to having its circle and height


class PaparazziChecks(AutopilotChecks):
    def findings(self, fleet: Sequence[Aircraft]) -> Iterator[Finding]:
        plan, recipes = self.plan, {}
        for aircraft in fleet:
            try:
                recipes[aircraft.id] = recipe = make_recipe(plan, aircraft, UtmGrid(plan.frame))
            except Unflyable as error:
                yield no_go("autopilot", str(error), aircraft.id)
            else:
                yield from _aircraft(plan, aircraft, recipe)
        yield from _exchange(plan, recipes)

    def failsafe(self, aircraft: Aircraft) -> Failsafe:
        share = aircraft.assignment
        site_m = (0.0, 0.0, share.fallback_up_m)
        return Failsafe((site_m,), share.fallback_radius_m, 0.0, math.inf, _TURN_PER_S, aircraft.traits.height_error_m)

    def ways(self, aircraft: Aircraft, failsafe: Failsafe) -> dict[Ending, Way]:
        """Standby shares flight_altitude with the curve, so at first it heads for the curve's middle height."""
        standby = Way(interim_up_m=sum(aircraft.assignment.route.height_range_m) / 2)
        minds = build_of(aircraft).minds_the_link
        return {
            Ending.HOLD: standby._replace(height_at_s=_SETTINGS_S),
            Ending.RETURN: standby._replace(return_at_s=_SETTINGS_S),
            Ending.SILENCE: standby._replace(on_curve_s=LOST_S) if minds else Way(on_curve_s=math.inf),
            Ending.DOWNLINK: Way(on_curve_s=math.inf),
        }

    def aircraft_load(self, aircraft: Aircraft, signed: bool) -> Load:
        frame = (13 if aircraft.traits.protocol == "xbee" else 8) + 8 * self.plan.coordinates
        neighbours = len(aircraft.assignment.neighbours) * (aircraft.airframe.autopilot == "paparazzi")
        up = 50 + neighbours * frame * min(aircraft.airframe.law_hz, STEERING_HZ)
        return Load(up, _TELEMETRY_BYTES_PER_S + neighbours * frame * 4)


def _aircraft(plan: Plan, aircraft: Aircraft, recipe: Recipe) -> Iterator[Finding]:
    build, id_, formation = build_of(aircraft), aircraft.id, plan.file.formation
    if plan.file.phase:
        text = (
            "Paparazzi has no smooth passage: offsets change at once, and a new curve goes by way of its standby circle"
        )
        yield warning("autopilot", text, id_)
    if formation.respread:
        yield warning("autopilot", "with Paparazzi in the fleet, the graph does not heal and nobody spreads again", id_)
    if keys_of(aircraft).folder is None:
        if aircraft.entry.link:
            yield warning("autopilot", "can only be simulated; a real one needs paparazzi.folder", id_)
    elif not build.minds_the_link:
        text = "without the station it flies its curve for ever; add a flight-plan exception on datalink_time"
        yield warning("autopilot", text, id_)
    if (reach_m := math.hypot(*recipe.drawn.centre_m[:2])) > build.reach_m:
        text = f"the curve's centre is {reach_m:.0f} m out, and its max_dist_from_home is {build.reach_m:g} m"
        yield no_go("autopilot", text, id_)
    if (
        recipe.coordinates
        and recipe.leads
        and aircraft.traits.protocol == "ivy"
        and keys_of(aircraft).exchange != "watch"
    ):
        text = 'Ivy cannot relay w; give gcs the radio and use --forward, or use "paparazzi-stock" or "watch"'
        yield no_go("autopilot", text, id_)
    if keys_of(aircraft).exchange == "watch" and any(
        plan.aircraft[other].airframe.autopilot != "paparazzi" for other in recipe.leads
    ):
        yield no_go("autopilot", 'a neighbour has no w to send air to air; use exchange = "rebuild"', id_)


def _exchange(plan: Plan, recipes: dict[int, Recipe]) -> Iterator[Finding]:
    for a, b in combinations([id_ for id_, recipe in recipes.items() if recipe.coordinates], 2):
        one, other = plan.aircraft[a], plan.aircraft[b]
        direct = one.traits.hears_neighbours_directly or other.traits.hears_neighbours_directly
        own, its = recipes[a].gains, recipes[b].gains
        if direct and b in recipes[a].leads and (own.betas, own.signs) != (its.betas, its.signs):
            text = "exchange raw w air to air, but with a different beta or s; give both one kind of curve and one beta"
            yield no_go("autopilot", text, a, b)
        # The firmware ignores the receiver byte, so each would also take the w that was worked out for the other.
        one_radio = one.link == other.link and not one.link.startswith("udpin") and one.traits.protocol != "xbee"
        if one_radio and not direct and recipes[a].leads.keys() & recipes[b].leads.keys():
            text = 'share a radio and a neighbour; use transport = "xbee", a radio each, or exchange = "watch"'
            yield no_go("autopilot", text, a, b)
