"""A whole plan, checked across its tables and with every default worked out."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import TypeAlias

from gcs.atmosphere import Atmosphere
from gcs.autopilot_table import find
from gcs.errors import InputError
from gcs.guidance.astern import ABREAST_WITHIN_S, FOLLOWS_WITHIN_S, LEAST_ROOM_M
from gcs.guidance.graph import Graph, GraphError
from gcs.guidance.speed_gains import quick_authority_mps
from gcs.guidance.steering import Gains
from gcs.links.address import RADIO_BYTES_PER_S, SIK_BYTES_PER_S, Address
from gcs.plan.airframe import Airframe, FlownAirframe
from gcs.plan.assignment import Assignment, Transition
from gcs.plan.exits.choosing import Exit, choose_exits
from gcs.plan.exits.fleet import Fleet
from gcs.plan.floor import Floor
from gcs.plan.ground import Ground
from gcs.plan.height_bands import height_bands
from gcs.plan.phases import Offsets, Variant, phases_of
from gcs.plan.schema import AircraftEntry, Fence, PlanFile
from gcs.plan.traits import Traits
from gcs.plan.values import FORMAT
from gcs.wire.rates import USUAL_RATE_HZ

_RADIO_FRAME_BYTES = 8.0
_HEADROOM_M = 30.0  # the default ceiling, above the highest shape or fallback

Circles: TypeAlias = dict[int, tuple[float, float, float, float]]
"""Each aircraft's holding circle: east, north, up and radius, in metres."""


@dataclass(frozen=True)
class Aircraft:
    """One aircraft of a plan: its entry in the file, its assignment and its abilities."""

    entry: AircraftEntry
    assignment: Assignment
    traits: Traits

    @property
    def id(self) -> int:
        return self.entry.id

    @property
    def airframe(self) -> FlownAirframe:
        return self.assignment.airframe

    @cached_property
    def link(self) -> str:
        """Return the name of its link. Without one in the plan, a rehearsal gives it a radio of its own."""
        return self.entry.link or f"radio:{self.id}"


