"""A whole simulated MAVLink aircraft, as its radio sees it."""

from collections.abc import Callable
from random import Random
from typing import ClassVar

from gcs.companion.companion import TICK_S, Companion
from gcs.plan.plan import Aircraft, Plan
from gcs.plan.schema import FaultKind
from gcs.sim.aircraft import SimAircraft
from gcs.sim.dubins import Dubins
from gcs.sim.mavlink.autopilot import COMPANION, RADIO, MavlinkAutopilot
from gcs.wire.dialect import describe_mode
from gcs.wire.mavlink import mav
from gcs.wire.signing import Signer


class MavlinkAircraft(SimAircraft):
    """An autopilot and, for on-board guidance, the very companion program that flies."""

    # Made from the same arguments as the aircraft.
    autopilot_kind: ClassVar[Callable[..., MavlinkAutopilot]]

    def __init__(self, plan: Plan, aircraft: Aircraft, body: Dubins, random: Random, signer: Signer | None) -> None:
        super().__init__(plan, aircraft, body, random, signer)
        self.autopilot = type(self).autopilot_kind(plan, aircraft, body, random, signer)
        self._aircraft, self._random, self._signer = aircraft, random, signer
        self.companion = self._new_companion()
        self._tick_at_s = 0.0

    @property
    def mode(self) -> str:
        return describe_mode(self.autopilot.instruments.makers[mav.MAVLINK_MSG_ID_HEARTBEAT]().fields)

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        self.autopilot.receive(RADIO, data, now_s)
        return self._exchange(now_s)

    def step(self, now_s: float, dt_s: float) -> list[bytes]:
        self.autopilot.step(now_s, dt_s)
        radio, wire = self.autopilot.ports
        if self.companion is not None and now_s >= self._tick_at_s:
            self._tick_at_s = now_s + TICK_S - 1e-6
            if frames := self.companion.tick(now_s):
                self.autopilot.receive(COMPANION, b"".join(frames), now_s)
        return self._exchange(now_s) if radio.sent or wire.sent else []

    def fault(self, kind: FaultKind, begins: bool, now_s: float) -> None:
        if kind == "companion":
            self.companion = None if begins else self._new_companion()
        elif kind == "gps":
            self.autopilot.instruments.has_gps = not begins
        elif kind == "takeover":
            self.autopilot.take_over(begins)
        elif kind == "reboot" and begins:
            self.autopilot.reboot(now_s)

    def _new_companion(self) -> Companion | None:
        if self._aircraft.entry.guidance != "onboard":
            return None
        signer = self._signer and self._signer.for_another_link()
        return Companion(self._aircraft.id, self._random.randrange(1, 65536), signer)

    def _exchange(self, now_s: float) -> list[bytes]:
        radio, wire = self.autopilot.ports
        while wire.sent:
            data, wire.sent = b"".join(wire.sent), []
            if self.companion is not None and (frames := self.companion.receive(data, now_s)):
                self.autopilot.receive(COMPANION, b"".join(frames), now_s)
        sent, radio.sent = radio.sent, []
        return sent
