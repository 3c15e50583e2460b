"""How often the station, a companion and a MAVLink autopilot speak to each other in flight."""

from typing import NamedTuple

from gcs.wire.mavlink import mav

# At 30 % loss, the 20 heartbeats of a 5 s failsafe time-out all go missing once in 200 years of flying.
HEARTBEAT_HZ = 4.0
ORDER_HZ = 2.0
TIMESYNC_HZ = 1.0
STEERING_HZ = 10.0
STEADY_TRAFFIC_HZ = 2.5  # for each close neighbour that is keeping its distance; twice this otherwise
MOST_TRAFFIC = 7  # aircraft that one companion is told about
CENTRE_HZ = 2.5

LOST_S = 5.0  # of silence, after which the station and a companion each give the other up
MAX_GROUND_ROUND_TRIP_S = 0.8  # for the station to steer over the link
LEAST_GROUND_RATE_HZ = 4.0  # of positions, for the same

LEAST_BACKUP_HZ = 2.0  # of positions, for backup guidance to fly an exit over a narrow link
USUAL_RATE_HZ = 5.0  # of w and of positions, on a link that has room

# On a narrow link. Its aircraft have companions, so their failsafes wait for 20 of these heartbeats too.
NARROW_HEARTBEAT_HZ = 2.0
NARROW_TIMESYNC_S = 6.1  # no multiple of a pace, so that its answers do not always wait behind a state report
# The most of backup guidance's altitudes and airspeeds. A bank goes for each position.
NARROW_COMMANDS_HZ = {mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT: 1.0, mav.MAVLINK_MSG_ID_COMMAND_LONG: 0.5}
NARROW_POLL_HZ = 0.25  # for one of the autopilot's slower messages, while backup guidance steers


class Pace(NamedTuple):
    """How often the station and a companion speak. Every link has the same messages, and only this differs."""

    calm_s: float  # between state reports, while the aircraft flies as the station would predict
    busy_s: float  # while it does not, or is near another aircraft
    narrow: bool = True  # the link has no room for the autopilot's streams, so state reports carry its telemetry

    @classmethod
    def fast(cls, rate_hz: float) -> "Pace":
        return cls(1 / rate_hz, 1 / rate_hz, narrow=False)

    @property
    def batch_s(self) -> float:
        """The time between uplink batches. On a fast link, a w goes out as soon as it arrives."""
        return min(self.busy_s, 1 / ORDER_HZ) if self.narrow else 0.0

    @property
    def status_s(self) -> float:
        """The time between repeats of a status that has not changed."""
        return 4.0 if self.narrow else 1 / ORDER_HZ

    @property
    def receipt_s(self) -> float:
        """The least time between answers to an upload."""
        return 2.0 if self.narrow else 0.0

    @property
    def heartbeat_s(self) -> float:
        """The time between a companion's heartbeats."""
        return 5.0 if self.narrow else 1.0

    @property
    def later_s(self) -> float:
        """How much older than on a fast link one aircraft's news of another is, once a report has been lost."""
        return self.calm_s + self.busy_s + self.batch_s if self.narrow else 0.0


USUAL_PACE = Pace.fast(USUAL_RATE_HZ)


def station_streams_hz(steered_from_ground: bool, w_hz: float) -> dict[int, float]:
    """Return the rate of each stream that the station asks an autopilot for, on a link that has room."""
    return {
        mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: STEERING_HZ if steered_from_ground else w_hz,
        mav.MAVLINK_MSG_ID_ATTITUDE: 2.0,
        mav.MAVLINK_MSG_ID_VFR_HUD: 1.0,
        mav.MAVLINK_MSG_ID_GPS_RAW_INT: 1.0 if steered_from_ground else 0.5,
        mav.MAVLINK_MSG_ID_SYS_STATUS: 0.25,
        mav.MAVLINK_MSG_ID_WIND: 0.5,
        mav.MAVLINK_MSG_ID_SYSTEM_TIME: 0.2,
    }
