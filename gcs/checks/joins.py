"""What the pre-flight check and the station share of a join: who flies it, and the words for one that is unsafe."""

from collections.abc import Mapping

from gcs.autopilot_table import find
from gcs.checks.autopilot_checks import checks_for
from gcs.checks.exits.judging import plan_air
from gcs.checks.findings import PAST_LIMIT
from gcs.checks.track import in_words
from gcs.plan.plan import Plan
from gcs.trajectory.approach import FirmwareLaw
from gcs.trajectory.claims import Flyer
from gcs.trajectory.conflicts import Conflict, Limit
from gcs.trajectory.failsafes import Failsafe

_LONGEST_LAP_S = 200.0
_BEYOND_LAP_S = 30.0


def plans_joins(plan: Plan) -> bool:
    """Return whether a join has anything to keep clear of. If not, the aircraft flies straight to its shape."""
    return bool(plan.fence) or (len(plan.aircraft) > 1 and bool(plan.file.formation.min_separation_m))


def patience_s(plan: Plan, id_: int) -> float:
    """Return how long a join waits for its next stage to be clear. In a lap, the formation has been everywhere."""
    return min(plan.fleet.lap_s(plan.phase, id_), _LONGEST_LAP_S) + _BEYOND_LAP_S


def flyers_of(
    plan: Plan, failsafes: Mapping[int, Failsafe], wind_mps: complex, shape_mps: complex = 0j
) -> dict[int, Flyer]:
    """Return what the predictor needs of each aircraft that can be steered. The wind is over the ground."""
    air = plan_air(plan)._replace(wind_mps=wind_mps)
    fleet = {id_: plan.aircraft[id_] for id_ in failsafes}
    return {
        id_: Flyer(
            each.assignment,
            failsafes[id_],
            checks_for(plan, each).exit_trajectories(each, failsafes[id_]),
            air,
            shape_mps,
            None if each.traits.runs_our_law else find(FirmwareLaw, each.airframe.autopilot)(plan, each),
        )
        for id_, each in fleet.items()
    }


def conflict_words(plan: Plan, conflict: Conflict) -> str:
    """Say what may happen, as in `aircraft 1 may go 3.0 m through the fence at 10 m east, 20 m north`."""
    who = " and ".join(map(str, sorted(conflict.aircraft)))
    if conflict.code is Limit.SEPARATION:
        least_m = plan.file.formation.min_separation_m
        return f"aircraft {who} may come within {least_m - conflict.by_m:.1f} m, and the minimum is {least_m:g} m"
    what = (
        "over unknown ground"
        if conflict.code is Limit.TERRAIN
        else f"{conflict.by_m:.1f} m {PAST_LIMIT[conflict.code]}"
    )
    return f"aircraft {who} may go {what} at {in_words(conflict.place_m)}"
