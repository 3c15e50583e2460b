"""What a PX4 aircraft can do."""

from gcs.plan.traits import Traits

STREAM_TIMEOUT_S = 3.0  # COM_OF_LOSS_T: long enough for backup guidance to take over from a companion
SAVED_AFTER_S = 2.5  # a parameter that has changed


class Px4Traits(Traits):
    title = "PX4"
    without_station = "each PX4's link-loss failsafe now takes it to its rally point, even from its safety pilot"

    runs_our_law = avoids_collisions = trims_speed = follows_moving_shape = changes_neighbours = True
    airspeed_every_s = SAVED_AFTER_S
    level_modes = ("OFFBOARD", "HOLD", "RTL")
    stream_timeout_s = STREAM_TIMEOUT_S
    signing_doubt = "PX4 1.16 cannot sign, so with a key gcs will not hear it; use newer firmware, or no key"
