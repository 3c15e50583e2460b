"""What Paparazzi cannot fly, and what it needs of a link."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from gcs.autopilots.paparazzi.firmware.generated import Block
from gcs.autopilots.paparazzi.firmware.modules import STANDBY_LAG_S
from gcs.autopilots.paparazzi.firmware.options import navigation_hz
from gcs.autopilots.paparazzi.recipes.curves import Unflyable, draw
from gcs.autopilots.paparazzi.recipes.entry import needs_own_layer
from gcs.autopilots.paparazzi.recipes.recipe import FLIGHT_PLAN, Recipe, curve_block, make_recipe
from gcs.autopilots.paparazzi.traits import build_of, is_trimmed, keys_of
from gcs.checks.autopilot_checks import AutopilotChecks, Load
from gcs.checks.findings import Finding, no_go, warning
from gcs.geo import UtmGrid
from gcs.plan.exits.layers import has_own_layer
from gcs.plan.plan import Aircraft, Plan
from gcs.trajectory.failsafes import AutopilotSegment, ExitTrigger, Failsafe, autopilot_hold, autopilot_return
from gcs.trajectory.segments import After, Level, Path, Trajectory
from gcs.wire.rates import HEARTBEAT_HZ, LOST_S, STEERING_HZ
from gcs.wire.segment_kind import SegmentKind

_USUAL_FRAME_BYTES = 24
_TELEMETRY_BYTES_PER_S = 840  # its own telemetry file sets this; measured with the stock GVF one
_FRAMING_BYTES = {"xbee": 13, "xbee868": 22}
_TURN_PER_S = 0.7
# Of cruise: how far off it may fly on its own, untrimmed and trimmed. Changing altitude changes its speed.
_SPEED_ERROR_SHARES = (0.25, 0.12)
_WANDERS_M = (8.0, 2.0)  # off its curve to keep in step, untrimmed and trimmed
_SETTINGS_S = 1.5  # from entering Standby to having its circle and altitude


class PaparazziChecks(AutopilotChecks):
    """The checks, exits and link load of Paparazzi."""

    def findings(self, fleet: Sequence[Aircraft]) -> Iterator[Finding]:
        plan = self.plan
        recipes = {}
        for aircraft in fleet:
            yield from _build(aircraft)
            try:
                recipes[aircraft.id] = recipe = make_recipe(plan, aircraft, UtmGrid(plan.frame))
            except Unflyable as error:
                yield no_go("autopilot.unflyable", str(error), aircraft.id)
            else:
                yield from _aircraft(plan, aircraft, recipe)
        yield from _exchange(plan, recipes)

    def failsafe(self, aircraft: Aircraft) -> Failsafe:
        assignment = aircraft.assignment
        return Failsafe(
            return_m=((0.0, 0.0, assignment.fallback_up_m),),
            return_radius_m=assignment.fallback_radius_m,
            release_radius_m=0.0,
            timeout_s=math.inf,
            turn_per_s=_TURN_PER_S,
            height_error_m=aircraft.traits.height_error_m,
            speed_error_mps=_SPEED_ERROR_SHARES[is_trimmed(aircraft)] * assignment.airframe.cruise_mps,
            wander_m=_WANDERS_M[is_trimmed(aircraft)] if assignment.neighbours else 0.0,
        )

    def exit_trajectories(self, aircraft: Aircraft, failsafe: Failsafe) -> dict[ExitTrigger, Trajectory]:
        """Return the blocks of its flight plan as segments. Ours separate in altitude on the curve; others do not."""
        assignment = aircraft.assignment
        up_m = assignment.fallback_up_m
        hold = replace(autopilot_hold(Path.HOLDING_CIRCLE, up_m), at_tangent=True)
        return_ = replace(autopilot_return(), at_tangent=True)
        block = _block_of(self.plan, aircraft)
        if block is not None and block.leased_to is not None:
            climb = AutopilotSegment(SegmentKind.EXIT, Path.SHAPE, Level(up_m), After(assignment.exit.separated_s))
            return {
                ExitTrigger.HOLD: (climb, hold),
                ExitTrigger.RETURN: (climb, replace(hold, end=After(_SETTINGS_S)), return_),
                ExitTrigger.SILENCE: (_on_curve(LOST_S), climb, hold),
            }
        # Standby shares flight_altitude with the curve, so at first it heads for the curve's middle altitude.
        middle_m = sum(assignment.route.height_range_m) / 2
        standby = replace(hold, altitude=Level(middle_m), height_lag_s=STANDBY_LAG_S)
        awaiting_settings = replace(standby, end=After(_SETTINGS_S))
        loss = block.link_loss if block is not None and not _kept_alive(aircraft) else None
        return {
            ExitTrigger.HOLD: (awaiting_settings, hold),
            ExitTrigger.RETURN: (awaiting_settings, return_),
            ExitTrigger.SILENCE: (_on_curve(loss.after_s), standby) if loss and loss.after_s else (_on_curve(),),
            ExitTrigger.DOWNLINK: (_on_curve(),),
        }

    def aircraft_load(self, aircraft: Aircraft) -> Load:
        framing = _FRAMING_BYTES.get(aircraft.traits.protocol, 8)
        frame = framing + 8 * self.plan.coordinates
        settings_hz = HEARTBEAT_HZ * aircraft.traits.separates_by_itself + 2 * is_trimmed(aircraft)  # each is echoed
        neighbours = len(aircraft.assignment.neighbours) * (aircraft.airframe.autopilot == "paparazzi")
        up = 50 + settings_hz * (framing + 6) + neighbours * frame * min(aircraft.airframe.law_hz, STEERING_HZ)
        down = _TELEMETRY_BYTES_PER_S + settings_hz * (framing + 5) + neighbours * frame * 4
        return Load(up, down, up / frame, down / _USUAL_FRAME_BYTES)


def _on_curve(for_s: float = math.inf) -> AutopilotSegment:
    """Return the curve's block, flown with no news of the neighbours."""
    return AutopilotSegment(SegmentKind.FORMATION, Path.SHAPE, end=After(for_s))


