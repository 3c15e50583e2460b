"""Chooses each starting aircraft's place in the formation, so that all pick the same strand of the shape."""

from collections.abc import Sequence

from gcs.guidance.joining import formation_start
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft
from gcs.station.state import AircraftState, Phase


def places(fleet: Sequence[tuple[Aircraft, AircraftState]], starting: Sequence[int], now_s: float) -> dict[int, Vector]:
    starters = [(aircraft.assignment, state.sample) for aircraft, state in fleet if aircraft.id in starting]
    for aircraft, state in fleet:
        if aircraft.id not in starting and state.phase is Phase.FORMATION and (known := state.fresh_w(now_s)):
            phase = [w - offset for w, offset in zip(known.at(now_s), aircraft.assignment.offset)]
            break
    else:
        seen = [(plan, sample) for plan, sample in starters if sample is not None]
        if not seen:
            return {plan.id: plan.offset for plan, _ in starters}
        joiners = [plan.joiner(sample.position_m, sample.velocity_mps) for plan, sample in seen]
        phase = formation_start(joiners, [plan.offset for plan, _ in seen])
    return {plan.id: [common + offset for common, offset in zip(phase, plan.offset)] for plan, _ in starters}
