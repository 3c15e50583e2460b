"""An autopilot's own table in a plan, for the whole plan or for one aircraft."""

from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, cast

from pydantic import create_model

from gcs.autopilot_table import find_all
from gcs.plan.values import Table

T = TypeVar("T", bound=Table)


class AutopilotKeys(Table):
    """An autopilot's table. Every key is optional, so that an aircraft's table can be laid over the plan's."""

    module: ClassVar[str] = "plan_keys"

    heading: ClassVar[str]  # the table's name in a plan

    def with_files(self, plan_path: Path, key: str, common: Self | None) -> Self:
        """Return the table with its files found and read. `common` is the plan's table, if this is an aircraft's."""
        return self

    @classmethod
    def given_in(cls, table: Table) -> Self | None:
        return cast(Self | None, getattr(table, cls.heading))

    @classmethod
    def merged(cls, plan: Table, aircraft: Table) -> Self:
        """Return the aircraft's table laid over the plan's."""
        own = cls.given_in(aircraft)
        return (cls.given_in(plan) or cls()).model_copy(update=own.model_dump(exclude_none=True) if own else {})


def with_autopilot_keys(model: type[T]) -> type[T]:
    """Give `model` an optional table for each autopilot that has one."""
    tables: dict[str, Any] = {kind.heading: (kind | None, None) for kind in find_all(AutopilotKeys)}
    return create_model(model.__name__, __base__=model, __module__=model.__module__, **tables)
