"""How each aircraft of a rehearsal begins, whether our own model flies it or real firmware does."""

import math
from dataclasses import dataclass
from random import Random

from gcs.geo import Enu
from gcs.plan.plan import Aircraft, Plan
from gcs.plan.sitl import AircraftSitl
from gcs.sim.condition import Condition
from gcs.sim.starts import scatter
from gcs.wire.signing import Signer

_HOMES_APART_M = 10.0
_RETURN_ABOVE_FALLBACK_M = 50.0  # about as the aircraft of our recorded flights were set


@dataclass(frozen=True)
class Setup:
    plan: Plan
    aircraft: Aircraft
    position_m: Enu
    heading_rad: float
    home_m: tuple[float, float]
    return_up_m: float  # a height that passes the live check, for a plan that gives none
    condition: Condition
    random: Random
    signer: Signer | None

    @property
    def given(self) -> AircraftSitl:
        return self.aircraft.entry.sitl or AircraftSitl()

    @property
    def given_parameters(self) -> dict[str, float]:
        return (self.plan.file.sitl.parameters or {}) | (self.given.parameters or {})


def set_up(plan: Plan, seed: int, signer: Signer | None = None) -> dict[int, Setup]:
    """There is a random stream for each part, so that changing one setting does not reshuffle the rest."""
    settings, ids, setups = plan.file.sitl, list(plan.aircraft), {}
    # The checks ask only that return heights differ, so nothing says that they keep the formation's order.
    returns_m = _return_heights_m(plan)
    Random(f"{seed} returns").shuffle(returns_m)
    for id_, (position_m, heading_rad) in scatter(plan, Random(f"{seed} starts")).items():
        aircraft, rank = plan.aircraft[id_], ids.index(id_)
        in_a_row_m = (_HOMES_APART_M * (rank - (len(ids) - 1) / 2), 0.0)
        home_m = (aircraft.entry.sitl and aircraft.entry.sitl.home_m) or in_a_row_m
        error_m = sum(fault.size for fault in settings.fault if (fault.kind, fault.aircraft) == ("height", id_))
        condition = Condition(settings, Random(f"{seed} condition {id_}"), error_m)
        start = (position_m, heading_rad, home_m, returns_m[rank])
        setups[id_] = Setup(plan, aircraft, *start, condition, Random(f"{seed} aircraft {id_}"), signer)
    return setups


def _return_heights_m(plan: Plan) -> list[float]:
    """Well above the formation, as the field guide advises, and under any ceiling that the plan gives."""
    heights_m, ceiling_m = (
        [each.assignment.fallback_m[2] for each in plan.aircraft.values()],
        plan.file.limits.ceiling_m,
    )
    room_m = math.inf if ceiling_m is None else max(ceiling_m - max(heights_m), 0.0) / 2
    return [up_m + min(_RETURN_ABOVE_FALLBACK_M, room_m) for up_m in heights_m]
