"""Turns one Paparazzi aircraft's telemetry into the neutral aircraft state."""

import math
import statistics
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from gcs.autopilots.paparazzi.firmware.generated import Block, Generated
from gcs.autopilots.paparazzi.station.altitude import Altitude
from gcs.autopilots.paparazzi.station.origin_fraction import OriginFraction
from gcs.autopilots.paparazzi.station.usual_throttle import UsualThrottle
from gcs.autopilots.paparazzi.wire.messages import Message
from gcs.geo import UtmGrid
from gcs.plan.ground import Ground
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.identity import IdentityWatch
from gcs.station.fleet.state import AIRBORNE_ABOVE_HOME_M, AircraftState, Placer, Sample, Severity
from gcs.station.monitors.terrain import fall_from_home_m
from gcs.wire.formation import WireError

AUTO2 = 2

_MODES = ("MANUAL", "AUTO1", "AUTO2", "HOME", "NOGPS", "FAILSAFE")
_FIX_3D = 3
_LOSS_MEMORY = 60
_ONE_CLOCK_S = 0.3
_VERTICAL_SHARE = 0.8  # of the accuracy that a receiver reports in three dimensions


class Origin(NamedTuple):
    """The origin of an aircraft's own frame, which is where it stood when it was switched on."""

    x_m: float
    y_m: float
    zone: int
    ground_msl_m: float


