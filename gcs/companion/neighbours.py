"""The newest w of each graph neighbour."""

from collections.abc import Mapping

from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector

STALE_S = 2.5


class Neighbours:
    """`leads` is D_ij: how far this aircraft should be ahead of each neighbour."""

    def __init__(self, leads: Mapping[int, Vector]) -> None:
        self._leads = leads
        self._newest: dict[int, TimedW] = {}

    def hear(self, sender: int, value: TimedW, now_s: float) -> None:
        lead = self._leads.get(sender)
        if lead is None or len(value.w) != len(lead) or abs(now_s - value.t_s) > STALE_S:
            return
        known = self._newest.get(sender)
        if known is None or value.t_s >= known.t_s or known.t_s > now_s + STALE_S:
            self._newest[sender] = value

    def fresh(self, now_s: float) -> dict[int, TimedW]:
        return {sender: value for sender, value in self._newest.items() if abs(now_s - value.t_s) <= STALE_S}
