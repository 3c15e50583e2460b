"""Measures what an aircraft does in flight: its speed, its turn, and the most that it banks, climbs and sinks."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from gcs.geo import GRAVITY_MPS2
from gcs.station.fleet.performance import SHORT_SHARE, SPEED_TOLERANCE, Performance
from gcs.station.fleet.state import AircraftState, Sample

_READINGS = 120  # one a second
_LEAST_READINGS = 12
_SURE_READINGS = 60
_FIT_EVERY_S = 4.0  # but each second at first
_GUST_READINGS = 15  # that share one gust
_SIGMAS = 2.0
_MOST_SCATTER = 0.1  # of its speed; with more, the wind has changed
_GOOD_DOUBT = 0.06  # a fit with more does not replace a better one
_GAP_S = 2.5
_LEAST_SPREAD = 0.35  # of its speed, in every direction: about two thirds of a circle
_STEP = 0.03  # a value that has moved by less keeps its figure, so that the checks are not run again for nothing
_TURN_READINGS = 5
_LEAST_TURNS = 10
_LEAST_BANK_RAD = math.radians(8)
_BANK_ERROR_RAD = math.radians(4)  # of an attitude estimate in a long turn
_ASKED_READINGS = 8  # for which a demand must last; what it makes is taken over the later half


class _Reading(NamedTuple):
    t_s: float
    east_mps: float
    north_mps: float
    trim_tas_mps: float
    bank_rad: float  # NaN if it is not known
    made_up_mps: float


class _Circle(NamedTuple):
    wind_mps: complex
    cruise_tas_mps: float  # less the trim
    doubt: float


class _Limit:
    """Finds the most that an aircraft makes of one kind of demand. One of under `firm` shows nothing."""

    def __init__(self, firm: float) -> None:
        self._firm = firm
        self._recent: deque[tuple[float, float]] = deque(maxlen=_ASKED_READINGS)
        self._demands: deque[tuple[float, float]] = deque(maxlen=_READINGS)  # the firm ones, with what it made
        self._most_made = 0.0

    @property
    def most(self) -> float | None:
        """What it usually makes of demands that are well beyond the most that it has ever made, if it has had any."""
        short = [made for asked, made in self._demands if self._most_made < SHORT_SHARE * asked]
        return max(median(short), self._firm / 4) if short else None

    def take(self, asked: float, made: float) -> None:
        self._recent.append((asked, made))
        if len(self._recent) == _ASKED_READINGS:
            all_asked, all_made = zip(*self._recent)
            made = fmean(all_made[_ASKED_READINGS // 2 :])
            self._most_made = max(self._most_made, made)
            if min(all_asked) > self._firm:
                self._demands.append((min(all_asked), made))

    def pause(self) -> None:
        self._recent.clear()


class PerformanceGauge:
    """Measures one aircraft, from a reading each second. It relies on no airspeed sensor, and on no wind estimate.

    At a steady airspeed, its velocities over the ground lie on a circle. The radius is its true airspeed, and the
    centre is the wind.
    """

    def __init__(self) -> None:
        self.performance = Performance()
        self.cruise_tas_mps: float | None = None  # that it is keeping, with whatever its trim makes up
        self._readings: deque[_Reading] = deque(maxlen=_READINGS)
        self._bank = _Limit(firm=20.0)
        self._climb = _Limit(firm=1.0)
        self._sink = _Limit(firm=1.0)
        self._fitted_at_s = -math.inf

    def start_again(self) -> None:
        """Drop the readings, since its speed is now set in another way. The results stand until there are as good."""
        self._readings.clear()

    def take(self, state: AircraftState, sample: Sample, trim_tas_mps: float, made_up_mps: float = 0.0) -> None:
        """Take a reading. The speeds are those of its `SpeedTrim`."""
        readings = self._readings
        if readings and sample.t_s <= readings[-1].t_s:
            return
        if not readings or sample.t_s - readings[-1].t_s > _GAP_S:
            for limit in (self._bank, self._climb, self._sink):
                limit.pause()
        east_mps, north_mps, climb_mps = sample.velocity_mps
        bank_rad = math.nan if state.bank_rad is None else state.bank_rad
        readings.append(_Reading(sample.t_s, east_mps, north_mps, trim_tas_mps, bank_rad, made_up_mps))
        steered = state.fresh_w(sample.t_s) is not None
        if state.bank_rad is not None:
            self._bank.take(math.degrees(abs(state.wanted_bank_rad or 0.0)) * steered, math.degrees(abs(bank_rad)))
        asked_mps = (state.wanted_climb_mps or 0.0) * steered
        self._climb.take(asked_mps, climb_mps)
        self._sink.take(-asked_mps, -climb_mps)
        if sample.t_s - self._fitted_at_s >= _FIT_EVERY_S or (
            self.cruise_tas_mps is None and len(readings) < _SURE_READINGS
        ):
            self._fitted_at_s = sample.t_s
            self._fit(state.airspeed_mps is not None)

    def _fit(self, shows_airspeed: bool) -> None:
        seen = self.performance
        readings = [each for each in self._readings if self._readings[-1].t_s - each.t_s < 2 * _READINGS]
        circle = _circle(readings) if len(readings) >= _LEAST_READINGS else None
        # A rough first figure may be only a change of wind, and is worth having only where there is no other.
        rough_will_do = seen.cruise_tas_mps is None and not shows_airspeed
        if circle and (rough_will_do or circle.doubt <= max(seen.speed_doubt, _GOOD_DOUBT)):
            wind_mps, self.cruise_tas_mps, doubt = circle
            own_mps = max(self.cruise_tas_mps - fmean(each.made_up_mps for each in readings), 1.0)
            seen = seen._replace(cruise_tas_mps=_stepped(seen.cruise_tas_mps, own_mps), speed_doubt=doubt)
            if (turn := _turn(readings, wind_mps)) and (gain := _stepped(seen.turn_gain, turn[0])) != seen.turn_gain:
                seen = seen._replace(turn_gain=gain, turn_doubt=turn[1])
        self.performance = seen._replace(
            max_bank_deg=_stepped(seen.max_bank_deg, self._bank.most),
            max_climb_mps=_stepped(seen.max_climb_mps, self._climb.most),
            max_sink_mps=_stepped(seen.max_sink_mps, self._sink.most),
        )


def _stepped(old: float | None, new: float | None) -> float | None:
    return old if old and new and abs(new / old - 1) < _STEP else new


def _circle(readings: Sequence[_Reading]) -> _Circle | None:
    """Fit a circle to its velocities. None until it has flown in enough directions, in one wind."""
    rows = np.array(readings)
    ground_mps = rows[:, 1] + 1j * rows[:, 2]
    trim_mps = rows[:, 3]
    if np.linalg.eigvalsh(np.cov(rows[:, 1:3].T))[0] <= _LEAST_SPREAD**2 * np.mean(abs(ground_mps) ** 2):
        return None
    wind_mps = 0j
    for _ in range(4):
        air_mps = ground_mps - wind_mps
        way = np.exp(1j * np.angle(air_mps))
        columns = np.column_stack([way.real, way.imag, np.ones(len(rows))])
        east_mps, north_mps, cruise_mps = np.linalg.lstsq(columns, abs(air_mps) - trim_mps, rcond=None)[0].tolist()
        wind_mps += complex(east_mps, north_mps)
    # Readings from part of a circle are worth fewer, since a wind would explain them nearly as well.
    worth = 1 / float(np.linalg.pinv(columns.T @ columns)[2, 2])
    scatter_mps = float(np.std(abs(ground_mps - wind_mps) - trim_mps))
    if scatter_mps >= _MOST_SCATTER * cruise_mps:
        return None
    error_mps = scatter_mps * math.sqrt(_GUST_READINGS / worth)
    too_few = SPEED_TOLERANCE * (math.sqrt(_SURE_READINGS / worth) - 1)
    return _Circle(wind_mps, cruise_mps, max(too_few, _SIGMAS * error_mps / cruise_mps))


def _turn(readings: Sequence[_Reading], wind_mps: complex) -> tuple[float, float] | None:
    """Return its turn through the air over what its bank would give with no slip, and the doubt in that."""
    rows = np.array(readings)
    air_mps = rows[:, 1] + 1j * rows[:, 2] - wind_mps
    steps_s = np.diff(rows[:, 0])
    rates_rps = -GRAVITY_MPS2 * np.tan(np.clip(rows[:, 4], -1.3, 1.3)) / np.maximum(abs(air_mps), 1.0)
    ideal_rad = np.where(steps_s < _GAP_S, (rates_rps[1:] + rates_rps[:-1]) / 2 * steps_s, np.nan)
    turned_rad = np.angle(air_mps[1:] * air_mps[:-1].conj())
    count = len(steps_s) // _TURN_READINGS * _TURN_READINGS
    ideal_rad, turned_rad, banks_rad = (
        each[-count:].reshape(-1, _TURN_READINGS).mean(axis=1) for each in (ideal_rad, turned_rad, rows[:, 4])
    )
    turning = (abs(banks_rad) > _LEAST_BANK_RAD) & (abs(ideal_rad) > 0)
    if turning.sum() < _LEAST_TURNS:
        return None
    gain = float(np.median(turned_rad[turning] / ideal_rad[turning]))
    return (gain, _BANK_ERROR_RAD / float(np.median(abs(banks_rad[turning])))) if gain > 0 else None
