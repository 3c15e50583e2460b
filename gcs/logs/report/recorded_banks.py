"""Commanded and actual bank from our own log's frames. Snapshots time them too coarsely to show a lag."""

from itertools import takewhile

import numpy as np

from gcs.guidance.route import Array
from gcs.logs.foreign.recording import Recording
from gcs.logs.foreign.tlog import Listener
from gcs.logs.own_log import OwnLog
from gcs.logs.report.history import History
from gcs.wire.mavlink import mav

_SPAN_S = 600.0  # from engaging, which is when the commands vary most
_NEEDED = {
    mav.MAVLINK_MSG_ID_ATTITUDE,
    mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,
    mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET,
    mav.MAVLINK_MSG_ID_TUNNEL,
}


def recorded_rolls(history: History) -> dict[int, tuple[Array, Array]]:
    """For each aircraft, rows of (time, commanded bank) and of (time, bank), as they were on board."""
    log, engaged_s, plan = history.log, history.engaged_at_s, history.log.plan_at(0.0)
    if not isinstance(log, OwnLog) or engaged_s is None or plan is None:
        return {}
    recording = Recording(log.kind, log.paths)
    listener = Listener(recording)
    for t_s, frame in takewhile(lambda stamped: stamped[0] < engaged_s + _SPAN_S, log.mavlink()):
        if frame.message_id in _NEEDED:
            listener.hear(t_s, frame)
    rolls = {}
    for id_ in plan.aircraft.keys() & history.states.keys():
        series, trips_s = recording.tracks[id_].series(), history.states[id_].round_trip_s
        if "wanted_bank_rad" in series and "bank_rad" in series:
            if plan.aircraft[id_].entry.guidance == "ground" and np.isfinite(trips_s).any():
                series["wanted_bank_rad"][:, 0] += np.nanmedian(trips_s)
            rolls[id_] = series["wanted_bank_rad"], series["bank_rad"]
    return rolls
