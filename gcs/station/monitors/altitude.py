"""How far each reported altitude can be trusted. It is barometric, and is checked against GPS altitude."""

import math
import statistics
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping

from gcs.checks.findings import Finding, no_go, warning
from gcs.guidance.vectors import clip
from gcs.plan.plan import Plan
from gcs.plan.traits import BARO_DRIFT_M
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AircraftState, Alert, ScaleFit, alarm, caution
from gcs.station.monitors.baro_scale import ScaleLearner, is_worth_changing, shared_scales

USUAL_GPS_ERROR_M = 1.5  # for a receiver that does not say
_READINGS = 3  # whose median counts, so that a glitch does not
_NOISE_M = 2.0  # in turbulence and in climbs, an autopilot's two altitudes differ by up to 1.2 m
_SIGMAS = 4.5  # a GPS that wanders as far as it says is then that far out once in some hundred hours
_HIDDEN_SIGMAS = 2.5
_GOOD_GPS_M = 0.5  # collision avoidance then keeps even a tight stack apart
_CLEARED_FRACTION = 0.5  # of the limit
_WEATHER_M = 8.0


class BarometerCheck:
    """Compares one aircraft's barometric altitude with its GPS altitude."""

    def __init__(self, state: AircraftState) -> None:
        self._state = state
        self._readings: deque[tuple[float, float, float]] = deque(maxlen=_READINGS)
        self._scale = ScaleLearner()

    def compare(
        self, too_high_m: float, gps_error_m: float | None, above_home_m: float = 0.0, climb_mps: float = 0.0
    ) -> None:
        """Take one reading, as the autopilot has it. Its scale is learned only if its height above home is given."""
        state = self._state
        self._readings.append((too_high_m, gps_error_m or USUAL_GPS_ERROR_M, above_home_m))
        if len(self._readings) < _READINGS:
            return
        too_high_m, state.gps_error_m, state.above_home_m = map(statistics.median, zip(*self._readings))
        state.baro_high_m = too_high_m - state.baro_scale_error * state.above_home_m
        if not state.armed:
            self._scale = ScaleLearner()
        elif not state.baro_failed:
            self._scale.take(state.above_home_m, too_high_m, state.gps_error_m, climb_mps)
        state.baro_fit = self._scale.fit

    def forget(self) -> None:
        self._readings.clear()
        self._scale = ScaleLearner()
        self._state.baro_high_m = self._state.gps_error_m = self._state.baro_fit = None


def sure_gap_m(a: AircraftState, b: AircraftState, above_m: float) -> float:
    """Return how far `a` is certainly above `b`, where they report `above_m`. It is 0 if they may be level."""
    allowed_m = _unknown_m(a) + _unknown_m(b)
    if a.baro_high_m is None or b.baro_high_m is None:
        return _less(above_m, allowed_m)
    by_gps_m = above_m - (a.baro_high_m - a.corrected_m) + (b.baro_high_m - b.corrected_m)
    if a.baro_failed or b.baro_failed:
        return _less(by_gps_m, math.hypot(a.gps_error_m or 0.0, b.gps_error_m or 0.0))
    return _less(above_m, max(allowed_m, (above_m - by_gps_m) * math.copysign(1, above_m)))


def wary_gap_m(a: AircraftState, b: AircraftState, above_m: float) -> float:
    """Return the vertical gap that collision avoidance uses.

    Once two aircraft have closed by more than GPS noise explains, the noise may hide more.
    """
    sure_m = sure_gap_m(a, b, above_m)
    if a.baro_high_m is None or b.baro_high_m is None or a.baro_failed or b.baro_failed:
        return sure_m
    noise_m = math.hypot(a.gps_error_m or 0.0, b.gps_error_m or 0.0)
    closed_m = (a.baro_high_m - b.baro_high_m) * math.copysign(1, above_m)
    return _less(sure_m, clip(closed_m - noise_m, 0.0, _HIDDEN_SIGMAS * noise_m))


def _unknown_m(state: AircraftState) -> float:
    """Return the altitude error that the check allowed for, less the barometer drift that a good GPS rules out."""
    ruled_out_m = max(BARO_DRIFT_M - (state.gps_error_m or math.inf), 0.0)
    return max((state.height_error_m or 0.0) - ruled_out_m, 0.0)


def _less(gap_m: float, doubt_m: float) -> float:
    return math.copysign(max(abs(gap_m) - doubt_m, 0.0), gap_m)


