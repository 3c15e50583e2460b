"""Where a link is, as a plan writes it."""

import re
from dataclasses import dataclass

from gcs.errors import InputError, suggest

LOOPBACK = "127.0.0.1"
IVY_BUS = "127.255.255.255"  # loopback's broadcast address
DEFAULT_BAUD = 57600
SIK_BYTES_PER_S = 3100.0  # each way, with a SiK pair's factory settings
NETWORK_BYTES_PER_S = 250_000.0
RADIO_BYTES_PER_S = 12_000.0  # a link that is any slower is taken to be a radio

_FAR_ENDS = {
    "udpin": "udpout",
    "udpout": "udpin",
    "tcp": "tcpin",
    "tcpin": "tcp",
    "serial": "serial",
    "ivy": "ivy",
    "pprzlink": "pprzlink",
}


@dataclass(frozen=True)
class Address:
    """A parsed link address."""

    kind: str
    place: str  # a host or a device
    number: int  # a port or a baud rate

    @classmethod
    def parse(cls, text: str) -> "Address":
        kind, _, rest = (part.strip() for part in text.partition(":"))
        kind = kind.lower()
        if kind not in _FAR_ENDS:
            raise InputError(
                f"unknown kind of link {kind!r}; {suggest(kind, _FAR_ENDS)} "
                "(as in udpin:127.0.0.1:14550 or serial:/dev/ttyUSB0:57600)"
            )
        match = re.fullmatch(r"(?:(.*):)?\s*([0-9]{1,8})", rest)
        place, number = ((match[1] or "").strip(), int(match[2])) if match else (rest, 0)
        if kind == "serial":
            if not place or (match and number < 1200):
                raise InputError(f"{text!r} needs a device and a baud rate, as in serial:/dev/ttyUSB0:57600")
            return cls(kind, place, number or DEFAULT_BAUD)
        if kind == "ivy":
            place = place or IVY_BUS
            number = number if match else 2010
        if not 0 < number < 65536:
            raise InputError(f"{text!r} needs a port from 1 to 65535, as in {kind}:{LOOPBACK}:14550")
        return cls(kind, place.strip("[]") or LOOPBACK, number)

    def __str__(self) -> str:
        return f"{self.kind}:{self.place}:{self.number}"

    @property
    def far_end(self) -> "Address":
        """The address that an aircraft on this computer would open to reach the station."""
        place = LOOPBACK if self.place == "0.0.0.0" else self.place
        return Address(_FAR_ENDS[self.kind], place, self.number)

    @property
    def usual_bytes_per_s(self) -> float:
        return min(self.number / 10, SIK_BYTES_PER_S) if self.kind == "serial" else NETWORK_BYTES_PER_S
