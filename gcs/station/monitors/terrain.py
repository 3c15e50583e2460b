"""Watches for rising ground ahead of an aircraft that is not where the check put it."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gcs.guidance.vectors import Vector
from gcs.plan.floor import ways_m
from gcs.plan.ground import Ground
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.fleet.state import AircraftState, Sample
from gcs.station.fleet.status import STEERED
from gcs.trajectory.failsafes import turns_away_m

_AHEAD_S = 10.0
_STEPS = 20
_FLOOR_FRACTION = 0.5  # so that skirting a slope at the floor raises no alarm
_ON_SHAPE_M = 10.0
_BETTER_M = 5.0


def floor_rooms_m(plan: Plan, positions_m: Sequence[Vector]) -> list[float]:
    """Return how far each position is above the floor; NaN where the ground is not known."""
    if plan.ground is None:  # for a few aircraft, much faster than an array
        return [position_m[2] - plan.floor_m for position_m in positions_m]
    return list(plan.floor.room_m(np.array(positions_m)).tolist())


def fall_from_home_m(ground: Ground | None, state: AircraftState) -> float:
    """Return how far the ground under an aircraft is below that at its home, so that terrain errors cancel."""
    if ground is None or state.home_m is None or state.sample is None:
        return 0.0
    at_home_m, here_m = ground.up_m([state.home_m, state.sample.position_m[:2]])
    return float(np.fmax(at_home_m - here_m, 0.0))


def room_ahead_m(plan: Plan, driver: Driver, sample: Sample) -> float | None:
    """Return its least margin over the floor if it flies straight on, but only where that is far too little."""
    if plan.ground is None or driver.separating:
        return None
    ahead_s = _AHEAD_S
    east_mps, north_mps, up_mps = sample.velocity_mps
    if driver.state.phase in STEERED and sample.phi_m is not None:
        # It turns along its shape when it gets there, and on its shape the check has cleared it.
        if (off_m := math.hypot(*sample.phi_m)) < _ON_SHAPE_M:
            return None
        ahead_s = min(ahead_s, off_m / max(math.hypot(east_mps, north_mps), 1.0))
    path_m = np.outer(np.linspace(0, ahead_s, _STEPS + 1), (east_mps, north_mps, max(up_mps, 0.0))) + sample.position_m
    room_m = float(np.fmin.reduce(plan.floor.room_m(path_m)))
    return room_m if room_m < -_FLOOR_FRACTION * max(plan.floor_m, 0.0) else None


def must_turn_away(plan: Plan, drivers: Mapping[int, Driver], now_s: float, wind_mps: Vector) -> Iterator[int]:
    """Yield the aircraft that are steered towards rising ground, and would be safer turning for their circles."""
    for id_, driver in drivers.items() if plan.ground else ():
        sample = driver.state.fresh_sample(now_s)
        assignment = driver.aircraft.assignment
        if (
            sample is None
            or driver.state.phase not in STEERED
            or (room_m := room_ahead_m(plan, driver, sample)) is None
        ):
            continue
        here_m = np.array([sample.at(now_s)])
        turn_m = turns_away_m(assignment, here_m, np.array([sample.velocity_mps]), wind_mps)[0]
        path_m = np.concatenate([turn_m, ways_m(turn_m[-1], np.array(assignment.fallback_m[:2]))[0]])
        level_m = np.full(len(path_m), min(here_m[0, 2], assignment.fallback_up_m))
        if plan.floor.room_m(np.column_stack([path_m, level_m])).min() > room_m + _BETTER_M:
            yield id_
