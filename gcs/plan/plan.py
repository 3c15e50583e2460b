"""A whole plan, checked across its tables and with every default worked out."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from gcs.errors import InputError
from gcs.guidance.fence import Zone
from gcs.guidance.graph import Graph, GraphError
from gcs.guidance.steering import Gains
from gcs.links.address import SIK_BYTES_PER_S, Address
from gcs.plan.airframe import Airframe
from gcs.plan.assignment import Assignment
from gcs.plan.fallback import choose_fallbacks
from gcs.plan.schema import AircraftEntry, Paparazzi, PlanFile
from gcs.plan.shapes import ShapeTable
from gcs.plan.values import FORMAT

_HEADROOM_M = 30.0  # the default ceiling, above the highest shape or fallback


@dataclass(frozen=True)
class Aircraft:
    entry: AircraftEntry
    assignment: Assignment
    paparazzi: Paparazzi  # the plan's table with this aircraft's laid over it

    @property
    def id(self) -> int:
        return self.entry.id

    @property
    def airframe(self) -> Airframe:
        return self.assignment.airframe

    @property
    def is_paparazzi(self) -> bool:
        return self.airframe.autopilot.startswith("paparazzi")

    @property
    def air_to_air(self) -> bool:
        return self.airframe.autopilot == "paparazzi" and self.paparazzi.exchange in ("watch", "rebuild")

    @property
    def transport(self) -> str:
        if not self.is_paparazzi:
            return "mavlink"
        return "ivy" if self.link.startswith("ivy:") else self.paparazzi.transport or "pprz"

    @property
    def link(self) -> str:
        """Without one in the plan, a rehearsal gives the aircraft a radio of its own."""
        return self.entry.link or f"radio:{self.id}"


class Plan:
    """`airframes` holds each airframe under the name that the file uses. Raises InputError."""

    def __init__(self, file: PlanFile, airframes: Mapping[str, Airframe], name: str, source: Path) -> None:
        self.source = source
        self.file = file
        self.airframes = dict(airframes)
        self.name = file.name or name
        self.frame = file.site.frame()
        self.fence: list[Zone] = []
        self.graph = _graph(file)
        shapes = _shapes(file)
        self.coordinates = len(next(iter(shapes.values())).travel())
        offsets = _offsets(file, shapes, self.coordinates)
        routes = {entry.id: shapes[entry.id].route(entry.shift_m) for entry in file.aircraft}
        types = {entry.id: airframes[entry.airframe] for entry in file.aircraft}
        fallbacks = choose_fallbacks(file, routes, types)
        highest_m = max(max(routes[id_].height_range_m[1], fallbacks[id_].centre_m[2]) for id_ in routes)
        self.floor_m = file.limits.floor_m
        given_m = file.limits.ceiling_m
        self.ceiling_m = round(max(highest_m, self.floor_m) + _HEADROOM_M) if given_m is None else given_m
        self.aircraft: dict[int, Aircraft] = {}
        for number, entry in enumerate(file.aircraft, 1):
            gains = Gains.for_speed(types[entry.id].cruise_mps)
            for overrides in (file.gains, entry.gains):
                gains = replace(gains, **overrides.model_dump(exclude_none=True))
            if not self.floor_m <= (entry.fallback_m or (0, 0, self.floor_m))[2] <= self.ceiling_m:
                raise InputError(
                    f"aircraft[{number}].fallback_m: its height must be between the floor and the ceiling, "
                    f"{self.floor_m:g} to {self.ceiling_m:g} m"
                )
            assignment = Assignment.model_construct(
                format=FORMAT,
                id=entry.id,
                site=file.site,
                airframe=types[entry.id],
                shape=shapes[entry.id],
                shift_m=entry.shift_m,
                offset=offsets[entry.id],
                # Taken from one reference, so that they add up to zero round every cycle.
                neighbours={
                    other: tuple(own - theirs for own, theirs in zip(offsets[entry.id], offsets[other]))
                    for other in self.graph.neighbours[entry.id]
                },
                gains=astuple(gains),
                airspeed_trim=file.formation.airspeed_trim,
                rate_hz=file.formation.rate_hz,
                floor_m=self.floor_m,
                ceiling_m=float(self.ceiling_m),
                fallback_m=fallbacks[entry.id].centre_m,
                fallback_radius_m=fallbacks[entry.id].radius_m,
            )
            own = entry.paparazzi.model_dump(exclude_none=True) if entry.paparazzi else {}
            paparazzi = (file.paparazzi or Paparazzi()).model_copy(update=own)
            self.aircraft[entry.id] = Aircraft(entry, assignment, paparazzi)
        self.links: dict[str, list[Aircraft]] = {}
        for number, aircraft in enumerate(self.aircraft.values(), 1):
            self.links.setdefault(aircraft.link, []).append(aircraft)
            if problem := _link_problem(aircraft, self.links[aircraft.link][0]):
                raise InputError(f"aircraft[{number}].link: {problem}")
        for number, fault in enumerate(file.sitl.fault, 1):
            if fault.aircraft is not None and fault.aircraft not in self.aircraft:
                raise InputError(f"sitl.fault[{number}].aircraft: must be one of {list(self.aircraft)}")

    def bytes_per_s(self, link: str, rehearsal: bool = False) -> float:
        """What `link` carries each way."""
        if rehearsal and self.file.sitl.bytes_per_s:
            return self.file.sitl.bytes_per_s
        entries = [aircraft.entry for aircraft in self.links[link]]
        usual = Address.parse(link).usual_bytes_per_s if entries[0].link else SIK_BYTES_PER_S
        return min((entry.link_bytes_per_s for entry in entries if entry.link_bytes_per_s), default=usual)


def _link_problem(aircraft: Aircraft, first: Aircraft) -> str | None:
    if aircraft.link.startswith("pprzlink"):
        return "pprzlink is for --forward; an aircraft's link is serial, udpin, udpout, tcp or ivy"
    if aircraft.link.startswith("ivy") and not aircraft.is_paparazzi:
        return "only a Paparazzi aircraft can be reached over Ivy"
    differs = aircraft.is_paparazzi and aircraft.paparazzi.messages != first.paparazzi.messages
    if differs or aircraft.transport != first.transport:
        return f"aircraft {first.id} speaks another protocol on {first.link}; give this one its own link"
    return None


def _graph(file: PlanFile) -> Graph:
    ids = [entry.id for entry in file.aircraft]
    for index, id_ in enumerate(ids):
        if id_ in ids[:index]:
            raise InputError(f"aircraft[{index + 1}].id: {id_} is repeated; give each aircraft its own id")
    wanted = file.formation.graph
    try:
        graph = Graph.named(wanted, ids) if isinstance(wanted, str) else Graph(ids, wanted)
    except GraphError as error:
        raise InputError(f"formation.graph: {error}") from None
    groups = graph.groups()
    if len(groups) > 1:
        raise InputError(
            f"formation.graph: is not connected: nothing joins {groups[0]} to {groups[1]}; "
            f"add an edge such as [{groups[0][-1]}, {groups[1][0]}]"
        )
    return graph


def _shapes(file: PlanFile) -> dict[int, ShapeTable]:
    shapes: dict[int, ShapeTable] = {}
    for number, entry in enumerate(file.aircraft, 1):
        shape = entry.shape or file.shape
        if shape is None:
            raise InputError(f"shape: is missing; add [shape], or [aircraft.shape] for aircraft {entry.id}")
        first = next(iter(shapes.values()), shape).travel()
        if len(shape.travel()) != len(first):
            raise InputError(f"aircraft[{number}].shape: curves and surfaces cannot mix; use one or the other")
        if any(a * b < 0 for a, b in zip(shape.travel(), first)):
            raise InputError(
                f"aircraft[{number}].shape.direction: its w would run against the first aircraft's, so they "
                "could never agree; give all one direction, and mirror the shape instead"
            )
        shapes[entry.id] = shape
    return shapes


def _offsets(file: PlanFile, shapes: Mapping[int, ShapeTable], coordinates: int) -> dict[int, tuple[float, ...]]:
    offsets = {}
    for number, entry in enumerate(file.aircraft, 1):
        offset = (0.0,) * coordinates if entry.offset == (0.0,) else entry.offset
        if len(offset) != coordinates:
            wanted = "one number" if coordinates == 1 else f"a list of {coordinates} numbers"
            raise InputError(f"aircraft[{number}].offset: must be {wanted}, one for each coordinate")
        # A larger offset is further ahead, whichever way w runs.
        travel = shapes[entry.id].travel()
        offsets[entry.id] = tuple(-value if rate < 0 else value for value, rate in zip(offset, travel))
    return offsets
