"""What an ArduPlane's fence forbids, by its parameters and its stored items."""

import math
from enum import IntFlag

from gcs.checks.autopilot_fence import AutopilotFence, shape_points_m
from gcs.guidance.fence import Zone
from gcs.plan.plan import Plan
from gcs.station.mavlink.configuration import VehicleConfiguration
from gcs.wire.fence import zones_of

ANY_KEEP_IN = 1 << 1  # in FENCE_OPTIONS: it need be inside only one of its keep-in zones


class FenceType(IntFlag):
    """The bits of FENCE_TYPE."""

    CEILING = 1
    HOME_CIRCLE = 2
    ZONES = 4
    FLOOR = 8


def real_fence(plan: Plan, id_: int, configuration: VehicleConfiguration) -> AutopilotFence:
    """Return the limits that the autopilot enforces while its fence is on."""
    value = dict(configuration.parameters)
    kinds = int(value["FENCE_TYPE"])
    east_m, north_m, up_m = configuration.home_m
    zones = zones_of(configuration.fence, plan.frame) if kinds & FenceType.ZONES else []
    if int(value["FENCE_OPTIONS"]) & ANY_KEEP_IN and (keep_ins := [zone for zone in zones if zone.keep_in]):
        # The flight is checked against the one that suits it best, which errs on the safe side.
        points_m = shape_points_m(plan, id_)
        best = max(keep_ins, key=lambda zone: zone.margins_m(points_m).min())
        zones = [best, *(zone for zone in zones if not zone.keep_in)]
    if kinds & FenceType.HOME_CIRCLE:
        zones.append(Zone(True, ((east_m, north_m),), value["FENCE_RADIUS"]))
    return AutopilotFence(
        tuple(zones),
        up_m + value["FENCE_ALT_MIN"] if kinds & FenceType.FLOOR else -math.inf,
        up_m + value["FENCE_ALT_MAX"] if kinds & FenceType.CEILING else math.inf,
    )
