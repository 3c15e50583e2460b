"""Reads the few parameters that safety depends on, by name. Only `gcs setup` writes any."""

import math
from collections.abc import Iterator
from typing import Any

from gcs.autopilots.arduplane.messages import BANK_HOLD_S
from gcs.checks.findings import Finding, no_go, warning
from gcs.plan.airframe import Airframe
from gcs.station.mavlink.as_read import REREAD_S

# Each is known by the first name here. Other firmware versions use the second, with a factor to our unit.
_NAMES: dict[str, tuple[str, float] | None] = {
    "FS_GCS_ENABL": None,
    "FS_LONG_ACTN": None,
    "FS_LONG_TIMEOUT": None,
    "SYSID_MYGCS": ("MAV_GCS_SYSID", 1.0),
    "RTL_ALTITUDE": ("ALT_HOLD_RTL", 0.01),
    "RTL_RADIUS": None,
    "RTL_CLIMB_MIN": None,
    "RTL_AUTOLAND": None,
    "ALT_OFFSET": None,
    "WP_LOITER_RAD": None,
    "NAVL1_PERIOD": None,
    "NAVL1_DAMPING": None,
    "FENCE_ENABLE": None,
    "FENCE_AUTOENABLE": None,
    "FENCE_ACTION": None,
    "FENCE_TYPE": None,
    "FENCE_TOTAL": None,
    "ROLL_LIMIT_DEG": ("LIM_ROLL_CD", 0.01),
    "AIRSPEED_MIN": ("ARSPD_FBW_MIN", 1.0),
    "AIRSPEED_MAX": ("ARSPD_FBW_MAX", 1.0),
}
_BANK_TIMEOUT = "GUIDED_TIMEOUT"  # only in firmware newer than 4.6
_RALLY_NAMES = ("RALLY_INCL_HOME", "RALLY_LIMIT_KM")  # absent from firmware that is built without rally points
_QUADPLANE_NAMES = ("Q_RTL_MODE", "Q_GUIDED_MODE")
_ALIASES = {other[0]: (name, other[1]) for name, other in _NAMES.items() if other}
_CIRCLE_FENCE = 2
_POLYGON_FENCE = 4


