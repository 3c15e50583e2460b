"""The build folders of one import: each aircraft's id, the kind and rate of its firmware, and its own files."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gcs.autopilots.paparazzi.firmware.generated import read_generated
from gcs.autopilots.paparazzi.firmware.options import aircraft_id, navigation_hz
from gcs.errors import InputError


class Build(NamedTuple):
    """What one var/aircrafts/NAME says about its aircraft."""

    folder: Path
    id: int
    autopilot: str
    law_hz: float | None

    @property
    def flight_plan(self) -> Path:
        return self.folder / "flight_plan.xml"

    @property
    def airframe(self) -> Path | None:
        """The copy that the build kept of its airframe file."""
        copies = list((self.folder / "conf" / "airframes").rglob("*.xml"))
        return copies[0] if len(copies) == 1 else None


def read_builds(folders: Sequence[Path]) -> list[Build]:
    """Read the folders. Raises InputError unless they are of different aircraft that one airframe can describe."""
    builds: list[Build] = []
    for folder in folders:
        autopilot = read_generated(folder).autopilot
        if (id_ := aircraft_id(folder)) is None:
            raise InputError(f"{folder}: has no Makefile.ac to give its id; build the aircraft again")
        build = Build(folder.resolve(), id_, autopilot, navigation_hz(folder))
        for other in builds:
            if other.id == id_:
                raise InputError(f"{folder}: is aircraft {id_}, and so is {other.folder}; give each its own ac_id")
            if (other.autopilot, other.law_hz) != (autopilot, build.law_hz):
                raise InputError(f"{folder}: has another firmware or rate than {other.folder}; import each alone")
        builds.append(build)
    return builds
