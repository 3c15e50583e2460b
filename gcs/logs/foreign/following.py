"""Reconstructs the plan's timeline from the best evidence that a log holds."""

from collections.abc import Mapping

import numpy as np

from gcs.guidance.route import Array
from gcs.logs.display import clock
from gcs.logs.foreign.course import Course, Leg
from gcs.logs.foreign.inferred_legs import inferred_legs
from gcs.logs.foreign.merging import Merged
from gcs.logs.foreign.motion import FlownPath, motion_of
from gcs.logs.foreign.recording import in_order, interpolated, resample
from gcs.logs.foreign.shape_drift import replayed_drifts
from gcs.logs.foreign.uploaded_legs import OtherPlan, uploaded_legs
from gcs.logs.wind_fit import fitted_wind_mps
from gcs.plan.plan import Plan


def follow(plan: Plan, whole: Merged, motions: Mapping[int, FlownPath]) -> tuple[Course, bool]:
    """Reconstruct the plan's timeline from a log.

    Also return whether the shape's position is known. Adds to the notes of `whole`, and any wind that it lacks.
    """
    planned = {}
    for id_ in (each for each in plan.aircraft if each in motions):
        w = whole.fleet[id_].series.get("w")
        motion = motions[id_]
        planned[id_] = motion if w is None else motion._replace(steered=np.isfinite(resample(w, motion.t_s, 1)[:, 0]))
    if plan.file.formation.spacing == "seconds":
        _make_up_wind(whole, planned)
    drifts, located = _drifts(plan, whole, planned)
    legs = [Leg(*each) for each in whole.plans] or _legs(plan, whole, planned, drifts)
    return Course(legs, drifts), located


def _drifts(plan: Plan, whole: Merged, motions: Mapping[int, FlownPath]) -> tuple[Array | None, bool]:
    moves = [each.file.motion for each in (plan, *(each for _, each in whole.plans)) if each.file.motion]
    if not moves:
        return None, True
    if recorded := [each.series["drift"] for each in whole.fleet.values() if "drift" in each.series]:
        return in_order(np.concatenate(recorded)), True
    if (id_ := moves[0].follow) is None:
        whole.notes.append("the log does not say when the shape began to move, so that is estimated from the tracks")
        return replayed_drifts(plan, motions, None, whole.duration_s), True
    if (target := whole.others.get(id_)) is None or "fix" not in target.series:
        whole.notes.append(
            f"the shape follows vehicle {id_}, which is not in this log; give that vehicle's log along with this one"
        )
        return None, False
    return replayed_drifts(plan, motions, motion_of(target.series, [], plan.frame), whole.duration_s), True


def _legs(plan: Plan, whole: Merged, motions: Mapping[int, FlownPath], drifts: Array | None) -> list[Leg]:
    uploads = {id_: whole.fleet[id_].uploads for id_ in motions}
    try:
        if legs := uploaded_legs(plan, uploads, motions):
            return legs
    except OtherPlan:
        whole.notes.append(f"the aircraft were sent a plan that differs from {plan.name!r}, which they are measured by")
    switches_s = [t_s for each in uploads.values() for t_s, _ in each[1:]]
    legs = inferred_legs(plan, motions, drifts, _winds(whole, motions), switches_s)
    if plan.file.phase:
        starts_s = {leg.plan.variant.stage: leg.from_s for leg in reversed(legs) if leg.plan.variant.stage}
        begun = ", ".join(f"{plan.phases[stage].name!r} at {clock(t_s)}" for stage, t_s in sorted(starts_s.items()))
        whole.notes.append(
            f"the log does not say when each phase began, so that is estimated: {begun or 'only the first was flown'}"
        )
    return legs


def _winds(whole: Merged, motions: Mapping[int, FlownPath]) -> Array:
    """Return the fleet's mean wind, once a second."""
    times_s = np.arange(0.0, whole.duration_s + 1)
    winds = [rows for id_ in motions if (rows := whole.fleet[id_].series.get("wind_mps")) is not None]
    each_mps = [interpolated(rows, times_s) for rows in winds or [np.zeros((1, 3))]]
    return np.column_stack([times_s, np.mean(each_mps, axis=0)])


def _make_up_wind(whole: Merged, motions: Mapping[int, FlownPath]) -> None:
    """Estimate the wind where the log has none. A spacing in seconds cannot be measured without it."""
    if not motions or any("wind_mps" in whole.fleet[id_].series for id_ in motions):
        return
    ground_mps = np.concatenate([each.velocity_mps[each.steered, :2] for each in motions.values()])
    if (wind_mps := fitted_wind_mps(ground_mps, np.ones(len(ground_mps)))) is None:
        whole.notes.append("the log has no wind, so the spacing in seconds is measured as if in still air")
        return
    whole.notes.append(f"the log has no wind, so it is estimated from the ground speeds: {np.hypot(*wind_mps):.1f} m/s")
    for id_ in motions:
        whole.fleet[id_].series["wind_mps"] = np.array([[0.0, *wind_mps]])