def _build(aircraft: Aircraft) -> Iterator[Finding]:
    """Compare the airframe with the firmware in the aircraft's build folder."""
    if (folder := keys_of(aircraft).folder) is None:
        return
    airframe = aircraft.airframe
    if (law_hz := navigation_hz(folder)) is not None and not math.isclose(law_hz, airframe.law_hz, rel_tol=0.01):
        text = (
            f"its build runs its law at {law_hz:g} Hz, not {airframe.law_hz:g}; set law_hz = {law_hz:g} in its airframe"
        )
        yield no_go("autopilot.wrong_law_rate", text, aircraft.id)
    if (airframe.autopilot, build_of(aircraft).autopilot) == ("paparazzi-stock", "paparazzi"):
        text = (
            "its build has the coordination module, and its airframe leaves that switched off; "
            'set autopilot = "paparazzi" to use it'
        )
        yield warning("autopilot.coordination_unused", text, aircraft.id)


def _aircraft(plan: Plan, aircraft: Aircraft, recipe: Recipe) -> Iterator[Finding]:
    build = build_of(aircraft)
    id_ = aircraft.id
    formation = plan.file.formation
    if plan.file.phase:
        text = (
            "Paparazzi has no smooth transition: unless new offsets are clear at once, the fleet leaves and joins again"
        )
        yield warning("autopilot.no_transition", text, id_)
    if formation.respread:
        text = "formation.respread does nothing with Paparazzi in the fleet: if one leaves, the rest keep their places"
        yield warning("autopilot.no_respread", text, id_)
    if keys_of(aircraft).folder is None and aircraft.entry.link:
        yield warning(
            "autopilot.simulation_only", "it can only be simulated; to fly a real one, set paparazzi.folder", id_
        )
    yield from _link_loss(aircraft, recipe)
    if aircraft.assignment.neighbours and formation.airspeed_trim and not is_trimmed(aircraft):
        text = (
            "its speed is not trimmed, so it holds its place only by flying off its curve: expect to be up to 5 m off "
            "it, and up to 11 m from its place; give its airframe a cruise_throttle_range"
        )
        yield warning("autopilot.speed_untrimmed", text, id_)
    layers_m = {each.id: each.assignment.fallback_up_m for each in plan.aircraft.values()}
    if needs_own_layer(plan, aircraft) and not has_own_layer(plan.fleet, layers_m, id_):
        text = "it has no collision avoidance and no altitude of its own to protect its join; leave more room"
        yield no_go("separation.join_unprotected", text, id_)
    if (reach_m := math.hypot(*recipe.drawn.centre_m[:2])) > build.reach_m:
        text = f"the curve's centre is {reach_m:.0f} m out, and its max_dist_from_home is {build.reach_m:g} m"
        yield no_go("autopilot.curve_too_far", f"{text}; move the curve nearer to the site", id_).at(
            recipe.drawn.centre_m
        )
    if (
        recipe.coordinates
        and recipe.leads
        and aircraft.traits.protocol == "ivy"
        and keys_of(aircraft).exchange != "watch"
    ):
        text = 'Ivy cannot relay w; give gcs the radio and use --forward, or use "paparazzi-stock" or "watch"'
        yield no_go("autopilot.ivy_cannot_relay", text, id_)
    if keys_of(aircraft).exchange == "watch" and any(
        plan.aircraft[other].airframe.autopilot != "paparazzi" for other in recipe.leads
    ):
        yield no_go(
            "autopilot.neighbour_sends_no_w", 'a neighbour has no w to send air to air; use exchange = "rebuild"', id_
        )


