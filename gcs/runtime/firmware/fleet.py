"""Launches SITL firmware for a plan, and flies it behind the plan's radios: on the real clock, if it keeps that."""

import selectors
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial

from gcs.links.packet import Packet
from gcs.plan.plan import Plan
from gcs.plan.sitl import Fault
from gcs.runtime.firmware.aircraft import FirmwareAircraft, Steps
from gcs.runtime.firmware.choice import FirmwareChoice
from gcs.sim.setup import set_up
from gcs.sim.world import World
from gcs.wire.signing import Signer

_LAUNCH_POLL_S = 0.005


class FirmwareWorld(World):
    """A simulated world in which some or all of the aircraft are SITL processes."""

    def __init__(
        self,
        fleet: Mapping[int, FirmwareAircraft],
        selector: selectors.BaseSelector,
        speed: float,
        plan: Plan,
        seed: int,
        deliver: Callable[[Packet, float], None],
        signer: Signer | None = None,
    ) -> None:
        super().__init__(plan, seed, deliver, signer, fleet)
        self._fleet = fleet
        self._selector = selector
        self._speed = speed
        self._zero_s: float | None = None
        self._timed = [each for each in fleet.values() if each.keeps_own_time]
        self.keeps_own_time = bool(self._timed)

    def cannot_inject(self, fault: Fault) -> str | None:
        victim = self._fleet.get(fault.aircraft or 0)
        return super().cannot_inject(fault) or (victim.impossible_faults.get(fault.kind) if victim else None)

    def run_until(self, until_s: float) -> None:
        """Fly on to that time. Raises InvalidRun."""
        if not self._timed:
            super().run_until(until_s)
            return
        if self._zero_s is None:
            _discard_waiting(self._selector)
            self._zero_s = time.perf_counter()
            for aircraft in self._timed:
                aircraft.clock.start(self._due_s)
        while self.now_s < until_s:
            ready = self._selector.select(max(min(until_s, self.next_due_s) - self._due_s(), 0.0) / self._speed)
            super().run_until(min(self._due_s(), until_s))
            for key, _ in ready:
                id_, read = key.data
                if frames := read(self.now_s):
                    self._send_down(id_, frames)
        for aircraft in self._timed:
            aircraft.clock.check(self.now_s)

    def _due_s(self) -> float:
        return (time.perf_counter() - (self._zero_s or 0.0)) * self._speed


@contextmanager
def world_maker(
    plan: Plan, seed: int, firmware: FirmwareChoice | None, signer: Signer | None = None
) -> Iterator[Callable[..., World]]:
    """Yield the world's factory: with `firmware`, once its aircraft are airborne. End every process afterwards."""
    if firmware is None:
        yield World
        return
    with ExitStack() as stack:
        setups = set_up(plan, seed, signer)
        selector = stack.enter_context(selectors.DefaultSelector())
        fleet = {
            id_: kind(setups[id_], binary, values, stack) for id_, (kind, binary, values) in firmware.builds.items()
        }
        for id_, aircraft in fleet.items():
            for port, read in aircraft.readers.items():
                selector.register(port, selectors.EVENT_READ, (id_, read))
        _all_at_once([each.launch() for each in fleet.values()], fleet.values(), selector)
        _all_at_once([each.set_speed(firmware.speed) for each in fleet.values()], fleet.values(), selector)
        yield partial(FirmwareWorld, fleet, selector, firmware.speed)


def _all_at_once(tasks: list[Steps], fleet: Iterable[FirmwareAircraft], selector: selectors.BaseSelector) -> None:
    while tasks:
        time.sleep(_LAUNCH_POLL_S)
        _discard_waiting(selector)
        for aircraft in fleet:
            aircraft.keep_waiting()
        tasks = [task for task in tasks if next(task, True) is None]


def _discard_waiting(selector: selectors.BaseSelector) -> None:
    """Discard radio traffic, since nobody listens before the rehearsal begins."""
    for key, _ in selector.select(0):
        key.data[1](0.0)
