"""Applies one of the check's remedies to a draft."""

from typing import Any

from gcs.plan.schema import PlanFile
from gcs.ui.planner.model.tables import Data, put, tidy

_DECIMALS = 6


def apply_remedy(data: Data, before: PlanFile, after: PlanFile) -> None:
    """Change in the draft only what differs between the two plans, so that the rest stays as it was typed."""
    _apply(data, *(each.model_dump(exclude_none=True, mode="json") for each in (before, after)))
    if after.overhead_m is not None and not any("file" in each for each in data.get("fence", ())):
        data["overhead_m"] = tidy(after.overhead_m, 1)  # the zones were written out, but not those overhead


def _apply(table: Data, before: Data, after: Data) -> None:
    for key in before | after:
        old, new = before.get(key), after.get(key)
        if old == new:
            continue
        if isinstance(old, dict) and isinstance(new, dict):
            _apply(table.setdefault(key, {}), old, new)
        elif _are_tables(new) and not any("file" in each for each in table[key]):
            for each in zip(table[key], old or (), new or (), strict=True):
                _apply(*each)
        else:
            # Points that came from a file are written out, since the file cannot say how they have changed.
            if key == "points_m" and table.pop("points_file", None) is not None:
                table.pop("name", None)
            put(table, (), key, _as_typed(new))


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)


def _as_typed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_typed(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_as_typed(each) for each in value]
    return tidy(value, _DECIMALS) if isinstance(value, float) else value
