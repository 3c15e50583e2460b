"""What each autopilot cannot fly."""

import math
from collections.abc import Iterator
from itertools import combinations

from gcs.checks.findings import Finding, no_go, warning
from gcs.geo import UtmGrid
from gcs.plan.paparazzi.curves import Unflyable
from gcs.plan.paparazzi.recipe import Recipe, build_of, make_recipe
from gcs.plan.plan import Aircraft, Plan


def autopilot_findings(plan: Plan) -> Iterator[Finding]:
    recipes: dict[int, Recipe] = {}
    for id_, aircraft in plan.aircraft.items():
        if aircraft.airframe.autopilot == "px4":
            text = "PX4 is monitored and replayed, but not steered: it takes no bank-only command; use ArduPlane"
            yield no_go("autopilot", text, id_)
        elif aircraft.is_paparazzi:
            try:
                recipes[id_] = make_recipe(plan, aircraft, UtmGrid(plan.frame))
            except Unflyable as error:
                yield no_go("autopilot", str(error), id_)
            else:
                yield from _paparazzi(plan, aircraft, recipes[id_])
    yield from _exchange(plan, recipes)


def _paparazzi(plan: Plan, aircraft: Aircraft, recipe: Recipe) -> Iterator[Finding]:
    build, id_, formation = build_of(aircraft), aircraft.id, plan.file.formation
    if plan.file.phase:
        text = (
            "Paparazzi has no smooth passage: offsets change at once, and a new curve goes by way of its standby circle"
        )
        yield warning("autopilot", text, id_)
    if formation.respread:
        yield warning("autopilot", "with Paparazzi in the fleet, the graph does not heal and nobody spreads again", id_)
    if aircraft.paparazzi.folder is None:
        if aircraft.entry.link:
            yield warning("autopilot", "can only be simulated; a real one needs paparazzi.folder", id_)
    elif not build.minds_the_link:
        text = "without the station it flies its curve for ever; add a flight-plan exception on datalink_time"
        yield warning("autopilot", text, id_)
    if (reach_m := math.hypot(*recipe.drawn.centre_m[:2])) > build.reach_m:
        text = f"the curve's centre is {reach_m:.0f} m out, and its max_dist_from_home is {build.reach_m:g} m"
        yield no_go("autopilot", text, id_)
    if recipe.coordinates and recipe.leads and aircraft.transport == "ivy" and aircraft.paparazzi.exchange != "watch":
        text = 'Ivy cannot relay w; give gcs the radio and use --forward, or use "paparazzi-stock" or "watch"'
        yield no_go("autopilot", text, id_)
    if aircraft.paparazzi.exchange == "watch" and any(
        plan.aircraft[other].airframe.autopilot != "paparazzi" for other in recipe.leads
    ):
        yield no_go("autopilot", 'a neighbour has no w to send air to air; use exchange = "rebuild"', id_)


def _exchange(plan: Plan, recipes: dict[int, Recipe]) -> Iterator[Finding]:
    for a, b in combinations([id_ for id_, recipe in recipes.items() if recipe.coordinates], 2):
        one, other = plan.aircraft[a], plan.aircraft[b]
        direct = one.air_to_air or other.air_to_air
        own, its = recipes[a].gains, recipes[b].gains
        if direct and b in recipes[a].leads and (own.betas, own.signs) != (its.betas, its.signs):
            text = "exchange raw w air to air, but with a different beta or s; give both one kind of curve and one beta"
            yield no_go("autopilot", text, a, b)
        # The firmware ignores the receiver byte, so each would also take the w that was worked out for the other.
        one_radio = one.link == other.link and not one.link.startswith("udpin") and one.transport != "xbee"
        if one_radio and not direct and recipes[a].leads.keys() & recipes[b].leads.keys():
            text = 'share a radio and a neighbour; use transport = "xbee", a radio each, or exchange = "watch"'
            yield no_go("autopilot", text, a, b)
