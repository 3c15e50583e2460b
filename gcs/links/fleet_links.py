"""A fleet's links, each of which follows its aircraft from one serial port to another.

USB radios are numbered in the order that they appear. After a drop-out two may come back with each other's names, or
one with a new name. Packets keep the plan's names, so nothing beyond this file sees the difference.
"""

import os
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import Self

from gcs.links.address import Address
from gcs.links.link import Link
from gcs.links.packet import EVERYONE, Packet
from gcs.links.serial_port import SerialLink, serial_devices
from gcs.links.switchboard import Switchboard, opener
from gcs.wire.sniffer import Sniffer, new_sniffers

_LISTEN_S = 2.5  # for a heartbeat on a port that has just appeared
_POLL_S = 0.02


@dataclass
class _Port:
    """One serial line of the switchboard."""

    link: str  # that it now carries
    device: str  # that it has open
    problem: str | None = None
    heard: set[int] = field(default_factory=set)  # since it was opened
    sniffers: list[Sniffer] = field(default_factory=new_sniffers)


class FleetLinks:
    """A switchboard whose serial links go by who is heard on them. `aircraft` has the ids that each link should carry.

    `on_problem` is as for a switchboard, and `on_move(link, device)` hears of a link that is found on another device.
    """

    def __init__(
        self,
        addresses: Mapping[str, Address],
        aircraft: Mapping[str, Collection[int]],
        on_problem: Callable[[str, str], None],
        on_move: Callable[[str, str], None],
    ) -> None:
        self._aircraft = {link: set(aircraft[link]) for link in addresses if link in aircraft}
        self._ports = {
            link: _Port(link, address.place)
            for link, address in addresses.items()
            if address.kind == "serial" and link in aircraft
        }
        self._lines = {link: link for link in self._ports}  # the switchboard's name for each link's port
        self._devices = {link: port.device for link, port in self._ports.items()}  # as last told
        self._named = {link: address.place for link, address in addresses.items() if address.kind == "serial"}
        # Whatever else was there before is never opened.
        self._not_ours = serial_devices() - _spellings(self._named.values()) if self._ports else set()
        self._searching = bool(self._ports)
        self._on_problem = on_problem
        self._on_move = on_move
        openers = {
            link: partial(self._open, self._ports[link], address) if link in self._ports else opener(address)
            for link, address in addresses.items()
        }
        self._board = Switchboard(openers, self._note)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def poll(self, timeout_s: float) -> list[Packet]:
        """Wait until something arrives, or for `timeout_s`."""
        packets = self._board.poll(timeout_s)
        if not self._ports:
            return packets
        if self._searching:
            self._search(packets)
        return [each._replace(link=port.link) if (port := self._ports.get(each.link)) else each for each in packets]

    def send(self, packets: Iterable[Packet]) -> None:
        if lines := self._lines:
            packets = [each._replace(link=lines.get(each.link, each.link)) for each in packets]
        self._board.send(packets)

    def close(self) -> None:
        self._board.close()

    def _note(self, line: str, problem: str) -> None:
        if (port := self._ports.get(line)) is None:
            self._on_problem(line, problem)
            return
        port.problem = problem
        port.heard = set()
        port.sniffers = new_sniffers()
        self._searching = True
        self._on_problem(port.link, problem)

    def _search(self, packets: Iterable[Packet]) -> None:
        """Note who is heard where, and exchange two ports' links whenever more links then have their aircraft."""
        news = False
        for line, _, data in packets:
            if port := self._ports.get(line):
                heard = _heard(port.sniffers, data)
                news |= heard != port.heard
                port.heard = heard
        if not news:
            return
        while pair := next((each for each in combinations(self._ports.values(), 2) if self._gains(*each)), None):
            one, other = pair
            one.link, other.link = other.link, one.link
            for port in pair:
                self._on_problem(port.link, port.problem or "")
        self._lines = {port.link: line for line, port in self._ports.items()}
        found = [port for port in self._ports.values() if self._hears(port, port.link)]
        self._searching = len(found) < len(self._ports)
        for port in found:
            if self._devices[port.link] != port.device:
                self._devices[port.link] = port.device
                self._on_move(port.link, port.device)

    def _hears(self, port: _Port, link: str) -> bool:
        return not port.heard.isdisjoint(self._aircraft[link])

    def _gains(self, one: _Port, other: _Port) -> bool:
        exchanged = self._hears(one, other.link) + self._hears(other, one.link)
        return exchanged > self._hears(one, one.link) + self._hears(other, other.link)

    def _open(self, port: _Port, address: Address) -> Link:
        """Open the device that the plan names, or else a new one that has one of our aircraft. It runs on a thread."""
        try:
            link = SerialLink(address)
        except OSError:
            present = serial_devices()
            self._not_ours &= present  # one that has gone may come back as a radio
            for device in sorted(present - self._not_ours - self._spoken_for()):
                with suppress(OSError):
                    if found := self._listen(replace(address, place=device)):
                        port.device = device
                        return found
            raise
        port.device = address.place
        return link

    def _spoken_for(self) -> set[str]:
        """Return the devices that are open, or that a line will open by itself."""
        moved = {line: port.device for line, port in self._ports.items() if port.problem == ""}
        return _spellings((self._named | moved).values())

    def _listen(self, address: Address) -> Link | None:
        """Return the open port if one of our aircraft is heard on it. Nothing is sent, since it may be anything."""
        ours = {id_ for link in self._ports for id_ in self._aircraft[link]}
        sniffers = new_sniffers()
        until_s = time.perf_counter() + _LISTEN_S
        with ExitStack() as stack:
            link = stack.enter_context(closing(SerialLink(address)))
            while (now_s := time.perf_counter()) < until_s:
                if any(ours & _heard(sniffers, data) for _, data in link.read(now_s)):
                    stack.pop_all()
                    return link
                time.sleep(_POLL_S)
        return None


def _spellings(devices: Collection[str]) -> set[str]:
    return {*devices, *map(os.path.realpath, devices)}


def _heard(sniffers: Iterable[Sniffer], data: bytes) -> set[int]:
    """Give the sniffers more bytes, and return every aircraft that they have heard."""
    heard: set[int] = set()
    for sniffer in sniffers:
        sniffer.senders(data, EVERYONE)
        heard |= sniffer.aircraft.keys()
    return heard
