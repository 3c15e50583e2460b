"""The options that one aircraft was built with, from the makefile and the headers in its build folder."""

import re
from pathlib import Path

from gcs.formats.text import read_text

SIMULATOR = "nps"
_BOARD = "ap"
_DEFAULTS = Path("sw/airborne/firmwares/fixedwing/autopilot_static.h")


def home_of(folder: Path) -> Path:
    """Return Paparazzi's own folder, for one of its var/aircrafts/NAME."""
    return folder.resolve().parent.parent.parent


def option(folder: Path, target: str, name: str) -> str | None:
    """Return the text of one of a target's `configure` or `define` options, or None if the build does not have it."""
    common, *parts = re.split(r"^ifeq \(\$\(TARGET\), *(\w+)\)$", _text(folder / "Makefile.ac"), flags=re.MULTILINE)
    makefile = common + dict(zip(parts[::2], parts[1::2])).get(target, "")
    values = [
        *reversed(re.findall(rf"^{name} *:?= *(.*\S)", makefile, re.MULTILINE)),
        *re.findall(rf" -D{name}=([^\s$]+)", makefile),
        *_defined(folder / target / "generated" / "airframe.h", name),
        *re.findall(rf"^{name} *\?= *(.*\S)", makefile, re.MULTILINE),
    ]
    return next(iter(values), None)


def aircraft_id(folder: Path) -> int | None:
    text = option(folder, _BOARD, "AC_ID") or ""
    return int(text) if text.isdecimal() else None


def navigation_hz(folder: Path) -> float | None:
    """Return the rate at which the build runs its law, or None if the folder does not show it.

    It is that of the board's firmware, unless only the simulator has been built.
    """
    target = SIMULATOR if (folder / SIMULATOR).is_dir() and not (folder / _BOARD).is_dir() else _BOARD
    name = "NAVIGATION_FREQUENCY"
    text = option(folder, target, name) or next(iter(_defined(home_of(folder) / _DEFAULTS, name)), "")
    number = re.fullmatch(r"\(?(\d+(?:\.\d*)?)f?\)?", text)
    return float(number[1]) if number else None


def _defined(header: Path, name: str) -> list[str]:
    return re.findall(rf"^#define {name} +(\S+)", _text(header), re.MULTILINE)


def _text(path: Path) -> str:
    return read_text(path) if path.is_file() else ""
