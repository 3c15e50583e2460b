"""One step of Paparazzi's parametric law, with its scaling and its quirks."""

import math
from typing import NamedTuple

from gcs.autopilots.paparazzi.firmware.modules import ELLIPSE, LISSAJOUS, Curve
from gcs.guidance.shape import Shape
from gcs.guidance.vectors import Vector, clip, combine, dot

_GRAVITY_MPS2 = 9.806


class Tuning(NamedTuple):
    """The gains and scales of the parametric law."""

    length: float  # L
    b: Vector  # s times beta, for each coordinate
    k: Vector
    kc: Vector
    k_psi: float
    k_roll: float = 1.0


class Step(NamedTuple):
    """The output of one step of the law."""

    phi: Vector  # as telemetered
    w_rate: Vector
    turn_rate_rps: float
    climb_mps: float
    bank_rad: float


def guarded(curve: Curve, p: list[float]) -> list[float]:
    """Return the parameters that are really flown. The firmware silently replaces a curve that is too low or small."""
    if curve is ELLIPSE:
        low, high = min(p[3], p[4]), p[4]
        return [p[0], p[1], p[2] if p[2] >= 1 else 60.0, *((low, high) if low >= 1 else (10.0, 10.0)), p[5]]
    if curve is LISSAJOUS and p[2] - p[5] < 1:
        return [p[0], p[1], 10.0, p[3], p[4], 0.0, *p[6:]]
    return p


def law_step(
    curve: Curve,
    shape: Shape,
    tuning: Tuning,
    w: Vector,
    errors: Vector,
    position_m: Vector,
    velocity_mps: Vector,
    pitch_rad: float = 0.0,
    max_bank_rad: float = math.pi / 4,
) -> Step:
    """Run one step of the law. `errors` is the sum over live neighbours of Delta - b (w - w_j)."""
    length = tuning.length
    b = tuning.b
    k = tuning.k
    jet = shape.jet([each * value for each, value in zip(b, w)])
    square = length * length
    drive = [sigma * each for sigma, each in zip(curve.sigma(length), b)]
    e = [here - there for here, there in zip(position_m, jet.point)]
    k_e = [gain * error for gain, error in zip(k, e)]
    chi = [square * (along - back) for along, back in zip(combine(jet.tangents, drive), k_e)]
    chi_w = [
        square * (sigma + each * dot(k_e, tangent)) + kc * error
        for sigma, each, tangent, kc, error in zip(curve.sigma(length), b, jet.tangents, tuning.kc, errors)
    ]
    speed_mps = math.hypot(velocity_mps[0], velocity_mps[1])
    m = math.hypot(chi[0], chi[1]) or math.nan
    w_rate = [speed_mps * value / m for value in chi_w]
    change = [-square * gain * v for gain, v in zip(k, velocity_mps)]
    if curve.axes == 3:  # in 2D the firmware leaves out how the field turns along the curve
        theta_rate = [each * rate for each, rate in zip(b, w_rate)]
        bending = combine([combine(row, theta_rate) for row in jet.bends], drive)
        moving = combine(jet.tangents, theta_rate)
        change = [d + square * (gain * along + bend) for d, gain, along, bend in zip(change, k, moving, bending)]
    aim = (velocity_mps[0] * chi[1] - velocity_mps[1] * chi[0]) / ((speed_mps or math.nan) * m)
    turn_rate_rps = (chi[0] * change[1] - chi[1] * change[0]) / (m * m) + tuning.k_psi * aim
    bank_rad = -tuning.k_roll * math.atan(turn_rate_rps * speed_mps / (_GRAVITY_MPS2 * math.cos(pitch_rad)))
    phi = e if curve.axes == 3 else [length * error for error in e]
    climb_mps = speed_mps * chi[2] / m if curve.axes == 3 else 0.0
    return Step(phi, w_rate, turn_rate_rps, climb_mps, clip(bank_rad, -max_bank_rad, max_bank_rad))
