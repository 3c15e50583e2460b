"""The ways that a Paparazzi message travels: pprz frames v2 and v1, XBee API frames, and Ivy text."""

from abc import ABC, abstractmethod
from itertools import accumulate
from typing import ClassVar, NamedTuple

from gcs.autopilots.paparazzi.wire.messages import BROADCAST, DATALINK, GROUND, TELEMETRY, Dictionary, Message
from gcs.wire.formation import WireError

XBEE_GROUND = 0x0100
_XBEE_BROADCAST = 0xFFFF
_XBEE_LONGEST_BODY = 260
_LONGEST_LINE = 8192


class Envelope(NamedTuple):
    """A message whose fields may not be understood, so that it can still be passed on."""

    sender: int
    receiver: int
    class_id: int
    message_id: int
    body: bytes


class Transport(ABC):
    """The framing of one stream of bytes. `hears` is the class to assume where frames carry none."""

    def __init__(self, dictionary: Dictionary, hears: int = TELEMETRY) -> None:
        self.dictionary = dictionary
        self.hears = hears
        self.noise_bytes = self.unknown_messages = 0
        self._rest = b""

    @abstractmethod
    def feed(self, data: bytes) -> list[Envelope]: ...

    @abstractmethod
    def frame(self, envelope: Envelope) -> bytes:
        """Return an envelope as a frame.

        Raises WireError for a message, from another transport, that this one cannot carry.
        """

    def as_received(self, envelope: Envelope) -> bytes:
        """Return the frame that the modem at the far end hands over."""
        return self.frame(envelope)

    def seal(self, message: Message) -> Envelope:
        layout = self.dictionary.by_name[message.name]
        return Envelope(
            message.sender, message.receiver, layout.class_id, layout.message_id, layout.pack(message.fields)
        )

    def open(self, envelope: Envelope) -> Message | None:
        """Decode an envelope, or return None for an id that the dictionary lacks.

        Raises WireError for a layout that does not fit.
        """
        layout = self.dictionary.by_id.get((envelope.class_id, envelope.message_id))
        if layout is None:
            self.unknown_messages += 1
            return None
        return Message(layout.name, layout.unpack(envelope.body), envelope.sender, envelope.receiver)

    def encode(self, message: Message) -> bytes:
        return self.frame(self.seal(message))


class Pprz(Transport):
    """The pprz transport, version 2. A frame has no mark of its version, so the plan must say."""

    start = 0x99
    header_bytes = 4

    def feed(self, data: bytes) -> list[Envelope]:
        buffer = self._rest + data
        at = 0
        found = []
        while at < len(buffer):
            size = self._size(buffer, at) if buffer[at] == self.start else 0
            if size is None or at + size > len(buffer):
                break
            payload = self._payload(buffer[at : at + size]) if size else None
            if payload is None:
                self.noise_bytes = self.noise_bytes + 1
                at = at + 1
                continue
            at += size
            if len(payload) >= self.header_bytes:
                found.append(self._envelope(payload))
        self._rest = buffer[at:]
        return found

    def frame(self, envelope: Envelope) -> bytes:
        if (size := self.header_bytes + len(envelope.body) + 4) > 255:
            raise WireError(f"it would be {size} bytes long, and the limit is 255")
        counted = bytes([size]) + self._header(envelope) + envelope.body
        return bytes([self.start]) + counted + _sums(counted)

    def _size(self, buffer: bytes, at: int) -> int | None:
        if at + 2 > len(buffer):
            return None
        return buffer[at + 1] if buffer[at + 1] >= self.header_bytes + 4 else 0

    def _payload(self, frame: bytes) -> bytes | None:
        return frame[2:-2] if _sums(frame[1:-2]) == frame[-2:] else None

    def _header(self, envelope: Envelope) -> bytes:
        return bytes(envelope[:4])

    def _envelope(self, payload: bytes) -> Envelope:
        return Envelope(payload[0], payload[1], payload[2] & 0x0F, payload[3], payload[4:])


def _sums(data: bytes) -> bytes:
    running = list(accumulate(data))
    return bytes([running[-1] % 256, sum(running) % 256])


