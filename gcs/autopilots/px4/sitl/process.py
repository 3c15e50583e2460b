"""One process of PX4 SITL, with its SIH airplane, which runs only while we let it.

Its simulator runs a little slow at any speed, and that speed cannot be changed. So it is started as fast as it will
go, and is paused whenever it has caught up with the rehearsal.
"""

import os
import secrets
import shlex
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from gcs.autopilots.px4.sitl.console import Console, set_default
from gcs.autopilots.px4.sitl.parameters import LIVE
from gcs.errors import GcsError
from gcs.runtime.firmware.children import Child, LoopbackPort, SerialLine

_AIRPLANE = "10041"
_FULL_SPEED = "20"
_TIME_HZ = 100
_FAST_BYTES_PER_S = 80_000


class Lines(NamedTuple):
    """The serial lines of one PX4 process."""

    service: SerialLine
    radio: SerialLine
    companion: SerialLine


def start(
    binary: Path, values: Mapping[str, float], lines: Lines, folder: Path, stack: ExitStack
) -> tuple[Child, Console]:
    """Start PX4 with its own start-up script, but for two parts that it finds by name: ours come first on its path."""
    scripts = binary.resolve().parent.parent / "etc"
    if not (scripts / "init.d-posix" / "rcS").is_file():
        raise GcsError(f"{binary}: has no folder {scripts} beside it; leave it where it was built")
    settings = [
        set_default(name, value) if name in LIVE else f"param set {name} {value:.9g}" for name, value in values.items()
    ]
    simulator = shlex.quote(str(scripts / "init.d-posix" / "px4-rc.simulator"))
    (folder / "px4-rc.simulator").write_text("\n".join([*settings, f". {simulator}", ""]))
    (folder / "px4-rc.mavlink").write_text(_links(values, lines))

    # A number that no other PX4 has. It names two files, which a process that is killed leaves behind.
    instance = 1000 + secrets.randbelow(1_000_000_000)
    lock, console = (Path("/tmp", f"{name}-{instance}") for name in ("px4_lock", "px4-sock"))
    for path in (lock, console):
        stack.callback(path.unlink, missing_ok=True)
    unused = stack.enter_context(closing(LoopbackPort()))  # so that no robot software on this computer finds it
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PX4_")} | {
        "PATH": f"{folder}{os.pathsep}{os.environ.get('PATH', os.defpath)}",
        "PX4_SYS_AUTOSTART": _AIRPLANE,
        "PX4_SIMULATOR": "sihsim",
        "PX4_SIM_MODEL": "sihsim_airplane",
        "PX4_SIM_SPEED_FACTOR": _FULL_SPEED,
        "PX4_UXRCE_DDS_PORT": str(unused.number),
    }
    command = [str(binary), "-d", "-i", str(instance), "-w", str(folder), str(scripts)]
    child = stack.enter_context(closing(Child(command, folder, environment, in_turns=True)))
    return child, stack.enter_context(closing(Console(console)))


def _links(values: Mapping[str, float], lines: Lines) -> str:
    def link(line: SerialLine, bytes_per_s: float, forwards: float) -> str:
        return f"mavlink start -d {line.path} -b 921600 -r {bytes_per_s:.0f}" + " -f" * bool(forwards)

    streams = {"HIL_STATE_QUATERNION": 40, "ATTITUDE": _TIME_HZ, "ATTITUDE_TARGET": 5, "SYS_STATUS": 2}
    commands = [
        link(lines.radio, values["MAV_0_RATE"] or _FAST_BYTES_PER_S, values["MAV_0_FORWARD"]),
        link(lines.companion, _FAST_BYTES_PER_S, values["MAV_1_FORWARD"]),
        link(lines.service, _FAST_BYTES_PER_S, False) + " -m custom",
        *(f"mavlink stream -d {lines.service.path} -s {name} -r {rate_hz}" for name, rate_hz in streams.items()),
    ]
    return "\n".join([*commands, ""])
