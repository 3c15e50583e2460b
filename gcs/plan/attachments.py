"""Follows the file names in a plan, from the plan's own folder, and reads them now so that mistakes show at once."""

import os
from pathlib import Path
from typing import Any

from gcs.errors import InputError
from gcs.formats.fence_files import read_fence
from gcs.formats.point_files import read_points
from gcs.formats.text import naming, plain
from gcs.plan.paparazzi.generated import read_dictionary, read_generated
from gcs.plan.schema import Fence, Paparazzi, PlanFile, Site


def with_attachments(file: PlanFile, path: Path, paparazzi: bool = True) -> PlanFile:
    """Fences are copied in, so that a log holds them. A log opens without Paparazzi's files."""
    fences = [zone for n, fence in enumerate(file.fence, 1) for zone in _zones(fence, file, path, f"fence[{n}].file")]
    file = file.model_copy(update={"fence": tuple(fences)})
    if not paparazzi:
        return file
    common = _paparazzi(file.paparazzi, None, path, "paparazzi")
    fleet = [
        entry.model_copy(update={"paparazzi": _paparazzi(entry.paparazzi, common, path, f"aircraft[{n}].paparazzi")})
        for n, entry in enumerate(file.aircraft, 1)
    ]
    return file.model_copy(update={"paparazzi": common, "aircraft": tuple(fleet)})


def with_points(table: dict[str, Any], path: Path) -> dict[str, Any]:
    """Replaces each spline's `points_file` with the points in it, before the plan is validated."""
    sites = [value for key, value in table.items() if plain(key) == "site"]

    def fill(node: Any, key: str, depth: int) -> Any:
        if isinstance(node, list) and depth < 4:
            return [fill(item, f"{key}[{n}]", depth + 1) for n, item in enumerate(node, 1)]
        if not isinstance(node, dict) or depth >= 4:
            return node
        filled = {name: fill(value, f"{key}.{name}".lstrip("."), depth + 1) for name, value in node.items()}
        for name in [name for name in node if plain(name) == "points_file" and plain(key).endswith("shape")]:
            try:
                frame = Site.model_validate(sites[0]).frame()
            except (ValueError, IndexError):
                break  # the site's own error is the one to report
            with naming(path, f"{key}.{name}"):
                if any(plain(other) == "points_m" for other in node):
                    raise InputError("give either points_file or points_m")
                filled["points_m"] = read_points(_beside(path, Path(str(filled.pop(name)))), frame)
        return filled

    return dict(fill(table, "", 0))


def _zones(fence: Fence, file: PlanFile, path: Path, key: str) -> list[Fence]:
    if fence.file is None:
        return [fence]
    with naming(path, key):
        zones = read_fence(_beside(path, fence.file), file.site.frame(), fence.name)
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


def _beside(path: Path, name: Path) -> Path:
    if "\0" in str(name):
        raise InputError(f"{str(name)!r}: is not a name that a file can have")
    # Unlike Path's, these raise nothing for a name such as ~old.csv, or for a loop of links.
    return Path(os.path.realpath(path.parent / os.path.expanduser(name)))


def _paparazzi(table: Paparazzi | None, common: Paparazzi | None, path: Path, key: str) -> Paparazzi | None:
    if table is None:
        return None
    with naming(path, key):
        folder, messages = (name and _beside(path, name) for name in (table.folder, table.messages))
    if folder is not None:
        with naming(path, f"{key}.folder"):
            read_generated(folder)
        usual = folder.parent.parent / "messages.xml"
        if messages is None and not (common and common.messages) and usual.is_file():
            messages = usual
    with naming(path, f"{key}.messages"):
        read_dictionary(messages)
    return table.model_copy(update={"folder": folder, "messages": messages})
