"""How many bytes a MAVLink aircraft needs of its link. A little high, since MAVLink 2 cuts trailing zeros."""

from collections.abc import Mapping
from typing import ClassVar

from gcs.autopilot_table import find
from gcs.checks.autopilot_checks import AutopilotChecks, Load, link_load
from gcs.plan.plan import Aircraft
from gcs.wire.dialect import Dialect
from gcs.wire.formation import Centre, FormationMessage, NeighbourW, Order, Report, Status, Traffic, pack
from gcs.wire.mavlink import mav
from gcs.wire.rates import (
    CENTRE_HZ,
    HEARTBEAT_HZ,
    LEAST_GROUND_RATE_HZ,
    MAX_GROUND_ROUND_TRIP_S,
    ORDER_HZ,
    STEADY_TRAFFIC_HZ,
    TIMESYNC_HZ,
    station_streams_hz,
)
from gcs.wire.signing import SIGNATURE_BYTES

_FRAME_BYTES = 12
_TUNNEL_BYTES = 5
_BEAT, _PROBE = mav.MAVLINK_MSG_ID_HEARTBEAT, mav.MAVLINK_MSG_ID_TIMESYNC


class MavlinkChecks(AutopilotChecks):
    # By message id: the commands that steer it from the ground, and its answers to them.
    commands_hz: ClassVar[Mapping[int, float]] = {}
    answers_hz: ClassVar[Mapping[int, float]] = {}

    def shared_load(self, signed: bool) -> Load:
        return Load(_bytes_per_s({_BEAT: HEARTBEAT_HZ, _PROBE: TIMESYNC_HZ}, signed), 0.0)

    def can_stand_in(self, aircraft: Aircraft, quick_link: bool | None) -> bool:
        """Until a link has been measured, it is taken to be as quick as in a rehearsal."""
        sitl = self.plan.file.sitl
        quick = 2 * sitl.latency_s + sitl.jitter_s <= MAX_GROUND_ROUND_TRIP_S if quick_link is None else quick_link
        return not aircraft.traits.has_companion or (quick and self._can_carry_steering(aircraft))

    def _can_carry_steering(self, aircraft: Aircraft) -> bool:
        """Its link has the positions and the room for the station to steer it, in place of its companion."""
        spare = self.plan.bytes_per_s(aircraft.link) - link_load(self.plan, aircraft.link).up_bytes_per_s
        return aircraft.assignment.rate_hz >= LEAST_GROUND_RATE_HZ and spare >= _bytes_per_s(
            self.commands_hz, signed=False
        )

    def aircraft_load(self, aircraft: Aircraft, signed: bool) -> Load:
        plan, share, from_ground = self.plan, aircraft.assignment, aircraft.entry.guidance == "ground"
        streams_hz = find(Dialect, share.airframe.autopilot).streams_hz(station_streams_hz(from_ground, share.rate_hz))
        down = _bytes_per_s({_BEAT: 1, _PROBE: TIMESYNC_HZ, **streams_hz}, signed)
        if from_ground:
            return Load(_bytes_per_s(self.commands_hz, signed), down + _bytes_per_s(self.answers_hz, signed))

        def size(message: FormationMessage) -> int:
            return _FRAME_BYTES + signed * SIGNATURE_BYTES + _TUNNEL_BYTES + len(pack(message))

        w, heard = [0.0] * plan.coordinates, len(share.neighbours) * plan.file.formation.relay
        up = ORDER_HZ * size(Order(0, 0, 0, 0)) + heard * share.rate_hz * size(NeighbourW(0, 0, 0, w, w))
        if share.separation_m:
            near = min(len(plan.aircraft) - 1, 2)
            up += near * STEADY_TRAFFIC_HZ * size(Traffic(0, 0, True, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0))
        if plan.file.motion is not None:
            up += CENTRE_HZ * size(Centre(0, 0, 0, 0, 0))
        down += _bytes_per_s({_BEAT: 1}, signed) + ORDER_HZ * size(Status(0, 0, 0, 0, 0, 0, 0))
        return Load(up, down + share.rate_hz * size(Report(0, 0, 0, 0, 0, 0, 0, 0, 0, w, w)))


def _bytes_per_s(rates_hz: Mapping[int, float], signed: bool) -> float:
    overhead = _FRAME_BYTES + signed * SIGNATURE_BYTES
    return sum((overhead + mav.mavlink_map[id_].unpacker.size) * hz for id_, hz in rates_hz.items())
