"""Predicts how the firmware's law takes an aircraft from its holding circle on to its curve.

The law sets theta to 0 as its block begins, and no setting writes it. The aircraft steers for that point of the curve,
while the point slides along the curve towards it. So where it arrives depends on the curve and on where it starts.
"""

import math
from collections.abc import Generator
from functools import cached_property

import numpy as np

from gcs.autopilots.paparazzi.firmware.modules import STANDBY_LAG_S
from gcs.autopilots.paparazzi.recipes.curves import FirmwareCurve, draw
from gcs.autopilots.paparazzi.recipes.entry import merging_s
from gcs.autopilots.paparazzi.recipes.gains import FirmwareGains, firmware_gains
from gcs.autopilots.paparazzi.traits import is_trimmed
from gcs.geo import UtmGrid
from gcs.guidance.shape import AnyArray
from gcs.trajectory.approach import Captures, FirmwareLaw

_STEPS_PER_S = 4
_LONGEST_S = 160
_ARRIVED_M = 10.0  # from its point of the curve
_ARRIVED_RAD = math.radians(20)  # off the field's direction
_SPARE_S = 3  # predicted after the last has arrived


class PaparazziLaw(FirmwareLaw):
    """The firmware's parametric law, flown by a point mass."""

    @property
    def merging_s(self) -> float:
        return merging_s(self.plan, planned=True)

    @property
    def altitude_lag_s(self) -> float:
        if self._drawn.curve.axes < 3:
            return STANDBY_LAG_S
        strength = math.hypot(*(self._drive / self.aircraft.assignment.route.u)) / math.sqrt(len(self._drive))
        return strength / (self._gains.k[2] * self.aircraft.airframe.cruise_mps)

    @property
    def keeps_time(self) -> bool:
        return is_trimmed(self.aircraft)

    def captures(
        self, places_m: AnyArray, velocities_mps: AnyArray, turn_rps: float, wind_mps: complex
    ) -> Generator[None, None, Captures]:
        airframe = self.aircraft.airframe
        dt_s = 1 / _STEPS_PER_S
        airspeeds_mps = np.abs(velocities_mps - wind_mps)
        if self.keeps_time:
            airspeeds_mps[:] = airframe.cruise_mps
        sharpest_rps = airframe.cruise_mps**2 / airframe.turn_radius_m(airframe.max_bank_rad) / airspeeds_mps
        headings_rad = np.angle(velocities_mps - wind_mps)
        turns_rps = np.full(len(places_m), turn_rps)
        w = np.tile(np.negative(self._drawn.theta_less_w), (len(places_m), 1))
        arrived_w = w.copy()
        takes_s = np.full(len(places_m), math.inf)
        flown_m = []
        for step in range(_LONGEST_S * _STEPS_PER_S):
            velocities_mps = airspeeds_mps * np.exp(1j * headings_rad) + wind_mps
            field, w_per_m, off_curve_m = self._field(places_m, w)
            aim_rad = np.angle(field / velocities_mps)
            if step % _STEPS_PER_S == 0:
                second = step // _STEPS_PER_S
                flown_m.append(places_m)
                arrives = np.isinf(takes_s) & (off_curve_m < _ARRIVED_M) & (np.abs(aim_rad) < _ARRIVED_RAD)
                takes_s[arrives] = max(second, 1)
                arrived_w[arrives] = w[arrives]
                if second >= takes_s.max() + _SPARE_S:
                    break
                yield
            speeds_mps = np.abs(velocities_mps)
            places_m = places_m + velocities_mps * dt_s
            next_w = w + w_per_m * speeds_mps[:, None] * dt_s
            # In 2D the firmware leaves out how the field turns as the point moves.
            next_field = self._field(places_m, next_w if self._drawn.curve.axes == 3 else w)[0]
            course_rps = np.angle(next_field / field) / dt_s + self._gains.k_psi * np.sin(aim_rad)
            wanted_rps = np.clip(course_rps * speeds_mps / airspeeds_mps, -sharpest_rps, sharpest_rps)
            turns_rps += (wanted_rps - turns_rps) * -math.expm1(-dt_s / airframe.roll_lag_s)
            headings_rad = headings_rad + turns_rps * dt_s
            w = next_w
        takes_s[takes_s > len(flown_m) - _SPARE_S] = math.inf
        return Captures(np.column_stack(flown_m), takes_s, arrived_w)

    def _field(self, places_m: AnyArray, w: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        """Return the level field, how far w moves for each metre flown, and the distance from the point at w."""
        _, points_m, tangents_m = self.aircraft.assignment.route.sample(w)
        tangents_m = tangents_m[..., 0] + 1j * tangents_m[..., 1]
        error_m = places_m - (points_m[:, 0] + 1j * points_m[:, 1])
        k_x, k_y = self._gains.k[:2]
        pull = k_x * error_m.real + 1j * k_y * error_m.imag
        field = tangents_m @ self._drive - pull + 1e-12
        slide = np.square(self._gains.betas) * (pull[:, None] * tangents_m.conj()).real
        return field, (self._drive + slide) / np.abs(field)[:, None], np.abs(error_m)

    @cached_property
    def _drawn(self) -> FirmwareCurve:
        return draw(self.aircraft.assignment, UtmGrid(self.plan.frame))

    @cached_property
    def _gains(self) -> FirmwareGains:
        return firmware_gains(self.plan, self.aircraft, self._drawn.curve)

    @cached_property
    def _drive(self) -> AnyArray:
        """The field's rate of theta on the curve, for each coordinate."""
        gains = self._gains
        return np.asarray(np.multiply(self._drawn.curve.sigma(gains.length), gains.signs) * gains.betas)
