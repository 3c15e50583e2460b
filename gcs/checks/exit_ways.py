"""Former homes of names that are now in gcs.trajectory.failsafes."""

from typing import NamedTuple

from gcs.trajectory.failsafes import ExitTrigger, Failsafe, LevelReturn

__all__ = ["ExitTrigger", "Failsafe", "LevelReturn", "Way"]


class Way(NamedTuple):
    """Named only by `MavlinkChecks.steered_ways`, which nothing calls."""

    on_curve_s: float = 0.0
    return_at_s: float = 0.0
