"""What a MAVLink aircraft needs of a link that has room for its streams."""

from collections.abc import Mapping
from typing import ClassVar

from gcs.autopilot_table import find
from gcs.checks.autopilot_checks import AutopilotChecks, Load, frames_down, frames_up, total
from gcs.checks.companion_load import HEARTBEAT, TIMESYNC, report_load, stream_load, uplink_load
from gcs.checks.link_budget import link_budget
from gcs.plan.plan import Aircraft
from gcs.wire.dialect import Dialect
from gcs.wire.rates import (
    HEARTBEAT_HZ,
    LEAST_BACKUP_HZ,
    LEAST_GROUND_RATE_HZ,
    MAX_GROUND_ROUND_TRIP_S,
    MOST_TRAFFIC,
    STEADY_TRAFFIC_HZ,
    TIMESYNC_HZ,
    Pace,
    station_streams_hz,
)


class MavlinkChecks(AutopilotChecks):
    # By message id: the commands that steer it from the ground, and its answers to them.
    commands_hz: ClassVar[Mapping[int, float]] = {}
    answers_hz: ClassVar[Mapping[int, float]] = {}

    def shared_load(self) -> Load:
        return stream_load(frames_up, {HEARTBEAT: HEARTBEAT_HZ, TIMESYNC: TIMESYNC_HZ}, self.signed)

    def allows_backup_guidance(self, aircraft: Aircraft, quick_link: bool | None) -> bool:
        """Return whether backup guidance can steer it. A link not yet measured is taken to be as in a rehearsal."""
        sitl = self.plan.file.sitl
        quick = 2 * sitl.latency_s + sitl.jitter_s <= MAX_GROUND_ROUND_TRIP_S if quick_link is None else quick_link
        return not aircraft.traits.has_companion or (quick and self._can_carry_steering(aircraft))

    def _can_carry_steering(self, aircraft: Aircraft) -> bool:
        """Return whether its link has the positions and the room for the station to steer it."""
        budget = link_budget(self.plan, aircraft.link, self.signed)
        if aircraft.id in budget.narrow_ids:
            return budget.spare_position_hz >= LEAST_BACKUP_HZ  # its commands go ahead of the batches' news
        needs = budget.needs(total([budget.load, stream_load(frames_up, self.commands_hz, self.signed)]))
        return aircraft.assignment.rate_hz >= LEAST_GROUND_RATE_HZ and needs[0] <= budget.bytes_per_s

    def aircraft_load(self, aircraft: Aircraft) -> Load:
        return self._load(aircraft, 2, STEADY_TRAFFIC_HZ)

    def peak_load(self, aircraft: Aircraft) -> Load:
        return self._load(aircraft, MOST_TRAFFIC, 2 * STEADY_TRAFFIC_HZ)

    def _load(self, aircraft: Aircraft, most_near: int, traffic_hz: float) -> Load:
        plan = self.plan
        signed = self.signed
        rate_hz = aircraft.assignment.rate_hz
        from_ground = aircraft.entry.guidance == "ground"
        streams_hz = find(Dialect, aircraft.airframe.autopilot).streams_hz(station_streams_hz(from_ground, rate_hz))
        streams = stream_load(frames_down, {HEARTBEAT: 1, TIMESYNC: TIMESYNC_HZ, **streams_hz}, signed)
        if from_ground:
            answers = stream_load(frames_down, self.answers_hz, signed)
            return total([streams, stream_load(frames_up, self.commands_hz, signed), answers])
        pace = Pace.fast(rate_hz)
        near = min(len(plan.aircraft) - 1, most_near)
        batches = uplink_load(plan, [aircraft], pace, pace.calm_s, 1 / traffic_hz, near, signed)
        return total([streams, report_load(plan, pace, pace.calm_s, signed), batches])
