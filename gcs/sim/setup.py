"""How each aircraft of a rehearsal begins, whether our own model flies it or SITL does."""

import math
from dataclasses import dataclass
from random import Random

from gcs.geo import Enu
from gcs.plan.plan import Aircraft, Plan
from gcs.plan.sitl import AircraftSitl
from gcs.sim.condition import Condition
from gcs.sim.starts import on_holding_circles, scatter
from gcs.wire.signing import Signer

_HOMES_APART_M = 10.0


@dataclass(frozen=True)
class Setup:
    """The starting state and the settings of one simulated aircraft."""

    plan: Plan
    aircraft: Aircraft
    position_m: Enu
    heading_rad: float
    home_m: tuple[float, float]
    condition: Condition
    random: Random
    signer: Signer | None

    @property
    def given(self) -> AircraftSitl:
        """The aircraft's own `sitl` table in the plan."""
        return self.aircraft.entry.sitl or AircraftSitl()

    @property
    def roomy_fence_m(self) -> float:
        """The radius about its home of a fence that this plan never meets."""
        plan = self.plan
        own = self.aircraft.assignment
        reach_m = max(float(abs(own.route.samples.points_m[:, :2]).max()), *map(abs, own.fallback_m[:2]))
        stays_near = all(own.route.periods) and plan.file.motion is None and not plan.file.phase
        return round(1.5 * reach_m + math.hypot(*self.home_m) + 1000) if stays_near else 1e6

    @property
    def given_parameters(self) -> dict[str, float]:
        return (self.plan.file.sitl.parameters or {}) | (self.given.parameters or {})


def set_up(plan: Plan, seed: int, signer: Signer | None = None) -> dict[int, Setup]:
    """Return each aircraft's setup. Each part has its own random stream, so one setting does not reshuffle the rest."""
    settings = plan.file.sitl
    ids = list(plan.aircraft)
    setups = {}
    starts = on_holding_circles if settings.start == "holding" else scatter
    for id_, (position_m, heading_rad) in starts(plan, Random(f"{seed} starts")).items():
        aircraft = plan.aircraft[id_]
        rank = ids.index(id_)
        in_a_row_m = (_HOMES_APART_M * (rank - (len(ids) - 1) / 2), 0.0)
        given = aircraft.entry.sitl or AircraftSitl()
        home_m = given.home_m or in_a_row_m
        error_m = sum(fault.size for fault in settings.fault if (fault.kind, fault.aircraft) == ("height", id_))
        condition = Condition(settings, Random(f"{seed} condition {id_}"), error_m, plan.aircraft[id_].airframe)
        condition.shown_per_true = plan.atmosphere.shown_per_true(given.barometer_temperature_c)
        start = ((*home_m, 0.0) if settings.parked else position_m, heading_rad, home_m)
        setups[id_] = Setup(plan, aircraft, *start, condition, Random(f"{seed} aircraft {id_}"), signer)
    return setups
