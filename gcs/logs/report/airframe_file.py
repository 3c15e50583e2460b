"""A fit, as an airframe file for the next rehearsal."""

from typing import Any

import numpy as np
import tomli_w
from pydantic import ValidationError

from gcs.atmosphere import Atmosphere
from gcs.autopilot_table import DEFAULT_AUTOPILOT, find
from gcs.guidance.vectors import clip
from gcs.logs.display import printable
from gcs.logs.report.fit import Fit
from gcs.logs.report.history import History
from gcs.plan.airframe import Airframe
from gcs.plan.traits import Traits
from gcs.plan.values import FORMAT


def airframe_file(history: History, id_: int, fit: Fit) -> str | None:
    """Return the plan's airframe with what was fitted laid over it. None if the fit is not that of a fixed wing."""
    if fit.cruise_mps is None or fit.turn_gain is None:
        return None
    plan = history.log.plan_at(history.log.duration_s)
    if plan is not None and id_ in plan.aircraft:
        table = plan.aircraft[id_].airframe.model_dump(exclude_none=True)
        tas_per_ias = table.pop("tas_per_ias")
        rest = "The rest is the plan's airframe."
    else:
        table = _as_flown(history, id_)
        tas_per_ias = _tas_per_ias(history, id_, table["autopilot"])
        rest = "The limits are only what this flight used; set them before flying."
    fitted = {"cruise_mps": round(fit.cruise_mps / tas_per_ias, 1), "turn_gain": round(fit.turn_gain, 2)}
    if fit.roll_lag_s is not None:
        fitted["roll_lag_s"] = round(max(fit.roll_lag_s - table.get("roll_delay_s", 0.0), 0.05), 2)
    # A fit must never widen the speeds that may be commanded.
    low_mps = table.get("min_airspeed_mps", 0.0)
    high_mps = table.get("max_airspeed_mps", np.inf)
    if not low_mps <= fitted["cruise_mps"] <= high_mps:
        rest += f" It flew at {fitted['cruise_mps']} m/s, outside that airframe's range, so cruise_mps is held within."
        fitted["cruise_mps"] = clip(fitted["cruise_mps"], low_mps, high_mps)
    table |= {**fitted, "name": f"Aircraft {id_} of {printable(history.log.title)}"}
    try:
        Airframe.model_validate(table)
    except ValidationError:
        return None
    return (
        f"# Fitted to a log: {', '.join(fitted)}.\n# {rest}\n"
        "# For that day's wind, put these in the plan's [sitl]:\n"
        f"#   wind_mps = {fit.wind_mps:.1f}\n#   wind_from_deg = {fit.wind_from_deg:.0f}\n{tomli_w.dumps(table)}"
    )


def _tas_per_ias(history: History, id_: int, autopilot: str) -> float:
    """Return what to divide a true airspeed by, for the airframe's file. The day's temperature is not known."""
    if history.log.frame is None or not find(Traits, autopilot).trims_speed:
        return 1.0
    up_m = float(np.nanmedian(history.states[id_].position_m[:, 2]))
    return Atmosphere(history.log.frame.ground_msl_m).tas_per_ias(up_m)


def _as_flown(history: History, id_: int) -> dict[str, Any]:
    states = history.states[id_]
    aloft = np.isfinite(states.position_m[:, 2])
    sink_mps, climb_mps = np.percentile(states.velocity_mps[aloft, 2], [2, 98])
    return {
        "format": FORMAT,
        "autopilot": history.log.autopilot or DEFAULT_AUTOPILOT,
        "max_bank_deg": round(clip(float(np.degrees(np.nanpercentile(abs(states.bank_rad[aloft]), 98))), 5, 60)),
        "max_climb_mps": round(max(float(climb_mps), 0.5), 1),
        "max_sink_mps": round(max(float(-sink_mps), 0.5), 1),
    }
