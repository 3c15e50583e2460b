"""What a heartbeat means, which each MAVLink autopilot decides for itself."""

from collections.abc import Mapping
from typing import Any, ClassVar

from gcs.autopilot_table import find_all


class Dialect:
    module: ClassVar[str] = "messages"

    number: ClassVar[int]  # its MAV_AUTOPILOT
    title: ClassVar[str]
    steered_mode: ClassVar[str]  # the name of the mode in which it takes steering commands
    chatter: ClassVar[tuple[str, ...]] = ()  # how those of its texts begin that only echo our own commands
    unused_streams: ClassVar[tuple[int, ...]] = ()  # the ids of what it may send by default, and we never read
    bundled_streams: ClassVar[Mapping[int, int]] = {}  # ids that some version stops only through another id
    caps_its_rate: ClassVar[bool] = False  # it slows every stream to fit a byte rate, however fast the link is

    @staticmethod
    def streams_hz(usual_hz: Mapping[int, float], on_board: bool = False) -> dict[int, float]:
        """Return what to ask this autopilot for, in place of the usual streams."""
        return dict(usual_hz)

    @staticmethod
    def mode_name(beat: Any) -> str | None:
        return None

    @classmethod
    def steerable(cls, beat: Any) -> bool:
        """Return whether the heartbeat is from this autopilot, in a kind of vehicle that we can steer."""
        return False


def dialect_of(beat: Any) -> type[Dialect] | None:
    return next((each for each in find_all(Dialect) if each.number == beat.autopilot), None)


def describe_mode(beat: Any) -> str:
    dialect = dialect_of(beat)
    return (dialect and dialect.mode_name(beat)) or f"mode {beat.custom_mode:#x}"
