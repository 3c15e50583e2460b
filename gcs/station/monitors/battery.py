"""Whether one aircraft's battery will bring it home."""

import math
from collections import deque

from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft
from gcs.station.fleet.state import AircraftState, Alert, alarm

_FULL_CELL_V = 4.45
_LOW_CELL_V = 3.3  # of a lithium pack; the first allows for a sensor that reads high
_LEAST_PACK_V = 5.5  # any less is a board on its USB lead
_SAG_S = 6.0  # a climb at full throttle pulls the voltage down for a moment
_STEPS = 6  # of the percentage, over which the drain is measured
_CLEARED = 2.0  # times what it needs; the way home changes round each lap
_LANDING_S = 90.0  # for a circuit, and a second try


class Battery:
    """Watches one battery's voltage, and the time that its charge will last."""

    def __init__(self) -> None:
        self._steps: deque[tuple[float, int]] = deque(maxlen=_STEPS)  # when each percentage was first seen
        self._highest_v = 0.0
        self._sound_at_s = -math.inf
        self._short = False

    def trouble(self, aircraft: Aircraft, state: AircraftState, home_m: Vector, now_s: float) -> Alert | None:
        """Update the time left in `state`, and return an alarm if it must land. Call this about twice a second."""
        low = self._is_low(aircraft.airframe.low_battery_v, state.battery_v, now_s)
        left_s = self._left_s(state, now_s)
        state.battery_left_s = round(left_s) if math.isfinite(left_s) else None
        if low:
            return alarm("range.low_voltage", f"battery low, at {state.battery_v:.1f} V; land it now", state.id)
        needs_s = home_in_s(aircraft, state, home_m)
        self._short = left_s < needs_s * (_CLEARED if self._short else 1)
        if self._short:
            text = f"its battery has {left_s:.0f} s left, and it needs {needs_s:.0f} s to get home and land"
            return alarm("range.too_short", f"{text}; land it now", state.id)
        return None

    def _is_low(self, given_v: float | None, now_v: float | None, now_s: float) -> bool:
        """Return whether the voltage has stayed low. By default, cells are counted from the highest voltage seen."""
        if not self._highest_v:
            self._sound_at_s = now_s
        if now_v is None or now_v < _LEAST_PACK_V > self._highest_v:
            return False
        self._highest_v = max(self._highest_v, now_v)
        if now_v >= (given_v or _LOW_CELL_V * math.ceil(self._highest_v / _FULL_CELL_V)):
            self._sound_at_s = now_s
        return now_s - self._sound_at_s > _SAG_S

    def _left_s(self, state: AircraftState, now_s: float) -> float:
        percent = state.battery_percent
        steps = self._steps
        if percent is None:
            return math.inf
        if not steps or percent < steps[-1][1]:
            steps.append((now_s, percent))
        elif percent > steps[-1][1] + 1:  # its gauge has been reset
            steps.clear()
        if len(steps) < 3:
            return math.inf
        then_s, then_percent = steps[1]
        last_s, last_percent = steps[-1]  # the oldest began before it was seen
        per_percent_s = (last_s - then_s) / (then_percent - last_percent)
        return percent * max(per_percent_s, (now_s - last_s) / _STEPS)  # the drain may since have eased


def home_in_s(aircraft: Aircraft, state: AircraftState, home_m: Vector) -> float:
    """Return the time to fly home and land, by way of its exit and holding circle, against the wind all the way."""
    assignment = aircraft.assignment
    airframe = aircraft.airframe
    here_m = state.sample.position_m if state.sample else assignment.fallback_m
    speed_mps = max(airframe.cruise_mps - math.hypot(*state.wind_mps or (0.0,)), airframe.cruise_mps / 4)
    if state.w is None:
        return math.dist(here_m[:2], home_m[:2]) / speed_mps + _LANDING_S
    way_m = math.dist(here_m[:2], assignment.fallback_m[:2]) + math.dist(assignment.fallback_m[:2], home_m[:2])
    return assignment.exit.longest_s + way_m / speed_mps + _LANDING_S
