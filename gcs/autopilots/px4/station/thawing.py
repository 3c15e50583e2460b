"""The station's watch for a freeze. Whoever is steering clears one; this is for an aircraft that nobody is."""

import math

from gcs.autopilots.px4.messages import Mode
from gcs.autopilots.px4.station.modes import Modes
from gcs.station.driver import CommandFailed, Driver, Steps
from gcs.station.fleet.state import STALE_S, Severity
from gcs.wire.mavlink import Frame

_SHOWN_S = 15.0  # the alarm outlasts a freeze that is cleared in a second
_OWN_MODES: dict[int | None, Mode] = {Mode.HOLD: Mode.HOLD, Mode.RTL: Mode.RTL}


class Thawing:
    def __init__(self, driver: Driver, modes: Modes) -> None:
        self._driver = driver
        self._modes = modes
        self._frozen_at_s = -math.inf
        self._steps: Steps | None = None

    @property
    def busy(self) -> bool:
        return self._steps is not None

    @property
    def alarm(self) -> str:
        if self._driver.context.now_s - self._frozen_at_s > _SHOWN_S:
            return ""
        if not self._modes.attitude.frozen:
            return "its autopilot froze, and is flying again"
        if self._modes.mode == Mode.OFFBOARD or self._modes.mode in _OWN_MODES:
            return "its autopilot has frozen; gcs is clearing that"
        return "its autopilot has frozen; its safety pilot must switch to STABILIZED"

    def heard(self, frame: Frame) -> None:
        if self._modes.attitude.heard(frame) and self._driver.state.armed:
            self._frozen_at_s = self._driver.context.now_s

    def tick(self, ours_to_command: bool) -> None:
        """Clear a freeze in Hold or RTL, where nobody is at the sticks, and put the aircraft back in that mode."""
        frozen = self._modes.attitude.frozen and self._driver.context.now_s - self._frozen_at_s < STALE_S
        if self._steps is None and frozen and ours_to_command and (mode := _OWN_MODES.get(self._modes.mode)):
            self._steps = self._thaw(mode)
        try:
            if self._steps is not None:
                next(self._steps)
        except StopIteration:
            self._steps = None
        except CommandFailed as failure:
            self._steps = None
            self._driver.context.mention(
                Severity.ALARM, "health.freeze_not_cleared", f"clearing its freeze: {failure}", self._driver.state.id
            )

    def _thaw(self, mode: Mode) -> Steps:
        on_our_circle = mode is Mode.HOLD and self._modes.holds_for_us
        yield from self._modes.enter_offboard()
        yield from self._modes.orbit() if on_our_circle else self._modes.switch(mode)
