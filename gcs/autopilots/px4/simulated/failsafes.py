"""Which mode a simulated PX4 is in: the one that was last asked for, unless a failsafe overrules that."""

import math

from gcs.autopilots.px4.messages import Mode
from gcs.autopilots.px4.simulated.dead_reckoning import DeadReckoning

_LINK_NOTICED_S = 2.5
_ON_LOST_STREAM = {0: Mode.POSITION, 1: Mode.ALTITUDE, 2: Mode.STABILIZED, 3: Mode.RTL, 4: Mode.LAND, 5: Mode.HOLD}
_ON_LOST_LINK = {1: Mode.HOLD, 2: Mode.RTL, 3: Mode.LAND}
_AT_FENCE = {2: Mode.HOLD, 3: Mode.RTL, 5: Mode.LAND}
_NAVIGATED = (Mode.OFFBOARD, Mode.HOLD, Mode.RTL)


class Failsafes:
    """Chooses the mode from the one that was commanded and the failsafes that have fired."""

    def __init__(self, parameters: dict[str, float], reckoning: DeadReckoning) -> None:
        self.intended = Mode.HOLD
        self.stream_at_s = -math.inf
        self.station_at_s = math.inf  # any station's heartbeat counts
        self.active = False
        self._value = parameters
        self._reckoning = reckoning
        self._causes: set[str] = set()  # that held at the last step
        self._latched: tuple[Mode, float] | None = None  # its mode, and since when

    def has_stream(self, now_s: float) -> bool:
        return now_s - self.stream_at_s < self._value["COM_OF_LOSS_T"]

    def ask_for(self, mode: Mode) -> None:
        """Command a mode. That ends any failsafe, which does not fire again for as long as its cause lasts."""
        self.intended = mode
        self._latched = None

    def mode(self, now_s: float, from_home_m: float) -> Mode:
        mode = self._wanted_mode(now_s, from_home_m)
        lands = self._reckoning.invalid and mode in _NAVIGATED
        self.active |= lands
        return Mode.LAND if lands else mode

    def _wanted_mode(self, now_s: float, from_home_m: float) -> Mode:
        value = self._value
        lost = now_s - self.station_at_s > value["COM_DL_LOSS_T"] + _LINK_NOTICED_S
        for cause, holds, mode in (
            ("link", lost, _ON_LOST_LINK.get(int(value["NAV_DLL_ACT"]))),
            ("fence", 0 < value["GF_MAX_HOR_DIST"] < from_home_m, _AT_FENCE.get(int(value["GF_ACTION"]))),
            ("accuracy", self._reckoning.inaccurate and self.intended == Mode.HOLD, Mode.RTL),
        ):
            if holds and cause not in self._causes and mode not in (None, self.intended) and self._latched is None:
                self._latched = (mode or Mode.HOLD, now_s)
            (self._causes.add if holds else self._causes.discard)(cause)
        dropped = self.intended == Mode.OFFBOARD and not self.has_stream(now_s)
        # With the stream back, it returns to OFFBOARD without a command.
        mode = _ON_LOST_STREAM.get(int(value["COM_OBL_RC_ACT"]), Mode.POSITION) if dropped else self.intended
        self.active = dropped or self._latched is not None
        if self._latched is None or (dropped and mode == Mode.RTL):
            return mode
        return Mode.HOLD if now_s - self._latched[1] < value["COM_FAIL_ACT_T"] else self._latched[0]
