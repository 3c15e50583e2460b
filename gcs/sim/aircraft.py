"""One whole simulated aircraft, as its radio sees it."""

from abc import ABC, abstractmethod
from random import Random

from gcs.companion.companion import TICK_S, Companion
from gcs.plan.plan import Aircraft, Plan
from gcs.plan.schema import FaultKind
from gcs.sim.arduplane import COMPANION, RADIO, SimArduPlane
from gcs.sim.dubins import Dubins
from gcs.wire.arduplane import Mode, mode_name
from gcs.wire.signing import Signer


class SimAircraft(ABC):
    def __init__(self, body: Dubins) -> None:
        self.body = body

    @property
    @abstractmethod
    def mode(self) -> str: ...

    @abstractmethod
    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        """Take bytes from the radio, and return the frames sent in answer."""

    @abstractmethod
    def step(self, now_s: float, dt_s: float) -> list[bytes]:
        """Fly on to `now_s`, and return the frames sent."""

    @abstractmethod
    def fault(self, kind: FaultKind, begins: bool, now_s: float) -> None: ...


class ArduPlaneAircraft(SimAircraft):
    """An autopilot and, for on-board guidance, the very companion program that flies."""

    def __init__(self, plan: Plan, aircraft: Aircraft, body: Dubins, random: Random, signer: Signer | None) -> None:
        super().__init__(body)
        self.autopilot = SimArduPlane(plan, aircraft, body, random, signer)
        self._aircraft, self._random, self._signer = aircraft, random, signer
        self.companion = self._new_companion()
        self._tick_at_s = 0.0

    @property
    def mode(self) -> str:
        return mode_name(self.autopilot.modes.mode)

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
            self.autopilot.modes.enter(Mode.FBWA if begins else Mode.LOITER)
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
