"""What the station and an aircraft send each other in flight, and so how many bytes a link must carry."""

from typing import NamedTuple

from gcs.plan.plan import Aircraft, Plan
from gcs.wire import arduplane
from gcs.wire.formation import Centre, NeighbourW, Order, Report, Status, Traffic, pack
from gcs.wire.mavlink import mav
from gcs.wire.signing import SIGNATURE_BYTES

# At 30 % loss, the 20 heartbeats of a 5 s failsafe time-out all go missing once in 200 years of flying.
HEARTBEAT_HZ = 4.0
ORDER_HZ = 2.0
TIMESYNC_HZ = 1.0
STEERING_HZ = 10.0
HEIGHT_HZ = 10.0  # any slower, and over a radio ArduPlane porpoises
AIRSPEED_HZ = 2.0
STEADY_TRAFFIC_HZ = 2.5  # for each close neighbour that is keeping its distance; twice this otherwise
CENTRE_HZ = 2.5

_FRAME_BYTES = 12
_TUNNEL_BYTES = 5
_PAPARAZZI_TELEMETRY_BYTES_PER_S = 840  # its own telemetry file sets this; measured with the stock GVF one


class Load(NamedTuple):
    up_bytes_per_s: float
    down_bytes_per_s: float


def station_streams_hz(aircraft: Aircraft) -> dict[int, float]:
    ground = aircraft.entry.guidance == "ground"
    return {
        mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: STEERING_HZ if ground else aircraft.assignment.rate_hz,
        mav.MAVLINK_MSG_ID_ATTITUDE: 2.0,
        mav.MAVLINK_MSG_ID_VFR_HUD: 1.0,
        mav.MAVLINK_MSG_ID_GPS_RAW_INT: 1.0 if ground else 0.5,
        mav.MAVLINK_MSG_ID_SYS_STATUS: 0.25,
        mav.MAVLINK_MSG_ID_WIND: 0.5,
        mav.MAVLINK_MSG_ID_SYSTEM_TIME: 0.2,
    }


def link_load(plan: Plan, link: str, signed: bool = False) -> Load:
    """In steady formation, and a little high: MAVLink 2 cuts trailing zeros."""
    if plan.links[link][0].is_paparazzi:
        return _paparazzi_load(plan, link)
    overhead = _FRAME_BYTES + signed * SIGNATURE_BYTES

    def size(message_id: int) -> int:
        return overhead + mav.mavlink_map[message_id].unpacker.size

    beat, probe = size(mav.MAVLINK_MSG_ID_HEARTBEAT), size(mav.MAVLINK_MSG_ID_TIMESYNC)
    up, down = HEARTBEAT_HZ * beat + TIMESYNC_HZ * probe, 0.0
    for aircraft in plan.links[link]:
        down += beat + TIMESYNC_HZ * probe + sum(size(id_) * hz for id_, hz in station_streams_hz(aircraft).items())
        if aircraft.entry.guidance == "ground":
            up += STEERING_HZ * size(arduplane.bank(1, 0).message_id)
            up += HEIGHT_HZ * size(arduplane.height(1, 1).message_id)
            up += AIRSPEED_HZ * size(mav.MAVLINK_MSG_ID_COMMAND_LONG)
            down += AIRSPEED_HZ * size(mav.MAVLINK_MSG_ID_COMMAND_ACK)
            continue
        w, rate_hz, tunnel = [0.0] * plan.coordinates, aircraft.assignment.rate_hz, overhead + _TUNNEL_BYTES
        heard = len(aircraft.assignment.neighbours) * plan.file.formation.relay
        up += ORDER_HZ * (tunnel + len(pack(Order(0, 0, 0, True))))
        up += heard * rate_hz * (tunnel + len(pack(NeighbourW(0, 0, 0, w, w))))
        if aircraft.assignment.separation_m:
            near = min(len(plan.aircraft) - 1, 2)
            up += near * STEADY_TRAFFIC_HZ * (tunnel + len(pack(Traffic(0, 0, True, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0))))
        if plan.file.motion is not None:
            up += CENTRE_HZ * (tunnel + len(pack(Centre(0, 0, 0, 0, 0))))
        down += beat + ORDER_HZ * (tunnel + len(pack(Status(0, 0, 0, 0, 0, 0, 0))))
        down += rate_hz * (tunnel + len(pack(Report(0, 0, 0, 0, 0, 0, 0, 0, 0, w, w))))
    return Load(up, down)


def _paparazzi_load(plan: Plan, link: str) -> Load:
    up = down = 0.0
    for aircraft in plan.links[link]:
        frame = (13 if aircraft.transport == "xbee" else 8) + 8 * plan.coordinates
        neighbours = len(aircraft.assignment.neighbours) * (aircraft.airframe.autopilot == "paparazzi")
        up += 50 + neighbours * frame * min(aircraft.airframe.law_hz, STEERING_HZ)
        down += _PAPARAZZI_TELEMETRY_BYTES_PER_S + neighbours * frame * 4
    return Load(up, down)
