"""Commanded and actual bank from our own log's frames. Snapshots time them too coarsely to show a lag."""

from gcs.guidance.route import Array
from gcs.logs.foreign.own import frames_of
from gcs.logs.own_log import OwnLog
from gcs.logs.report.history import History
from gcs.wire.mavlink import mav

_SPAN_S = 600.0  # from engaging, which is when the commands vary most
_NEEDED = (mav.MAVLINK_MSG_ID_ATTITUDE, mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET, mav.MAVLINK_MSG_ID_TUNNEL)


def recorded_rolls(history: History) -> dict[int, tuple[Array, Array]]:
    """Return each aircraft's rows of (time, commanded bank) and of (time, bank), timed as they were on board."""
    log = history.log
    engaged_s = history.engaged_at_s
    if not isinstance(log, OwnLog) or engaged_s is None:
        return {}
    rolls = {}
    for id_, track in frames_of(log, _NEEDED, engaged_s + _SPAN_S).tracks.items():
        told = track.rows("wanted_bank_rad")
        seen = track.rows("bank_rad")
        if told is not None and seen is not None:
            rolls[id_] = told, seen
    return rolls
