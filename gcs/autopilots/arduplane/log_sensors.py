"""Picks, out of an ArduPilot log, the records of the estimator and the sensors that the autopilot was using."""

from collections.abc import Iterable, Iterator
from typing import Any

from gcs.autopilots.arduplane.log_records import Record

# Before 4.1, a second lane or receiver had records of its own.
_SECONDS = {"XKF6": "XKF1", "XKF7": "XKF2", "NKF6": "NKF1", "NKF7": "NKF2", "GPS2": "GPS"}
_STATUSES = ("XKF4", "NKF4")  # these name the lane that is in use
_FAMILIES = {2: "NKF", 3: "XKF"}  # by AHRS_EKF_TYPE
_INSTANCES = ("I", "C", "Inst", "Instance")
_FIX_3D = 3

CHOICES = (*_SECONDS, *_STATUSES)
"""The records that `in_use` needs, beyond those that it passes on."""


def in_use(records: Iterable[Record]) -> Iterator[Record]:
    """Yield the records of the lane and the sensors in use at each moment, and all others that have no second."""
    lanes = dict.fromkeys(_FAMILIES.values(), 0)
    family = None
    names_its_receiver = False
    for name, values in records:
        instance = 1 if name in _SECONDS else _instance(values)
        name = _SECONDS.get(name, name)
        if name == "PARM" and values.get("Name") == "AHRS_EKF_TYPE":
            family = _FAMILIES.get(values.get("Value", 0))
        elif name == "ATT":
            family = _FAMILIES.get(values.get("AEKF", 0), family)
        if name in _STATUSES:
            lanes[name[:3]] = values.get("PI", 0)
            continue
        if name[:3] in lanes:
            used = family in (None, name[:3]) and instance == lanes[name[:3]]
        elif name == "GPS" and "U" in values:
            names_its_receiver |= bool(values["U"])
            used = bool(values["U"]) or not (names_its_receiver or instance or values.get("Status", 0) < _FIX_3D)
        else:
            used = instance == (values.get("Pri", 0) if name == "ARSP" else 0)
        if used:
            yield name, values


def _instance(values: dict[str, Any]) -> object:
    return next((values[key] for key in _INSTANCES if key in values), 0)
