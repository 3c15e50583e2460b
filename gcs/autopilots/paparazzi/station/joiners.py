"""Keeps Paparazzi aircraft from passing through each other's altitudes while any of them is out of position."""

import math

_IN_PLACE_FOR_S = 5.0


class Joiners:
    def __init__(self) -> None:
        self.merging_until_s = -math.inf  # some are changing height, so nobody may enter a curve
        self._astray_at_s: dict[int, float] = {}  # when each was last out of its place

    def __len__(self) -> int:
        return len(self._astray_at_s)

    def astray(self, id_: int, until_s: float) -> None:
        self._astray_at_s[id_] = until_s

    def left(self, id_: int) -> None:
        self._astray_at_s.pop(id_, None)

    def in_place(self, now_s: float) -> bool:
        return all(now_s - at_s >= _IN_PLACE_FOR_S for at_s in self._astray_at_s.values())
