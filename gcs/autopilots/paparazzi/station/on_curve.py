"""All that the station keeps sending to one Paparazzi aircraft while it flies its curve."""

import math
from collections.abc import Iterator
from statistics import fmean

from gcs.autopilots.paparazzi.firmware.generated import THROTTLE
from gcs.autopilots.paparazzi.firmware.modules import STANDBY_LAG_S
from gcs.autopilots.paparazzi.recipes.entry import entry_up_m, merging_s
from gcs.autopilots.paparazzi.recipes.recipe import Recipe
from gcs.autopilots.paparazzi.station.coordination import Coordination
from gcs.autopilots.paparazzi.station.throttle_trim import ThrottleTrim
from gcs.autopilots.paparazzi.station.upload import Upload
from gcs.autopilots.paparazzi.station.w_tracker import WTracker
from gcs.autopilots.paparazzi.traits import is_trimmed
from gcs.guidance.transition import Ramp
from gcs.guidance.vectors import dot
from gcs.plan.plan import Aircraft
from gcs.station.driver import Driver, JoinOrder, SpeedTrim
from gcs.station.fleet.state import STALE_S, Severity
from gcs.trajectory.approach import MERGED_M
from gcs.wire.formation import GuidanceCommand
from gcs.wire.segment_kind import SegmentKind

_SETTINGS_EVERY_S = 0.5
_REPEAT_FOR_S = 10.0  # the last altitudes, since nothing is read back in flight
_ON_CURVE_M = 25.0
_LONGEST_SETTLING_S = 3 * STANDBY_LAG_S  # after which it is as near to that altitude as it will get


