"""Keeps Paparazzi aircraft from passing through each other's altitudes while any of them is out of position."""

import math

_IN_PLACE_FOR_S = 5.0


class JoinSequence:
    """Tracks which aircraft are in position, and so when all may go to the formation's altitudes."""

    def __init__(self) -> None:
        self.merging_until_s = -math.inf  # some are changing altitude, so no aircraft may enter a curve
        self._out_of_position_at_s: dict[int, float] = {}  # when each was last out of position

    def __len__(self) -> int:
        return len(self._out_of_position_at_s)

    def mark_out_of_position(self, id_: int, until_s: float) -> None:
        """Count an aircraft as out of position until this time."""
        self._out_of_position_at_s[id_] = until_s

    def left(self, id_: int) -> None:
        self._out_of_position_at_s.pop(id_, None)

    def in_place(self, now_s: float) -> bool:
        """Return whether every aircraft has been in position for long enough."""
        return all(now_s - at_s >= _IN_PLACE_FOR_S for at_s in self._out_of_position_at_s.values())
