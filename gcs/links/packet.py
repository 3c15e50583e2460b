"""Bytes on their way to or from a link."""

from typing import NamedTuple

EVERYONE = ""


class Packet(NamedTuple):
    """Bytes to or from one peer on one link."""

    link: str
    peer: str  # which far end, on a link that has several; EVERYONE otherwise
    data: bytes
