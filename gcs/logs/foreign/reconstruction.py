"""Reconstructs the plan's timeline from the best evidence that a log holds."""

from collections.abc import Mapping

import numpy as np

from gcs.guidance.route import Array
from gcs.logs.display import clock
from gcs.logs.foreign.flown_path import FlownPath, flown_path
from gcs.logs.foreign.inferred_legs import inferred_legs
from gcs.logs.foreign.merging import Merged
from gcs.logs.foreign.recording import in_order, interpolated, resample
from gcs.logs.foreign.shape_displacement import replayed_displacements
from gcs.logs.foreign.timeline import Leg, Timeline
from gcs.logs.foreign.uploaded_legs import OtherPlan, uploaded_legs
from gcs.logs.wind_fit import fitted_wind_mps
from gcs.plan.plan import Plan


def reconstruct_timeline(plan: Plan, whole: Merged, flown_paths: Mapping[int, FlownPath]) -> tuple[Timeline, bool]:
    """Reconstruct the plan's timeline from a log.

    Also return whether the shape's position is known. Adds to the notes of `whole`, and any wind that it lacks.
    """
    planned = {}
    for id_ in (each for each in plan.aircraft if each in flown_paths):
        w = whole.fleet[id_].series.get("w")
        path = flown_paths[id_]
        planned[id_] = path if w is None else path._replace(steered=np.isfinite(resample(w, path.t_s, 1)[:, 0]))
    if plan.file.formation.spacing == "seconds":
        _estimate_wind(whole, planned)
    displacements, located = _displacements(plan, whole, planned)
    legs = [Leg(*each) for each in whole.plans] or _legs(plan, whole, planned, displacements)
    return Timeline(legs, displacements), located


def _displacements(plan: Plan, whole: Merged, flown_paths: Mapping[int, FlownPath]) -> tuple[Array | None, bool]:
    moves = [each.file.motion for each in (plan, *(each for _, each in whole.plans)) if each.file.motion]
    if not moves:
        return None, True
    if recorded := [each.series["drift"] for each in whole.fleet.values() if "drift" in each.series]:
        return in_order(np.concatenate(recorded)), True
    if (id_ := moves[0].follow) is None:
        whole.notes.append("the log does not say when the shape began to move, so that is estimated from the tracks")
        return replayed_displacements(plan, flown_paths, None, whole.duration_s), True
    if (target := whole.others.get(id_)) is None or "fix" not in target.series:
        whole.notes.append(
            f"the shape follows vehicle {id_}, which is not in this log; give that vehicle's log along with this one"
        )
        return None, False
    return replayed_displacements(plan, flown_paths, flown_path(target.series, [], plan.frame), whole.duration_s), True


def _legs(plan: Plan, whole: Merged, flown_paths: Mapping[int, FlownPath], displacements: Array | None) -> list[Leg]:
    uploads = {id_: whole.fleet[id_].uploads for id_ in flown_paths}
    try:
        if legs := uploaded_legs(plan, uploads, flown_paths):
            return legs
    except OtherPlan:
        whole.notes.append(f"the aircraft were sent a plan that differs from {plan.name!r}, which they are measured by")
    switches_s = [t_s for each in uploads.values() for t_s, _ in each[1:]]
    legs = inferred_legs(plan, flown_paths, displacements, _winds(whole, flown_paths), switches_s)
    if plan.file.phase:
        starts_s = {leg.plan.variant.stage: leg.from_s for leg in reversed(legs) if leg.plan.variant.stage}
        begun = ", ".join(
            f"{plan.phases[phase_index].name!r} at {clock(t_s)}" for phase_index, t_s in sorted(starts_s.items())
        )
        whole.notes.append(
            f"the log does not say when each phase began, so that is estimated: {begun or 'only the first was flown'}"
        )
    return legs


def _winds(whole: Merged, flown_paths: Mapping[int, FlownPath]) -> Array:
    """Return the fleet's mean wind, once a second."""
    times_s = np.arange(0.0, whole.duration_s + 1)
    winds = [rows for id_ in flown_paths if (rows := whole.fleet[id_].series.get("wind_mps")) is not None]
    each_mps = [interpolated(rows, times_s) for rows in winds or [np.zeros((1, 3))]]
    return np.column_stack([times_s, np.mean(each_mps, axis=0)])


def _estimate_wind(whole: Merged, flown_paths: Mapping[int, FlownPath]) -> None:
    """Estimate the wind where the log has none. A spacing in seconds cannot be measured without it."""
    if not flown_paths or any("wind_mps" in whole.fleet[id_].series for id_ in flown_paths):
        return
    ground_mps = np.concatenate([each.velocity_mps[each.steered, :2] for each in flown_paths.values()])
    if (wind_mps := fitted_wind_mps(ground_mps, np.ones(len(ground_mps)))) is None:
        whole.notes.append("the log has no wind, so the spacing in seconds is measured as if in still air")
        return
    whole.notes.append(f"the log has no wind, so it is estimated from the ground speeds: {np.hypot(*wind_mps):.1f} m/s")
    for id_ in flown_paths:
        whole.fleet[id_].series["wind_mps"] = np.array([[0.0, *wind_mps]])
