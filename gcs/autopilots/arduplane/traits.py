"""What an ArduPlane aircraft can do."""

from gcs.plan.traits import BARO_DRIFT_M, Traits

AIRSPEED_HZ = 2.0


class ArduPlaneTraits(Traits):
    title = "ArduPlane"
    without_station = "each ArduPlane's link-loss failsafe now takes it to its rally point, even from its safety pilot"

    airspeed_every_s = 1 / AIRSPEED_HZ
    runs_our_law = avoids_collisions = trims_speed = follows_moving_shape = changes_neighbours = sends_state_reports = (
        True
    )
    level_modes = ("GUIDED", "LOITER", "RTL", "CIRCLE")
    usual_height_error_m = BARO_DRIFT_M  # its altitude is counted from its home, which leaves only that