class OnCurve:
    """The station's control of one aircraft from `begins_s`, when it enters its curve's block.

    In a planned join it flies its entry alone. It is given its neighbours' w, and they its own, once it has arrived.
    """

    def __init__(
        self, driver: Driver, upload: Upload, throttle: float, begins_s: float, planned: bool, stretch: float
    ) -> None:
        aircraft = self._aircraft = driver.aircraft
        state = self._state = driver.state
        context = self._context = driver.context
        recipe = self.recipe = upload.need_recipe()
        self.begins_s = begins_s
        self.entry_up_m = entry_up_m(upload.plan, aircraft, planned)
        route = aircraft.assignment.route
        self.w_tracker = WTracker(recipe, route, upload.grid, 1 / aircraft.airframe.law_hz, state, context)
        self.w_tracker.shared = not planned
        self.coordination = Coordination(aircraft, recipe, state, context, recipe.leads)
        self.segment = SegmentKind.APPROACH
        self.planned = planned
        self._over_terrain = upload.plan.ground is not None
        self._merging_s = merging_s(upload.plan, planned)
        self._trim = ThrottleTrim(aircraft.airframe, throttle) if is_trimmed(aircraft) else None
        self._merging: Ramp | None = None
        self._order: JoinOrder | None = None
        self._served_s = context.now_s
        self._altitude = upload.altitude
        self.stretches = {stretch}  # by which the altitudes that it was sent were corrected
        self._stretched = (stretch, -math.inf)  # the latest, and since when

    @property
    def merged(self) -> bool:
        """Whether its curve has the plan's altitudes, and the last of them has been repeated for long enough."""
        return self._since_merge_s > _REPEAT_FOR_S

    @property
    def trim_mps(self) -> float:
        return self._trim.added_mps if self._trim else 0.0

    @property
    def speed_trim(self) -> SpeedTrim:
        return self._trim.report if self._trim and self._state.wanted_airspeed_mps else SpeedTrim()

    def change_leads(self, aircraft: Aircraft, recipe: Recipe) -> None:
        """Switch to new offsets without leaving the curve.

        The relay allows for the firmware's outdated neighbour table.
        """
        self._aircraft = aircraft
        self.recipe = recipe
        self.coordination = Coordination(aircraft, recipe, self._state, self._context, self.coordination.table)

    def follow(self, order: JoinOrder | None) -> None:
        """Take up the join's present order, and work out which segment it is flying."""
        now_s = self._context.now_s
        self._order = order
        on_curve = self.w_tracker.off_curve_m < _ON_CURVE_M
        if self.segment is SegmentKind.APPROACH:
            if on_curve and (order is None or now_s >= order.at_s):
                self.segment = SegmentKind.TRANSITION
                self.w_tracker.shared = True
        elif self._since_merge_s >= 0:
            sample = self._state.fresh_sample(now_s)
            there = sample is not None and sample.phi_m is not None and abs(sample.phi_m[2]) < MERGED_M
            if there or self._since_merge_s > _LONGEST_SETTLING_S:
                self.segment = SegmentKind.FORMATION
        if self._merging is None and order is not None and order.command is GuidanceCommand.STEER:
            self._merge(order.at_s)
        elif self._merging is None and not self.planned and (on_curve or not self._over_terrain):
            self._merge(now_s)

    def settings(self) -> Iterator[tuple[str, float]]:
        """Yield the settings that are due: the curve's size, the throttle and the altitudes."""
        now_s = self._context.now_s
        dt_s = now_s - self._served_s
        if dt_s < _SETTINGS_EVERY_S - 0.01:
            return
        self._served_s = now_s
        behind_m = self._behind_m()
        if not self.recipe.coordinates and self.w_tracker.shared:
            yield from self.recipe.sized(self.coordination.scale(behind_m)).items()
        # Its airspeed is not known until the wind is.
        if self._trim is not None and self._state.wind_mps is not None and (sample := self._state.fresh_sample(now_s)):
            airspeed_mps = math.dist(sample.velocity_mps[:2], self._context.wind_mps)
            yield THROTTLE, self._trim.step(behind_m, airspeed_mps, min(dt_s, STALE_S))
            self._state.wanted_airspeed_mps = self._trim.wanted_mps
        if (stretch := self._altitude.shown_per_true) != self._stretched[0]:
            self._stretched = (stretch, now_s)
            self.stretches.add(stretch)
        merging = self._merging is not None and self._merging_s and not self.merged
        if merging or now_s - self._stretched[1] < _REPEAT_FOR_S:
            fraction = self._merging.left(now_s)[0] if self._merging else 1.0
            site_msl_m = self._context.frame.ground_msl_m
            yield from self.recipe.levelled(fraction, self.entry_up_m, site_msl_m, stretch).items()

    @property
    def _since_merge_s(self) -> float:
        """The time since its curve reached the plan's altitudes."""
        ramp = self._merging
        return -math.inf if ramp is None else self._context.now_s - ramp.start_s - ramp.duration_s

    def _merge(self, at_s: float) -> None:
        self._merging = Ramp(at_s, self._merging_s)
        if self._merging_s and (self.planned or self._over_terrain):
            text = "in position; going to the formation's altitude"
            self._context.say(Severity.INFO, "command.merging", text, self._state.id)

    def _behind_m(self) -> float:
        """Return how far it is behind its slot, or behind the timetable of its entry."""
        order = self._order
        if self.w_tracker.shared:
            return fmean(self._gaps_m() or [0.0])
        if order is None or order.entry is None or (sample := self._state.fresh_sample(self._context.now_s)) is None:
            return 0.0
        return order.entry.behind_m(complex(*sample.position_m[:2]), order.at_s - sample.t_s)

    def _gaps_m(self) -> list[float]:
        """Return how far it is behind its slot, measured against each neighbour whose w is relayed to it."""
        id_ = self._state.id
        heard = self.coordination.heard()
        heading = self._aircraft.assignment.route.heading
        trails_m = self._context.trails_m
        return [
            dot(edge.error_m, heading) * (-1 if edge.a == id_ else 1) + trails_m.get(other, 0.0)
            for edge in self._context.edges
            if edge.error_m is not None and id_ in (edge.a, edge.b) and (other := edge.a + edge.b - id_) in heard
        ]