class Plan:
    """A validated plan, in one of its variants. Raises InputError.

    `airframes` holds each airframe under the name that the file uses. `exits` are those already chosen for this file,
    and `ground` is needed if its site has terrain.
    """

    def __init__(
        self,
        file: PlanFile,
        airframes: Mapping[str, Airframe],
        name: str,
        source: Path,
        variant: Variant | None = None,
        exits: Mapping[int, Exit] | None = None,
        ground: Ground | None = None,
    ) -> None:
        self.file = file
        self.source = source
        self.variant = variant or Variant()
        self.airframes = dict(airframes)
        self.name = file.name or name
        self.frame = file.site.frame()
        if file.site.terrain is not None and ground is None:
            raise InputError("site.terrain: has not been read; save the plan, and open it again")
        self.ground = None if file.site.terrain is None else ground
        self.fence = [each.zone for each in file.fence]
        self.floor = _floor(file.limits.floor_m, self.ground, file.fence if file.motion and self.ground else ())
        self.own_graph = _graph(file)
        self.graph = Graph(self.own_graph.nodes, [*self.own_graph.edges, *self.variant.bridges])
        self.phases = phases_of(file)
        self.phase = self.phases[min(self.variant.stage, len(self.phases) - 1)]
        self.coordinates = self.phase.coordinates
        self.atmosphere = Atmosphere(file.site.ground_msl_m, file.sitl.temperature_c)
        tops_m = [route.height_range_m[1] for phase in self.phases for route in phase.routes.values()]
        # One density serves the fleet. It is rounded so that an ordinary edit leaves it as it is.
        tas_per_ias = self.atmosphere.tas_per_ias(round(max(0.0, *tops_m), -2))
        flown = {name: airframe.flown_in(tas_per_ias) for name, airframe in airframes.items()}
        types = {entry.id: flown[entry.airframe] for entry in file.aircraft}
        traits = {
            entry.id: find(Traits, types[entry.id].autopilot)(types[entry.id].autopilot, file, entry)
            for entry in file.aircraft
        }
        self.fleet = Fleet(file, self.phases, types, traits, self.fence, self.floor)
        self.exits = exits or choose_exits(self.fleet)
        self.floor_m = file.limits.floor_m
        given_m = file.limits.ceiling_m
        highest_m = max(self.floor_m, *tops_m, *(each.centre_m[2] for each in self.exits.values()))
        self.ceiling_m = float(round(highest_m + _HEADROOM_M)) if given_m is None else given_m
        offsets = self.phase.offsets(file.formation.spacing, types[file.aircraft[0].id].cruise_tas_mps, self.variant)
        self.astern = self._is_astern(offsets)
        self.aircraft: dict[int, Aircraft] = {}
        self.links: dict[str, list[Aircraft]] = {}
        for number, entry in enumerate(file.aircraft, 1):
            # Over terrain, the floor is for the check to judge.
            up_m = (entry.fallback_m or (0, 0, self.floor_m))[2]
            if up_m > self.ceiling_m or (up_m < self.floor_m and self.ground is None):
                raise InputError(
                    f"aircraft[{number}].fallback_m: its altitude must be between the floor and the ceiling, "
                    f"{self.floor_m:g} to {self.ceiling_m:g} m"
                )
            aircraft = Aircraft(entry, self._assign(entry, types[entry.id], offsets), traits[entry.id])
            self.aircraft[entry.id] = aircraft
            self.links.setdefault(aircraft.link, []).append(aircraft)
            if problem := _link_problem(aircraft, self.links[aircraft.link][0]):
                raise InputError(f"aircraft[{number}].link: {problem}")
        for number, fault in enumerate(file.sitl.fault, 1):
            if fault.aircraft is not None and fault.aircraft not in self.aircraft:
                raise InputError(f"sitl.fault[{number}].aircraft: must be one of {list(self.aircraft)}")
        for number, order in enumerate(file.sitl.order, 1):
            if not set(order.aircraft) <= self.aircraft.keys():
                raise InputError(f"sitl.order[{number}].aircraft: must be one of {list(self.aircraft)}")
        if file.motion is not None and file.motion.follow in self.aircraft:
            raise InputError("motion.follow: must be the id of a vehicle that is not in the formation")

    def varied(self, variant: Variant) -> "Plan":
        """Return another variant of this plan, with the same exits."""
        return Plan(self.file, self.airframes, self.name, self.source, variant, self.exits, self.ground)

    def with_file(self, file: PlanFile, exits: Mapping[int, Exit] | None = None) -> "Plan":
        """Return the plan of another file, with the same airframes and ground."""
        return Plan(file, self.airframes, self.name, self.source, exits=exits, ground=self.ground)

    @cached_property
    def height_m(self) -> float:
        """The height above the site that the formation usually flies at, which sets the scale of its turbulence."""
        return fmean(fmean(route.height_range_m) for route in self.phases[0].routes.values())

    @cached_property
    def circles(self) -> Circles:
        return {id_: (*each.centre_m, each.radius_m) for id_, each in self.exits.items()}

    def with_circles(self, circles: Circles) -> "Plan":
        """Return this plan with other holding circles, and the exit schedules that suit them. Its file is unchanged."""
        if circles == self.circles:
            return self
        if circles.keys() != self.aircraft.keys() or not all(
            all(map(math.isfinite, each)) and each[3] > 0 for each in circles.values()
        ):
            raise InputError("each aircraft needs one holding circle, with a centre and a radius")
        entries = tuple(
            each.model_copy(update={"fallback_m": circles[each.id][:3], "fallback_radius_m": circles[each.id][3]})
            for each in self.file.aircraft
        )
        exits = self.with_file(self.file.model_copy(update={"aircraft": entries})).exits
        return Plan(self.file, self.airframes, self.name, self.source, self.variant, exits, self.ground)

    @property
    def graph_can_change(self) -> bool:
        return all(aircraft.traits.changes_neighbours for aircraft in self.aircraft.values())

    @property
    def target_link(self) -> str | None:
        """Return the link on which the followed vehicle is heard: its own, or else the first aircraft's."""
        motion = self.file.motion
        return None if motion is None or motion.follow is None else motion.link or next(iter(self.links))

    def is_spare(self, a: int, b: int) -> bool:
        """Return whether an edge is a long one in a line astern, which only matters once that line is broken."""
        return self.astern and abs(self.aircraft[a].assignment.neighbours[b][0]) > FOLLOWS_WITHIN_S

    def _is_astern(self, offsets: Offsets) -> bool:
        """Return whether the fleet is one line astern, which can stretch with the air and never meet itself."""
        formation, fleet = self.file.formation, self.fleet
        if formation.spacing != "seconds" or not (formation.airspeed_trim and formation.relay):
            return False
        if not all(fleet.traits[id_].runs_our_law and any(fleet.airframes[id_].trim_range_mps) for id_ in fleet.ids):
            return False
        steps_s = (b - a for a, b in pairwise(sorted(each[0] for each in offsets.values())))
        least_s = min((each_s for each_s in steps_s if each_s > ABREAST_WITHIN_S), default=0.0)
        short = [(a, b) for a, b in self.graph.edges if abs(offsets[a][0] - offsets[b][0]) <= FOLLOWS_WITHIN_S]
        return (
            least_s * min(each.cruise_tas_mps for each in fleet.airframes.values()) >= fleet.least_m + LEAST_ROOM_M
            and len(Graph(fleet.ids, short).groups()) == 1
            and not fleet.doubles_back[self.phases.index(self.phase)]
        )

    def _assign(self, entry: AircraftEntry, airframe: FlownAirframe, offsets: Offsets) -> Assignment:
        formation = self.file.formation
        id_ = entry.id
        gains = Gains.for_speed(airframe.cruise_mps, airframe.law_gain or 1.0)
        for overrides in (self.file.gains, entry.gains):
            gains = replace(gains, **overrides.model_dump(exclude_none=True))

        def leads(of: Offsets) -> dict[int, tuple[float, ...]]:
            # Taken from one reference, so that they add up to zero round every cycle.
            return {other: tuple(a - b for a, b in zip(of[id_], of[other])) for other in self.graph.neighbours[id_]}

        transition = None
        # An autopilot buys speed with altitude, and the one above or below may be doing the opposite.
        spare_m = self.fleet.stack_spare_m[id_] / 2 - self.fleet.traits[id_].height_error_m
        bands = height_bands(self.fleet, id_, self.exits[id_].centre_m[2], self.ceiling_m)
        if self.variant.transition_s:
            earlier = self.variant.earlier_offsets or offsets
            transition = Transition.model_construct(
                duration_s=self.variant.transition_s, offset=earlier[id_], neighbours=leads(earlier)
            )
        return Assignment.model_construct(
            format=FORMAT,
            id=id_,
            site=self.file.site.origin(),
            airframe=airframe,
            shape=self.phase.shapes[id_],
            shift_m=self.phase.shifts_m[id_],
            spacing=formation.spacing,
            offset=offsets[id_],
            neighbours=leads(offsets),
            gains=astuple(gains),
            airspeed_trim=formation.airspeed_trim,
            quick_trim_mps=quick_authority_mps(airframe.cruise_tas_mps, spare_m),
            astern=self.astern,
            rate_hz=formation.rate_hz or USUAL_RATE_HZ,
            floor_m=bands.floor_m,
            ceiling_m=self.ceiling_m,
            fallback_m=self.exits[id_].centre_m,
            fallback_radius_m=self.exits[id_].radius_m,
            separation_m=formation.min_separation_m * formation.avoidance,
            transition=transition,
            exit=self.exits[id_].schedules[min(self.variant.stage, len(self.phases) - 1)],
            avoidance_band_m=bands.avoidance_m,
            avoidance_down_m=bands.avoidance_down_m,
        )

    def bytes_per_s(self, link: str, rehearsal: bool = False) -> float:
        """Return what `link` carries each way."""
        if rehearsal and self.file.sitl.bytes_per_s:
            return self.file.sitl.bytes_per_s
        entries = [aircraft.entry for aircraft in self.links.get(link, ())]
        usual = SIK_BYTES_PER_S if link.startswith("radio:") else Address.parse(link).usual_bytes_per_s
        return min((entry.link_bytes_per_s for entry in entries if entry.link_bytes_per_s), default=usual)

    def frame_bytes(self, link: str, bytes_per_s: float) -> float:
        """Return what each frame costs `link` beyond its own bytes, such as a radio's preamble and checksum."""
        given = (aircraft.entry.link_frame_bytes for aircraft in self.links.get(link, ()))
        usual = _RADIO_FRAME_BYTES * (bytes_per_s < RADIO_BYTES_PER_S)
        return max((each for each in given if each is not None), default=usual)


@lru_cache(maxsize=4)  # the station makes variants while the relay waits, and they share what a floor has worked out
def _floor(above_m: float, ground: Ground | None, roamed: tuple[Fence, ...]) -> Floor:
    return Floor(above_m, ground, [each.zone for each in roamed])


def _link_problem(aircraft: Aircraft, first: Aircraft) -> str | None:
    if problem := aircraft.traits.link_problem():
        return problem
    if not aircraft.traits.can_share_link(first.traits):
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
