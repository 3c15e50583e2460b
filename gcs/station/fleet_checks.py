"""The live checks that hold for any autopilot."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations

import numpy as np

from gcs.checks.findings import Finding, no_go, warning
from gcs.guidance.fence import margins_m
from gcs.guidance.route import Array
from gcs.plan.plan import Aircraft, Plan
from gcs.station.context import StationContext
from gcs.station.driver import Driver
from gcs.station.phases import STEERED, Phase
from gcs.station.state import STALE_S, AircraftState, Closest

MAX_JOIN_DISTANCE_M = 3000.0
LOW_BATTERY_PERCENT = 25


def live_findings(
    plan: Plan, drivers: Mapping[int, Driver], context: StationContext, rehearsal: bool
) -> Iterator[Finding]:
    now_s = context.now_s
    for id_, driver in drivers.items():
        state = driver.state
        if state.phase in STEERED or state.phase is Phase.ENGAGING:
            continue
        if state.silent_for_s(now_s) > STALE_S:
            yield no_go("link", f"nothing heard on {driver.aircraft.link}; check the radio and the id", id_)
            continue
        yield from _position(plan, state, context, rehearsal)
        if state.battery_percent is not None and state.battery_percent < LOW_BATTERY_PERCENT:
            yield warning("battery", f"the battery is under {LOW_BATTERY_PERCENT} %", id_)
        yield from driver.findings()


def edit_findings(
    plan: Plan, drivers: Mapping[int, Driver], ids: Iterable[int], context: StationContext
) -> Iterator[Finding]:
    """Whatever about a new plan would have kept these aircraft from engaging."""
    for id_ in ids:
        if drivers[id_].state.fresh_sample(context.now_s) is not None:
            yield from _position(plan, drivers[id_].state, context, rehearsal=False)
        yield from drivers[id_].plan_findings(plan)


def ground_level(aircraft: Aircraft, home_msl_m: float) -> Iterator[Finding]:
    """Home is where it stood at the start, so it shows whether the plan and the aircraft agree on the ground."""
    ground_msl_m = aircraft.assignment.site.ground_msl_m
    above_m = home_msl_m - ground_msl_m
    text = (
        f"its home is {home_msl_m:.0f} m above sea level, the plan's ground {ground_msl_m:g} m; check site.ground_msl_m"
    )
    # Too low a ground level lowers the whole plan, and the floor with it.
    if above_m > max(10.0, aircraft.assignment.floor_m / 2) or above_m < -100:
        yield no_go("height", text, aircraft.id)
    elif abs(above_m) > 5:
        yield warning("height", text, aircraft.id)


def _position(plan: Plan, state: AircraftState, context: StationContext, rehearsal: bool) -> Iterator[Finding]:
    sample = state.fresh_sample(context.now_s)
    if sample is None or state.gps_fix is False:
        yield no_go("position", "no position; wait for a 3D GPS fix", state.id)
        return
    points_m = plan.aircraft[state.id].assignment.route.samples.points_m[::16]
    distance_m = float(np.linalg.norm(points_m + context.drift_m - sample.position_m, axis=1).min())
    if distance_m > MAX_JOIN_DISTANCE_M:
        yield no_go("position", f"is {distance_m / 1000:.0f} km from its shape; check the plan's site", state.id)
    elif plan.fence and not rehearsal and margins_m(plan.fence, np.array([sample.position_m]))[0] < 0:
        yield no_go("fence", "is on the wrong side of the plan's fence; fly it inside first", state.id)
    elif sample.position_m[2] < plan.floor_m - 2:
        yield no_go("position", f"is below the floor of {plan.floor_m:g} m; take off and climb first", state.id)


def closest_pair(states: Iterable[AircraftState], now_s: float) -> Closest | None:
    places_m = {state.id: sample.at(now_s) for state in states if (sample := state.fresh_sample(now_s))}
    if len(places_m) < 12:
        pairs = [(math.dist(places_m[a], places_m[b]), a, b) for a, b in combinations(sorted(places_m), 2)]
        return Closest(*min(pairs)) if pairs else None
    ids, squares_m2 = sorted(places_m), square_distances(np.array([places_m[id_] for id_ in sorted(places_m)]))
    np.fill_diagonal(squares_m2, np.inf)
    a, b = sorted(ids[row] for row in divmod(int(squares_m2.argmin()), len(ids)))
    return Closest(math.dist(places_m[a], places_m[b]), a, b)


def square_distances(points: Array) -> Array:
    """Between every two rows. A fleet has at most 255 aircraft, and for so few this beats a tree."""
    total = np.zeros((len(points), len(points)))
    for axis in points.T:
        steps = axis[:, None] - axis
        steps *= steps
        total += steps
    return total
