"""What the station has told a steering loop of the world around it."""

from gcs.companion.guide import Guide, Surroundings
from gcs.companion.nearby_aircraft import NearbyAircraft
from gcs.guidance.timing import TimedW
from gcs.guidance.transition import Displacement
from gcs.guidance.vectors import Vector
from gcs.wire.formation import Centre, FormationMessage, NeighbourW, Traffic
from gcs.wire.rates import Pace
from gcs.wire.telemetry import BootClock


class Hearsay:
    """Times are on the autopilot's `clock`."""

    def __init__(self, clock: BootClock) -> None:
        self.pace: Pace | None = None  # on a narrow link
        self._clock = clock
        self._nearby = NearbyAircraft()
        self._drift = Displacement()

    def hear(self, message: FormationMessage, guide: Guide | None, tag: int, t_s: float) -> None:
        """A neighbour's w counts only if it is for the plan with this `tag`."""
        if isinstance(message, NeighbourW):
            if guide is not None and message.tag == tag:
                value = TimedW(self._clock.read(message.time_ms), message.w, message.w_rate)
                guide.slot.neighbours.hear(message.sender, value, t_s)
        elif isinstance(message, Traffic):
            self._nearby.hear(message, self._clock.read(message.time_ms))
        elif isinstance(message, Centre):
            self._drift = Displacement(self._clock.read(message.time_ms), message[1:3], message[3:5])

    def surroundings(self, link_delay_s: float, wind_mps: Vector, t_s: float) -> Surroundings:
        others = self._nearby.others(t_s, self.pace.later_s if self.pace else 0.0)
        return Surroundings(link_delay_s, wind_mps, self._drift, others)