class PprzV1(Pprz):
    """The pprz transport, version 1."""

    header_bytes = 2

    def _header(self, envelope: Envelope) -> bytes:
        return bytes([envelope.sender, envelope.message_id])

    def _envelope(self, payload: bytes) -> Envelope:
        # An aircraft tells its neighbours' frames from the ground's by the sender.
        class_id = self.hears if payload[0] == GROUND else TELEMETRY
        return Envelope(payload[0], GROUND if self.hears == TELEMETRY else BROADCAST, class_id, payload[1], payload[2:])


class XBee(Pprz):
    """The XBee transport, in API mode 1 with 16-bit addresses."""

    start = 0x7E
    data_at: ClassVar = {0x01: 5, 0x81: 5}  # in the body of each kind of frame that carries a message

    def frame(self, envelope: Envelope, modem: int | None = None) -> bytes:
        """Return a frame addressed to the receiver's modem, unless another is named."""
        modem = envelope.receiver if modem is None else modem
        address = {GROUND: XBEE_GROUND, BROADCAST: _XBEE_BROADCAST}.get(modem, modem)
        frame_id = int(self.hears == TELEMETRY)  # as Paparazzi's own ground and airborne code number them
        return self._wrapped(self._sending(frame_id, address), envelope)

    def as_received(self, envelope: Envelope) -> bytes:
        return self._wrapped(self._receiving(envelope.sender or XBEE_GROUND), envelope)

    def _sending(self, frame_id: int, address: int) -> bytes:
        return bytes([0x01, frame_id, *address.to_bytes(2, "big"), 0])

    def _receiving(self, source: int) -> bytes:
        return bytes([0x81, *source.to_bytes(2, "big"), 0x28, 0])

    def _wrapped(self, head: bytes, envelope: Envelope) -> bytes:
        body = head + self._header(envelope) + envelope.body
        return bytes([self.start, *len(body).to_bytes(2, "big"), *body, 0xFF - sum(body) % 256])

    def _size(self, buffer: bytes, at: int) -> int | None:
        if at + 3 > len(buffer):
            return None
        length = int.from_bytes(buffer[at + 1 : at + 3], "big")
        return length + 4 if 0 < length <= _XBEE_LONGEST_BODY else 0

    def _payload(self, frame: bytes) -> bytes | None:
        if sum(frame[3:]) % 256 != 0xFF:
            return None
        # The modem's own status frames are sound, and carry no message.
        return frame[3 + self.data_at[frame[3]] : -1] if frame[3] in self.data_at else b""


class XBee868(XBee):
    """The transport of the 868 MHz modules, whose frames have 64-bit addresses."""

    data_at: ClassVar = {0x10: 14, 0x90: 12}

    def _sending(self, frame_id: int, address: int) -> bytes:
        return bytes([0x10, frame_id, *address.to_bytes(8, "big"), 0xFF, 0xFE, 0, 0])

    def _receiving(self, source: int) -> bytes:
        return bytes([0x90, *source.to_bytes(8, "big"), 0xFF, 0xFE, 1])


class Ivy(Transport):
    """The Ivy transport, with a line of text for each message.

    Datalink messages are addressed to Paparazzi's `link`.
    """

    def feed(self, data: bytes) -> list[Envelope]:
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[-_LONGEST_LINE:]
        found = []
        for line in lines:
            sender, name, *words = [*line.decode(errors="replace").split(), "", ""][: max(2, len(line.split()))]
            from_aircraft = sender.isdecimal() and len(sender) < 4 and 0 < int(sender) < BROADCAST
            layout = self.dictionary.by_name.get(name)
            if layout is None or layout.class_id != self.hears or from_aircraft != (self.hears == TELEMETRY):
                self.unknown_messages += from_aircraft
                continue
            try:
                found.append(
                    self.seal(Message(name, layout.from_text(words), int(sender) if from_aircraft else GROUND))
                )
            except WireError:
                self.noise_bytes += len(line)
        return found

    def frame(self, envelope: Envelope) -> bytes:
        layout = self.dictionary.by_id.get((envelope.class_id, envelope.message_id))
        if layout is None:
            raise WireError(f"Ivy needs the name of message {envelope.message_id}; give paparazzi.messages")
        sender = "gcs" if envelope.class_id == DATALINK else envelope.sender
        return f"{sender} {layout.to_text(layout.unpack(envelope.body))}\n".encode()


TRANSPORTS: dict[str, type[Transport]] = {"pprz": Pprz, "pprz1": PprzV1, "xbee": XBee, "xbee868": XBee868, "ivy": Ivy}
