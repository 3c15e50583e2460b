"""Reads the files that a plan names, relative to the plan's folder, so that mistakes show at once."""

from pathlib import Path
from typing import Any

import numpy as np

from gcs.autopilot_table import find_all
from gcs.errors import InputError
from gcs.formats.fence_files import read_fence
from gcs.formats.point_files import read_points
from gcs.formats.terrain import Terrain
from gcs.formats.text import beside, naming, plain
from gcs.geo import MAX_DISTANCE_M
from gcs.plan.autopilot_keys import AutopilotKeys
from gcs.plan.ground import Ground
from gcs.plan.phases import flown_places_m, phases_of
from gcs.plan.schema import Fence, PlanFile, Site

_GROUND_MARGIN_M = 4000.0  # room to join from, to hold in, and for an edit in flight


def with_fences(file: PlanFile, path: Path) -> PlanFile:
    """Return the plan with its fence files copied in, so that a log holds them."""
    fences = [zone for n, fence in enumerate(file.fence, 1) for zone in _zones(fence, file, path, f"fence[{n}].file")]
    return file.model_copy(update={"fence": tuple(fences)})


def with_ground(file: PlanFile, path: Path) -> tuple[PlanFile, Ground | None]:
    """Return the plan with its terrain found, and the ground under all that it draws and well beyond."""
    if file.site.terrain is None:
        return file, None
    places_m = [flown_places_m(route)[:, :2] for phase in phases_of(file) for route in phase.routes.values()]
    places_m.append(np.array([(0.0, 0.0), *(each.fallback_m[:2] for each in file.aircraft if each.fallback_m)]))
    for fence in file.fence if file.motion else ():  # a moving shape may go anywhere inside
        if fence.keep == "in":
            corners_m = np.array(fence.points_m or [fence.centre_m])
            places_m += [corners_m + sign * (fence.radius_m or 0.0) for sign in (-1, 1)]
    with naming("site.terrain"):
        terrain = Terrain(beside(path, file.site.terrain))
        near_m = np.concatenate(places_m).clip(-MAX_DISTANCE_M, MAX_DISTANCE_M)
        ground = Ground.cut(terrain, file.site.frame(), near_m, _GROUND_MARGIN_M)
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


def with_points(table: dict[str, Any], path: Path) -> dict[str, Any]:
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
                terrain = None if site.terrain is None else Terrain(beside(path, site.terrain))
            with naming(path, f"{key}.{name}"):
                if any(plain(other) == "points_m" for other in node):
                    raise InputError("give either points_file or points_m")
                lines = [str(filled.pop(other)) for other in node if plain(other) == "name"]
                source = beside(path, Path(str(filled.pop(name))))
                filled["points_m"] = read_points(source, site.frame(), terrain, *lines[:1])
        return filled

    return dict(fill(table, "", 0))


def _zones(fence: Fence, file: PlanFile, path: Path, key: str) -> list[Fence]:
    if fence.file is None:
        return [fence]
    with naming(path, key):
        zones = read_fence(beside(path, fence.file), file.site.frame(), fence.name)
        if fence.keep and (len({zone.keep_in for zone in zones}) > 1 or (fence.keep == "in" and not zones[0].keep_in)):
            raise InputError("it says for itself which zones to keep out of; remove `keep`")
    return [
        Fence.model_construct(
            keep=fence.keep or ("in" if zone.keep_in else "out"),
            name=zone.name or fence.file.name,
            points_m=None if zone.radius_m else tuple(map(tuple, zone.points_m)),
            centre_m=tuple(zone.points_m[0]) if zone.radius_m else None,
            radius_m=zone.radius_m,
        )
        for zone in zones
    ]