def drift_limit_m(state: AircraftState) -> float:
    """Return the barometer error that counts as a failure. Less could be the GPS, or was allowed for in the check."""
    return max((state.height_error_m or BARO_DRIFT_M) + _NOISE_M, _SIGMAS * (state.gps_error_m or 0.0))


def height_findings(plan: Plan, state: AircraftState) -> Iterator[Finding]:
    if state.return_scale_error != state.baro_scale_error:
        yield no_go("height.correcting_return", "correcting its return altitude for the day's air", state.id)
    if state.baro_failed:
        yield no_go(
            "height.barometer_failed", "its barometer disagrees with its GPS; land it, and arm it again", state.id
        )
    elif plan.file.formation.min_separation_m and (state.gps_error_m or 0.0) > _GOOD_GPS_M:
        # The GPS may be wandering the same way, and hide the drift for a while.
        unnoticed_m = math.ceil(drift_limit_m(state) + _HIDDEN_SIGMAS * (state.gps_error_m or 0.0))
        if unnoticed_m > (spare_m := plan.fleet.stack_spare_m[state.id]):
            text = (
                f"its GPS is so rough that its altitude could drift {unnoticed_m} m unnoticed, "
                f"and its stack has {spare_m:.0f} m to spare; stack them further apart, or use a better receiver"
            )
            yield warning("height.poor_gps", text, state.id)


class AltitudeMonitor:
    """Corrects barometers for the day's air, and finds failed ones and changes of air pressure."""

    def __init__(self, drivers: Mapping[int, Driver], context: StationContext) -> None:
        self._drivers = drivers
        self._context = context
        self._fits: Mapping[str, Mapping[int, ScaleFit]] = {}

    def alerts(self) -> Iterator[Alert]:
        """Update each barometer's verdict. Drift common to all aircraft is a pressure change, not a failure."""
        states = [driver.state for driver in self._drivers.values()]
        for driver in self._drivers.values():
            driver.state.height_error_m = driver.height_error_m
            driver.state.baro_failed &= driver.state.armed
        self._rescale()
        baro_errors_m = {
            each.id: each.baro_high_m
            for each in states
            if each.armed and each.baro_high_m is not None and each.fresh_sample(self._context.now_s)
        }
        weather_m = []
        for state in states:
            baro_error_m = baro_errors_m.get(state.id, 0.0)
            limit_m = drift_limit_m(state)
            if state.id not in baro_errors_m or (abs(baro_error_m) < limit_m and not state.baro_failed):
                continue
            others_m = [each_m for id_, each_m in baro_errors_m.items() if id_ != state.id] or [0.0]
            own_m = baro_error_m - statistics.median([0.0, statistics.median(others_m), baro_error_m])
            state.baro_failed = abs(own_m) >= limit_m * (_CLEARED_FRACTION if state.baro_failed else 1)
            if state.baro_failed:
                yield alarm(
                    "barometer.failed",
                    f"its barometer is {abs(baro_error_m):.0f} m out, so gcs now uses its GPS altitude; land it",
                    state.id,
                )
            elif abs(baro_error_m) >= _WEATHER_M:
                weather_m.append(baro_error_m)
        if weather_m:
            way = "lower" if (shared_m := statistics.median(weather_m)) > 0 else "higher"
            text = f"the air pressure has changed: the aircraft are {abs(shared_m):.0f} m {way} than shown, by GPS"
            yield caution("barometer.pressure_change", text)

    def _rescale(self) -> None:
        """Update each aircraft's correction. Another kind of autopilot may not take its altitude from a barometer."""
        kinds: defaultdict[str, dict[int, ScaleFit]] = defaultdict(dict)
        for id_, driver in self._drivers.items():
            if driver.state.baro_fit is None:
                _correct(driver.state, 0.0)
            elif not driver.state.baro_failed:
                kinds[driver.aircraft.airframe.autopilot][id_] = driver.state.baro_fit
        if kinds == self._fits:
            return
        self._fits = kinds
        for fits in kinds.values():
            for id_, share in shared_scales(fits).items():
                if is_worth_changing(self._drivers[id_].state.baro_scale_error, share, fits[id_]):
                    _correct(self._drivers[id_].state, round(share, 4))


def _correct(state: AircraftState, share: float) -> None:
    if state.baro_high_m is not None and state.above_home_m is not None:
        state.baro_high_m -= (share - state.baro_scale_error) * state.above_home_m
    state.baro_scale_error = share
