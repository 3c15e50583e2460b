"""What a MAVLink aircraft needs of a link that has room for its streams."""

from collections.abc import Callable, Mapping
from typing import ClassVar

from gcs.autopilot_table import find
from gcs.checks.autopilot_checks import AutopilotChecks, Load, frames_down, frames_up, total
from gcs.checks.exit_ways import ExitTrigger, Failsafe, Way
from gcs.checks.frame_sizes import message_bytes, tunnel_bytes
from gcs.checks.link_budget import link_budget
from gcs.plan.plan import Aircraft
from gcs.wire.dialect import Dialect
from gcs.wire.formation import Centre, FormationMessage, NeighbourW, Order, Report, Status, Traffic
from gcs.wire.mavlink import mav
from gcs.wire.rates import (
    CENTRE_HZ,
    HEARTBEAT_HZ,
    LEAST_GROUND_RATE_HZ,
    LEAST_STAND_IN_HZ,
    LOST_S,
    MAX_GROUND_ROUND_TRIP_S,
    MOST_TRAFFIC,
    ORDER_HZ,
    STEADY_TRAFFIC_HZ,
    TIMESYNC_HZ,
    station_streams_hz,
)

_BEAT = mav.MAVLINK_MSG_ID_HEARTBEAT
_PROBE = mav.MAVLINK_MSG_ID_TIMESYNC


class MavlinkChecks(AutopilotChecks):
    # By message id: the commands that steer it from the ground, and its answers to them.
    commands_hz: ClassVar[Mapping[int, float]] = {}
    answers_hz: ClassVar[Mapping[int, float]] = {}

    def shared_load(self) -> Load:
        return _streams(frames_up, {_BEAT: HEARTBEAT_HZ, _PROBE: TIMESYNC_HZ}, self.signed)

    @staticmethod
    def steered_ways(
        aircraft: Aircraft, failsafe: Failsafe, ordered: Way, dropped: Way, abandoned: Way, returns_at_s: float
    ) -> dict[ExitTrigger, Way]:
        """Once nobody can steer it, it is `dropped` while the station still reaches it, and otherwise `abandoned`."""
        ways = {ExitTrigger.HOLD: ordered, ExitTrigger.RETURN: ordered}
        noticed = ordered._replace(on_curve_s=LOST_S)
        if not aircraft.traits.has_companion:
            return ways | {ExitTrigger.SILENCE: abandoned, ExitTrigger.DOWNLINK: dropped}
        return ways | {
            ExitTrigger.SILENCE: noticed._replace(return_at_s=returns_at_s),
            ExitTrigger.COMPANION: noticed if failsafe.stand_in else dropped,
            ExitTrigger.DOWNLINK: noticed,
        }

    def can_stand_in(self, aircraft: Aircraft, quick_link: bool | None) -> bool:
        """Until a link has been measured, it is taken to be as quick as in a rehearsal."""
        sitl = self.plan.file.sitl
        quick = 2 * sitl.latency_s + sitl.jitter_s <= MAX_GROUND_ROUND_TRIP_S if quick_link is None else quick_link
        return not aircraft.traits.has_companion or (quick and self._can_carry_steering(aircraft))

    def _can_carry_steering(self, aircraft: Aircraft) -> bool:
        """Its link has the positions and the room for the station to steer it, in place of its companion."""
        budget = link_budget(self.plan, aircraft.link, self.signed)
        if aircraft.id in budget.digesting:
            return budget.spare_position_hz >= LEAST_STAND_IN_HZ  # its commands go ahead of the bulletins' news
        needs = budget.needs(total([budget.load, _streams(frames_up, self.commands_hz, self.signed)]))
        return aircraft.assignment.rate_hz >= LEAST_GROUND_RATE_HZ and needs[0] <= budget.bytes_per_s

    def aircraft_load(self, aircraft: Aircraft) -> Load:
        return self._load(aircraft, min(len(self.plan.aircraft) - 1, 2) * STEADY_TRAFFIC_HZ)

    def peak_load(self, aircraft: Aircraft) -> Load:
        return self._load(aircraft, min(len(self.plan.aircraft) - 1, MOST_TRAFFIC) * 2 * STEADY_TRAFFIC_HZ)

    def _load(self, aircraft: Aircraft, traffic_hz: float) -> Load:
        plan = self.plan
        signed = self.signed
        assignment = aircraft.assignment
        from_ground = aircraft.entry.guidance == "ground"
        streams_hz = find(Dialect, assignment.airframe.autopilot).streams_hz(
            station_streams_hz(from_ground, assignment.rate_hz)
        )
        loads = [_streams(frames_down, {_BEAT: 1, _PROBE: TIMESYNC_HZ, **streams_hz}, signed)]
        if from_ground:
            return total(
                [*loads, _streams(frames_up, self.commands_hz, signed), _streams(frames_down, self.answers_hz, signed)]
            )
        w = [0.0] * plan.coordinates
        heard = len(assignment.neighbours) * plan.file.formation.relay
        messages: list[tuple[Callable[[float, float], Load], float, FormationMessage]] = [
            (frames_up, ORDER_HZ, Order(0, 0, 0, 0)),
            (frames_up, heard * assignment.rate_hz, NeighbourW(0, 0, 0, w, w)),
            (frames_up, traffic_hz * bool(assignment.separation_m), Traffic(0, 0, True, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)),
            (frames_up, CENTRE_HZ * (plan.file.motion is not None), Centre(0, 0, 0, 0, 0)),
            (frames_down, ORDER_HZ, Status(0, 0, 0, 0, 0, 0, 0)),
            (frames_down, assignment.rate_hz, Report(0, 0, 0, 0, 0, 0, 0, 0, 0, w, w)),
        ]
        loads += [way(rate_hz, tunnel_bytes(message, signed)) for way, rate_hz, message in messages]
        return total([*loads, _streams(frames_down, {_BEAT: 1}, signed)])


def _streams(way: Callable[[float, float], Load], rates_hz: Mapping[int, float], signed: bool) -> Load:
    return total(way(rate_hz, message_bytes(id_, signed)) for id_, rate_hz in rates_hz.items())
