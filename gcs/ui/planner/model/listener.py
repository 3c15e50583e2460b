"""Listens for aircraft for a few seconds, on a thread of its own. Nothing is sent."""

import threading
from typing import NamedTuple

from gcs.links.address import LOOPBACK, Address
from gcs.links.serial_port import serial_ports
from gcs.runtime.link_survey import Hearing, survey
from gcs.wire.sniffer import Heard

_LISTEN_S = 3.0
_USUAL_PORTS = (14550, 14560, 14570, 14580, 4242)  # MAVLink's, and Paparazzi's


class Found(NamedTuple):
    """An aircraft that was heard on a link."""

    link: str
    aircraft: Heard


def usual_links() -> list[str]:
    links = [Address.parse(f"serial:{port}") for port in serial_ports()]
    return [*map(str, links), *(f"udpin:{LOOPBACK}:{port}" for port in _USUAL_PORTS)]


class Listener:
    """Listens on a link for aircraft. Raises InputError for a link that is badly written."""

    def __init__(self, links: list[str]) -> None:
        addresses = list(dict.fromkeys(map(Address.parse, links)))
        self._hearings: dict[str, Hearing] = {}
        self._thread = threading.Thread(target=lambda: self._hearings.update(survey(addresses, _LISTEN_S)), daemon=True)
        self._thread.start()

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    @property
    def found(self) -> list[Found]:
        return [Found(link, each) for link, heard in self._hearings.items() for each in heard.aircraft.values()]

    @property
    def problems(self) -> list[str]:
        return [f"{link} cannot be opened: {each.problem}." for link, each in self._hearings.items() if each.problem]
