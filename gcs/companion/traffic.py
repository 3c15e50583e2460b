"""What the station has told a guidance loop of the world around it."""

from gcs.companion.guide import Surroundings
from gcs.guidance.separation import Other
from gcs.guidance.transition import UNMOVED, Displacement
from gcs.guidance.vectors import Vector
from gcs.wire.formation import Centre, Traffic

_STALE_S = 2.0


class TrafficTable:
    """The aircraft that are nearby, and where the shape has moved to. Times are on the autopilot's clock."""

    def __init__(self) -> None:
        self.later_s = 0.0  # how much older than usual its news may be; old news is safer than none
        self._others: dict[int, Other] = {}
        self._displacement = UNMOVED

    def hear(self, news: Traffic | Centre, t_s: float) -> None:
        if isinstance(news, Centre):
            self._displacement = Displacement(t_s, (news.east_m, news.north_m), (news.east_mps, news.north_mps))
        elif (known := self._others.get(news.sender)) is None or t_s >= known.t_s:
            self._others[news.sender] = Other(t_s, *news[2:])

    def surroundings(self, link_delay_s: float, wind_mps: Vector, t_s: float) -> Surroundings:
        if self._others:
            oldest_s = _STALE_S + self.later_s
            self._others = {id_: other for id_, other in self._others.items() if abs(t_s - other.t_s) < oldest_s}
        return Surroundings(link_delay_s, wind_mps, self._displacement, list(self._others.values()))