class Parameters:
    def __init__(self) -> None:
        self.values: dict[str, float] = {}
        self.has_rally_points = self.hovers = False
        self.spelling: dict[str, str] = {}
        self._read_at_s: dict[str, float] = {}
        self._rounds = 0

    @property
    def missing(self) -> list[str]:
        names = (*_NAMES, *_RALLY_NAMES * self.has_rally_points, *_QUADPLANE_NAMES * self.hovers)
        return [name for name in names if name not in self.values]

    def factor(self, name: str) -> float:
        """From this firmware's unit to ours."""
        return _ALIASES.get(self.spelling[name], (name, 1.0))[1]

    def receive(self, message: Any, now_s: float) -> None:
        name, factor = _ALIASES.get(message.param_id, (message.param_id, 1.0))
        if (name in _NAMES or name in (_BANK_TIMEOUT, *_RALLY_NAMES, *_QUADPLANE_NAMES)) and math.isfinite(
            message.param_value
        ):
            self.values[name] = message.param_value * factor
            self.spelling[name] = message.param_id
            self._read_at_s[name] = now_s

    def to_ask(self, now_s: float, reread: bool, every_s: float = REREAD_S) -> list[str]:
        """Call about once a second. `reread` picks up what the operator has corrected since."""
        self._rounds += 1
        names = [_BANK_TIMEOUT] if _BANK_TIMEOUT not in self.values and self._rounds <= 5 else []
        for name, other in _NAMES.items():
            if name not in self.values:
                names += [name, other[0]] if other and self._rounds > 2 else [name]
        names += [name for name in self.missing if name not in _NAMES]
        if reread:
            names += [self.spelling[name] for name, at_s in self._read_at_s.items() if now_s - at_s > every_s]
        return names

    def findings(self, id_: int, airframe: Airframe, station_id: int, timeout_s: float) -> Iterator[Finding]:
        if missing := self.missing:
            yield no_go("parameters", f"waiting for the parameters {', '.join(missing)}", id_)
            return
        value = self.values
        timeout = f"{timeout_s:g}"

        def wrong(name: str, wanted: str, why: str) -> str:
            return f"{self.spelling[name]} is {value[name]:g}; set it to {wanted}, or {why}"

        low_mps, high_mps = airframe.airspeed_range_mps
        fenced = value["FENCE_ENABLE"] or value["FENCE_AUTOENABLE"]
        kinds = int(value["FENCE_TYPE"])
        walled = kinds & _CIRCLE_FENCE or (kinds & _POLYGON_FENCE and value["FENCE_TOTAL"] > 0)
        for bad, name, wanted, why in (
            (not walled, "FENCE_TYPE", "a circle, or upload a polygon", "the fence has no sides"),
            (value["FS_GCS_ENABL"] not in (1, 2), "FS_GCS_ENABL", "1", "a lost station goes unnoticed"),
            (
                value["FS_LONG_ACTN"] != 1,
                "FS_LONG_ACTN",
                "1",
                "it will not come home when the station is lost",
            ),
            (value["FS_LONG_TIMEOUT"] < 3, "FS_LONG_TIMEOUT", timeout, "a few lost frames will send it home"),
            (
                value["SYSID_MYGCS"] != station_id,
                "SYSID_MYGCS",
                str(station_id),
                "our heartbeats do not count",
            ),
            (
                value["RTL_ALTITUDE"] <= 0,
                "RTL_ALTITUDE",
                "a height of its own",
                "it returns at the formation's",
            ),
            (value["RTL_CLIMB_MIN"] > 0, "RTL_CLIMB_MIN", "0", "it returns by a way that has not been checked"),
            (
                value["RTL_AUTOLAND"] not in (0, 3),
                "RTL_AUTOLAND",
                "0 or 3",
                "it leaves its circle to land, past the others",
            ),
            (value.get("Q_RTL_MODE", 0) * self.hovers, "Q_RTL_MODE", "0", "it comes down to land, past the others"),
            (value.get("Q_GUIDED_MODE", 0) * self.hovers, "Q_GUIDED_MODE", "0", "it hovers where it should circle"),
            (value["ALT_OFFSET"] != 0, "ALT_OFFSET", "0", "it flies that much above every height that it is sent"),
            (not fenced, "FENCE_ENABLE", "1 with a fence", "nothing stops a fly-away"),
            (value["FENCE_ACTION"] != 1, "FENCE_ACTION", "1", "steering can override the fence"),
            (value.get(_BANK_TIMEOUT, 1) <= 0, _BANK_TIMEOUT, f"{BANK_HOLD_S:g}", "a bank may be held for ever"),
        ):
            if bad:
                yield no_go("parameters", wrong(name, wanted, why), id_)
        bank_deg = airframe.max_bank_deg
        for bad, name, wanted, why in (
            (value["FS_LONG_TIMEOUT"] > 2 * timeout_s, "FS_LONG_TIMEOUT", timeout, "it is slow to come home"),
            (value.get(_BANK_TIMEOUT, 0) > 5, _BANK_TIMEOUT, f"{BANK_HOLD_S:g}", "it holds a stale bank for long"),
            (value["ROLL_LIMIT_DEG"] < bank_deg, "ROLL_LIMIT_DEG", f"{bank_deg:g} degrees", "turns go wide"),
            (value["AIRSPEED_MIN"] > low_mps, "AIRSPEED_MIN", f"{low_mps:g}", "slowing down is refused"),
            (value["AIRSPEED_MAX"] < high_mps, "AIRSPEED_MAX", f"{high_mps:g}", "speeding up is refused"),
        ):
            if bad:
                yield warning("parameters", wrong(name, wanted, why), id_)
