"""An autopilot's parameters, as Mission Planner, MAVProxy and QGroundControl save them."""

import re
from pathlib import Path

from gcs.errors import InputError
from gcs.formats.coordinates import SUMMARY, bare, check_marks, fields, is_number, number, numbered_lines
from gcs.formats.text import naming, read_text

PARAMETER_NAME = re.compile(r"[A-Z][A-Z0-9_]{0,15}")

_NAME_IN_FILE = re.compile(rf"({PARAMETER_NAME.pattern})[A-Z0-9_]{{0,8}}")  # MAVLink cuts a name to 16 letters
_AUTOPILOT_COMPONENT = 1
_MASK = re.compile(r"0x[0-9a-f]{1,8}", re.I)


def read_parameters(path: Path) -> dict[str, float]:
    """Read a parameter file.

    A line is NAME,VALUE or NAME VALUE; or QGroundControl's system, component, NAME, VALUE and type.
    """
    text = read_text(path)
    values = dict[str, float]()
    systems = set()
    written = []
    with naming(path):
        for where, line in numbered_lines(text):
            cells = fields(re.sub(r"^(\W*\w+\W*?)\s*[,=]\s*", r"\1 ", bare(line.partition("#")[0]), count=1))
            if len(cells) == 5 and is_number(cells[0]):
                if number(cells[1], where) != _AUTOPILOT_COMPONENT:
                    continue  # a gimbal's or a camera's
                systems.add(cells[0])
                cells = cells[2:4]
            if len(cells) != 2 or not (named := _NAME_IN_FILE.fullmatch(cells[0].upper())):
                raise InputError(f"{where}: must be a name and a value, as in RTL_ALTITUDE,120, not {line[:40]!r}")
            if SUMMARY.fullmatch(name := named[1]):
                raise InputError(f"{where}: looks like a total, not a parameter; remove it")
            value = float(int(cells[1], 16)) if _MASK.fullmatch(cells[1]) else number(cells[1], where)
            written.append((where, cells[1]))
            if len(systems) > 1 or values.setdefault(name, value) != value:
                raise InputError(f"{where}: {name} is given twice, or for a second aircraft; keep one")
        check_marks(written, ";" if re.search(r'^[ "]*+\w++[ "]*+;', text, re.M) else " ")
        if not values:
            raise InputError("has no parameters of an autopilot in it")
    return values
