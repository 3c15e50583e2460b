"""Which one station a companion obeys."""

import math

from gcs.wire.formation import FormationMessage, Order
from gcs.wire.rates import LOST_S


class ControlAuthority:
    """The first that it hears, until that one has fallen silent and any exit has been flown."""

    def __init__(self) -> None:
        self.address: tuple[int, int] | None = None  # of the last that it obeyed, where its reports go
        self._token = 0
        self._heard_at_s = -math.inf

    def token(self, flying: bool, now_s: float) -> int:
        """That of the station in command, or 0. `flying` says that the companion is steering or leaving."""
        return self._token if flying or now_s - self._heard_at_s <= LOST_S else 0

    def accepts(self, sender: tuple[int, int], message: FormationMessage, flying: bool, now_s: float) -> bool:
        """Only an order has a token. A station that has been refused sends nothing else."""
        if isinstance(message, Order):
            if self.token(flying, now_s) not in (0, message.station):
                return False
            self.address = sender
            self._token = message.station
        elif sender != self.address:
            return False
        self._heard_at_s = now_s
        return True
