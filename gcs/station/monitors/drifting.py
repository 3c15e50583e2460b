"""Watches each aircraft that is drifting without GPS, and finds who is in its way."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Alert, Severity, alarm, caution
from gcs.station.fleet.status import STEERED
from gcs.station.monitors.adrift import adrift, may_descend
from gcs.station.monitors.airspace import is_monitored
from gcs.trajectory.conflicts import Activity, Claim, separation_conflict
from gcs.trajectory.envelope import Region
from gcs.trajectory.join_claims import HORIZON_S

_EVERY_S = 1.0
_LOOK_S = 30
_OFF_SHAPE_M = 10.0
_CIRCLE_MARGIN = 1.3


class Drifting:
    """Names those that a drifting aircraft may meet. `hold` is given any that would be clear on their circles."""

    def __init__(
        self, drivers: Mapping[int, Driver], context: StationContext, hold: Callable[[Sequence[int]], None]
    ) -> None:
        self._drivers = drivers
        self._context = context
        self._hold = hold
        self._looked_at_s = -math.inf

    def alerts(self, plan: Plan) -> Iterator[Alert]:
        if self._context.now_s - self._looked_at_s < _EVERY_S:
            return
        self._looked_at_s = self._context.now_s
        for driver in self._drivers.values():
            state = driver.state
            if state.position_doubt_m and state.gps_fix is False and is_monitored(driver):
                advice = "it will land by itself wherever it has drifted, unless its pilot takes it in STABILIZED"
                text = f"it may be {state.position_doubt_m:.0f} m from where it is shown; {advice}"
                yield caution("gps.drifting", text, state.id)
                if plan.file.formation.min_separation_m and not driver.separating:  # its exit has been checked
                    yield from self._in_its_way(driver, plan.file.formation.min_separation_m)

    def _in_its_way(self, blind: Driver, least_m: float) -> Iterator[Alert]:
        envelope = adrift(blind)
        soon, ever = (envelope.region(np.s_[:, second]) for second in (_LOOK_S, HORIZON_S - 1))

        def meets(region: Region, other: Driver, its: Region) -> bool:
            pair = ((blind, region), (other, its))
            one, two = (Claim(each.state.id, Activity.HOLDING, space, each.height_error_m) for each, space in pair)
            return separation_conflict(one, two, least_m) is not None

        leaving = []
        for id_, other in self._drivers.items():
            if other is blind or other.state.sample is None or not is_monitored(other):
                continue
            steered = other.state.phase in STEERED
            if not meets(soon, other, self._shape(other) if steered else _about(other, other.state.sample.position_m)):
                continue
            if steered and not meets(ever, other, _about(other, other.aircraft.assignment.fallback_m)):
                leaving += [id_] * (id_ not in self._context.waiting_to_leave)
            clear_m = math.ceil(ever.high_m[0] + least_m + blind.height_error_m + other.height_error_m)
            how = "descend onto" if may_descend(blind) else "drift into"
            advice = f"have {blind.state.id}'s pilot take it away, or {id_}'s pilot climb above {clear_m} m"
            yield alarm("gps.drift_conflict", f"{blind.state.id} may {how} {id_}; {advice}", blind.state.id, id_)
        for id_ in leaving:
            text = f"sent to hold, where it is clear of wherever aircraft {blind.state.id} drifts"
            self._context.say(Severity.WARNING, "gps.held_clear", text, id_)
        if leaving:
            self._hold(leaving)

    def _shape(self, driver: Driver) -> Region:
        """Return its shape, and where it is now, since it may still be joining."""
        assert driver.state.sample is not None
        shape_m = driver.aircraft.assignment.route.samples.points_m[::8] + self._context.displacement_m
        points_m = np.vstack([shape_m, driver.state.sample.position_m])
        places_m = points_m[:, :2] @ [1, 1j]
        reach_m = _OFF_SHAPE_M + np.abs(np.diff(places_m[:-1])).max() / 2
        return Region(places_m, points_m[:, 2], points_m[:, 2], np.full(len(places_m), reach_m))


def _about(driver: Driver, place_m: Sequence[float]) -> Region:
    """Return a level circle that holds its holding circle, if the place is the centre of that or is on it."""
    assignment = driver.aircraft.assignment
    on_it = assignment.is_on_circle(place_m, 3.0)
    centre_m = complex(*(assignment.fallback_m if on_it else place_m)[:2])
    reach_m = _CIRCLE_MARGIN * assignment.fallback_radius_m
    return Region(*(np.array([each]) for each in (centre_m, place_m[2], place_m[2], reach_m)))
