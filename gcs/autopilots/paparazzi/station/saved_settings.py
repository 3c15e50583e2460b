"""Saves and restores the settings that flying a curve changes and that other blocks, such as a landing, rely on."""

import math

from gcs.autopilots.paparazzi.firmware.generated import KEPT, Block, Generated
from gcs.autopilots.paparazzi.station.settings_sync import SettingsSync
from gcs.autopilots.paparazzi.wire.messages import Message

_ASK_EVERY_S = 0.3


class SavedSettings:
    """The original values of the settings that the station changes on one aircraft."""

    def __init__(self, aircraft_id: int, build: Generated) -> None:
        self.before: dict[str, float] = {}
        self.needs_restoring = False
        self._id = aircraft_id
        self._build = build
        self._unread: list[str] = []
        self._restoring: SettingsSync | None = None
        self._asked_at_s = -math.inf

    @property
    def known(self) -> bool:
        """Whether every original value has been read."""
        return not self._unread

    def read(self) -> None:
        """Start reading the settings' original values, unless the aircraft still holds ours."""
        if not self.needs_restoring:
            self._unread = [name for name in KEPT if name in self._build.settings]

    def mark_changed(self) -> None:
        """Note that the settings are about to be changed, and must be restored later."""
        self.needs_restoring = bool(self.before)
        self._restoring = None

    def receive(self, message: Message) -> None:
        if self._restoring is not None:
            self._restoring.receive(message)
        elif self._unread and message.name == "DL_VALUE" and message["index"] == self._build.index(self._unread[0]):
            if not math.isfinite(message["value"]):
                return  # it would be written back, and the firmware stores even a NaN
            self.before[self._unread.pop(0)] = message["value"]

    def next_message(self, block: Block, now_s: float, round_trip_s: float) -> Message | None:
        """Return the next message that reads or restores a setting.

        Call it whenever the aircraft should not be on a curve, whoever is flying it.
        """
        if self._unread and now_s - self._asked_at_s >= _ASK_EVERY_S:
            self._asked_at_s = now_s
            return Message("GET_SETTING", {"index": self._build.index(self._unread[0]), "ac_id": self._id})
        if not self.needs_restoring or block.curve is not None:
            return None
        if self._restoring is None:
            self._restoring = SettingsSync(self._id, self._build)
            # A block that sets one of them itself knows better.
            self._restoring.want({name: value for name, value in self.before.items() if name not in block.words})
        if self._restoring.progress < 1:
            return self._restoring.next_message(now_s, round_trip_s)
        self.needs_restoring = False
        self._restoring = None
        return None
