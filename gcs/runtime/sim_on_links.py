"""The simulated aircraft alone, in real time, at the far end of a plan's links."""

import time
from collections.abc import Callable
from functools import partial

from gcs.errors import InputError
from gcs.links.packet import EVERYONE, Packet
from gcs.links.serial_port import PtyLink
from gcs.links.switchboard import Opener, Switchboard, opener
from gcs.plan.plan import Plan
from gcs.runtime.flight import addresses
from gcs.sim.world import World
from gcs.wire.signing import Signer

_FIRMWARE_POLL_S = 0.005


def require_free_ports(plan: Plan) -> None:
    """Raise InputError if a port is taken. Launching firmware takes a while, so this is done first."""
    for link, address in addresses(plan).items():
        if address.far_end.kind in ("udpin", "tcpin"):
            try:
                opener(address.far_end)().close()
            except OSError as error:
                raise InputError(
                    f"{link}: the aircraft cannot listen on port {address.number}: {error.strerror}; "
                    "close the program that has it, or use another port"
                ) from None


class SimOnLinks:
    """Connects a simulated world to real ports, for `gcs sim`."""

    def __init__(
        self,
        plan: Plan,
        seed: int,
        signer: Signer | None,
        say: Callable[[str], None],
        make_world: Callable[..., World] = World,
    ) -> None:
        places = addresses(plan)
        self.world = make_world(plan, seed, self._deliver, signer)
        self._say = say
        self._problems: dict[str, str] = {}
        self._routes: dict[str, tuple[str, str]] = {}
        openers: dict[str, Opener] = {}
        # Aircraft that share a listening port each come from an address of their own.
        routes = [(aircraft.link, self.world.peers[id_]) for id_, aircraft in plan.aircraft.items()]
        for route in routes + ([(plan.target_link, self.world.target_peer)] if plan.target_link else []):
            name = self._name(*route)
            address = places[route[0]]
            self._routes[name] = route
            openers[name] = partial(PtyLink, address) if address.kind == "serial" else opener(address.far_end)
        self._board = Switchboard(openers, self._note)

    def run(self, duration_s: float, stopped: Callable[[], bool]) -> None:
        zero_s = time.perf_counter()
        with self._board:
            while self.world.now_s < duration_s and not stopped():
                if self.world.keeps_own_time:
                    self.world.run_until(self.world.now_s + _FIRMWARE_POLL_S)
                    packets = self._board.poll(0.0)
                else:
                    packets = self._board.poll(self.world.next_due_s - (time.perf_counter() - zero_s))
                    self.world.run_until(time.perf_counter() - zero_s)
                for name, _, data in packets:
                    self.world.send(Packet(*self._routes[name], data), self.world.now_s)

    @staticmethod
    def _name(link: str, peer: str) -> str:
        return f"{link} (aircraft {peer})" if peer else link

    def _deliver(self, packet: Packet, now_s: float) -> None:
        self._board.send([Packet(self._name(packet.link, packet.peer), EVERYONE, packet.data)])

    def _note(self, name: str, problem: str) -> None:
        if self._problems.get(name) != problem:
            self._problems[name] = problem
            self._say(f"{name}: {problem or 'ready'}")
