"""A simulated aircraft's companion computer, which runs the very program that flies."""

from gcs.companion.companion import TICK_S, Companion
from gcs.sim.setup import Setup


class CompanionComputer:
    """Runs the companion program. With ground guidance there is none, and this does nothing."""

    def __init__(self, setup: Setup) -> None:
        self.program: Companion | None = None
        self._setup = setup
        self._tick_at_s = 0.0
        self.switch(on=True)

    def switch(self, on: bool) -> None:
        setup = self._setup
        self.program = None
        if on and setup.aircraft.entry.guidance == "onboard":
            signer = setup.signer and setup.signer.for_another_link()
            self.program = Companion(setup.aircraft.id, setup.random.randrange(1, 65536), signer)

    def receive(self, data: bytes, now_s: float) -> bytes:
        return b"".join(self.program.receive(data, now_s)) if self.program else b""

    def step(self, now_s: float) -> bytes:
        if self.program is None or now_s < self._tick_at_s:
            return b""
        self._tick_at_s = now_s + TICK_S - 1e-6
        return b"".join(self.program.tick(now_s))
