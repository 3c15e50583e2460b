"""What an aircraft really did: its speed, its wind, how hard it turns and how fast it rolls."""

import math
from dataclasses import dataclass

import numpy as np

from gcs.geo import GRAVITY_MPS2, wind_from_deg
from gcs.guidance.route import Array
from gcs.logs.report.history import Fixes, States
from gcs.logs.wind_fit import fitted_wind_mps

_STEP_S = 0.1
_TURN_STEPS = 30  # turns are compared over 3 s, so that the jitter of a link does not count
_LEAST_STEPS = 200
_LEAST_SPEED_MPS = 5.0
_LEAST_BANK_RAD = math.radians(5)
_GAP_S = 1.5
_LEAST_READINGS = 60
_QUARTILES_APART = 1.349  # standard deviations


@dataclass
class Fit:
    """An aircraft's measured performance. A field is None where the flight does not show it."""

    cruise_mps: float | None = None  # true airspeed, less any trim that the formation asked for
    wind_mps: float | None = None
    wind_from_deg: float | None = None
    turn_gain: float | None = None
    roll_lag_s: float | None = None  # from command to bank, delay included
    turbulence_mps: float | None = None  # the standard deviation of the wind along its heading


def fit(fixes: Fixes, states: States, rolls: tuple[Array, Array] | None = None) -> Fit:
    """Fit an aircraft's performance to its flight.

    `rolls` has better timed rows of (time, command) and (time, bank) than the snapshots have.
    """
    result = Fit()
    if len(fixes.t_s) < 20 or len(states.t_s) < 20:
        return result
    t_s = np.arange(states.t_s[0], min(states.t_s[-1], states.t_s[0] + 48 * 3600), _STEP_S)
    ground_mps = np.column_stack([_on_grid(t_s, fixes.t_s, values) for values in fixes.velocity_mps.T[:2]])
    aloft = np.isfinite(_on_grid(t_s, states.t_s, states.position_m[:, 2]) + ground_mps[:, 0])
    sensed_mps = _on_grid(t_s, states.t_s, states.airspeed_mps)
    sensed = bool(aloft.any() and (sensed_mps[aloft] > _LEAST_SPEED_MPS).mean() > 0.5)
    aloft &= (sensed_mps if sensed else np.hypot(*ground_mps.T)) > _LEAST_SPEED_MPS
    bank_rad = np.where(aloft, _on_grid(t_s, *_when_new(states.t_s, states.bank_rad)), np.nan)
    if rolls is None:
        result.roll_lag_s = _roll_lag_s(_on_grid(t_s, *_when_new(states.t_s, states.wanted_bank_rad)), bank_rad)
    else:
        told_s, told_rad = rolls[0].T
        seen_s, seen_rad = rolls[1].T
        held_s = float(np.median(np.diff(told_s, prepend=told_s[0]))) / 2  # a command holds until the next
        result.roll_lag_s = _roll_lag_s(_on_grid(t_s, told_s + held_s, told_rad), _on_grid(t_s, seen_s, seen_rad))
    wind_mps = fitted_wind_mps(ground_mps[aloft], sensed_mps[aloft] if sensed else np.ones(aloft.sum()))
    if wind_mps is not None:
        air_mps = np.where(aloft[:, None], ground_mps - wind_mps, np.nan)
        result.cruise_mps = float(np.nanmedian(np.hypot(*air_mps.T) - np.interp(t_s, states.t_s, states.trim_mps)))
        result.wind_mps = math.hypot(*wind_mps)
        result.wind_from_deg = wind_from_deg(wind_mps[0], wind_mps[1])
        result.turn_gain = _turn_gain(air_mps, bank_rad)
        if sensed:
            read_s, read_mps = _when_new(states.t_s, states.airspeed_mps)
            speeds_mps = np.interp(read_s, t_s, np.hypot(*air_mps.T), np.nan, np.nan)
            result.turbulence_mps = _turbulence_mps(speeds_mps, read_mps)
    return result


def _on_grid(grid_s: Array, t_s: Array, values: Array) -> Array:
    gaps = np.diff(t_s, append=np.inf) > _GAP_S
    marks_s = np.concatenate([t_s, t_s[gaps] + 1e-3])
    marked = np.concatenate([values, np.full(gaps.sum(), np.nan)])
    order = np.argsort(marks_s, kind="stable")
    return np.asarray(np.interp(grid_s, marks_s[order], marked[order], np.nan, np.nan))


