"""What steering a PX4 costs a link, what it does when steering ends, and how well it keeps its place."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

from gcs.autopilots.px4.commands import PROBE_HZ
from gcs.autopilots.px4.cruise_writer import REPEAT_S
from gcs.autopilots.px4.messages import TURN_PER_S
from gcs.autopilots.px4.needs import USUAL_HEIGHT_SLACK_M, needed_parameters
from gcs.autopilots.px4.traits import STREAM_TIMEOUT_S
from gcs.checks.findings import Finding, warning
from gcs.checks.mavlink_load import MavlinkChecks
from gcs.checks.return_needs import needed_rally_m
from gcs.plan.plan import Aircraft
from gcs.trajectory.failsafes import ExitTrigger, Failsafe, LevelReturn, autopilot_hold, autopilot_return, guided_exits
from gcs.trajectory.segments import Path, Trajectory
from gcs.wire.mavlink import mav
from gcs.wire.rates import STEERING_HZ

_NOTICES_LINK_S = 2.5  # before COM_DL_LOSS_T begins to count
_SPEED_ERROR_SHARE = 0.12  # of cruise: it speeds up as it climbs, and slows as it sinks
_WANDER_S = (0.6, 5.3)  # of cruise: the usual and the worst gap without speed control, in real flights


class Px4Checks(MavlinkChecks):
    """The checks, exits and link load of PX4."""

    commands_hz: ClassVar[Mapping[int, float]] = {
        mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT: STEERING_HZ,
        mav.MAVLINK_MSG_ID_COMMAND_LONG: PROBE_HZ,
        mav.MAVLINK_MSG_ID_PARAM_SET: 1 / REPEAT_S,
    }
    answers_hz: ClassVar[Mapping[int, float]] = {
        mav.MAVLINK_MSG_ID_COMMAND_ACK: PROBE_HZ,
        mav.MAVLINK_MSG_ID_HEARTBEAT: PROBE_HZ,
        mav.MAVLINK_MSG_ID_PARAM_VALUE: 1 / REPEAT_S,
    }

    def findings(self, fleet: Sequence[Aircraft]) -> Iterator[Finding]:
        trimmed = self.plan.file.formation.airspeed_trim
        for aircraft in fleet:
            if aircraft.assignment.neighbours and not aircraft.assignment.is_trimmed:
                usual_m, worst_m = (each_s * aircraft.airframe.cruise_mps for each_s in _WANDER_S)
                remedy = (
                    "give its airframe min_airspeed_mps and max_airspeed_mps" if trimmed else "turn airspeed_trim on"
                )
                text = (
                    f"without speed control its spacing will wander by about {usual_m:.0f} m, and up to {worst_m:.0f} m"
                )
                yield warning("offsets.no_speed_control", f"{text}; {remedy}", aircraft.id)

    def failsafe(self, aircraft: Aircraft, quick_link: bool | None = None) -> Failsafe:
        value = needed_parameters(self.plan, aircraft)
        return Failsafe(
            return_m=(needed_rally_m(aircraft),),
            return_radius_m=value["RTL_LOITER_RAD"],
            release_radius_m=0.0,
            timeout_s=value["COM_DL_LOSS_T"],
            turn_per_s=TURN_PER_S * aircraft.airframe.turn_gain,
            height_error_m=aircraft.traits.height_error_m,
            backup_guidance=self.allows_backup_guidance(aircraft, quick_link),
            level_return=LevelReturn(value["NAV_LOITER_RAD"], USUAL_HEIGHT_SLACK_M),
            speed_error_mps=_SPEED_ERROR_SHARE * aircraft.airframe.cruise_mps,
        )

    def exit_trajectories(self, aircraft: Aircraft, failsafe: Failsafe) -> dict[ExitTrigger, Trajectory]:
        """Return its exits. Unsteered, it follows the last tangent, perhaps at a trimmed speed, and then returns."""
        trim_mps = max(map(abs, aircraft.airframe.trim_range_mps))
        unsteered = (
            autopilot_hold(Path.LAST_TURN, for_s=1 / TURN_PER_S),
            replace(autopilot_hold(Path.STRAIGHT, for_s=STREAM_TIMEOUT_S - 1 / TURN_PER_S), speed_error_mps=trim_mps),
            autopilot_return(STREAM_TIMEOUT_S),
        )
        return guided_exits(aircraft, failsafe, unsteered, unsteered, failsafe.timeout_s + _NOTICES_LINK_S)
