"""The firmware that the user has named, checked before anything is started."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gcs.autopilot_table import find_all
from gcs.errors import InputError
from gcs.formats.parameter_files import read_parameters
from gcs.logs.mapped_file import map_file
from gcs.plan.plan import Plan
from gcs.runtime.firmware.aircraft import FirmwareAircraft

_WHERE = "docs/rehearsal.md says where to get one"


class Build(NamedTuple):
    """One autopilot's SITL binary."""

    kind: type[FirmwareAircraft]
    binary: Path
    parameters: dict[str, float]


@dataclass(frozen=True)
class FirmwareChoice:
    """Which aircraft fly which binary, and how."""

    builds: dict[int, Build]  # for each aircraft that firmware flies
    speed: float
    notes: tuple[str, ...]


def choose_firmware(
    plan: Plan, binaries: Sequence[Path], parameter_file: Path | None, speed: float | None
) -> FirmwareChoice:
    """Check the binaries, and match them to aircraft. Raises InputError."""
    kinds: dict[type[FirmwareAircraft], list[Path]] = {}
    for binary in binaries:
        kinds.setdefault(_kind_of(binary), []).append(binary)
    builds = dict[int, Build]()
    notes = []
    fastest = min((kind.fastest for kind in kinds if kind.keeps_own_time), default=None)
    if fastest and (speed is None or not 1 <= speed <= fastest):
        raise InputError(f"--speed: with this firmware it must be a number from 1 to {fastest:g}")
    if parameter_file and len(kinds) > 1:
        raise InputError("--parameters is for one autopilot; with two, put them in each aircraft's sitl.parameters")
    given = read_parameters(parameter_file) if parameter_file else {}
    for kind, its_binaries in kinds.items():
        if not (fleet := [each for each in plan.aircraft.values() if isinstance(each.traits, kind.flies)]):
            raise InputError(
                f"--firmware {its_binaries[0]}: is {kind.title}, and no aircraft in the plan has that autopilot"
            )
        shared = kind.share_out(its_binaries, fleet)
        _require_flyable(plan, kind, list(shared))
        parameters = {name: value for name, value in given.items() if kind.suits_a_simulator(name)}
        if left_out := len(given) - len(parameters):
            notes.append(
                f"{parameter_file}: left out {left_out} of {len(given)}, which describe a board and its wiring"
            )
        builds |= {id_: Build(kind, binary.absolute(), parameters) for id_, binary in shared.items()}
    if others := [str(id_) for id_ in plan.aircraft if id_ not in builds]:
        notes.insert(0, f"aircraft {', '.join(others)}: flown by our own model, since this is not its firmware")
    return FirmwareChoice(builds, speed or 1.0, tuple(notes))


def _require_flyable(plan: Plan, kind: type[FirmwareAircraft], ids: Sequence[int]) -> None:
    for id_ in ids:
        if (given := plan.aircraft[id_].entry.sitl) and given.lacks_commands:
            problem = "lacks_commands is for our own model; SITL firmware has the commands that it was built with"
            raise InputError(f"{plan.source}: aircraft {id_}: {problem}")
    for number, fault in enumerate(plan.file.sitl.fault, 1):
        if fault.aircraft in ids and fault.kind in kind.impossible_faults:
            raise InputError(f"{plan.source}: sitl.fault[{number}]: {kind.impossible_faults[fault.kind]}")


def _kind_of(binary: Path) -> type[FirmwareAircraft]:
    kinds = find_all(FirmwareAircraft)
    wanted = f"give {' or '.join(kind.title for kind in kinds)}; {_WHERE}"
    if not os.path.isfile(binary):
        raise InputError(f"--firmware {binary}: {'is a folder' if os.path.isdir(binary) else 'is not there'}; {wanted}")
    data = bytes(map_file(binary))
    if (kind := next((kind for kind in kinds if kind.is_its_kind(data)), None)) is None:
        raise InputError(f"--firmware {binary}: is not {' or '.join(kind.flies.title for kind in kinds)}; {wanted}")
    if objection := kind.objection(data):
        raise InputError(f"--firmware {binary}: {objection}; {wanted}")
    if not os.access(binary, os.X_OK):
        raise InputError(f"--firmware {binary}: may not be run; use chmod +x on it")
    return kind
