"""Combines a formation, a flight plan and an airframe, or any of them, into our tables."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from gcs.autopilots.paparazzi.importing.airframe import airframe_table, firmware_gains, xbee_transport
from gcs.autopilots.paparazzi.importing.blocks import choose_shape
from gcs.autopilots.paparazzi.importing.formation import Formation
from gcs.autopilots.paparazzi.importing.notes import Notes
from gcs.autopilots.paparazzi.importing.sources import Sources, read_sources
from gcs.autopilots.paparazzi.importing.symbols import attribute
from gcs.errors import InputError
from gcs.formats.text import naming
from gcs.guidance.vectors import wrap
from gcs.plan.shapes import KINDS
from gcs.plan.values import FORMAT

_USUAL_RADIUS_M = _DEFAULT_ALTITUDE_M = 80.0
_SHIPPED_AIRFRAMES = {"paparazzi": "paparazzi-wing", "paparazzi-stock": "paparazzi-stock"}


class Converted(NamedTuple):
    """The tables that an import produced, and its notes."""

    plan: dict[str, Any] | None
    airframe: dict[str, Any] | None
    notes: Notes


def convert(paths: Sequence[Path], block: str | None, airframe_name: str) -> Converted:
    """Convert Paparazzi files to a plan and an airframe.

    `airframe_name` is what the plan will call an imported airframe. Raises InputError.
    """
    notes = Notes()
    sources = read_sources(paths, notes)
    if block is not None and sources.flight_plan is None:
        raise InputError("--block picks a block of a flight plan; give the flight plan too")
    autopilot = _autopilot(sources, notes)
    built_hz = sources.builds[0].law_hz if sources.builds else None
    plan = None
    airframe = None
    if sources.formation or sources.flight_plan:
        if sources.airframe is None:
            airframe_name = _SHIPPED_AIRFRAMES[autopilot]
            notes.assumed.append(f"no airframe was given, so the aircraft are the shipped {airframe_name}")
        plan = _plan(sources, block, airframe_name, notes)
    else:
        notes.leave(
            "what only a plan can hold", [name for name in sources.defines if name.startswith("GVF_PARAMETRIC")]
        )
    if sources.airframe is not None:
        with naming(sources.paths["airframe"]):
            airframe = airframe_table(sources.airframe, autopilot, built_hz, notes)
        if (transport := xbee_transport(sources.airframe)) and plan is None:
            notes.left.append(f'the XBee radio: put transport = "{transport}" in the plan\'s [paparazzi] table')
    return Converted(plan, airframe, notes)


def _autopilot(sources: Sources, notes: Notes) -> str:
    if sources.builds:
        return sources.builds[0].autopilot
    tuned = any(name.startswith("GVF_PARAMETRIC_COORDINATION") for name in sources.defines)
    if tuned or (sources.formation and not sources.formation.circular):
        return "paparazzi"
    notes.assumed.append(
        "nothing shows that the firmware has the coordination module, so it is taken to be stock; "
        "import its build folder to be sure"
    )
    return "paparazzi-stock"


def _plan(sources: Sources, block: str | None, airframe_name: str, notes: Notes) -> dict[str, Any]:
    folders = {build.id: str(build.folder) for build in sources.builds}
    formation = sources.formation or Formation(dict.fromkeys(folders or [1], 0.0), [], circular=False)
    if sources.formation is None and not folders:
        notes.assumed.append("no formation was given, so there is one aircraft, with id 1")
    if strangers := sorted(folders.keys() - formation.places.keys()):
        raise InputError(f"{folders[strangers[0]]}: is aircraft {strangers[0]}, which is not among the formation's ids")
    plan: dict[str, Any] = {"format": FORMAT}
    if sources.flight_plan:
        with naming(sources.paths["flight plan"]):
            plan |= _from_flight_plan(sources, block, formation.circular, notes)
    else:
        notes.assumed.insert(0, "THE SITE IS A PLACEHOLDER: fill in [site], or import the flight plan as well")
        plan["site"] = {"lat_deg": 0, "lon_deg": 0, "ground_msl_m": 0}
    if "shape" not in plan:
        up_m = sources.flight_plan.up_m if sources.flight_plan else _DEFAULT_ALTITUDE_M
        notes.assumed.append(f"no block gives a curve, so the shape is a clockwise circle {up_m:g} m above the site")
        plan["shape"] = {"kind": "circle", "centre_m": [0, 0, up_m], "radius_m": _USUAL_RADIUS_M, "direction": -1}
    if formation.radius_m:
        _resize(plan["shape"], formation.radius_m, notes)
    if formation.edges:
        plan["formation"] = {"graph": [list(edge) for edge in formation.edges], "spacing": "w"}
    if sources.airframe is not None and (transport := xbee_transport(sources.airframe)):
        plan.setdefault("paparazzi", {})["transport"] = transport
    plan["aircraft"] = [
        # Our offsets count along the direction of travel.
        {"id": id_, "airframe": airframe_name, "offset": round(plan["shape"]["direction"] * place, 6) + 0.0}
        for id_, place in formation.places.items()
    ]
    for entry in plan["aircraft"]:
        if entry["id"] in folders:
            entry["paparazzi"] = {"folder": folders[entry["id"]]}
    _note_shared_places(plan["shape"], formation, notes)
    needs = "a link" if len(folders) == len(formation.places) else "a link and a paparazzi.folder"
    notes.assumed.append(f"to fly real aircraft, give each {needs}, and set min_separation_m")
    return plan


def _from_flight_plan(sources: Sources, block: str | None, circular: bool, notes: Notes) -> dict[str, Any]:
    source = sources.flight_plan
    assert source is not None
    tables: dict[str, Any] = {"name": attribute(source.root, "name")[:200], "site": source.site.origin().model_dump()}
    chosen = choose_shape(source, sources.defines, block, circular, notes)
    if chosen:
        stage, tables["shape"] = chosen
        if stage.curve:
            tables["paparazzi"] = firmware_gains(sources.defines | source.values(), stage.curve)
    source.note_the_rest(chosen[0].block if chosen else None, notes)
    return tables | {"limits": source.limits(), "fence": source.fences()}


def _resize(shape: dict[str, Any], radius_m: float, notes: Notes) -> None:
    if shape["kind"] == "circle":
        shape["radius_m"] = radius_m
    elif shape["kind"] == "ellipse":
        shape["radii_m"] = [radius_m, radius_m]
    else:
        notes.left.append(f"the formation's radius of {radius_m:g} m, since the shape is a {shape['kind']}")


def _note_shared_places(shape: dict[str, Any], formation: Formation, notes: Notes) -> None:
    """Warn of aircraft that share a slot. Paparazzi's own examples ask for a gap of 0."""
    period = KINDS[shape["kind"]].model_validate(shape).build().periods[0]
    shared: set[int] = set()
    for (a, here), (b, there) in combinations(formation.places.items(), 2):
        if abs(wrap(here - there, period) if period else here - there) < 1e-3:
            shared |= {a, b}
    if shared:
        ids = ", ".join(map(str, sorted(shared)))
        notes.assumed.append(f"aircraft {ids} share a place and WOULD COLLIDE; give each its own offset or shift_m")
