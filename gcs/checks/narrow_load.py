"""What aircraft need of a narrow link, where digests come down and bulletins go up."""

from collections.abc import Sequence

import numpy as np

from gcs.checks.autopilot_checks import Load, frames_down, frames_up, total
from gcs.checks.frame_sizes import message_bytes, tunnel_bytes
from gcs.guidance.separation import watched_within_m
from gcs.guidance.shape import ShapeError
from gcs.guidance.vectors import combine
from gcs.plan.phases import lap_marks
from gcs.plan.plan import Aircraft, Plan
from gcs.wire import bulletin, digest
from gcs.wire.bulletin import Notice, PacedOrder, halves
from gcs.wire.formation import Centre, NeighbourW, Order, Report, Traffic
from gcs.wire.mavlink import mav
from gcs.wire.rates import (
    DIGEST_PARTS_EVERY_S,
    MOST_TRAFFIC,
    NARROW_COMMANDS_HZ,
    NARROW_COMPANION_BEAT_S,
    NARROW_HEARTBEAT_HZ,
    NARROW_POLL_HZ,
    NARROW_TIMESYNC_S,
    ORDER_HZ,
    Pace,
)

_BEAT = mav.MAVLINK_MSG_ID_HEARTBEAT
_PROBE = mav.MAVLINK_MSG_ID_TIMESYNC
_OWN_PROBE_S = 10.0  # an autopilot times the link for itself, and cannot be told not to
_MOMENTS = 12
_FILLED = 0.8  # of a bulletin, when more is waiting than one holds


def digest_load(plan: Plan, every_s: float, signed: bool) -> Load:
    """Of one aircraft in the formation."""
    w = [1.0] * plan.coordinates
    parts = {
        digest.Part.POSITION: bytes(digest.FORMS[digest.Part.POSITION].size),
        digest.Part.REPORT: digest.report_part(Report(0, 0, 0, 0, 0, 0, 0, 0, 0, w, w)),
    }
    slow = sum(digest.FORMS[digest.Part[name]].size / each_s for name, each_s in DIGEST_PARTS_EVERY_S.items())
    return total(
        [
            frames_down(1 / every_s, tunnel_bytes(digest.make_digest(0, parts), signed)),
            Load(0.0, slow),
            frames_down(1 / NARROW_COMPANION_BEAT_S, message_bytes(_BEAT, signed)),
            _autopilot_load(signed),
        ]
    )


def stand_in_load(position_hz: float, signed: bool) -> Load:
    """Of one aircraft whose digests have stopped, while the station steers it."""
    rates_hz = {
        mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: position_hz,
        mav.MAVLINK_MSG_ID_COMMAND_ACK: NARROW_COMMANDS_HZ[mav.MAVLINK_MSG_ID_COMMAND_LONG] + NARROW_POLL_HZ,
        mav.MAVLINK_MSG_ID_SYS_STATUS: NARROW_POLL_HZ,  # for whichever is asked for
    }
    streams = (frames_down(hz, message_bytes(id_, signed)) for id_, hz in rates_hz.items())
    commands_hz = {mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET: position_hz, **NARROW_COMMANDS_HZ}
    commands = (frames_up(hz, message_bytes(id_, signed)) for id_, hz in commands_hz.items())
    return total([*streams, *commands, _autopilot_load(signed)])


def _autopilot_load(signed: bool) -> Load:
    probes = frames_down(1 / NARROW_TIMESYNC_S + 1 / _OWN_PROBE_S, message_bytes(_PROBE, signed))
    return total([frames_down(1, message_bytes(_BEAT, signed)), probes])


def bulletin_load(
    plan: Plan, readers: Sequence[Aircraft], pace: Pace, every_s: float, near: float, signed: bool
) -> Load:
    """All that goes up for these aircraft, if there is news of each other one every so often, and `near` are near."""

    def said(notice: Notice, times: float, to: float) -> float:
        common, own = halves(0, notice)
        return times * len(common) + to * len(own)

    w = [1.0] * plan.coordinates
    count = len(readers)
    heard = [id_ for each in readers for id_ in each.assignment.neighbours] * plan.file.formation.relay
    told = near * sum(bool(each.assignment.separation_m) for each in readers)
    news = said(NeighbourW(0, 0, 0, w, w), len(set(heard)), len(heard))
    news += said(Traffic(0, 0, True, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0), min(told, len(plan.aircraft)), told)
    size = news / every_s + ORDER_HZ * said(PacedOrder(Order(0, 0, 0, 0), pace, 0), count, count)
    size += said(Centre(0, 0, 0, 0, 0), 1, count) / pace.bulletin_s * (plan.file.motion is not None)
    frames = max(1 / pace.bulletin_s, size / (_FILLED * bulletin.ROOM_BYTES))
    return total(
        [
            frames_up(frames, tunnel_bytes(bulletin.Draft().sealed(0), signed)),
            Load(size, 0.0),
            frames_up(NARROW_HEARTBEAT_HZ, message_bytes(_BEAT, signed)),
            frames_up(1 / NARROW_TIMESYNC_S, message_bytes(_PROBE, signed)),
        ]
    )


def near_in_formation(plan: Plan, readers: Sequence[Aircraft]) -> float:
    """How many others each is told of, on average, at the worst of a few moments of a lap."""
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
        speeds_mps = np.array([[assignment.airframe.cruise_mps] for assignment in assignments])
        velocities_mps = speeds_mps * ways / np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), 1e-9)
        apart_m, closing_mps = (np.linalg.norm(each[rows, None] - each, axis=2) for each in (places_m, velocities_mps))
        most = max(most, float((apart_m <= watched_within_m(least_m, closing_mps)).sum() / len(rows) - 1))
    return min(most, MOST_TRAFFIC)
