"""Takes a Paparazzi aircraft between its standby circle and its curve.

Each setting acts the moment that it arrives. So the curve is written only while the aircraft circles,
where those settings are idle, and its block is entered only once all of them have been read back.
"""

import math
from collections.abc import Generator
from typing import TYPE_CHECKING

from gcs.geo import Enu
from gcs.guidance.vectors import clip
from gcs.plan.paparazzi.generated import ALTITUDE, RADIUS, Block
from gcs.station.driver import CommandFailed
from gcs.station.outbox import Priority
from gcs.station.paparazzi.tracker import AUTO2
from gcs.wire.pprz.messages import Message

if TYPE_CHECKING:
    from gcs.station.paparazzi.driver import PaparazziDriver

Steps = Generator[None, None, None]

_UPLOAD_TIMEOUT_S = 90.0


def enter(driver: "PaparazziDriver", block: Block, any_mode: bool = False) -> Steps:
    """Gives up the moment that anyone else chooses a block or takes the controls."""
    tracker, began, earlier = driver.tracker, driver.tracker.block, driver.ordered
    # An earlier order may yet take it elsewhere, so only a report sent after that one arrived can count.
    sure_from_s = -math.inf if earlier is None else driver.context.now_s + (driver.state.round_trip_s or 0.3)

    def send() -> None:
        driver.ordered = block
        order = Message("BLOCK", {"block_id": block.number, "ac_id": driver.state.id})
        driver.channel.send(driver.state.id, Priority.VITAL, "block", order)

    def done() -> bool:
        if tracker.block not in (began, earlier or began, block) or not (any_mode or tracker.mode == AUTO2):
            raise CommandFailed(f"someone switched it to {driver.state.mode}")
        return tracker.block == block and tracker.block_heard_at_s >= sure_from_s

    if not done():
        yield from driver.insist(f"the block {block.name}", send, done)
    driver.ordered = None


def settle(driver: "PaparazziDriver") -> Steps:
    """Wait until all has been read back. Height and circle are then let go: other blocks use them too."""
    deadline_s, settings_sync = driver.context.now_s + _UPLOAD_TIMEOUT_S, driver.upload.settings_sync
    try:
        while settings_sync.progress < 1:
            if driver.refusal:
                raise CommandFailed(driver.refusal)
            if not driver.commandable:
                raise CommandFailed(f"someone switched it to {driver.state.mode}")
            if driver.context.now_s > deadline_s:
                raise CommandFailed(f"the upload was not confirmed in {_UPLOAD_TIMEOUT_S:.0f} s")
            yield
    finally:
        settings_sync.let_go([ALTITUDE, RADIUS], driver.upload.need_recipe().standby.waypoints[0])


def circle(driver: "PaparazziDriver", centre_m: Enu) -> Steps:
    """The block first: on the curve, a new flight_altitude would move the curve."""
    recipe, settings_sync, plan = driver.take_over(), driver.upload.settings_sync, driver.aircraft.assignment
    yield from enter(driver, recipe.standby)
    alt_msl_m = driver.context.frame.ground_msl_m + clip(centre_m[2], plan.floor_m, plan.ceiling_m)
    settings_sync.want({ALTITUDE: alt_msl_m, RADIUS: plan.fallback_radius_m})
    settings_sync.want_waypoint(recipe.standby.waypoints[0], driver.upload.grid, centre_m[0], centre_m[1], alt_msl_m)
    yield from settle(driver)


def fly_curve(driver: "PaparazziDriver") -> Steps:
    upload, recipe = driver.upload, None
    # The plan may change again meanwhile, and its curve must not be flown at the height of the one before.
    while recipe is None or recipe is not upload.recipe:
        recipe = upload.need_recipe()
        upload.settings_sync.want({ALTITUDE: driver.context.frame.ground_msl_m + recipe.drawn.centre_m[2]})
        yield from settle(driver)
    progress = driver.follow()
    yield from enter(driver, recipe.block)
    yield from driver.insist(f"its {recipe.drawn.curve.module.state_message}", lambda: None, lambda: progress.running)
