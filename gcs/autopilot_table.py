"""The one table of autopilots, and the only way from the core into their folders.

Each layer of the core has a base class for what it needs of an autopilot, and that class names the module in which a
folder keeps its subclass. Modules load when first asked for, so a companion loads no simulator and no log reader.
"""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import ClassVar, Protocol, TypeVar, cast

# The name that an airframe file uses, and its folder in gcs/autopilots.
AUTOPILOTS = {
    "arduplane": "arduplane",
    "paparazzi": "paparazzi",
    "paparazzi-stock": "paparazzi",
    "px4": "px4",
}
DEFAULT_AUTOPILOT = "arduplane"


class Part(Protocol):
    module: ClassVar[str]


P = TypeVar("P", bound=Part)


def find(base: type[P], autopilot: str) -> type[P]:
    """Return this autopilot's subclass of `base`. Raises LookupError if its folder has none."""
    found = _subclass(cast(type, base), AUTOPILOTS[autopilot])
    if found is None:
        raise LookupError(f"{autopilot} has no {base.module}")
    return found


def find_all(base: type[P]) -> list[type[P]]:
    """Return the subclass of `base` from every autopilot folder that has one, in the table's order."""
    found = (_subclass(cast(type, base), folder) for folder in dict.fromkeys(AUTOPILOTS.values()))
    return [each for each in found if each is not None]


def folder_of(part: type) -> str:
    return part.__module__.split(".")[2]


@cache
def _subclass(base: type[Part], folder: str) -> type | None:
    name = f"gcs.autopilots.{folder}.{base.module}"
    if find_spec(name) is None:
        return None
    own = (each for each in vars(import_module(name)).values() if isinstance(each, type) and each.__module__ == name)
    (found,) = (each for each in own if base in each.__mro__)
    return found
