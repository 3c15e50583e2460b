"""Our gains, which are per metre, in the firmware's scaling and signs."""

from typing import NamedTuple

import numpy as np

from gcs.autopilots.paparazzi.firmware.modules import Curve
from gcs.autopilots.paparazzi.recipes.curves import Unflyable
from gcs.autopilots.paparazzi.traits import is_trimmed, keys_of
from gcs.guidance.route import Route
from gcs.plan.plan import Aircraft, Plan

_USUAL_L = 0.1
# At one airspeed a gap closes only by flying inside or outside the curve, which a stiff path gain forbids.
_PATH_GAIN_PER_RADIUS = 0.9
_TRIMMED_PATH_PER_S = 0.27  # where the throttle closes gaps, it can be held to the curve more firmly
_SLIDE = 2.0  # beta times metres per theta: how readily the target slides along to stay abreast
_MOST_PER_STEP = 1.0  # of an error that one step of the law may remove; twice this diverges


class FirmwareGains(NamedTuple):
    """The guidance gains, in the firmware's scaling."""

    length: float  # L
    betas: list[float]
    signs: list[int]  # s
    k: list[float]
    kc: list[float]
    k_psi: float
    error_limits: list[float]  # the largest sum of theta errors to let it see


def firmware_gains(plan: Plan, aircraft: Aircraft, curve: Curve) -> FirmwareGains:
    given = keys_of(aircraft)
    ours = aircraft.assignment.law_gains
    route = aircraft.assignment.route
    speed_mps = aircraft.airframe.cruise_mps
    degree = max(len(aircraft.assignment.neighbours), 1)
    length = given.length or _USUAL_L
    # Aircraft that hear each other directly need one beta, so it comes from the first.
    first = next(iter(plan.aircraft.values())).assignment.route
    if 0 in route.u:
        raise Unflyable("Paparazzi's torus needs both rates to be other than 0")
    betas = [(given.beta or float(f"{_SLIDE * abs(first.u[0]):.3g}")) * abs(u / first.u[0]) for u in first.u]
    signs = [raw if u > 0 else -raw for raw, u in zip(curve.raw_signs, route.u)]
    sigma = abs(curve.sigma(length)[0])
    strength = sigma * betas[0] / abs(route.u[0])  # of its field on the curve, over L squared

    chosen = aircraft.entry.gains.path_per_m or plan.file.gains.path_per_m
    suited = _TRIMMED_PATH_PER_S / speed_mps if is_trimmed(aircraft) else _PATH_GAIN_PER_RADIUS / _radius_m(route)
    path_per_m = chosen or min(ours.path_per_m, suited)
    # Altitude gets the same soft gain: a sharp climb winds up the firmware's pitch loop and shifts its speed for good.
    k = list(given.k or [path_per_m * strength] * 3)[: curve.axes]

    # With s = -1 the firmware's consensus has the wrong sign, unless kc has too.
    unit = length * length * sigma
    slowest = float(np.linalg.norm(np.einsum("ska,k->sa", route.samples.tangents_m, route.u), axis=1).min())
    step_m = speed_mps / aircraft.airframe.law_hz / max(slowest, 0.01)
    # The more readily the target slides, the harder the consensus must pull to drag it anywhere.
    holds = [0.75 * (1 + (beta * scale_m) ** 2) for beta, scale_m in zip(betas, route.scales_m)]
    per_m = [min(ours.coordination_per_m * hold, _MOST_PER_STEP / 2 / step_m) for hold in holds]
    sizes = [given.kc or each * unit / (degree * abs(u)) for each, u in zip(per_m, route.u)]
    limits = [ours.coordination_limit * hold * unit / size if size else 0.0 for size, hold in zip(sizes, holds)]

    for name, gain, fraction in (
        ("k", max(k), step_m * max(k) / strength * (1 + (betas[0] * route.scales_m[0] * slowest) ** 2)),
        *(("kc", size, step_m * size * degree * abs(u) / unit) for size, u in zip(sizes, route.u)),
    ):
        if fraction > _MOST_PER_STEP:
            raise Unflyable(
                f"with {name} = {gain:.3g} the firmware's w would diverge at {aircraft.airframe.law_hz:g} Hz; "
                f"keep it under {gain * _MOST_PER_STEP / fraction:.2g}"
            )
    kc = [sign * size for sign, size in zip(signs, sizes)]
    return FirmwareGains(length, betas, signs, k, kc, given.k_psi or ours.heading_per_s, limits)


def _radius_m(route: Route) -> float:
    """Return the radius to tune for.

    It lies between the shape's size and its tightest turn, which needs a firmer gain. For a circle, it is the circle's
    radius.
    """
    points_m = route.samples.points_m[:, :2] @ [1, 1j]
    size_m = float(np.abs(points_m - points_m.mean()).mean())
    if len(route.u) > 1:
        return size_m
    chords_m = np.diff(points_m)
    turns_per_m = np.abs(np.angle(chords_m[1:] * chords_m[:-1].conj())) / np.maximum(np.abs(chords_m[1:]), 1e-6)
    return size_m / float(np.clip(size_m * turns_per_m.max(), 1, 9) ** 0.5)
