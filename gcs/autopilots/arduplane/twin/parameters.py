"""The parameters that a rehearsal's ArduPlane starts with, in our own model and on real firmware alike."""

import math

from gcs.sim.setup import Setup

# Those that our model acts on or the station reads, as the firmware has them when new.
FACTORY: dict[str, float] = {
    "SYSID_THISMAV": 1,
    "SYSID_MYGCS": 255,
    "FS_GCS_ENABL": 0,
    "FS_LONG_ACTN": 0,
    "FS_LONG_TIMEOUT": 5,
    "RTL_ALTITUDE": 100,
    "RTL_RADIUS": 0,
    "RALLY_LIMIT_KM": 5,
    "RALLY_INCL_HOME": 0,
    "FENCE_ENABLE": 0,
    "FENCE_AUTOENABLE": 0,
    "FENCE_ACTION": 1,
    "FENCE_OPTIONS": 1,
    "FENCE_TYPE": 4,
    "FENCE_TOTAL": 0,
    "FENCE_RADIUS": 300,
    "FENCE_ALT_MAX": 100,
    "FENCE_ALT_MIN": -10,
    "ROLL_LIMIT_DEG": 45,
    "AIRSPEED_MIN": 9,
    "AIRSPEED_MAX": 22,
    "WP_LOITER_RAD": 60,
    "NAVL1_PERIOD": 17,
    "NAVL1_DAMPING": 0.75,
}


def field_parameters(setup: Setup) -> dict[str, float]:
    """The factory's, changed only where the live checks insist. The plan's own go on top of these."""
    plan, own, airframe = setup.plan, setup.aircraft.assignment, setup.aircraft.airframe
    low_mps, high_mps = airframe.airspeed_range_mps
    reach_m = max(float(abs(own.route.samples.points_m[:, :2]).max()), *map(abs, own.fallback_m[:2]))
    stays_near = all(own.route.periods) and plan.file.motion is None and not plan.file.phase
    return FACTORY | {
        "SYSID_THISMAV": own.id,
        "FS_GCS_ENABL": 1,
        "FS_LONG_ACTN": 1,
        # The check goes by the height that it reports for its home, and so would an operator who satisfies it.
        "RTL_ALTITUDE": max(round(setup.return_up_m - setup.condition.arming_error_m, 2), 1),
        "FENCE_ENABLE": 1,
        "FENCE_TYPE": 2,
        "FENCE_RADIUS": round(1.5 * reach_m + math.hypot(*setup.home_m) + 1000) if stays_near else 1e6,
        "ROLL_LIMIT_DEG": max(FACTORY["ROLL_LIMIT_DEG"], airframe.max_bank_deg),
        "AIRSPEED_MIN": min(FACTORY["AIRSPEED_MIN"], math.floor(low_mps)),
        "AIRSPEED_MAX": max(FACTORY["AIRSPEED_MAX"], math.ceil(high_mps)),
    }
