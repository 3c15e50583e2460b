"""The firmware that the user has named, checked before anything is started."""

import os
from dataclasses import dataclass
from pathlib import Path

from gcs.autopilot_table import find_all
from gcs.errors import InputError
from gcs.formats.parameter_files import read_parameters
from gcs.logs.mapped_file import map_file
from gcs.plan.plan import Plan
from gcs.runtime.firmware.aircraft import FirmwareAircraft

_FASTEST = 20.0
_WHERE = "docs/rehearsal.md says where to get one"


@dataclass(frozen=True)
class FirmwareChoice:
    kind: type[FirmwareAircraft]
    binary: Path
    parameters: dict[str, float]
    speed: float
    ids: tuple[int, ...]  # the aircraft that it flies
    notes: tuple[str, ...]


def choose_firmware(plan: Plan, binary: Path, parameter_file: Path | None, speed: float | None) -> FirmwareChoice:
    """Raises InputError."""
    kind, notes = _kind_of(binary), []
    if speed is None or not 1 <= speed <= _FASTEST:
        raise InputError(f"--speed: with --firmware it must be a number from 1 to {_FASTEST:g}")
    ids = tuple(id_ for id_, each in plan.aircraft.items() if isinstance(each.traits, kind.flies))
    if not ids:
        raise InputError(f"--firmware {binary}: is {kind.title}, and no aircraft in the plan has that autopilot")
    if others := [str(id_) for id_ in plan.aircraft if id_ not in ids]:
        notes.append(f"aircraft {', '.join(others)}: flown by our own model, since this is not its firmware")
    for id_ in ids:
        if problem := kind.cannot_fly(plan.aircraft[id_]):
            raise InputError(f"{plan.source}: aircraft {id_}: {problem}")
    for number, fault in enumerate(plan.file.sitl.fault, 1):
        if fault.aircraft in ids and fault.kind in kind.impossible_faults:
            raise InputError(f"{plan.source}: sitl.fault[{number}]: {kind.impossible_faults[fault.kind]}")
    given = read_parameters(parameter_file) if parameter_file else {}
    parameters = {name: value for name, value in given.items() if kind.suits_a_simulator(name)}
    if left_out := len(given) - len(parameters):
        notes.append(f"{parameter_file}: left out {left_out} of {len(given)}, which describe a board and its wiring")
    return FirmwareChoice(kind, binary.absolute(), parameters, speed, ids, tuple(notes))


def _kind_of(binary: Path) -> type[FirmwareAircraft]:
    kinds = find_all(FirmwareAircraft)
    wanted = f"give {' or '.join(kind.title for kind in kinds)}; {_WHERE}"
    if not os.path.isfile(binary):
        raise InputError(f"--firmware {binary}: {'is a folder' if os.path.isdir(binary) else 'is not there'}; {wanted}")
    data = bytes(map_file(binary))
    objections = {kind: kind.objection(data) for kind in kinds}
    kind = next((kind for kind, objection in objections.items() if objection is None), None)
    if kind is None:
        raise InputError(f"--firmware {binary}: {objections[kinds[0]]}; {wanted}")
    if not os.access(binary, os.X_OK):
        raise InputError(f"--firmware {binary}: may not be run; use chmod +x on it")
    return kind
