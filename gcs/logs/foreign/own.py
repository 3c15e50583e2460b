"""Our own log as tracks, so that it can be merged with other files."""

import math
from collections.abc import Collection
from itertools import takewhile

import numpy as np

from gcs.logs.foreign.frame_table import FrameTable
from gcs.logs.foreign.recording import Recording
from gcs.logs.foreign.tlog import read_frames
from gcs.logs.own_log import OwnLog
from gcs.wire.mavlink import mav

_READINGS = (
    "armed", "failsafe", "heading_rad", "bank_rad", "airspeed_mps", "battery_v", "battery_percent", "gps_fix",
    "satellites", "wanted_bank_rad", "wanted_climb_mps", "wanted_airspeed_mps", "round_trip_s", "loss",
    "baro_high_m", "gps_error_m",
)  # fmt: skip
_TIMING = (mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, mav.MAVLINK_MSG_ID_TIMESYNC)


def as_recording(log: OwnLog) -> Recording:
    recording = Recording(
        log.kind,
        log.paths,
        log.started_unix_s,
        log.duration_s,
        events=log.events,
        operator_commands=log.operator_commands,
    )
    tracks = recording.tracks
    recording.own = log
    recording.notes = log.notes
    for sample in log.samples() if log.frame else ():
        msl_m = sample.position_m[2] + (log.frame.ground_msl_m if log.frame else 0.0)
        tracks[sample.aircraft].add_fix(sample.t_s, sample.lat_deg, sample.lon_deg, msl_m, *sample.velocity_mps)
        if sample.w and sample.phi_m:
            tracks[sample.aircraft].add("w", sample.t_s, *sample.w)
            tracks[sample.aircraft].add("phi_m", sample.t_s, *sample.phi_m)
    drifts = []
    for snapshot in log.snapshots():
        drifts.append((snapshot.t_s, *snapshot.drift_m[:2]))
        for state in snapshot.aircraft:
            track = tracks[state.id]
            if state.mode and (not track.modes or track.modes[-1][1] != state.mode):
                track.modes.append((snapshot.t_s, state.mode))
            if state.heard_at_s is not None:
                track.add("heard", state.heard_at_s)
            if state.fresh_sample(snapshot.t_s):
                for name in _READINGS:
                    if (value := getattr(state, name)) is not None:
                        track.add(name, snapshot.t_s, value)
                if state.wind_mps is not None:
                    track.add("wind_mps", snapshot.t_s, *state.wind_mps)
    if tracks and len(moves := np.unique(drifts, axis=0)) > 1:
        rates = np.gradient(moves[:, 1:], axis=0) / np.gradient(moves[:, :1], axis=0).clip(1e-3)
        tracks[min(tracks)].extend("drift", *moves.T, *rates.T)
    for id_, heard in frames_of(log, [mav.MAVLINK_MSG_ID_SYSTEM_TIME]).tracks.items():
        if id_ in tracks and (rows := heard.rows("gps_ahead_s")) is not None:
            tracks[id_].extend("gps_ahead_s", *rows.T)
    recording.damage = log.damage
    return recording


def frames_of(log: OwnLog, message_ids: Collection[int], until_s: float = math.inf) -> Recording:
    """Read these of the log's recorded frames as those of a .tlog are read."""
    recording = Recording(log.kind, log.paths)
    wanted = {*message_ids, *_TIMING}
    frames = takewhile(lambda stamped: stamped[0] < until_s, log.mavlink())
    table = FrameTable.of_frames((max(t_s, 0.0), frame) for t_s, frame in frames if frame.message_id in wanted)
    read_frames(recording, table, np.maximum.accumulate(table.stamps_s))
    return recording
