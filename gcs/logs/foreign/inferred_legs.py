"""The variants of a plan that were flown, for a log that does not say.

The station's formation manager is run over it.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gcs.guidance.route import Array
from gcs.guidance.timing import TimedW
from gcs.logs.foreign.flown_path import FlownPath, any_steered
from gcs.logs.foreign.recording import interpolated
from gcs.logs.foreign.timeline import Leg, Timeline
from gcs.logs.foreign.w_estimation import nearest_w, path_errors_m
from gcs.plan.phases import Variant
from gcs.plan.plan import Plan
from gcs.station.commands.formation_manager import FormationManager
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AircraftState, Sample
from gcs.station.fleet.status import AircraftStatus
from gcs.station.formation.slots import FormationSlots
from gcs.station.monitors.forming import ASTRAY_M

_STEP_S = 1.0
_MOST_LOOKS = 600  # at the fleet, for each phase
_ORDINARY_M = 0.5
_SHOWN_S = 5.0  # for which a phase must fit the flight far better, to count as flown
_STIRRING_S = 5.0  # from the order to the first sign of it
_MOST_LEGS = 500


def inferred_legs(
    plan: Plan,
    flown_paths: Mapping[int, FlownPath],
    displacements: Array | None,
    winds: Array,
    switches_s: Sequence[float],
) -> list[Leg]:
    """Infer which variant of the plan was flown when.

    `winds` has rows of a time, east and north. `switches_s` are when companions were seen to change plans.
    """
    end_s = max((float(each.t_s[-1]) for each in flown_paths.values() if len(each.t_s)), default=0.0)
    seen_s = _phase_changes_s(plan, flown_paths, displacements, winds, end_s) if plan.file.phase else {}
    for phase_index, at_s in seen_s.items():
        orders_s = [each_s for each_s in switches_s if at_s - 60 < each_s <= at_s + _STIRRING_S]
        seen_s[phase_index] = max(orders_s) - _STEP_S if orders_s else at_s - _STIRRING_S
    # The operator may have gone on early, so the plan's own timer counts only for a phase that was not seen.
    phases = [
        each.model_copy(update={"after_s": None}) if phase_index in seen_s else each
        for phase_index, each in enumerate(plan.file.phase, 1)
    ]
    flying = plan.with_file(plan.file.model_copy(update={"phase": phases}), plan.exits)

    times_s = np.arange(0.0, end_s, _STEP_S)
    legs = [Leg(0.0, plan)]
    steered = {id_: path.steered_rows(times_s) >= 0 for id_, path in flown_paths.items()}
    anyone = any_steered(flown_paths.values(), times_s)
    states = {id_: AircraftState(id_) for id_ in plan.aircraft}
    context = StationContext(plan.frame)
    manager = FormationManager(states, context)
    shape_mps = 0.0 if displacements is None else interpolated(displacements[:, [0, 3, 4]], times_s)
    for row, wind_mps in enumerate((interpolated(winds, times_s) - shape_mps).tolist()):
        context.now_s = t_s = row * _STEP_S
        for id_, state in states.items():  # one that the log lacks is taken to have flown with the rest
            state.phase = AircraftStatus.FORMATION if steered.get(id_, anyone)[row] else AircraftStatus.STANDBY
        if t_s >= seen_s.get(flying.variant.stage + 1, math.inf):
            manager.step_on(flying)
        if (wanted := manager.wanted(flying, wind_mps, ())) is not None and len(legs) < _MOST_LEGS:
            if wanted.phase.shapes != flying.phase.shapes:  # the fleet is not given up on while the shape slides
                _locate(states, flown_paths, Timeline(legs, displacements), t_s)
                wanted = manager.with_transition(flying, FormationSlots(flying), wanted)
            manager.adopt(flying := wanted)
            legs.append(Leg(t_s, plan.varied(wanted.variant)))
    return legs


def _locate(
    states: Mapping[int, AircraftState], flown_paths: Mapping[int, FlownPath], timeline: Timeline, t_s: float
) -> None:
    """Give each state its position relative to the shape."""
    for id_, path in flown_paths.items():
        rows = path.steered_rows(np.array([t_s]))
        states[id_].sample = None
        if rows[0] >= 0:
            position_m, velocity_mps = (each[0].tolist() for each in timeline.seen_from_shape(path.where(rows))[1:3])
            states[id_].sample = Sample(t_s, id_, 0.0, 0.0, position_m, velocity_mps)


def _phase_changes_s(
    plan: Plan, flown_paths: Mapping[int, FlownPath], displacements: Array | None, winds: Array, end_s: float
) -> dict[int, float]:
    """Return when the fleet left each phase for a later one, where its positions show that."""
    step_s = max(end_s / _MOST_LOOKS, _STEP_S)
    times_s = np.arange(0.0, end_s, step_s)
    winds_mps = interpolated(winds, times_s)
    usual_mps = np.median(winds_mps, axis=0) if len(times_s) else np.zeros(2)
    usual_mps -= np.median(displacements[:, 3:], axis=0) if displacements is not None else 0.0
    variants = (
        Variant(stage=phase_index, wind_mps=tuple(usual_mps.tolist())) for phase_index in range(len(plan.phases))
    )
    timelines = (Timeline([Leg(0.0, plan.varied(variant))], displacements) for variant in variants)
    errors_m = np.array([_worst_errors_m(timeline, flown_paths, times_s, winds_mps) for timeline in timelines])
    seen_s = {}
    first = 0
    for phase_index in range(1, len(plan.phases)):
        staying_m = errors_m[phase_index - 1, first:]
        going_m = errors_m[phase_index:, first:].min(axis=0)
        # What is saved by taking the later phases to begin at each look.
        gains_m = np.cumsum((staying_m - going_m)[::-1])[::-1]
        if gains_m.max(initial=0.0) * step_s > ASTRAY_M * _SHOWN_S:
            look = int(np.argmax(gains_m >= gains_m.max() - 1e-6))
            # Back to where the error began to grow out of that of ordinary flight.
            while look and max(staying_m[look - 1], _ORDINARY_M) < staying_m[look]:
                look -= 1
            first += look
            seen_s[phase_index] = float(times_s[first])
    return seen_s


def _worst_errors_m(
    timeline: Timeline, flown_paths: Mapping[int, FlownPath], times_s: Array, winds_mps: Array
) -> list[float]:
    """Return the fleet's worst path error at each time.

    Errors are capped at ASTRAY_M, since a larger one says only that this is not what is being flown.
    """
    fleets: list[dict[int, AircraftState]] = [{} for _ in times_s]
    for id_, path in flown_paths.items():
        route = timeline.legs[0].plan.aircraft[id_].assignment.route
        rows = path.steered_rows(times_s)
        looks = np.flatnonzero(rows >= 0).tolist()
        some = path.where(rows[rows >= 0])
        w = nearest_w(route, seen := timeline.seen_from_shape(some))
        columns = (each.tolist() for each in (*some[:3], w, path_errors_m(route, w, seen.position_m)))
        for look, t_s, position_m, velocity_mps, w_now, phi_m in zip(looks, *columns):
            if math.isfinite(phi_m[0]):
                sample = Sample(t_s, id_, 0.0, 0.0, position_m, velocity_mps, w_now, phi_m)
                aim = TimedW(t_s, w_now, [0.0] * len(w_now))
                fleets[look][id_] = AircraftState(
                    id_, armed=True, sample=sample, w=aim, wind_mps=tuple(winds_mps[look])
                )
    worst_m = []
    for t_s, states in zip(times_s.tolist(), fleets):
        errors_m = [edge.error_m for edge in timeline.edges(t_s, states)]
        errors_m += [state.sample.phi_m for state in states.values() if state.sample]
        worst_m.append(min(max((math.hypot(*each) for each in errors_m if each), default=math.inf), ASTRAY_M))
    return worst_m