def _block_of(plan: Plan, aircraft: Aircraft) -> Block | None:
    try:
        return curve_block(build_of(aircraft), draw(aircraft.assignment, UtmGrid(plan.frame)).curve)
    except Unflyable:
        return None


def _kept_alive(aircraft: Aircraft) -> str | None:
    """Return what goes on resetting datalink_time once the station has stopped, if anything does. Any frame will."""
    if aircraft.traits.protocol == "ivy":
        return "the pings of Paparazzi's link"
    return "w from its neighbours" if aircraft.traits.hears_neighbours_directly else None


def _link_loss(aircraft: Aircraft, recipe: Recipe) -> Iterator[Finding]:
    if recipe.block.leased_to is not None:
        return
    loss = recipe.block.link_loss
    remedy = f"use the blocks in {FLIGHT_PLAN}"
    if cause := _kept_alive(aircraft):
        text = f"it would never notice that the station has stopped, since {cause} reset datalink_time"
        yield no_go("autopilot.link_loss_unnoticed", f"{text}; {remedy}", aircraft.id)
    elif loss is None:
        yield warning(
            "autopilot.no_link_loss_exit", f"without the station it flies its curve for ever; {remedy}", aircraft.id
        )
    elif loss.after_s is None or loss.block != recipe.standby.name:
        text = f"its exception on datalink_time is no plain time-out to {recipe.standby.name}, so its exit is not known"
        judge = no_go if aircraft.assignment.separation_m or aircraft.assignment.neighbours else warning
        yield judge("autopilot.link_loss_exit_unknown", f"{text}; {remedy}", aircraft.id)
    else:
        text = "if its link is lost it turns for its circle at the formation's altitude, and stays at that altitude"
        yield warning("autopilot.link_loss_keeps_altitude", f"{text}; {remedy}", aircraft.id)


def _exchange(plan: Plan, recipes: dict[int, Recipe]) -> Iterator[Finding]:
    for a, b in combinations([id_ for id_, recipe in recipes.items() if recipe.coordinates], 2):
        one = plan.aircraft[a]
        other = plan.aircraft[b]
        direct = one.traits.hears_neighbours_directly or other.traits.hears_neighbours_directly
        own = recipes[a].gains
        its = recipes[b].gains
        if direct and b in recipes[a].leads and (own.betas, own.signs) != (its.betas, its.signs):
            text = (
                "they send each other w directly, but count it with a different beta or s; "
                "give both the same kind of curve and the same beta"
            )
            yield no_go("autopilot.w_scales_differ", text, a, b)
        # The firmware ignores the receiver byte, so each would also take the w that was worked out for the other.
        one_radio = (
            one.link == other.link and not one.link.startswith("udpin") and one.traits.protocol not in _FRAMING_BYTES
        )
        if one_radio and not direct and recipes[a].leads.keys() & recipes[b].leads.keys():
            text = (
                "they share a radio and a neighbour, so each would also take the w that is meant for the other; "
                'use transport = "xbee", a radio each, or exchange = "watch"'
            )
            yield no_go("autopilot.shared_radio_mixes_w", text, a, b)