class Tracker:
    """Keeps one aircraft's state up to date from its telemetry."""

    def __init__(
        self,
        state: AircraftState,
        context: StationContext,
        build: Generated,
        ground: Ground | None,
        place: Placer,
        gps_lags_s: dict[int, float],
    ) -> None:
        self.identity = IdentityWatch()
        self.ground = ground
        self.md5: bytes | None = None
        self.origin: Origin | None = None
        self.origin_fraction = OriginFraction()
        self.altitude = Altitude(state)
        self.throttle = UsualThrottle(state)
        self.mode: int | None = None
        self.block: Block | None = None
        self.block_heard_at_s = -math.inf
        self._state = state
        self._context = context
        self._build = build
        self._place = place
        self._gps_lags_s = gps_lags_s
        self._grids: dict[int, UtmGrid] = {}
        self._pinged_at_s: float | None = None
        self._trips_s: deque[float] = deque(maxlen=9)
        self._delays_s: deque[float] = deque(maxlen=40)  # arrival less the GPS time of week
        self._answered: deque[bool] = deque([True] * 20, maxlen=_LOSS_MEMORY)
        self._week_s: float | None = None
        self._handlers: dict[str, Callable[[Message], None]] = {
            "ALIVE": self._alive,
            "GPS": self._gps,
            "NAVIGATION_REF": self._reference,
            "NAVIGATION": self._navigation,
            "PPRZ_MODE": self._mode,
            "ATTITUDE": self._attitude,
            "ENERGY": self._energy,
            "ESTIMATOR": self._estimator,
            "GPS_SOL": self._accuracy,
            "DESIRED": self._desired,
            "PONG": self._pong,
        }

    @property
    def trusted(self) -> bool:
        """Whether the aircraft runs the exact build whose setting indices we have."""
        return self.md5 == self._build.md5

    @property
    def airborne(self) -> bool:
        sample = self._state.sample
        origin = self.origin
        if sample is None or origin is None or not self._state.armed:
            return False
        above_m = sample.position_m[2] + self._context.frame.ground_msl_m - origin.ground_msl_m
        return above_m + fall_from_home_m(self.ground, self._state) > AIRBORNE_ABOVE_HOME_M

    @property
    def one_way_s(self) -> float:
        return min(self._trips_s, default=0.0) / 2

    def grid(self, zone: int) -> UtmGrid:
        if not 1 <= zone <= 60:
            raise WireError(f"there is no UTM zone {zone}")
        if zone not in self._grids:
            self._grids[zone] = UtmGrid(self._context.frame, zone)
        return self._grids[zone]

    def pinged(self) -> None:
        """Record a ping, and update the link's loss.

        Frames carry no sequence number, so loss is judged by the pings that go unanswered.
        """
        self._answered.append(self._pinged_at_s is None)
        self._state.loss = 1 - math.sqrt(max(statistics.fmean(self._answered), 0.01))
        self._pinged_at_s = self._context.now_s

    def receive(self, message: Message) -> None:
        self._state.heard_at_s = self._context.now_s
        if handler := self._handlers.get(message.name):
            if not all(math.isfinite(value) for value in message.fields.values() if isinstance(value, float)):
                raise WireError(f"{message.name} holds a number that is not finite")
            handler(message)

    def _alive(self, message: Message) -> None:
        self.md5 = bytes(message["md5sum"])
        self.identity.board(self.md5, self._context.now_s)

    def _reference(self, message: Message) -> None:
        grid = self.grid(message["utm_zone"])
        origin = Origin(message["utm_east"], message["utm_north"], message["utm_zone"], message["ground_alt"])
        if origin != self.origin:
            self.origin = origin
            self.altitude.move_home(origin.ground_msl_m)
            self.origin_fraction = OriginFraction()
            lat_deg, lon_deg = grid.to_geodetic(origin.x_m, origin.y_m)
            known = math.isfinite(lat_deg + lon_deg)
            self._state.home_m = self._context.frame.to_enu(lat_deg, lon_deg, 0)[:2] if known else None

    def _navigation(self, message: Message) -> None:
        number = message["cur_block"]
        self.block = next((block for block in self._build.blocks if block.number == number), None)
        self.block = self.block if self.trusted and self.block else Block(number, f"block {number}", frozenset())
        self.block_heard_at_s = self._context.now_s
        self.origin_fraction.navigation(complex(message["pos_x"], message["pos_y"]))
        self._state.armed = not message["kill_auto_throttle"]
        self._name_mode()

    def _mode(self, message: Message) -> None:
        self.mode = message["ap_mode"]
        self._state.failsafe = self.mode is not None and self.mode > AUTO2
        self._name_mode()

    def _name_mode(self) -> None:
        if self.mode is not None:
            name = _MODES[self.mode] if self.mode < len(_MODES) else f"mode {self.mode}"
            name = self.block.name if self.mode == AUTO2 and self.block else name
            if name != self._state.mode:
                self._state.mode = name
                self._context.say(Severity.INFO, "mode.changed", f"in {name}", self._state.id)

    def _attitude(self, message: Message) -> None:
        self._state.bank_rad = message["phi"]
        self._state.heading_rad = math.pi / 2 - message["psi"]

    def _energy(self, message: Message) -> None:
        self._state.battery_v = message.fields.get("voltage")
        self.throttle.take(message.fields.get("throttle"), self.airborne)

    def _estimator(self, message: Message) -> None:
        if self._state.gps_fix and not self.identity.crowded(self._context.now_s):
            self.altitude.compare(message["z"], self._context.now_s)

    def _accuracy(self, message: Message) -> None:
        self.altitude.gps_error_m = _VERTICAL_SHARE * message["Pacc"] / 100
        self._state.satellites = message["numSV"]

    def _desired(self, message: Message) -> None:
        self._state.wanted_climb_mps = message["climb"] if self.mode == AUTO2 else None

    def _pong(self, message: Message) -> None:
        if self._pinged_at_s is not None:
            self._trips_s.append(self._context.now_s - self._pinged_at_s)
            self._pinged_at_s = None
            self._state.round_trip_s = statistics.median(self._trips_s)

    def _gps(self, message: Message) -> None:
        state = self._state
        now_s = self._context.now_s
        state.gps_fix = message["mode"] >= _FIX_3D
        if not state.gps_fix:
            return
        grid = self.grid(message["utm_zone"])
        lat_deg, lon_deg = grid.to_geodetic(message["utm_east"] / 100, message["utm_north"] / 100)
        if not math.isfinite(lat_deg + lon_deg):
            raise WireError("GPS is far outside its UTM zone")
        msl_m = self.altitude.from_gps_m(message["alt"] / 1000, message["climb"] / 100, now_s)
        position_m = self._context.frame.to_enu(lat_deg, lon_deg, msl_m)
        course_rad = math.radians(message["course"] / 10)
        speed_mps = message["speed"] / 100
        velocity_mps = (speed_mps * math.sin(course_rad), speed_mps * math.cos(course_rad), message["climb"] / 100)
        t_s = self._time(message["itow"] / 1000)
        w, phi_m = self._place(t_s, position_m) or (None, None)
        state.sample = Sample(t_s, state.id, lat_deg, lon_deg, position_m, velocity_mps, w, phi_m)
        if self.origin is not None and self.origin.zone == grid.zone:
            from_origin_m = (message["utm_east"] / 100 - self.origin.x_m, message["utm_north"] / 100 - self.origin.y_m)
            self.origin_fraction.gps(complex(*from_origin_m))
        self.identity.position(state.sample, now_s)
        self._context.records.append(state.sample)

    def _time(self, week_s: float) -> float:
        """Return when the fix was taken, on the station's clock."""
        step_s = math.inf if self._week_s is None else week_s - self._week_s
        self._week_s = week_s
        if not 0 <= step_s < 60:
            self._delays_s.clear()
        self._delays_s.append(self._context.now_s - week_s)
        own_s = self._gps_lags_s[self._state.id] = min(self._delays_s) - self.one_way_s
        # Real receivers share one clock, so one lag for all keeps their gaps true. Simulators may not.
        return week_s + min(each_s for each_s in self._gps_lags_s.values() if each_s > own_s - _ONE_CLOCK_S)
