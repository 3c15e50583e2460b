"""Reads the files to import. The kind of each is told from its content."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

from gcs.autopilots.paparazzi.importing.airframe import airframe_defines
from gcs.autopilots.paparazzi.importing.builds import Build, read_builds
from gcs.autopilots.paparazzi.importing.flight_plan import FlightPlan
from gcs.autopilots.paparazzi.importing.formation import Formation, read_formation
from gcs.autopilots.paparazzi.importing.notes import Notes
from gcs.errors import InputError
from gcs.formats.text import naming
from gcs.formats.xmlfile import read_text_or_xml


@dataclass
class Sources:
    """The files of one import, at most one of each kind."""

    formation: Formation | None = None
    flight_plan: FlightPlan | None = None
    airframe: Element | None = None
    defines: dict[str, str] = field(default_factory=dict)  # the airframe's
    paths: dict[str, Path] = field(default_factory=dict)  # by kind
    builds: list[Build] = field(default_factory=list)


def read_sources(paths: Sequence[Path], notes: Notes) -> Sources:
    """Read files and build folders. The first folder gives the flight plan and the airframe, unless a file does."""
    sources = Sources(builds=read_builds([path for path in paths if path.is_dir()]))
    for path in paths:
        if not path.is_dir():
            _read_file(sources, path, notes)
    for build in sources.builds[:1]:
        for kind, own in (("flight plan", build.flight_plan), ("airframe", build.airframe)):
            if kind not in sources.paths and own is not None:
                _read_file(sources, own, notes)
                if len(sources.builds) > 1:
                    notes.assumed.append(f"every aircraft has the {kind} of {build.folder.name}")
    return sources


def _read_file(sources: Sources, path: Path, notes: Notes) -> None:
    text, root = read_text_or_xml(path)
    with naming(path):
        if not text.strip():
            raise InputError("is empty; save it again")
        if root is None:
            kind = "formation"
            sources.formation = read_formation(text, notes)
        elif root.tag == "airframe":
            kind = "airframe"
            sources.airframe = root
            sources.defines = airframe_defines(root)
        elif root.tag in ("flight_plan", "dump"):
            kind = "flight plan"
            sources.flight_plan = FlightPlan(next(root.iter("flight_plan"), root))
        else:
            raise InputError(
                f"is a <{root.tag[:40]}> file; only a Paparazzi formation, flight plan or airframe can be imported"
            )
        if kind in sources.paths:
            raise InputError(f"is a second {kind}, after {sources.paths[kind]}; give at most one of each kind")
    sources.paths[kind] = path
