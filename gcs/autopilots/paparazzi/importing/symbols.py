"""The numbers behind the C names and expressions in Paparazzi's XML. No C is ever run."""

import math
import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from gcs.errors import InputError
from gcs.guidance import syntax

_MAX_DEPTH = 16
_TOKEN = re.compile(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)[fF]?|([A-Za-z_][\w.]*(?:\((?:WP_\w+)?\))?)")
_SETTING = re.compile(r"(gvf\w+)_par\.(\w+)")
_FACTORS = {"RadOfDeg": "(pi/180)*", "DegOfRad": "(180/pi)*", "M_PI": "pi", "M_PI_2": "(pi/2)", "M_PI_4": "(pi/4)"}
_TO_SI = {"deg": math.pi / 180, "deg/s": math.pi / 180, "km/h": 1 / 3.6}

# What the firmware's modules use where the airframe defines nothing.
_BY_PREFIX: dict[str, dict[str, float]] = {
    "DEFAULT_CIRCLE": {"RADIUS": 80},
    "GVF_ELLIPSE": {"A": 80, "B": 80, "ALPHA": 0},
    "GVF_PARAMETRIC_2D_TREFOIL": {"W1": 0.02, "W2": 0.03, "RATIO": 160, "R": 80, "ALPHA": 0},
    "GVF_PARAMETRIC_3D_ELLIPSE": {"R": 80, "ZL": 40, "ZH": 40, "ALPHA": 0},
    "GVF_PARAMETRIC_3D_LISSAJOUS": {
        "CX": 80,
        "CY": 80,
        "CZ": 10,
        "WX": 1,
        "WY": 1,
        "WZ": 1,
        "DX": 0,
        "DY": 0,
        "DZ": 0,
        "ALPHA": 0,
    },
}
_DEFAULTS = {f"{prefix}_{name}": value for prefix, values in _BY_PREFIX.items() for name, value in values.items()}


def attribute(element: Element, name: str) -> str:
    return element.get(name, "").strip()


def defines_in(element: Element, prefix: str = "") -> dict[str, str]:
    """Return every define and configure, with its section's prefix, and in the units that the firmware gets."""
    found: dict[str, str] = {}
    for child in element:
        if child.tag in ("define", "configure") and attribute(child, "value"):
            unit = attribute(child, "unit").lower()
            value = attribute(child, "value")
            converted = unit in _TO_SI and attribute(child, "code_unit").lower() != unit
            found[prefix + attribute(child, "name")] = f"({value})*{_TO_SI[unit]!r}" if converted else value
        elif child.tag != "target" or "ap" in attribute(child, "name").split("|"):  # the others are simulators
            found |= defines_in(child, attribute(child, "prefix"))
    return found


class Symbols:
    """Evaluates C names and expressions from a table of defines."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.texts = dict(texts)
        self.used: dict[str, float] = {}
        self.defaulted: list[str] = []

    def value(self, expression: str, depth: int = 0) -> float:
        """Evaluate a C expression. Raises InputError if it is not a constant."""

        def replace(token: re.Match[str]) -> str:
            if token[1]:
                return repr(float(token[1]))
            return _FACTORS.get(token[2]) or f"({self._named(token[2], depth)!r})"

        return syntax.number(_TOKEN.sub(replace, expression))

    def _named(self, name: str, depth: int) -> float:
        if name not in self.texts and (setting := _SETTING.fullmatch(name)):
            name = f"{setting[1]}_{setting[2]}".upper()  # the define that the setting starts from
        if name not in self.used:
            if depth > _MAX_DEPTH:
                raise InputError(f"{name} is defined in terms of itself")
            if name in self.texts:
                self.used[name] = self.value(self.texts[name], depth + 1)
            elif name in _DEFAULTS:
                self.used[name] = float(_DEFAULTS[name])
                self.defaulted.append(name)
            else:
                raise InputError(f"{name[:60]} has no value in the files given")
        return self.used[name]
