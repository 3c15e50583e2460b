"""What every kind of open link can do. Nothing here ever blocks, except opening."""

from abc import ABC, abstractmethod


class Link(ABC):
    """Any method may raise OSError. The link is then closed, and opened afresh."""

    @abstractmethod
    def descriptors(self) -> list[int]:
        """What to wait on for input. Empty if the system cannot wait on this link, and it must be polled."""

    @abstractmethod
    def read(self, now_s: float) -> list[tuple[str, bytes]]:
        """What has arrived, as (peer, bytes)."""

    @abstractmethod
    def write(self, peer: str, data: bytes) -> None:
        """What the link cannot take now is dropped: a command that waits in a buffer arrives stale."""

    @abstractmethod
    def close(self) -> None: ...