def _when_new(t_s: Array, values: Array) -> tuple[Array, Array]:
    """Keep only the readings that are new.

    Snapshots repeat a reading until the next comes, which would look like more lag.
    """
    new = np.diff(values, prepend=np.nan) != 0
    steady = t_s - np.maximum.accumulate(np.where(new, t_s, -np.inf)) > 1.0
    return t_s[new | steady], values[new | steady]


def _turbulence_mps(through_mean_wind_mps: Array, sensed_mps: Array) -> float | None:
    """Return the scatter between two airspeeds: by the GPS in the mean wind, and by the pitot, which feels gusts."""
    known = np.isfinite(through_mean_wind_mps + sensed_mps)
    if known.sum() < _LEAST_READINGS:
        return None
    by_gps_mps, sensed_mps = through_mean_wind_mps[known], sensed_mps[known]
    gusts_mps = by_gps_mps - sensed_mps * np.median(by_gps_mps / sensed_mps)
    # By its quartiles, so that a launch or a landing does not count.
    return float(np.subtract(*np.percentile(gusts_mps, [75, 25])) / _QUARTILES_APART)


def _turn_gain(air_mps: Array, bank_rad: Array) -> float | None:
    """Return the turn through the air, over what the bank would give with no slip."""
    air = air_mps[:, 0] + 1j * air_mps[:, 1]
    window = np.ones(_TURN_STEPS)
    turned_rad = np.convolve(np.angle(air[1:] * air[:-1].conj()), window, "valid")
    banked = np.where(abs(bank_rad) < 1.3, bank_rad, np.nan)
    ideal_rps = -GRAVITY_MPS2 * np.tan(banked) / np.maximum(abs(air), 1.0)
    ideal_rad = np.convolve((ideal_rps[1:] + ideal_rps[:-1]) / 2 * _STEP_S, window, "valid")
    least_rad = GRAVITY_MPS2 * math.tan(_LEAST_BANK_RAD) / np.nanmedian(abs(air)) * _TURN_STEPS * _STEP_S
    fits = []
    for late in range(-10, 11):  # a bank and a velocity reach the log with different delays
        ideal = np.roll(ideal_rad, -late)
        usable = (abs(ideal) > least_rad) & np.isfinite(turned_rad)
        if usable.sum() >= _LEAST_STEPS / 2:
            ideal = ideal[usable]
            turned = turned_rad[usable]
            misses = abs(turned - np.median(turned / ideal) * ideal)
            kept = misses <= np.percentile(misses, 90)  # a stall or a landing must not count
            ideal = ideal[kept]
            turned = turned[kept]
            gain = float(ideal @ turned / (ideal @ ideal))
            fits.append((float(np.linalg.norm(turned - gain * ideal) / np.linalg.norm(ideal)), gain))
    scatter, gain = min(fits, default=(math.inf, 0.0))
    return gain if scatter < 0.4 * gain else None


def _roll_lag_s(wanted_rad: Array, bank_rad: Array) -> float | None:
    """Return the first-order lag that best turns the commands into the bank, if they move enough to show it."""
    from scipy.signal import lfilter

    settled = np.convolve(np.isfinite(wanted_rad + bank_rad), np.ones(_TURN_STEPS))[: len(bank_rad)] == _TURN_STEPS
    if settled.sum() < _LEAST_STEPS:
        return None
    commands = np.nan_to_num(wanted_rad)
    actual = bank_rad[settled] - bank_rad[settled].mean()

    def misfit(lag_s: float) -> float:
        share = _STEP_S / (2 * lag_s + _STEP_S)  # the trapezoid rule, which adds no delay of its own
        lagged = lfilter([share, share], [1, 2 * share - 1], commands)[settled]
        lagged -= lagged.mean()
        return float(np.std(actual - lagged * (lagged @ actual) / max(lagged @ lagged, 1e-12)))

    lags_s = np.arange(0.02, 2.0, 0.02)
    misfits = np.array([misfit(lag_s) for lag_s in lags_s])
    best = int(misfits.argmin())
    clear = np.std(actual) > _LEAST_BANK_RAD / 2 and misfits[best] < min(0.5 * np.std(actual), 0.9 * misfits[-1])
    return round(float(lags_s[best]), 2) if clear and best > 0 else None
