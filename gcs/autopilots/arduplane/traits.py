"""What an ArduPlane aircraft can do."""

from gcs.plan.traits import Traits


class ArduPlaneTraits(Traits):
    title = "ArduPlane"
    without_station = "each ArduPlane's link-loss failsafe now takes it home"

    runs_our_law = gives_way = trims_speed = follows_moving_shape = changes_neighbours = True
