"""What a PX4 aircraft can do: nothing at our word, since it is not steered."""

from gcs.plan.traits import Traits


class Px4Traits(Traits):
    title = "PX4"
    without_station = "a PX4 aircraft does what its NAV_DLL_ACT says"
