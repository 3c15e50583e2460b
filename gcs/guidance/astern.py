"""Line astern, in which each aircraft keeps to where the one ahead was, some seconds ago.

The one behind meets much the same air at the same place, so a gap that is kept in time needs little correction. A gap
that is kept as a distance has each aircraft answer every gust twice: when the one ahead meets it, and when it does.
"""

from collections.abc import Iterable
from itertools import pairwise

from gcs.guidance.speed_gains import STEADY_GAIN_PER_S
from gcs.guidance.vectors import clip

FOLLOWS_WITHIN_S = 6.0  # any further back, and the wind has carried that air away
ABREAST_WITHIN_S = 0.5
IN_PLACE_M = 6.0  # with a larger gap something is wrong, so both of its ends answer, and the long edges count too
MOST_STRETCH = 0.07  # of a gap: the most that the pace of the one ahead can move a slot
# Beyond the minimum separation. The one ahead does not answer a follower quickly, so when its airspeed sensor fails
# the gap closes by up to 8 m more than one that is kept as a distance.
LEAST_ROOM_M = 40.0

_PASSED_ON = 0.8  # of a trim; with all of it, trims would add up along the line
_STEADY_TRIM_S = 50.0  # a trim that lasts is for that aircraft's own airspeed sensor


class TimeGap:
    """Tracks the recent pace and trim of the front aircraft of one edge. Both ends of the edge keep one."""

    def __init__(self, t_s: float, trim_mps: float) -> None:
        self._t_s = t_s
        self._stretch = self._stretch_per_s = self._trim_mps = 0.0
        self._steady_mps = trim_mps

    def take(self, t_s: float, apart_s: float, pace: float, trim_mps: float) -> None:
        """Take the pace of the front one, where 1 is cruise in the mean wind, and the airspeed that it has added."""
        dt_s, self._t_s = max(t_s - self._t_s, 0.0), t_s
        # A lag of half the gap stands for the mean over the whole of it.
        lag_s = dt_s + max(apart_s, ABREAST_WITHIN_S) / 2
        self._stretch_per_s = (clip(pace - 1, -MOST_STRETCH, MOST_STRETCH) - self._stretch) / lag_s
        self._stretch += self._stretch_per_s * dt_s
        self._steady_mps += (trim_mps - self._steady_mps) * dt_s / (dt_s + _STEADY_TRIM_S)
        self._trim_mps += (trim_mps - self._steady_mps - self._trim_mps) * dt_s / (dt_s + apart_s + 1e-9)

    def stretch(self, t_s: float) -> float:
        """Return the share by which the gap should be longer than it is at cruise."""
        return clip(self._stretch + self._stretch_per_s * (t_s - self._t_s), -MOST_STRETCH, MOST_STRETCH)

    def feed_forward_mps(self, apart_m: float) -> float:
        """Return the airspeed that the one behind should add, without waiting for a gap to open.

        Should that be a mistake, the steady part of the speed loop undoes it within the stretch that is allowed.
        """
        most_mps = STEADY_GAIN_PER_S * MOST_STRETCH * apart_m
        return clip(_PASSED_ON * self._trim_mps, -most_mps, most_mps)


def stretch_s(line: Iterable[tuple[float, float]]) -> float:
    """Return how much longer than at cruise a line should be, from each aircraft's offset in seconds and its pace."""
    return sum((b_s - a_s) * ((a + b) / 2 - 1) for (a_s, a), (b_s, b) in pairwise(sorted(line)))
