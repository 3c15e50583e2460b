"""How often the station, a companion and a MAVLink autopilot speak to each other in flight."""

from gcs.wire.mavlink import mav

# At 30 % loss, the 20 heartbeats of a 5 s failsafe time-out all go missing once in 200 years of flying.
HEARTBEAT_HZ = 4.0
ORDER_HZ = 2.0
TIMESYNC_HZ = 1.0
STEERING_HZ = 10.0
STEADY_TRAFFIC_HZ = 2.5  # for each close neighbour that is keeping its distance; twice this otherwise
CENTRE_HZ = 2.5

LOST_S = 5.0  # of silence, after which the station and a companion each give the other up
MAX_GROUND_ROUND_TRIP_S = 0.8  # for the station to steer over the link
LEAST_GROUND_RATE_HZ = 4.0  # of positions, for the same


def station_streams_hz(steered_from_ground: bool, w_hz: float) -> dict[int, float]:
    return {
        mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: STEERING_HZ if steered_from_ground else w_hz,
        mav.MAVLINK_MSG_ID_ATTITUDE: 2.0,
        mav.MAVLINK_MSG_ID_VFR_HUD: 1.0,
        mav.MAVLINK_MSG_ID_GPS_RAW_INT: 1.0 if steered_from_ground else 0.5,
        mav.MAVLINK_MSG_ID_SYS_STATUS: 0.25,
        mav.MAVLINK_MSG_ID_WIND: 0.5,
        mav.MAVLINK_MSG_ID_SYSTEM_TIME: 0.2,
    }
