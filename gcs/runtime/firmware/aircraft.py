"""What a rehearsal asks of an autopilot whose SITL firmware it can run."""

import socket
from abc import abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import ClassVar

from gcs.errors import InputError
from gcs.plan.plan import Aircraft
from gcs.plan.sitl import FaultKind
from gcs.plan.traits import Traits
from gcs.runtime.firmware.timekeeping import FirmwareClock
from gcs.sim.aircraft import SimAircraft
from gcs.sim.setup import Setup

Steps = Generator[None, None, None]
Reader = Callable[[float], list[bytes]]
"""Reads a socket that is ready, given the world's time, and returns the frames for the radio."""


class FirmwareAircraft(SimAircraft):
    """One process of the firmware, which this object starts. It talks to no other."""

    module: ClassVar[str] = "real_firmware"

    title: ClassVar[str]  # as in "an ArduPlane SITL binary"
    flies: ClassVar[type[Traits]]  # the aircraft that have these
    impossible_faults: ClassVar[Mapping[FaultKind, str]] = {  # each with the reason
        "reboot": "real firmware cannot reboot in flight: its simulator would start again, on the ground"
    }
    keeps_own_time: ClassVar[bool] = True  # otherwise it waits for each of our steps, and needs no readers
    fastest: ClassVar[float] = 20.0  # times real time, if it keeps its own

    readers: dict[socket.socket, Reader]

    def __init__(self, setup: Setup, binary: Path, parameters: Mapping[str, float], stack: ExitStack) -> None:
        """Start the process. `parameters` are from the user's file. Closing `stack` ends the process."""
        super().__init__(setup)
        self.clock = FirmwareClock(setup.aircraft.id)

    @staticmethod
    @abstractmethod
    def is_its_kind(binary: bytes) -> bool:
        """Return whether this binary is from this autopilot's project, so that its objection is the one to give."""

    @staticmethod
    @abstractmethod
    def objection(binary: bytes) -> str | None:
        """Return why this binary is not the autopilot's simulator. Nothing is run while there is an objection."""

    @staticmethod
    @abstractmethod
    def suits_a_simulator(parameter: str) -> bool:
        """Return whether a real aircraft's parameter suits the simulator, which lacks its board and wiring."""

    @classmethod
    def share_out(cls, binaries: Sequence[Path], fleet: Sequence[Aircraft]) -> dict[int, Path]:
        """Return which of these binaries each of this autopilot's aircraft runs. Raises InputError."""
        if len(binaries) > 1:
            raise InputError(f"--firmware {binaries[1]}: is {cls.title}, and so is another that was given")
        return {each.id: binaries[0] for each in fleet}

    @abstractmethod
    def launch(self) -> Steps:
        """Boot, arm, and fly to where the rehearsal begins, as fast as the computer goes. Raises GcsError."""

    @abstractmethod
    def keep_waiting(self) -> None:
        """Keep the firmware going while the fleet is being launched. Raises GcsError if the process has ended."""

    @abstractmethod
    def set_speed(self, speed: float) -> Steps:
        """Set the speed, in times real time."""
