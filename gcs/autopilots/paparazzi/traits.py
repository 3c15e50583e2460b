"""What a Paparazzi aircraft can do, with the coordination module or without."""

from functools import cached_property

from gcs.autopilots.paparazzi.firmware.generated import Generated, read_generated
from gcs.autopilots.paparazzi.firmware.modules import MAX_SCALING
from gcs.autopilots.paparazzi.firmware.simulated_build import simulated_build
from gcs.autopilots.paparazzi.plan_keys import PaparazziKeys
from gcs.errors import InputError
from gcs.plan.plan import Aircraft
from gcs.plan.schema import AircraftEntry, PlanFile
from gcs.plan.traits import Traits


class PaparazziTraits(Traits):
    """The capabilities of a Paparazzi aircraft."""

    title = "Paparazzi"
    without_station = "a Paparazzi aircraft goes on circling, but leaves a curve only if its flight plan says so"
    trims_throttle = True
    own_link_kinds = ("ivy", "pprzlink")

    def __init__(self, autopilot: str, file: PlanFile, entry: AircraftEntry) -> None:
        super().__init__(autopilot, file, entry)
        self.keys = PaparazziKeys.merged(file, entry)
        self._coordinates = autopilot == "paparazzi"

    @property
    def protocol(self) -> str:
        return "ivy" if self.link_kind == "ivy" else self.keys.transport or "pprz"

    @property
    def wiring(self) -> object:
        return self.protocol, self.keys.folder, self.keys.messages

    @property
    def hears_neighbours_directly(self) -> bool:
        return self._coordinates and self.keys.exchange in ("watch", "rebuild")

    @cached_property
    def build(self) -> Generated:
        return read_generated(self.keys.folder) if self.keys.folder else simulated_build(self._coordinates)

    @property
    def separates_by_itself(self) -> bool:
        try:
            return any(block.leased_to for block in self.build.blocks)
        except (InputError, OSError):  # a log holds its plan, and may be opened where the build is not
            return False

    @property
    def most_scaling(self) -> float:
        return 0.0 if self._coordinates else MAX_SCALING

    def link_problem(self) -> str | None:
        if self.link_kind == "pprzlink":
            return "pprzlink is for --forward; an aircraft's link is serial, udpin, udpout, tcp or ivy"
        return None

    def can_share_link(self, other: Traits) -> bool:
        same_messages = isinstance(other, PaparazziTraits) and self.keys.messages == other.keys.messages
        return same_messages and super().can_share_link(other)


def is_paparazzi(aircraft: Aircraft) -> bool:
    return isinstance(aircraft.traits, PaparazziTraits)


def keys_of(aircraft: Aircraft) -> PaparazziKeys:
    assert isinstance(aircraft.traits, PaparazziTraits)
    return aircraft.traits.keys


def build_of(aircraft: Aircraft) -> Generated:
    assert isinstance(aircraft.traits, PaparazziTraits)
    return aircraft.traits.build


def is_trimmed(aircraft: Aircraft) -> bool:
    """Return whether the station controls this aircraft's speed by its cruise throttle."""
    return aircraft.assignment.airspeed_trim and aircraft.airframe.cruise_throttle_range is not None
