"""Decides which one station a companion obeys."""

import math

from gcs.wire.rates import LOST_S

Address = tuple[int, int]


class ControlAuthority:
    """Gives authority to the first station with an order, until that has fallen silent and any exit is over."""

    def __init__(self) -> None:
        self.address: Address | None = None  # of the last station that it obeyed, where its reports go
        self.until_s = -math.inf  # after this, that station is taken to be lost
        self._token = 0

    def token(self, flying: bool, now_s: float) -> int:
        """Return the token of the station in command, or 0. `flying` says that the companion is steering."""
        return self._token if flying or now_s <= self.until_s else 0

    def claim(self, sender: Address, token: int, flying: bool, now_s: float) -> None:
        """Give authority to a station that has sent an order, unless another has it."""
        if self.token(flying, now_s) in (0, token):
            self.address = sender
            self._token = token

    def accepts(self, sender: Address, token: int | None, now_s: float) -> bool:
        """Return whether a message is from the station in command. An upload has no token."""
        if accepted := sender == self.address and token in (None, self._token):
            self.until_s = now_s + LOST_S
        return accepted
