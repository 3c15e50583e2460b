"""Our own log as tracks, so that it can be merged with other files."""

from gcs.logs.foreign.recording import Recording
from gcs.logs.foreign.tlog import system_time
from gcs.logs.own_log import OwnLog
from gcs.wire.mavlink import mav

_READINGS = (
    "armed", "failsafe", "heading_rad", "bank_rad", "airspeed_mps", "battery_v", "battery_percent", "gps_fix",
    "satellites", "wanted_bank_rad", "wanted_climb_mps", "wanted_airspeed_mps", "round_trip_s", "loss",
)  # fmt: skip


def as_recording(log: OwnLog) -> Recording:
    recording = Recording(log.kind, log.paths, log.started_unix_s, log.duration_s, events=log.events, deeds=log.deeds)
    tracks = recording.tracks
    for sample in log.samples() if log.frame else ():
        msl_m = sample.position_m[2] + (log.frame.ground_msl_m if log.frame else 0.0)
        tracks[sample.aircraft].add_fix(sample.t_s, sample.lat_deg, sample.lon_deg, msl_m, *sample.velocity_mps)
        if sample.w and sample.phi_m:
            tracks[sample.aircraft].add("w", sample.t_s, *sample.w)
            tracks[sample.aircraft].add("phi_m", sample.t_s, *sample.phi_m)
    for snapshot in log.snapshots():
        for state in snapshot.aircraft:
            track = tracks[state.id]
            if state.mode and (not track.modes or track.modes[-1][1] != state.mode):
                track.modes.append((snapshot.t_s, state.mode))
            if state.fresh_sample(snapshot.t_s):
                for name in _READINGS:
                    if (value := getattr(state, name)) is not None:
                        track.add(name, snapshot.t_s, value)
    for t_s, frame in log.mavlink():
        if frame.message_id == mav.MAVLINK_MSG_ID_SYSTEM_TIME and frame.system in tracks:
            system_time(tracks[frame.system], t_s, frame.message)
    recording.damage = log.damage
    return recording
