"""What steering an ArduPlane costs a link, and what it does when steering ends."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

from gcs.autopilots.arduplane.circles import flown_radius_m
from gcs.autopilots.arduplane.commands import HEIGHT_HZ
from gcs.autopilots.arduplane.messages import BANK_HOLD_S
from gcs.autopilots.arduplane.needs import USUAL_NAVIGATION, needed_parameters
from gcs.autopilots.arduplane.traits import AIRSPEED_HZ
from gcs.checks.findings import Finding, warning
from gcs.checks.mavlink_load import MavlinkChecks
from gcs.checks.return_needs import needed_rally_m
from gcs.links.address import RADIO_BYTES_PER_S
from gcs.plan.plan import Aircraft
from gcs.trajectory.failsafes import ExitTrigger, Failsafe, autopilot_hold, autopilot_return, guided_exits
from gcs.trajectory.segments import Path, Trajectory
from gcs.wire.mavlink import mav
from gcs.wire.rates import LOST_S, STEERING_HZ

# Its tables hold 20 senders, or 16 that sign. Each aircraft counts twice, with its companion, and two are for stations.
_MOST_IN_EARSHOT = {False: 9, True: 7}
_NOTICED_EARLY_S = 2.0  # the station may send the holding altitude this much before LOST_S


class ArduPlaneChecks(MavlinkChecks):
    """The checks, exits and link load of ArduPlane."""

    commands_hz: ClassVar[Mapping[int, float]] = {
        mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET: STEERING_HZ,
        mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT: HEIGHT_HZ,
        mav.MAVLINK_MSG_ID_COMMAND_LONG: AIRSPEED_HZ,
    }
    answers_hz: ClassVar[Mapping[int, float]] = {mav.MAVLINK_MSG_ID_COMMAND_ACK: AIRSPEED_HZ}

    def findings(self, fleet: Sequence[Aircraft]) -> Iterator[Finding]:
        most = _MOST_IN_EARSHOT[self.signed]
        for link, aboard in self.plan.links.items():
            ids = [each.id for each in fleet if each.link == link]
            if ids and len(aboard) > most and self.plan.bytes_per_s(link) < RADIO_BYTES_PER_S:
                text = (
                    f"if the {len(aboard)} aircraft on {link} hear each other, an ArduPlane may have no room left to "
                    f"remember the station; keep to {most} aircraft, or have their radios send only to the ground"
                )
                yield warning("radio.too_many_senders", text, *ids)

    def failsafe(self, aircraft: Aircraft, quick_link: bool | None = None) -> Failsafe:
        value = needed_parameters(self.plan, aircraft)
        return Failsafe(
            return_m=(needed_rally_m(aircraft),),
            return_radius_m=flown_radius_m(aircraft.assignment, value["RTL_RADIUS"]),
            release_radius_m=flown_radius_m(aircraft.assignment, value["WP_LOITER_RAD"]),
            timeout_s=value["FS_LONG_TIMEOUT"],
            turn_per_s=turn_per_s(aircraft, *USUAL_NAVIGATION.values()),
            height_error_m=aircraft.traits.height_error_m,
            backup_guidance=self.allows_backup_guidance(aircraft, quick_link),
        )

    def exit_trajectories(self, aircraft: Aircraft, failsafe: Failsafe) -> dict[ExitTrigger, Trajectory]:
        """Return its exits. Unsteered, it keeps its last bank and then makes for its holding circle."""
        last_turn = autopilot_hold(Path.LAST_TURN, for_s=BANK_HOLD_S)
        unsteered = (
            last_turn,
            autopilot_hold(Path.HOLDING_CIRCLE, for_s=LOST_S - BANK_HOLD_S),
            replace(autopilot_hold(Path.HOLDING_CIRCLE, aircraft.assignment.fallback_up_m), early_s=_NOTICED_EARLY_S),
        )
        unreachable = (last_turn, autopilot_hold(Path.HOLDING_CIRCLE), autopilot_return(failsafe.timeout_s))
        return guided_exits(aircraft, failsafe, unsteered, unreachable, failsafe.timeout_s)


def turn_per_s(aircraft: Aircraft, period_s: float, damping: float) -> float:
    """Return the L1 controller's turn rate for each radian off course. It knows nothing of slip in the turn."""
    return 2 * damping * math.tau / max(period_s, 1.0) * aircraft.airframe.turn_gain
