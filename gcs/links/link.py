"""The interface of an open link. Nothing here ever blocks, except opening."""

from abc import ABC, abstractmethod


class Link(ABC):
    """An open link. Any method may raise OSError. The link is then closed, and opened afresh."""

    @abstractmethod
    def descriptors(self) -> list[int]:
        """Return the file descriptors to wait on for input. There are none if this link must be polled."""

    @abstractmethod
    def read(self, now_s: float) -> list[tuple[str, bytes]]:
        """Return what has arrived, as (peer, bytes)."""

    @abstractmethod
    def write(self, peer: str, data: bytes) -> None:
        """Send bytes to a peer.

        What the link cannot take now is dropped: a command that waits in a buffer arrives stale.
        """

    @abstractmethod
    def close(self) -> None: ...
