"""Where an aircraft can be. A place is a complex number, east + i north, and altitudes are above the site."""

from typing import Any, NamedTuple

import numpy as np

from gcs.guidance.shape import AnyArray
from gcs.plan.floor import ways_m


class Region(NamedTuple):
    """Upright cylinders, in any of which an aircraft may be at any time."""

    places_m: AnyArray
    low_m: AnyArray
    high_m: AnyArray
    reach_m: AnyArray


class Envelope(NamedTuple):
    """Where an aircraft may be, as arrays of [start, second]. After its last second it stays as it is.

    The altitudes are those that the aircraft believes, so its altimeter's error comes on top. An aircraft that is
    early or late leaves its shape where a nearby start does, so `off_path_m` needs starts on either side of its own.
    """

    places_m: AnyArray
    low_m: AnyArray
    high_m: AnyArray
    off_path_m: AnyArray  # it is always within this of some part of the path
    off_time_m: AnyArray  # and within this of the place for that very second
    circling: AnyArray  # its path has reached its circle
    goals_m: AnyArray  # [start, axis]: the centre of the circle that it ends on, or else its last position

    @property
    def seconds(self) -> int:
        return int(self.low_m.shape[1])

    def compact(self) -> "Envelope":
        """Return it in single precision, which halves the memory that a large fleet's check needs."""
        single = (each.astype(np.float32) for each in self[1:5])
        return Envelope._make([self.places_m.astype(np.complex64), *single, self.circling, self.goals_m])

    def of_starts(self, starts: Any) -> "Envelope":
        """Return the part that belongs to some of the starts."""
        return Envelope(*(each[starts] for each in self))

    def picked(self, starts: AnyArray, seconds: AnyArray) -> "Envelope":
        """Return one row for each of `starts`, made of that start's own row of `seconds`."""
        at = (starts[:, None], seconds.clip(0, self.seconds - 1))
        return Envelope._make([*(each[at] for each in self[:-1]), self.goals_m[starts]])

    def until(self, seconds: int) -> "Envelope":
        """Return the first `seconds` of it."""
        return Envelope._make([*(each[:, :seconds] for each in self[:-1]), self.goals_m])

    def region(self, where: Any = np.s_[:]) -> Region:
        """Return everywhere that it may be, whatever the time. `where` picks starts and seconds."""
        return Region(*(each[where].ravel() for each in self[:4]))

    def ground_covered(self) -> Region:
        """Return the region with no gaps: between its seconds, and on to its goal if the prediction stops short."""
        steps_m = np.abs(np.diff(self.places_m, axis=1, append=self.places_m[:, -1:]))
        flown = self._replace(off_path_m=self.off_path_m + steps_m / 2).region()
        last = self.region(np.s_[:, -1])
        if np.abs(self.goals_m[:, :2] @ [1, 1j] - last.places_m).max() < 1:
            return flown
        places_m, gap_m = ways_m(np.column_stack([last.places_m.real, last.places_m.imag, last.low_m]), self.goals_m)
        low_m = np.tile(np.minimum(last.low_m, self.goals_m[:, 2]), len(places_m))
        rest = ((places_m[..., :2] @ [1, 1j]).ravel(), low_m, low_m, np.tile(last.reach_m + gap_m, len(places_m)))
        return Region(*(np.concatenate(each) for each in zip(flown, rest)))
