"""One aircraft of another program's log, as the station would have shown it at any moment."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gcs.guidance.timing import TimedW
from gcs.logs.foreign.flown_path import FLYING_MPS, FlownPath
from gcs.logs.foreign.merging import MergedAircraft
from gcs.logs.foreign.placing import Placed
from gcs.station.fleet.state import STALE_S, AircraftState, Sample
from gcs.station.fleet.status import AircraftStatus

# How long each reading stays valid, and its type. A command that has stopped coming is no longer a command.
_READINGS: dict[str, tuple[float, Callable[[float], Any]]] = {
    **dict.fromkeys(("armed", "failsafe", "gps_fix"), (math.inf, bool)),
    **dict.fromkeys(("battery_percent", "satellites"), (math.inf, round)),
    **dict.fromkeys(("battery_v", "round_trip_s", "loss"), (math.inf, float)),
    **dict.fromkeys(("heading_rad", "bank_rad", "airspeed_mps", "baro_high_m", "gps_error_m"), (STALE_S, float)),
    **dict.fromkeys(("wanted_bank_rad", "wanted_climb_mps", "wanted_airspeed_mps"), (STALE_S, float)),
}


class AircraftPlayback:
    """Gives one logged aircraft's state at any time."""

    def __init__(self, id_: int, flown: MergedAircraft, path: FlownPath, placed: Placed) -> None:
        self.id = id_
        self.placed = placed
        self._flown = flown
        self._fixes = flown.series.get("fix", np.empty((0, 7)))
        self._times_s = path.t_s
        self._path = path
        self._readings = [
            (name, flown.series[name][:, 0].copy(), flown.series[name][:, 1], *rule)
            for name, rule in _READINGS.items()
            if name in flown.series
        ]
        self._heard_s = flown.series["heard"][:, 0] if "heard" in flown.series else None

    def samples(self) -> Iterator[Sample]:
        return map(self._sample, range(len(self._fixes)))

    def state(self, t_s: float) -> AircraftState:
        state = AircraftState(self.id, upload="-")
        heard_s = -math.inf
        for name, times_s, values, stands_s, kind in self._readings:
            row = int(times_s.searchsorted(t_s, "right")) - 1
            if row >= 0:
                heard_s = max(heard_s, at_s := float(times_s[row]))
                if t_s - at_s <= stands_s:
                    setattr(state, name, kind(values[row]))
        winds = self._flown.series.get("wind_mps", ())
        if row := bisect_right(winds, t_s, key=lambda wind: wind[0]):
            state.wind_mps = (float(winds[row - 1][1]), float(winds[row - 1][2]))
        if row := bisect_right(self._flown.modes, t_s, key=lambda change: change[0]):
            state.mode = self._flown.modes[row - 1][1]
        if row := int(self._times_s.searchsorted(t_s, "right")):
            state.sample = sample = self._sample(row - 1)
            heard_s = max(heard_s, sample.t_s)
            if state.heading_rad is None:
                state.heading_rad = math.atan2(sample.velocity_mps[1], sample.velocity_mps[0])
            if "armed" not in self._flown.series:
                state.armed = math.hypot(*sample.velocity_mps) > FLYING_MPS
            if sample.w is not None and t_s - sample.t_s <= STALE_S and self.placed.steered[row - 1]:
                state.phase = AircraftStatus.FORMATION
                state.w = TimedW(sample.t_s, sample.w, self._w_rate(row - 1))
        if self._heard_s is not None:  # a link's silences go by arrival, whatever it delivered afterwards
            row = int(self._heard_s.searchsorted(t_s, "right"))
            heard_s = float(self._heard_s[row - 1]) if row else -math.inf
        state.heard_at_s = heard_s if heard_s > -math.inf else None
        return state

    def _w_rate(self, row: int) -> list[float]:
        """Return the rate of w, averaged over about a second because positions jitter."""
        earlier = max(0, int(self._times_s.searchsorted(self._times_s[row] - 1.0)) - 1)
        span_s = max(self._times_s[row] - self._times_s[earlier], 1.0)
        rates = (self.placed.w[row] - self.placed.w[earlier]) / span_s
        return [0.0 if math.isnan(rate) else rate for rate in rates.tolist()]

    def _sample(self, row: int) -> Sample:
        t_s, lat_deg, lon_deg, *_ = self._fixes[row].tolist()
        position_m, velocity_mps = (tuple(each[row].tolist()) for each in self._path[1:3])
        w = self.placed.w[row].tolist()
        phi_m = self.placed.phi_m[row].tolist()
        known = (None if math.isnan(values[0]) else values for values in (w, phi_m))
        return Sample(t_s, self.id, lat_deg, lon_deg, position_m, velocity_mps, *known)
