"""What an aircraft can do. The core asks this, and never which autopilot the aircraft has."""

import math
from typing import ClassVar

from gcs.autopilot_table import find_all
from gcs.plan.schema import AircraftEntry, PlanFile

MAVLINK = "mavlink"
GPS_HEIGHT_ERROR_M = 4.0
BARO_DRIFT_M = 1.0  # of one barometer against the others, in an ordinary flight


class Traits:
    """The abilities of one aircraft. Nothing is assumed: an autopilot's subclass claims each one that it has."""

    module: ClassVar[str] = "traits"

    title: ClassVar[str]
    without_station: ClassVar[str]  # what it does once the station has stopped, in words
    own_link_kinds: ClassVar[tuple[str, ...]] = ()  # those that no other autopilot can use

    runs_our_law: ClassVar[bool] = False  # rather than one in its firmware, with gains and commands of its own
    avoids_collisions: ClassVar[bool] = False
    trims_speed: ClassVar[bool] = False
    airspeed_every_s: ClassVar[float] = 1.0  # the soonest that one airspeed can follow another
    trims_throttle: ClassVar[bool] = False  # in place of an airspeed
    follows_moving_shape: ClassVar[bool] = False
    changes_neighbours: ClassVar[bool] = False  # in flight, so that the graph can heal and the rest spread again
    sends_state_reports: ClassVar[bool] = False  # state reports in place of telemetry, if it has a companion
    level_modes: ClassVar[tuple[str, ...]] = ()  # in which its autopilot keeps an altitude, and so is not landing
    stream_timeout_s: ClassVar[float] = math.inf  # after a gap this long, steering must not take up again unasked
    signing_doubt: ClassVar[str] = ""  # why it may not be able to sign MAVLink
    usual_height_error_m: ClassVar[float] = GPS_HEIGHT_ERROR_M

    def __init__(self, autopilot: str, file: PlanFile, entry: AircraftEntry) -> None:
        given_m = file.limits.height_error_m
        self.height_error_m = self.usual_height_error_m if given_m is None else given_m  # either way from the truth
        self.has_companion = self.runs_our_law and entry.guidance == "onboard"
        self.link_kind = (entry.link or "").partition(":")[0]

    @property
    def protocol(self) -> str:
        return MAVLINK

    @property
    def wiring(self) -> object:
        """Return what the station's link to the aircraft is built on, and so cannot change in flight."""
        return self.protocol

    @property
    def hears_neighbours_directly(self) -> bool:
        """Return whether w reaches it air to air, so that the station cannot change the lap that w is counted on."""
        return False

    @property
    def separates_by_itself(self) -> bool:
        """Return whether its autopilot can go to the holding altitude while it stays on its shape."""
        return False

    @property
    def most_scaling(self) -> float:
        """Return the share of its size by which the station may grow or shrink its curve, to close a gap."""
        return 0.0

    def link_problem(self) -> str | None:
        """Return why it cannot use the link that the plan gives it, if it cannot."""
        owner = owner_of(self.link_kind)
        if owner is not None and not isinstance(self, owner):
            return f"only a {owner.title} aircraft can be reached over {self.link_kind.capitalize()}"
        return None

    def can_share_link(self, other: "Traits") -> bool:
        return self.protocol == other.protocol


def owner_of(link_kind: str) -> type[Traits] | None:
    """Return the one autopilot that can use this kind of link, or None if any can."""
    return next((each for each in find_all(Traits) if link_kind in each.own_link_kinds), None)
