"""Corrects each autopilot's return altitude for its barometer's scale error.

An autopilot returns by its own barometer, while the others are steered at corrected altitudes. On a hot day it would
circle a tenth too high, which is another aircraft's altitude. A return that gcs did not set up is only checked.
"""

import math
from collections.abc import Mapping

from gcs.plan.plan import Plan
from gcs.station.commands.rally_move import may_write
from gcs.station.driver import CommandFailed, Driver, Steps
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Severity
from gcs.station.mavlink.driver import MavlinkDriver
from gcs.station.monitors.baro_scale import MOST_SCALE_ERROR
from gcs.station.setup import in_flight
from gcs.wire.rates import LOST_S

_LOOK_EVERY_S = 0.5
_SAME_CIRCLE_M = 1.0


class ReturnCorrection:
    """Keeps `return_scale_error` up with `baro_scale_error`, writing the rally point where that is needed."""

    def __init__(self, drivers: Mapping[int, Driver], context: StationContext) -> None:
        self._drivers = {id_: each for id_, each in drivers.items() if isinstance(each, MavlinkDriver)}
        self._context = context
        self._writing: dict[int, Steps] = {}
        self._looked_at_s = -math.inf

    @property
    def busy(self) -> bool:
        return bool(self._writing)

    def tick(self, plan: Plan, may_begin: bool) -> None:
        now_s = self._context.now_s
        if may_begin and now_s - self._looked_at_s >= _LOOK_EVERY_S:
            self._looked_at_s = now_s
            for id_, driver in self._drivers.items():
                if id_ not in self._writing:
                    self._look(plan, driver)
        for id_, steps in list(self._writing.items()):
            try:
                next(steps)
                if self._drivers[id_].state.silent_for_s(now_s) <= LOST_S:
                    continue
            except (StopIteration, CommandFailed):
                pass  # whatever is still wrong is found at the next look
            del self._writing[id_]

    def _look(self, plan: Plan, driver: MavlinkDriver) -> None:
        state = driver.state
        configuration = driver.configuration
        if configuration is None:
            return
        share = state.baro_scale_error
        # Until its barometer has been compared in the air, only a correction that was made here is taken back.
        known = state.baro_fit is not None or share != state.return_scale_error
        if known and self._is_off(plan, driver, share):
            if may_write(driver):
                self._writing[state.id] = self._write(plan, driver, share)
        elif share != state.return_scale_error:
            _adopt(driver, share)

    def _is_off(self, plan: Plan, driver: MavlinkDriver, share: float) -> bool:
        """Return whether it returns to its holding circle, at an altitude that only the air can have put wrong."""
        assert driver.configuration is not None
        real = driver.failsafe_with(plan, driver.configuration._replace(scale_error=share))
        assignment = plan.aircraft[driver.state.id].assignment
        (*centre_m, up_m), *others = real.return_m
        ours = len(driver.configuration.rally) == 1 and math.dist(centre_m, assignment.fallback_m[:2]) < _SAME_CIRCLE_M
        planned_m = round(assignment.fallback_up_m)
        return ours and not others and 0 < abs(up_m - planned_m) < 2 * MOST_SCALE_ERROR * abs(planned_m)

    def _write(self, plan: Plan, driver: MavlinkDriver, share: float) -> Steps:
        assert driver.configuration is not None
        steps = in_flight.altitude_steps(driver, driver.configuration._replace(scale_error=share), plan)
        for step in steps:
            yield from in_flight.carry_out(driver, step)
        _adopt(driver, share)
        if any(steps):
            text = f"its return altitude has been corrected for a barometer that reads {_in_words(share)}"
            self._context.say(Severity.INFO, "barometer.return_corrected", text, driver.state.id)


def _adopt(driver: MavlinkDriver, share: float) -> None:
    driver.state.return_scale_error = share
    if driver.configuration is not None:
        driver.configuration = driver.configuration._replace(scale_error=share)
    if failsafe := driver.failsafe_for(driver.plan):
        driver.state.return_up_m = failsafe.return_m[0][2]


def _in_words(share: float) -> str:
    return f"{abs(share):.1%} {'high' if share > 0 else 'low'}".replace("%", " %") if share else "true"
