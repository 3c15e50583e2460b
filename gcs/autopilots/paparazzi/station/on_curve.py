"""All that the station keeps sending to one Paparazzi aircraft while it flies its curve."""

import math
from collections.abc import Iterator
from statistics import fmean

from gcs.autopilots.paparazzi.firmware.generated import THROTTLE
from gcs.autopilots.paparazzi.recipes.entry import Entry
from gcs.autopilots.paparazzi.recipes.recipe import Recipe
from gcs.autopilots.paparazzi.station.coordination import Coordination
from gcs.autopilots.paparazzi.station.join_sequence import JoinSequence
from gcs.autopilots.paparazzi.station.throttle_trim import ThrottleTrim
from gcs.autopilots.paparazzi.station.w_tracker import WTracker
from gcs.autopilots.paparazzi.traits import is_trimmed
from gcs.geo import UtmGrid
from gcs.guidance.transition import Ramp
from gcs.guidance.vectors import dot
from gcs.plan.plan import Aircraft
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import STALE_S, AircraftState, Severity
from gcs.station.fleet.status import JoinStage

_SETTINGS_EVERY_S = 0.5
_REPEAT_FOR_S = 10.0  # the last altitudes, since nothing is read back in flight


class OnCurve:
    """The station's control of one aircraft while it flies its curve."""

    def __init__(
        self,
        aircraft: Aircraft,
        recipe: Recipe,
        entry: Entry,
        grid: UtmGrid,
        throttle: float,
        state: AircraftState,
        context: StationContext,
        joiners: JoinSequence,
    ) -> None:
        self.recipe = recipe
        self.entry = entry
        self.began_at_s = context.now_s
        self._aircraft = aircraft
        self._state = state
        self._context = context
        self._joiners = joiners
        self.w_tracker = WTracker(recipe, aircraft.assignment.route, grid, 1 / aircraft.airframe.law_hz, state, context)
        self.coordination = Coordination(aircraft, recipe, state, context, recipe.leads)
        self._trim = ThrottleTrim(aircraft.airframe, throttle) if is_trimmed(aircraft) else None
        self._merging: Ramp | None = None
        self._served_s = context.now_s
        joiners.mark_out_of_position(state.id, context.now_s)

    @property
    def merged(self) -> bool:
        """Whether it has reached the plan's altitudes, and the last of them has been repeated for long enough."""
        ramp = self._merging
        return ramp is not None and self._context.now_s > ramp.start_s + ramp.duration_s + _REPEAT_FOR_S

    @property
    def before_its_altitudes(self) -> bool:
        """Whether it entered at its holding altitude, and has yet to reach those of the plan."""
        return self.entry.waits and (self._merging is None or bool(self._merging.left(self._context.now_s)[0]))

    @property
    def trim_mps(self) -> float:
        return self._trim.added_mps if self._trim else 0.0

    def change_leads(self, aircraft: Aircraft, recipe: Recipe) -> None:
        """Switch to new offsets without leaving the curve.

        The relay allows for the firmware's outdated neighbour table.
        """
        self._aircraft = aircraft
        self.recipe = recipe
        self.coordination = Coordination(aircraft, recipe, self._state, self._context, self.coordination.table)

    def settings(self) -> Iterator[tuple[str, float]]:
        """Yield the settings that are due: the curve's size, the throttle and the altitudes."""
        now_s = self._context.now_s
        dt_s = now_s - self._served_s
        if dt_s < _SETTINGS_EVERY_S - 0.01:
            return
        gaps_m = self._gaps_m()
        self._served_s = now_s
        behind_m = fmean(gaps_m) if gaps_m else 0.0
        if not self.recipe.coordinates:
            yield from self.recipe.sized(self.coordination.scale(behind_m)).items()
        # Its airspeed is not known until the wind is.
        if self._trim is not None and self._state.wind_mps is not None and (sample := self._state.fresh_sample(now_s)):
            airspeed_mps = math.dist(sample.velocity_mps[:2], self._context.wind_mps)
            yield THROTTLE, self._trim.step(behind_m, airspeed_mps, min(dt_s, STALE_S))
            self._state.wanted_airspeed_mps = self._trim.wanted_mps
        self._watch_place(gaps_m)
        if self._merging is not None and self.entry.merging_s and not self.merged:
            fraction = self._merging.left(now_s)[0]
            yield from self.recipe.levelled(fraction, self.entry.up_m, self._context.frame.ground_msl_m).items()

    def _gaps_m(self) -> list[float]:
        """Return how far it is behind its slot, measured against each neighbour whose w is relayed to it."""
        id_ = self._state.id
        heard = self.coordination.heard()
        heading = self._aircraft.assignment.route.heading
        return [
            dot(edge.error_m, heading) * (-1 if edge.a == id_ else 1)
            for edge in self._context.edges
            if edge.error_m is not None and id_ in (edge.a, edge.b) and edge.a + edge.b - id_ in heard
        ]

    def _watch_place(self, gaps_m: list[float]) -> None:
        now_s = self._context.now_s
        sample = self._state.fresh_sample(self._context.now_s)
        off_m = math.hypot(*sample.phi_m[:2]) if sample and sample.phi_m else math.inf
        # With no neighbour to go by, it cannot know where the others are.
        unguided = self._merging is None and not gaps_m and len(self._joiners) > 1
        # Nor may it merge through the altitude of one that is still on its way to the shape.
        awaited = any(stage < JoinStage.LEVEL for stage in self._context.join_stages.values())
        if unguided or awaited or max([off_m, *map(abs, gaps_m)]) > self.entry.in_place_m:
            self._joiners.mark_out_of_position(self._state.id, now_s)
        if self._merging is None and (not self.entry.waits or self._joiners.in_place(now_s)):
            self._merging = Ramp(now_s, self.entry.merging_s)
            if self.entry.waits:
                self._joiners.merging_until_s = now_s + self.entry.merging_s + _REPEAT_FOR_S
                self._context.say(
                    Severity.INFO, "command.merging", "in position; going to the formation's altitude", self._state.id
                )
