"""The live checks that hold for any autopilot."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from gcs.checks.findings import Finding, no_go, warning
from gcs.checks.joining import BELOW_FLOOR_M, joining_finding
from gcs.guidance.fence import margins_m
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import STALE_S, AircraftState
from gcs.station.fleet.status import ENGAGED, STEERED
from gcs.station.monitors.airspace import square_distances
from gcs.station.monitors.altitude import height_findings

MAX_JOIN_DISTANCE_M = 3000.0
LOW_BATTERY_PERCENT = 25
_WRONG_GROUND_M = 10.0
_ODD_GROUND_M = 5.0
_ENGAGING_EXCHANGES = 4  # its mode, its holding circle, its speed, and the start


def live_findings(
    plan: Plan, drivers: Mapping[int, Driver], context: StationContext, rehearsal: bool
) -> Iterator[Finding]:
    """Check each aircraft that is not engaged yet."""
    now_s = context.now_s
    waiting = []
    for id_, driver in drivers.items():
        state = driver.state
        if state.phase in ENGAGED:
            continue
        if state.silent_for_s(now_s) > STALE_S:
            yield no_go("link.not_heard", f"nothing heard on {driver.aircraft.link}; check the radio and the id", id_)
            continue
        yield from _position(plan, state, context, rehearsal)
        yield from height_findings(plan, state)
        if state.battery_percent is not None and state.battery_percent < LOW_BATTERY_PERCENT:
            yield warning("battery.low", f"the battery is under {LOW_BATTERY_PERCENT} %", id_)
        if len(cells := state.battery_cells) > 1:
            text = (
                f"its battery may have {cells[0]} to {cells[-1]} cells, since it was not seen fully charged, so its "
                "alarm may come early; give battery_cells in its airframe"
            )
            yield warning("battery.cells_unknown", text, id_)
        yield from driver.findings()
        waiting.append(driver)
    yield from _level_pairs(plan, waiting, now_s)


def edit_findings(
    plan: Plan, drivers: Mapping[int, Driver], ids: Iterable[int], context: StationContext
) -> Iterator[Finding]:
    """Yield whatever about a new plan would have kept these aircraft from engaging."""
    for id_ in ids:
        if drivers[id_].state.fresh_sample(context.now_s) is not None:
            yield from _position(plan, drivers[id_].state, context, rehearsal=False)
        yield from drivers[id_].plan_findings(plan)


def ground_level(aircraft: Aircraft, home_msl_m: float) -> Iterator[Finding]:
    """Check the plan's ground elevation against the aircraft's home, which is where it stood at the start."""
    ground_msl_m = aircraft.assignment.site.ground_msl_m
    above_m = home_msl_m - ground_msl_m
    text = (
        f"its home is {home_msl_m:.0f} m above sea level, the plan's ground {ground_msl_m:g} m; check site.ground_msl_m"
    )
    # A wrong ground level moves the whole plan, with its floor and its ceiling.
    if abs(above_m) > max(_WRONG_GROUND_M, aircraft.traits.height_error_m):
        yield no_go("height.wrong_ground", text, aircraft.id)
    elif abs(above_m) > _ODD_GROUND_M:
        yield warning("height.ground_differs", text, aircraft.id)


def _level_pairs(plan: Plan, waiting: Iterable[Driver], now_s: float) -> Iterator[Finding]:
    """Warn of aircraft at one altitude. While engaging, each may turn for its holding circle with no warning."""
    fleet = [
        (driver, sample.at(now_s))
        for driver in waiting
        if driver.aircraft.traits.runs_our_law and (sample := driver.state.fresh_sample(now_s)) and driver.airborne
    ]
    if len(fleet) < 2 or not (least_m := plan.file.formation.min_separation_m):
        return
    blind_s = math.ceil(_ENGAGING_EXCHANGES * max(driver.retry_s for driver, _ in fleet))
    reach_m = least_m + 2 * blind_s * max(driver.aircraft.airframe.cruise_tas_mps for driver, _ in fleet)
    step_m = math.ceil(least_m + 2 * max(driver.height_error_m for driver, _ in fleet))
    places_m = np.array([place_m for _, place_m in fleet])
    may_meet = (square_distances(places_m[:, :2]) < reach_m**2) & (square_distances(places_m[:, 2:]) < step_m**2)
    if ids := [driver.state.id for (driver, _), row in zip(fleet, may_meet) if row.sum() > 1]:
        text = (
            f"they are nearly level, and could meet in the {blind_s} s that engaging takes, "
            f"when collision avoidance may be too late; have their pilots put them {step_m} m apart in altitude first"
        )
        yield warning("separation.level_at_start", text, *ids)


def _position(plan: Plan, state: AircraftState, context: StationContext, rehearsal: bool) -> Iterator[Finding]:
    sample = state.fresh_sample(context.now_s)
    if sample is None or state.gps_fix is False:
        yield no_go("position.no_fix", "no position; wait for a 3D GPS fix", state.id)
        return
    points_m = plan.aircraft[state.id].assignment.route.samples.points_m[::16]
    distance_m = float(np.linalg.norm(points_m + context.displacement_m - sample.position_m, axis=1).min())
    if distance_m > MAX_JOIN_DISTANCE_M:
        yield no_go(
            "position.too_far", f"is {distance_m / 1000:.0f} km from its shape; check the plan's site", state.id
        )
    elif plan.fence and not rehearsal and margins_m(plan.fence, np.array([sample.position_m]))[0] < 0:
        yield no_go("fence.outside", "is on the wrong side of the plan's fence; fly it inside first", state.id)
    elif plan.floor.room_m([sample.position_m])[0] < -BELOW_FLOOR_M:
        floor = f"the floor of {plan.floor_m:g} m" + " above the ground" * (plan.ground is not None)
        yield no_go("position.below_floor", f"is below {floor}; take off and climb first", state.id)
    elif finding := joining_finding(plan, state.id, sample.position_m, context.displacement_m, state.phase in STEERED):
        yield finding
