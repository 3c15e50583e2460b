"""A Paparazzi airframe file: its limits, its radio and its guidance gains."""

import math
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

from gcs.autopilots.paparazzi.firmware.modules import Curve
from gcs.autopilots.paparazzi.importing.notes import Notes
from gcs.autopilots.paparazzi.importing.symbols import Symbols, attribute, defines_in
from gcs.errors import InputError
from gcs.plan.values import FORMAT

_USUAL_K = 0.001
_USUAL_LAW_HZ = {"paparazzi": 4.0, "paparazzi-stock": 20.0}
_CONTROL = {
    "kc": ("GVF_PARAMETRIC_COORDINATION_KC", 0.01),
    "k_psi": ("GVF_PARAMETRIC_CONTROL_KPSI", 1.0),
    "length": ("GVF_PARAMETRIC_CONTROL_L", 0.1),
    "beta": ("GVF_PARAMETRIC_CONTROL_BETA", 0.01),
}


def airframe_defines(root: Element) -> dict[str, str]:
    """Return the defines of the fixed-wing firmware.

    One file can also build set-up programs, whose defines do not fly.
    """
    kinds = [attribute(each, "name") for each in root.findall("firmware")]
    if kinds and "fixedwing" not in map(str.lower, kinds):
        raise InputError(f"its firmware is {kinds[0][:40]!r}; only a fixedwing can be imported")
    flown = Element(root.tag)
    flown.extend(each for each in root if each.tag != "firmware" or attribute(each, "name").lower() == "fixedwing")
    return defines_in(flown)


def airframe_table(root: Element, autopilot: str, built_hz: float | None, notes: Notes) -> dict[str, Any]:
    """Return the airframe's keys. `built_hz` is the rate of the law, where a build shows it."""
    symbols = Symbols(airframe_defines(root))
    includes = [attribute(each, "href") for each in root.iter("include")]

    def read(name: str, default: float | None = None) -> float:
        if name in symbols.texts:
            return _defined(symbols, name)
        if default is None:
            raise InputError(f"does not define {name}{'; included files are not read' if includes else ''}")
        notes.assumed.append(f"{name} is not defined, so it is taken to be {default:g}")
        return default

    climb_mps = read("V_CTL_ALTITUDE_MAX_CLIMB", 2.0)
    table = {
        "format": FORMAT,
        "name": attribute(root, "name"),
        "autopilot": autopilot,
        "law_hz": built_hz or read("NAVIGATION_FREQUENCY", _USUAL_LAW_HZ[autopilot]),
        "cruise_mps": read("NOMINAL_AIRSPEED"),
        "max_bank_deg": round(math.degrees(read("H_CTL_ROLL_MAX_SETPOINT")), 1),
        "max_climb_mps": climb_mps,
        "max_sink_mps": climb_mps,
    }
    notes.assumed.append(
        f"cruise_mps is NOMINAL_AIRSPEED, {table['cruise_mps']:g} m/s, WHICH NOTHING HOLDS THE AIRCRAFT TO; "
        "make it the speed that the aircraft flies in Standby"
    )
    notes.assumed.append("the airframe file does not say how fast the aircraft answers, so its lags are the defaults")
    notes.assumed.append("its speed is not trimmed; add the cruise_throttle_range that it is safe to be left at")
    sections = (attribute(each, "name") for each in root.iter("section"))
    notes.leave("the rest of the airframe's sections", sections)
    notes.leave("the airframe's hardware", (each.tag for each in root if each.tag not in ("section", "include")))
    notes.leave("files that the airframe includes", includes)
    return table


def xbee_transport(root: Element) -> str | None:
    modules = [each for each in root.iter() if each.tag in ("module", "subsystem", "load")]
    if not any("telemetry_xbee_api" in f"{attribute(each, 'name')}_{attribute(each, 'type')}" for each in modules):
        return None
    return "xbee868" if "XBEE_868" in airframe_defines(root).get("XBEE_TYPE", "") else "xbee"


def firmware_gains(defines: Mapping[str, str], curve: Curve) -> dict[str, Any]:
    """Return keys for [paparazzi].

    The gains only make sense together, so defining one brings the defaults of the rest.
    """
    prefix = curve.settings.removesuffix("_par").upper()
    symbols = Symbols(defines)
    wanted = {axis: (f"{prefix}_K{axis}", _USUAL_K) for axis in "XYZ"} | _CONTROL
    if not any(name in defines for name, _ in wanted.values()):
        return {}
    gains = {key: _defined(symbols, name) if name in defines else usual for key, (name, usual) in wanted.items()}
    return {"k": [gains.pop(axis) for axis in "XYZ"], **gains}


def _defined(symbols: Symbols, name: str) -> float:
    try:
        return symbols.value(symbols.texts[name])
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
