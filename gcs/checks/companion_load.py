"""What the companion protocol needs of a link, at any pace. Sizes are a little high: MAVLink 2 cuts trailing zeros."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gcs.checks.autopilot_checks import Load, frames_down, frames_up, total
from gcs.guidance.separation import watched_within_m
from gcs.guidance.shape import ShapeError
from gcs.guidance.vectors import combine
from gcs.plan.phases import lap_marks
from gcs.plan.plan import Aircraft, Plan
from gcs.wire.formation import (
    Centre,
    Entry,
    FormationMessage,
    NeighbourW,
    Order,
    Progress,
    Setpoints,
    StateReport,
    Status,
    Traffic,
    Uplink,
)
from gcs.wire.mavlink import mav
from gcs.wire.rates import (
    CENTRE_HZ,
    MOST_TRAFFIC,
    NARROW_COMMANDS_HZ,
    NARROW_HEARTBEAT_HZ,
    NARROW_POLL_HZ,
    NARROW_TIMESYNC_S,
    ORDER_HZ,
    Pace,
)
from gcs.wire.signing import SIGNATURE_BYTES
from gcs.wire.state_report import CODECS, SLOW_READINGS_EVERY_S, pack_report
from gcs.wire.tunnel import to_tunnel
from gcs.wire.uplink import ROOM_BYTES, pack_entry

HEARTBEAT = mav.MAVLINK_MSG_ID_HEARTBEAT
TIMESYNC = mav.MAVLINK_MSG_ID_TIMESYNC

_FRAMING_BYTES = 12
_OWN_PROBE_S = 10.0  # an autopilot times the link for itself, and cannot be told not to
_MOMENTS = 12
_FILLED = 0.8  # of a batch, when more is waiting than one holds
_ZERO = (0.0, 0.0, 0.0)


def tunnel_bytes(message: FormationMessage, signed: bool) -> int:
    return _FRAMING_BYTES + signed * SIGNATURE_BYTES + len(to_tunnel(message, 0, 0).payload)


def stream_load(way: Callable[[float, float], Load], rates_hz: Mapping[int, float], signed: bool) -> Load:
    """Return the load of these MAVLink messages, by id. `way` is `frames_up` or `frames_down`."""
    framing = _FRAMING_BYTES + signed * SIGNATURE_BYTES
    return total(way(rate_hz, framing + mav.mavlink_map[id_].unpacker.size) for id_, rate_hz in rates_hz.items())


def report_load(plan: Plan, pace: Pace, every_s: float, signed: bool) -> Load:
    """Return what one companion sends down in the formation, if it reports every so often."""
    w = [1.0] * plan.coordinates
    report = StateReport(
        0, progress=Progress(0, w, w), setpoints=Setpoints(*_ZERO), phi_m=None if pace.narrow else _ZERO
    )
    status_bytes = len(pack_report(report._replace(status=Status(0, 0, 0, 0, 0, 0, 0)))) - len(pack_report(report))
    parts_bytes_per_s = status_bytes / max(pace.status_s, every_s)
    if pace.narrow:
        parts_bytes_per_s += sum(
            each.layout.size / SLOW_READINGS_EVERY_S.get(kind, every_s) for kind, each in CODECS.items()
        )
    beats = stream_load(frames_down, {HEARTBEAT: 1 / pace.heartbeat_s}, signed)
    return total([frames_down(1 / every_s, tunnel_bytes(report, signed)), Load(0.0, parts_bytes_per_s), beats])


def uplink_load(
    plan: Plan, readers: Sequence[Aircraft], pace: Pace, w_s: float, traffic_s: float, near: float, signed: bool
) -> Load:
    """Return what goes up in the batches to these aircraft.

    There is a new w every `w_s`, and each aircraft is told of `near` others every `traffic_s`.
    """

    def entry_bytes(entry: Entry, times: float, readers: float) -> float:
        _, shared, own = pack_entry(0, entry)
        return times * (1 + len(shared)) + readers * len(own)

    w = [1.0] * plan.coordinates
    count = len(readers)
    heard = [id_ for each in readers for id_ in each.assignment.neighbours] * plan.file.formation.relay
    told = near * sum(bool(each.assignment.separation_m) for each in readers)
    centre_hz = min(CENTRE_HZ, 1 / (pace.batch_s or 1 / CENTRE_HZ)) * (plan.file.motion is not None)
    size = ORDER_HZ * entry_bytes(Order(0, 0, 0, 0), count, count)
    size += entry_bytes(NeighbourW(0, 0, 0, w, w, float(plan.astern)), len(set(heard)), len(heard)) / w_s
    size += entry_bytes(Traffic(0, 0, _ZERO, _ZERO, 0, _ZERO, True), min(told, len(plan.aircraft)), told) / traffic_s
    size += entry_bytes(Centre(0, 0, 0, 0, 0), 1, count) * centre_hz
    # Without batching, each w and each round of traffic takes a frame, and the orders ride with those.
    batches = 1 / pace.batch_s if pace.batch_s else max(len(heard) / w_s + bool(told) / traffic_s + centre_hz, ORDER_HZ)
    frames = max(batches, size / (_FILLED * ROOM_BYTES))
    return total([frames_up(frames, tunnel_bytes(Uplink(0, []), signed)), Load(size, 0.0)])


def narrow_station_load(signed: bool) -> Load:
    """Return what the station sends once on a narrow link, however many aircraft are on it."""
    return stream_load(frames_up, {HEARTBEAT: NARROW_HEARTBEAT_HZ, TIMESYNC: 1 / NARROW_TIMESYNC_S}, signed)


def narrow_autopilot_load(signed: bool) -> Load:
    """Return what an autopilot still sends with all its streams off."""
    return stream_load(frames_down, {HEARTBEAT: 1, TIMESYNC: 1 / NARROW_TIMESYNC_S + 1 / _OWN_PROBE_S}, signed)


def narrow_backup_load(position_hz: float, signed: bool) -> Load:
    """Return the load of one aircraft whose state reports have stopped, while backup guidance steers it."""
    streams_hz = {
        mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: position_hz,
        mav.MAVLINK_MSG_ID_COMMAND_ACK: NARROW_COMMANDS_HZ[mav.MAVLINK_MSG_ID_COMMAND_LONG] + NARROW_POLL_HZ,
        mav.MAVLINK_MSG_ID_SYS_STATUS: NARROW_POLL_HZ,  # for whichever is asked for
    }
    commands_hz = {mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET: position_hz, **NARROW_COMMANDS_HZ}
    steering = (stream_load(frames_down, streams_hz, signed), stream_load(frames_up, commands_hz, signed))
    return total([*steering, narrow_autopilot_load(signed)])


def near_in_formation(plan: Plan, readers: Sequence[Aircraft]) -> float:
    """Return how many others each is told of, on average, at the worst of a few moments of a lap."""
    least_m = plan.file.formation.min_separation_m
    assignments = [each.assignment for each in plan.aircraft.values()]
    ruler = assignments[0].ruler()
    rows = [list(plan.aircraft).index(each.id) for each in readers]
    most = 0.0
    for mark in lap_marks(assignments[0].route, _MOMENTS).tolist():
        try:
            jets = [assignment.route.jet(ruler.advance(mark, assignment.offset)) for assignment in assignments]
        except ShapeError:
            continue  # the check of the shape names it
        places_m = np.array([jet.point for jet in jets])
        ways = np.array([combine(jet.tangents, assignment.route.u) for jet, assignment in zip(jets, assignments)])
        speeds_mps = np.array([[assignment.airframe.cruise_tas_mps] for assignment in assignments])
        velocities_mps = speeds_mps * ways / np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), 1e-9)
        apart_m, closing_mps = (np.linalg.norm(each[rows, None] - each, axis=2) for each in (places_m, velocities_mps))
        most = max(most, float((apart_m <= watched_within_m(least_m, closing_mps)).sum() / len(rows) - 1))
    return min(most, MOST_TRAFFIC)
