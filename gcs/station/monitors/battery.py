"""Whether one aircraft's battery will bring it home."""

import math
from collections import deque

from gcs.guidance.vectors import Vector
from gcs.plan.airframe import Airframe
from gcs.plan.plan import Aircraft
from gcs.station.fleet.state import AircraftState, Alert, alarm

_LOW_CELL_V = {"lipo": 3.3, "li-ion": 3.0}  # under load
_FULLEST_CELL_V = 4.45  # of a high-voltage pack, on a sensor that reads high
_CHARGED_CELL_V = (4.1, 4.28)
_EMPTIEST_CELL_V = 3.6  # that anyone takes off with
_MOST_ODD_CELLS = 5  # a larger pack that seems to be charged with an odd count is more likely a part-charged even one
_LEAST_PACK_V = 5.5  # any less is a board on its USB lead
_SAG_S = 6.0  # a climb at full throttle pulls the voltage down for a moment
_STEPS = 6  # of the percentage, over which the drain is measured
_LANDING_S = 90.0  # for a circuit, and a second try


def cell_counts(highest_v: float) -> tuple[int, ...]:
    """Return the numbers of cells that a lithium pack may have, by the highest voltage that it has shown."""
    fewest = math.ceil(highest_v / _FULLEST_CELL_V)
    counts = tuple(range(fewest, max(math.floor(highest_v / _EMPTIEST_CELL_V), fewest) + 1))
    usual = (count for count in counts if count <= _MOST_ODD_CELLS or count % 2 == 0)
    return tuple(count for count in usual if _CHARGED_CELL_V[0] <= highest_v / count <= _CHARGED_CELL_V[1]) or counts


class Battery:
    """Watches one battery's voltage, and the time that its charge will last, for one flight."""

    def __init__(self) -> None:
        self._steps: deque[tuple[float, int]] = deque(maxlen=_STEPS)  # when each percentage was first seen
        self._highest_v = 0.0
        self._sound_at_s = -math.inf
        self._alarm: Alert | None = None

    def trouble(self, aircraft: Aircraft, state: AircraftState, home_m: Vector, now_s: float) -> Alert | None:
        """Update `state`, and return an alarm if it must land. Call this about twice a second.

        The alarm stays up, since a shorter way home or an easier throttle puts no charge back.
        """
        low = self._is_low(aircraft.airframe, state, now_s)
        left_s = self._left_s(state, now_s)
        state.battery_left_s = round(left_s) if math.isfinite(left_s) else None
        needs_s = home_in_s(aircraft, state, home_m)
        if low:
            doubt = f" if it has {max(state.battery_cells)} cells" if len(state.battery_cells) > 1 else ""
            text = f"battery low{doubt}, at {state.battery_v:.1f} V; land it now"
            self._alarm = alarm("range.low_voltage", text, state.id)
        elif left_s < needs_s or (self._alarm and self._alarm.code == "range.too_short" and left_s < math.inf):
            text = f"its battery has {left_s:.0f} s left, and it needs {needs_s:.0f} s to get home and land"
            self._alarm = alarm("range.too_short", f"{text}; land it now", state.id)
        state.must_land = self._alarm is not None
        return self._alarm

    def _is_low(self, airframe: Airframe, state: AircraftState, now_s: float) -> bool:
        """Return whether the voltage has stayed low. If the cells are in doubt, the most there may be count."""
        now_v = state.battery_v
        if not self._highest_v:
            self._sound_at_s = now_s
        if now_v is None or now_v < _LEAST_PACK_V > self._highest_v:
            return False
        self._highest_v = max(self._highest_v, now_v)
        state.battery_cells = () if airframe.low_battery_v or airframe.battery_cells else cell_counts(self._highest_v)
        cell_v = _LOW_CELL_V[airframe.battery_chemistry or "lipo"]
        if now_v >= (airframe.low_battery_v or cell_v * (airframe.battery_cells or max(state.battery_cells))):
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
    speed_mps = max(airframe.cruise_tas_mps - math.hypot(*state.wind_mps or (0.0,)), airframe.cruise_tas_mps / 4)
    if state.w is None:
        return math.dist(here_m[:2], home_m[:2]) / speed_mps + _LANDING_S
    way_m = math.dist(here_m[:2], assignment.fallback_m[:2]) + math.dist(assignment.fallback_m[:2], home_m[:2])
    return assignment.exit.longest_s + way_m / speed_mps + _LANDING_S
