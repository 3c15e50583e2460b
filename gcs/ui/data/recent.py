"""The plans and logs that were used lately."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Literal

from gcs.folders import data_folder
from gcs.plan.loading import shipped

Kind = Literal["plans", "logs"]

_KEPT = 10


def remember(kind: Kind, path: Path) -> None:
    """Add a path to a recent list. A list that cannot be saved is no reason to stop."""
    with suppress(OSError):
        paths = list(dict.fromkeys([path.resolve(), *_listed(kind)]))[:_KEPT]
        data_folder("recent").mkdir(parents=True, exist_ok=True)
        (data_folder("recent") / f"{kind}.json").write_text(json.dumps([str(each) for each in paths]))


def recent_plans() -> list[Path]:
    ready = shipped("flightplans").values()
    return [path for path in _listed("plans") if path not in ready]


def recent_logs() -> list[Path]:
    paths = {*_listed("logs"), *(path.resolve() for path in data_folder("logs").glob("*.mcap") if path.is_file())}
    return sorted(paths, key=lambda path: -path.stat().st_mtime)[:_KEPT]


def _listed(kind: Kind) -> list[Path]:
    try:
        return [
            path
            for path in map(Path, json.loads((data_folder("recent") / f"{kind}.json").read_text()))
            if path.is_file()
        ]
    except (OSError, ValueError, TypeError):
        return []
