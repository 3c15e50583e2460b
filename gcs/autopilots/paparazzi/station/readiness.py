"""The live checks on a Paparazzi aircraft."""

import re
from collections.abc import Iterator

from gcs.autopilots.paparazzi.firmware.modules import MAX_SCALING, PATH
from gcs.autopilots.paparazzi.station.on_curve import OnCurve
from gcs.autopilots.paparazzi.station.tracker import AUTO2, Tracker
from gcs.autopilots.paparazzi.station.upload import Upload
from gcs.checks.findings import Finding, no_go, warning
from gcs.station.driver import Driver
from gcs.station.monitors.readiness import ground_level

GROUND_BLOCKS = re.compile(r"land|final|flare|take.?off|holding point|init|wait", re.IGNORECASE)

_CENTRE_WITHIN_M = 3.0


def readiness(driver: Driver, tracker: Tracker, upload: Upload, may_write: bool) -> Iterator[Finding]:
    """Yield what stops this aircraft from being engaged, and any warnings."""
    state = driver.state
    id_ = driver.state.id
    if clash := tracker.identity.clash(driver.context.now_s):
        yield no_go("identity.shared_id", f"two aircraft share this id: {clash}; give each its own ac_id", id_)
    elif driver.refusal:
        yield no_go("upload.refused", driver.refusal, id_)
    elif upload.recipe is None or tracker.origin is None or tracker.block is None or tracker.mode is None:
        yield no_go(
            "link.waiting_for_telemetry",
            "waiting for its telemetry: ALIVE, NAVIGATION_REF, NAVIGATION and PPRZ_MODE",
            id_,
        )
    else:
        if tracker.mode != AUTO2:
            yield no_go("mode.with_pilot", f"is in {state.mode}; its safety pilot hands over by selecting AUTO2", id_)
        elif not tracker.airborne or GROUND_BLOCKS.search(tracker.block.name):
            yield no_go("mode.not_flying", "is on the ground, taking off or landing; the station never launches", id_)
        yield from ground_level(driver.aircraft, tracker.origin.ground_msl_m)
        if may_write and upload.settings_sync.progress < 1:
            yield no_go("upload.in_progress", "the plan is still being uploaded", id_)
        elif may_write and upload.recipe.coordinates and not upload.settings_sync.table_seen:
            name = upload.recipe.drawn.curve.module.table_message
            yield warning(
                "upload.table_unconfirmed", f"its neighbour table cannot be read back; add {name} to its telemetry", id_
            )


def wrong_curve(flying: OnCurve) -> str | None:
    """Describe how the curve being flown differs from the plan, if it does.

    The firmware silently changes a curve that it rejects, and another station can change it too.
    """
    recipe = flying.recipe
    if recipe.drawn.curve.module is not PATH:
        return None
    sent = [
        recipe.drawn.values | recipe.heights_m(fraction, flying.entry_up_m, stretch)
        for fraction in ((0.0,) if flying.merged else (0.0, 1.0))
        for stretch in flying.stretches
    ]
    for name, flown in zip(recipe.drawn.curve.parameters, flying.w_tracker.p):
        values = [each[name] - recipe.ground_up_m * (name[0] == "z") for each in sent]
        value = values[0]
        slack = _CENTRE_WITHIN_M if name in ("x", "y") else 1.0 if name[0] == "z" else 1e-3
        if name in recipe.drawn.curve.sizes and not recipe.coordinates:
            slack += MAX_SCALING * abs(value)
        if not min(values) - slack <= flown <= max(values) + slack:
            return f"the autopilot is flying {name} = {flown:g}, and the plan has {value:g}"
    return None
