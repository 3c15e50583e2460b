"""Reads the files that a plan names, relative to the plan's folder, so that mistakes show at once."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gcs.autopilot_table import find_all
from gcs.errors import InputError
from gcs.formats.fence_files import MAX_ZONES, read_fence
from gcs.formats.figure_zones import Wanted
from gcs.formats.figures import Tell
from gcs.formats.point_files import read_points
from gcs.formats.text import beside, naming, plain
from gcs.geo import MAX_DISTANCE_M
from gcs.guidance.fence import Zone
from gcs.guidance.route import Array
from gcs.plan.autopilot_keys import AutopilotKeys
from gcs.plan.drone_zones import fit_zones
from gcs.plan.ground import Ground
from gcs.plan.phases import flown_places_m, phases_of
from gcs.plan.schema import Fence, PlanFile, Site

_GROUND_MARGIN_M = 4000.0  # room to join from, to hold in, and for an edit in flight
_ZONES_MARGIN_M = 5000.0


def with_surroundings(file: PlanFile, path: Path, tell: Tell) -> tuple[PlanFile, Ground | None]:
    """Return the plan with its fence files copied in, so that a log holds them; and its ground."""
    if file.site.terrain is None and not any(each.file for each in file.fence):
        return file, None
    with naming(path):
        places_m = np.concatenate([flown_places_m(each) for phase in phases_of(file) for each in phase.routes.values()])
    reach_m = math.inf if file.motion else float(np.hypot(*places_m[:, :2].T).max()) + _ZONES_MARGIN_M
    zones = [
        zone
        for number, fence in enumerate(file.fence, 1)
        for zone in _zones(fence, file, path, f"fence[{number}].file", min(reach_m, MAX_DISTANCE_M), tell)
    ]
    with naming(path):
        file, ground = _with_ground(file, path, places_m, zones)
        zones, overhead_m = fit_zones(zones, file, places_m, ground, tell)
        if len(zones) > MAX_ZONES:
            raise InputError(f"has {len(zones)} fence zones in all, and the limit is {MAX_ZONES}")
    overhead_m = min(overhead_m, math.inf if file.overhead_m is None else file.overhead_m)
    overhead = {"overhead_m": overhead_m} if overhead_m < MAX_DISTANCE_M else {}
    return file.model_copy(update={"fence": tuple(map(_table, zones)), **overhead}), ground


def _with_ground(file: PlanFile, path: Path, shapes_m: Array, zones: Sequence[Zone]) -> tuple[PlanFile, Ground | None]:
    """Return the plan with its terrain found, and the ground under all that it draws and well beyond."""
    with naming("site.terrain"):
        if (terrain := file.site.read_terrain(path)) is None:
            return file, None
        circles_m = [each.fallback_m[:2] for each in file.aircraft if each.fallback_m]
        # A moving shape may go anywhere inside the fence.
        roamed_m = [each.outline_m for each in zones if each.keep_in and file.motion]
        near_m = np.concatenate([shapes_m[:, :2], [(0.0, 0.0), *circles_m], *roamed_m])
        ground = Ground.cut(terrain, file.site.frame(), near_m.clip(-MAX_DISTANCE_M, MAX_DISTANCE_M), _GROUND_MARGIN_M)
    return file.model_copy(update={"site": file.site.model_copy(update={"terrain": terrain.path})}), ground


def with_autopilot_files(file: PlanFile, path: Path) -> PlanFile:
    """Return the plan with its autopilots' files found. They are not copied in, and a log opens without them."""
    for kind in find_all(AutopilotKeys):
        key = kind.heading
        given = kind.given_in(file)
        fleet = []
        common = given and given.with_files(path, key, None)
        for n, entry in enumerate(file.aircraft, 1):
            own = kind.given_in(entry)
            fleet.append(entry.model_copy(update={key: own and own.with_files(path, f"aircraft[{n}].{key}", common)}))
        file = file.model_copy(update={key: common, "aircraft": tuple(fleet)})
    return file


def with_points(table: dict[str, Any], path: Path, tell: Tell) -> dict[str, Any]:
    """Replace each spline's `points_file`, and any `name`, with the points in it, before the plan is validated."""
    sites = [value for key, value in table.items() if plain(key) == "site"]

    def fill(node: Any, key: str, depth: int) -> Any:
        if isinstance(node, list) and depth < 4:
            return [fill(item, f"{key}[{n}]", depth + 1) for n, item in enumerate(node, 1)]
        if not isinstance(node, dict) or depth >= 4:
            return node
        filled = {name: fill(value, f"{key}.{name}".lstrip("."), depth + 1) for name, value in node.items()}
        for name in [name for name in node if plain(name) == "points_file" and plain(key).endswith("shape")]:
            try:
                site = Site.model_validate(sites[0])
            except (ValueError, IndexError):
                break  # the site's own error is the one to report
            with naming(path, "site.terrain"):
                terrain = site.read_terrain(path)
            with naming(path, f"{key}.{name}"):
                if any(plain(other) == "points_m" for other in node):
                    raise InputError("give either points_file or points_m")
                lines = [str(filled.pop(other)) for other in node if plain(other) == "name"]
                source = beside(path, Path(str(filled.pop(name))))
                told: list[str] = []
                filled["points_m"] = read_points(source, site.frame(), told.append, terrain, *lines[:1])
                for text in told:
                    tell(f"{source.name}: {text}")
        return filled

    return dict(fill(table, "", 0))


def _zones(fence: Fence, file: PlanFile, path: Path, key: str, within_m: float, tell: Tell) -> list[Zone]:
    if fence.file is None:
        return [fence.zone]
    name = fence.file.name
    wanted = Wanted(fence.name, fence.keep, fence.permitted or (), within_m)
    with naming(path, key):
        zones = read_fence(beside(path, fence.file), file.site.frame(), lambda text: tell(f"{name}: {text}"), wanted)
    return [replace(zone, name=zone.name or name) for zone in zones]


def _table(zone: Zone) -> Fence:
    return Fence.model_construct(
        keep="in" if zone.keep_in else "out",
        name=zone.name or None,
        points_m=None if zone.radius_m else tuple(map(tuple, zone.points_m)),
        centre_m=tuple(zone.points_m[0]) if zone.radius_m else None,
        radius_m=zone.radius_m,
    )
