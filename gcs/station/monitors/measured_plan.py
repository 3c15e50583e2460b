"""A plan with its airframes as they have been measured in flight, for the live checks."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from gcs.plan.airframe import Airframe
from gcs.plan.plan import Plan
from gcs.station.fleet.performance import Performance, corrections

Corrections: TypeAlias = dict[tuple[str, str], float]
"""The right values, by the name of an airframe file and a key in it."""


def file_corrections(plan: Plan, performances: Mapping[int, Performance]) -> Corrections:
    """Return the right values for the plan's airframes. Of aircraft that share a file, the furthest out counts."""
    right: Corrections = {}
    for id_, seen in performances.items():
        aircraft = plan.aircraft[id_]
        for key, value in corrections(aircraft.airframe, seen).items():
            given = getattr(aircraft.airframe, key)
            if abs(value - given) > abs(right.get((aircraft.entry.airframe, key), given) - given):
                right[aircraft.entry.airframe, key] = value
    return right


def corrected(plan: Plan, right: Corrections) -> Plan:
    """Return the plan as it is really flown. Its holding circles and exit schedules stay as the aircraft have them.

    So do its gaps, as distances. One in seconds was worked out at the wrong speed, and takes another time.
    """
    if not right:
        return plan
    airframes = {
        name: _with(airframe, {key: value for (its_name, key), value in right.items() if its_name == name})
        for name, airframe in plan.airframes.items()
    }
    file = plan.file
    if file.formation.spacing == "seconds":
        shares = [
            plan.airframes[each.airframe].cruise_mps / airframes[each.airframe].cruise_mps for each in file.aircraft
        ]

        def scaled(offsets: Sequence[tuple[float, ...]]) -> tuple[tuple[float, ...], ...]:
            return tuple(tuple(min(shares) * each for each in offset) for offset in offsets)

        offsets = scaled([each.offset for each in file.aircraft])
        entries = tuple(each.model_copy(update={"offset": offset}) for each, offset in zip(file.aircraft, offsets))
        phases = tuple(
            each.model_copy(update={"offsets": each.offsets and scaled(each.offsets)}) for each in file.phase
        )
        file = file.model_copy(update={"aircraft": entries, "phase": phases})
    return Plan(file, airframes, plan.name, plan.source, exits=plan.exits, ground=plan.ground)


def _with(airframe: Airframe, values: dict[str, float]) -> Airframe:
    """Return the airframe with these values. Its airspeed range moves with its cruise."""
    share = values.get("cruise_mps", airframe.cruise_mps) / airframe.cruise_mps
    ends = {key: share * end for key in ("min_airspeed_mps", "max_airspeed_mps") if (end := getattr(airframe, key))}
    return airframe.model_copy(update=values | ends)
