"""The kinds of segment in a trajectory, as state reports number them."""

from enum import IntEnum


class SegmentKind(IntEnum):
    NONE = 0  # our guidance is not steering the aircraft
    WAIT = 1  # for the start, or for an approach
    TRANSITION = 2  # on the shape and in step, but not yet in its slot
    FORMATION = 3
    EXIT = 4  # still on the shape
    HOLD = 5
    RETURN = 6  # flown only by an autopilot
    APPROACH = 7

    @property
    def in_formation(self) -> bool:
        return self is SegmentKind.FORMATION or self is SegmentKind.TRANSITION
