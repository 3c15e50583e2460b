"""The two ways to coordinate a Paparazzi aircraft: hand it its neighbours' w, or scale its curve."""

import math
from collections.abc import Iterator

from gcs.autopilots.paparazzi.firmware.modules import MAX_SCALING
from gcs.autopilots.paparazzi.recipes.recipe import Recipe
from gcs.autopilots.paparazzi.station.w_tracker import SLOW_STEP_S
from gcs.autopilots.paparazzi.traits import keys_of
from gcs.autopilots.paparazzi.wire.messages import Message
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import clip
from gcs.plan.plan import Aircraft
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import STALE_S, AircraftState

_SCALING_PER_RADIAN = 0.5
_FAST_RELAY_S = 0.1


class Coordination:
    """Coordinates one aircraft with its neighbours."""

    def __init__(
        self,
        aircraft: Aircraft,
        recipe: Recipe,
        state: AircraftState,
        context: StationContext,
        table: dict[int, list[float]],
    ) -> None:
        self.table = table  # the leads that the firmware holds, which may be older than the recipe's
        self._aircraft = aircraft
        self._recipe = recipe
        self._state = state
        self._context = context
        self._ruler = aircraft.assignment.ruler()
        self._step_s = 1 / aircraft.airframe.law_hz
        self._newest: dict[int, TimedW] = {}
        self._served_s = -math.inf

    def hear(self, sender: int, value: TimedW) -> None:
        """Store a neighbour's newest w."""
        if sender in self._aircraft.assignment.neighbours:
            self._newest[sender] = value

    def relayed(self, one_way_s: float, stepped_at_s: float | None) -> Iterator[Message]:
        """Return a message with each neighbour's w as it will be at the step that uses it, since the firmware projects
        nothing.
        """
        now_s = self._context.now_s
        fresh = self.heard()
        used_s = self._use_time(now_s + one_way_s, stepped_at_s)
        own = self._state.fresh_w(now_s)
        if used_s is None or own is None or keys_of(self._aircraft).exchange == "watch":
            return
        recipe = self._recipe
        module = self._recipe.drawn.curve.module
        own_w = own.at(used_s)
        leads = self._aircraft.assignment.neighbours
        self._ruler.set_wind(self._context.wind_mps)
        errors = {id_: self._ruler.gap_w(own_w, value, used_s, leads[id_]) for id_, value in fresh.items()}
        # It adds up the errors, so it is their sum that must not turn the field round.
        totals = [abs(sum(column)) for column in zip(*errors.values())]
        fractions = [
            min(1.0, limit / total) if total else 1.0 for limit, total in zip(recipe.gains.error_limits, totals)
        ]
        for id_, value in fresh.items():
            parts = zip(own_w, recipe.drawn.theta_less_w, errors[id_], fractions, self.table[id_])
            raw = recipe.raw([w + shift + error * fraction - lead for w, shift, error, fraction, lead in parts])
            fields: dict[str, float] = {}
            for suffix, w, rate in zip(module.suffixes, raw, recipe.raw(list(value.w_rate))):
                fields |= {f"w{suffix}": w, f"w{suffix}_dot": rate}
            yield Message(module.w_message, fields, sender=id_)

    def scale(self, behind_m: float) -> float:
        """Return the factor by which to scale the curve. An aircraft that is ahead flies a longer lap."""
        points_m = self._aircraft.assignment.route.samples.points_m[::40, :2]
        radius_m = math.sqrt(float(points_m.var(axis=0).sum()))
        return 1 - clip(_SCALING_PER_RADIAN * behind_m / radius_m, -MAX_SCALING, MAX_SCALING)

    def heard(self) -> dict[int, TimedW]:
        """Return the neighbours' fresh w, and record in the state how many there are."""
        fresh = {id_: value for id_, value in self._newest.items() if self._context.now_s - value.t_s <= STALE_S}
        self._state.neighbours_heard = len(fresh)
        return fresh

    def _use_time(self, arrival_s: float, stepped_at_s: float | None) -> float | None:
        """Return when a frame sent now would be used, or None if it is better not to send one now."""
        period_s = max(self._step_s, _FAST_RELAY_S)
        # After a loss it goes on with the value before, so lean forward by as much as that costs on average.
        lean_s = period_s * min(self._state.loss / (1 - self._state.loss), 1.0)
        if stepped_at_s is None or self._step_s <= SLOW_STEP_S:
            if arrival_s - self._served_s < period_s - 0.005:
                return None
            self._served_s = arrival_s
            return arrival_s + period_s / 2 + lean_s
        # Aim between two steps, where jitter cannot change which of them gets it.
        wait_s = (stepped_at_s - arrival_s) % self._step_s
        if wait_s > 0.7 * self._step_s or arrival_s + wait_s - self._served_s < self._step_s / 2:
            return None
        self._served_s = arrival_s + wait_s
        return self._served_s + lean_s
