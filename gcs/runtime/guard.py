"""What a flight does about an error that we did not foresee."""

import math
from collections.abc import Callable
from contextlib import suppress

from gcs.errors import GcsError, describe
from gcs.station.fleet.state import Severity
from gcs.station.station import Station
from gcs.wire.rates import LOST_S

_QUIET_S = 2.0  # after which the errors have stopped
_LONGEST_S = 90.0  # that an exit is waited for


class Guard:
    """Holds the fleet with an alarm after an internal error, and keeps the rest of the station going."""

    def __init__(self, station: Station, clock: Callable[[], float], hold_all: Callable[[], None]) -> None:
        self._station = station
        self._clock = clock
        self._hold_all = hold_all
        self._since_s = self._last_s = -math.inf
        self._failed_frames: list[tuple[list[int], str]] = []  # the aircraft that each may be from, and the error
        self._frame_failed_at_s = -math.inf

    def run(self, job: Callable[[], object]) -> None:
        """Run a job. Raises GcsError if errors keep coming: the check has flown a dead station, not a broken one."""
        try:
            job()
        except Exception as error:
            now_s = self._clock()
            first = now_s - self._last_s > _QUIET_S
            self._last_s = now_s
            if first:
                self._since_s = now_s
                self._hold(describe(error))
            elif now_s - self._since_s > (_LONGEST_S if self._station.needed else LOST_S):
                stopped = "the station has stopped, and each aircraft now flies its own exit"
                raise GcsError(f"{stopped}. Internal error: {describe(error)}") from None

    def frame_failed(self, link: str, now_s: float, error: Exception) -> None:
        """Note an error in handling a received packet, for `review_frames`. This may be in the middle of a log write.

        Positions drive ground guidance, so any such error on an aircraft's link may have left an aircraft unsteered.
        """
        station = self._station
        if on_link := [state for state in station.states if station.plan.aircraft[state.id].link == link]:
            self._failed_frames.append(([state.id for state in on_link if state.heard_at_s == now_s], describe(error)))
        else:
            station.mention(Severity.WARNING, "link.frame_skipped", f"{link}: skipped a frame: {describe(error)}")

    def review_frames(self) -> None:
        """Hold the fleet after a failed frame. If they keep failing, ground guidance cannot fly the sender's exit.

        Its autopilot is then sent straight to its holding circle. What a link brings in never stops the station.
        """
        if not self._failed_frames:
            return
        failed = self._failed_frames
        self._failed_frames = []
        if self._clock() - self._frame_failed_at_s > LOST_S:
            self._hold(failed[0][1])
        else:
            self.run(lambda: self._station.stop_ground_guidance({id_ for ids, _ in failed for id_ in ids}))
        self._frame_failed_at_s = self._clock()

    def _hold(self, error: str) -> None:
        self._station.report_error(error)
        with suppress(Exception):
            self._hold_all()
