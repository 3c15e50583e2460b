"""The latest of everything that one autopilot has reported. The companion and the station each keep one."""

import math
from typing import Any, TypeVar

from gcs.geo import LocalFrame
from gcs.wire.telemetry import Bank, BootClock, Fix, Gps, Home, Position, Reading, Wind

SAME_GROUND_M = 8.0  # a home any further from the site's elevation is taken to be on other ground

R = TypeVar("R", bound=Reading)


class AltitudeDatum:
    """Counts an aircraft's altitude from the site's ground, and not from where its own GPS put that.

    An autopilot reports its GPS altitude at arming, plus what its barometer has measured since. So two aircraft that
    were armed side by side can disagree by several metres for a whole flight. Their homes show by how much.
    On a warm or cold day, the barometer's part is also out by a share of itself.
    """

    def __init__(self) -> None:
        self.home_msl_m: float | None = None
        self.baro_error_m = 0.0  # of a barometer that has failed, so that its GPS altitude is flown instead
        self.scale_error = 0.0  # the share of a reported height above home that is too much

    def hear(self, home_msl_m: float, steerable_now: bool) -> None:
        """Take the altitude of home. A home that is moved while the aircraft is ours must not move the aircraft."""
        if self.home_msl_m is None or not steerable_now:
            self.home_msl_m = home_msl_m

    def on_site(self, ground_msl_m: float) -> bool:
        return self.home_msl_m is not None and abs(self.home_msl_m - ground_msl_m) < SAME_GROUND_M

    def error_m(self, ground_msl_m: float) -> float:
        """Return how much too high an altitude is that is reported at the level of home."""
        return self.baro_error_m + ((self.home_msl_m or 0.0) - ground_msl_m if self.on_site(ground_msl_m) else 0.0)

    def scaled_m(self, reported_msl_m: float) -> float:
        """Return how much more is wrong with this reported altitude, by its height above home."""
        return self.scale_error * (reported_msl_m - (self.home_msl_m or 0.0))

    def as_reported_m(self, ground_msl_m: float, up_m: float) -> float:
        """Return the altitude above sea level that this autopilot would report at `up_m` above the site."""
        unscaled_m = ground_msl_m + up_m + self.error_m(ground_msl_m)
        return unscaled_m + self.scaled_m(unscaled_m) / (1 - self.scale_error)

    def doubt_m(self, ground_msl_m: float) -> float:
        """Return the doubt about a home that is just too far off: it may be on other ground, or may be wrong."""
        off_m = abs((self.home_msl_m or 0.0) - ground_msl_m)
        return round(off_m) if SAME_GROUND_M <= off_m < 2 * SAME_GROUND_M else 0.0


class Vehicle:
    """What guidance steers by. Times that end in `at_s` are on the host's clock, and `t_s` is on the autopilot's."""

    def __init__(self) -> None:
        self.clock = BootClock()
        self.datum = AltitudeDatum()
        self.ours = False  # it is in the mode that we steer in; its host keeps this
        self.heartbeat: Any = None
        self.heartbeat_at_s = -math.inf
        self.position: Position | None = None
        self.position_at_s = -math.inf
        self.t_s = -math.inf  # of the position
        self.has_gps = True
        self.bank_rad = 0.0  # this and the wind are the last that were known
        self.wind_mps = (0.0, 0.0)
        self._latest: dict[type, tuple[float, Any]] = {}

    def take_heartbeat(self, heartbeat: Any, now_s: float) -> None:
        self.heartbeat = heartbeat
        self.heartbeat_at_s = now_s

    def take(self, reading: Reading, now_s: float) -> bool:
        """Keep a reading, and return whether it is a new position to steer by."""
        if isinstance(reading, Position):
            t_s = self.clock.advance(reading.time_ms)
            if t_s is None or not reading.is_known or self.datum.home_msl_m is None:
                return False
            self.position = reading
            self.position_at_s = now_s
            self.t_s = t_s
            return True
        if isinstance(reading, Home):
            self.datum.hear(reading.msl_m, self.ours)
        elif isinstance(reading, Gps):
            self.has_gps = reading.has_fix
        elif isinstance(reading, Bank):
            if not math.isfinite(reading.bank_rad):
                return False
            self.bank_rad = reading.bank_rad
        elif isinstance(reading, Wind):
            if not reading.is_known:
                return False
            self.wind_mps = (reading.east_mps, reading.north_mps)
        self._latest[type(reading)] = (now_s, reading)
        return False

    def latest(self, kind: type[R], since_s: float) -> R | None:
        """Return the latest reading of this kind, other than a position, if it has come since then."""
        at_s, reading = self._latest.get(kind, (-math.inf, None))
        return reading if at_s >= since_s else None

    def fix(self, position: Position, frame: LocalFrame) -> Fix:
        """Put one of this vehicle's positions in the site's frame."""
        error_m = self.datum.error_m(frame.ground_msl_m) + self.datum.scaled_m(position.msl_m)
        return position.fix(frame, self.clock.read(position.time_ms), error_m)
