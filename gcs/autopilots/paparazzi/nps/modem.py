"""The UDP ports that stand in for one NPS process's modem. They are fixed when it is built."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gcs.autopilots.paparazzi.firmware.options import SIMULATOR, option
from gcs.autopilots.paparazzi.wire.messages import Dictionary, Message
from gcs.autopilots.paparazzi.wire.transports import Envelope, Pprz, PprzV1
from gcs.errors import GcsError, InputError
from gcs.links.address import LOOPBACK
from gcs.runtime.firmware.children import LoopbackPort


class ModemPorts(NamedTuple):
    """The ports that a build sends to and listens on."""

    down: int
    up: int


def modem_ports(folder: Path) -> ModemPorts:
    """Return a build's ports. Raises InputError if it would send its telemetry beyond this computer."""
    remedy = "in its airframe's nps target, and build it again"
    if not (folder / "Makefile.ac").is_file():
        raise InputError(f"{folder}: has no Makefile.ac to give its ports; leave simsitl where it was built")
    if (host := option(folder, SIMULATOR, "MODEM_HOST") or LOOPBACK) != LOOPBACK:
        raise InputError(f"{folder}: sends its telemetry to {host}; configure MODEM_HOST as {LOOPBACK} {remedy}")
    ports = []
    for name in ("MODEM_PORT_OUT", "MODEM_PORT_IN"):
        text = option(folder, SIMULATOR, name) or ""
        if not (text.isdecimal() and 0 < int(text) < 65536):
            raise InputError(f"{folder}: its {name} is not a port's number; configure one {remedy}")
        ports.append(int(text))
    return ModemPorts(*ports)


class Modem:
    """Exchanges pprz frames with NPS, which has no other transport, and keeps the latest message of each kind."""

    def __init__(self, ports: ModemPorts, dictionary: Dictionary, version_1: bool) -> None:
        try:
            LoopbackPort(ports.up).close()  # NPS would share a port that is in use, and lose some of its commands
            self.port = LoopbackPort(ports.down)
        except OSError:
            raise GcsError(
                f"UDP port {ports.down} or {ports.up} is in use; stop Paparazzi's link and any other simulator"
            ) from None
        self.transport = (PprzV1 if version_1 else Pprz)(dictionary)
        self._up_port = ports.up
        self._latest: dict[tuple[int, int], Envelope] = {}

    def read(self) -> list[Envelope]:
        envelopes = self.transport.feed(b"".join(self.port.datagrams()))
        self._latest |= {(each.class_id, each.message_id): each for each in envelopes}
        return envelopes

    def write(self, envelope: Envelope) -> None:
        with suppress(BlockingIOError, ConnectionError):
            self.port.socket.sendto(self.transport.frame(envelope), (LOOPBACK, self._up_port))

    def send(self, message: Message) -> None:
        self.write(self.transport.seal(message))

    def latest(self, name: str) -> Message | None:
        layout = self.transport.dictionary.by_name.get(name)
        envelope = layout and self._latest.get((layout.class_id, layout.message_id))
        return self.transport.open(envelope) if envelope else None

    def close(self) -> None:
        self.port.close()
