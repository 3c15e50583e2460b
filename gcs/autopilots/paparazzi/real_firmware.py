"""One aircraft of a rehearsal, flown by the user's own build of Paparazzi's simulator, NPS."""

import os
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar

from gcs.autopilots.paparazzi.firmware.modules import PATH, SURFACE
from gcs.autopilots.paparazzi.firmware.options import SIMULATOR, home_of
from gcs.autopilots.paparazzi.nps.launching import LAUNCH, Launcher
from gcs.autopilots.paparazzi.nps.modem import Modem, modem_ports
from gcs.autopilots.paparazzi.nps.truth import Truth
from gcs.autopilots.paparazzi.recipes.recipe import dictionary_of
from gcs.autopilots.paparazzi.traits import PaparazziTraits, keys_of
from gcs.autopilots.paparazzi.wire.messages import DATALINK, Message
from gcs.autopilots.paparazzi.wire.transports import TRANSPORTS, XBee
from gcs.errors import GcsError, InputError
from gcs.geo import Enu
from gcs.links.address import LOOPBACK
from gcs.plan.plan import Aircraft
from gcs.plan.sitl import FaultKind
from gcs.runtime.firmware.aircraft import FirmwareAircraft, Steps
from gcs.runtime.firmware.children import Child, LoopbackPort, unused_port
from gcs.sim.setup import Setup
from gcs.sim.weather import wind_vector_mps
from gcs.wire.formation import WireError

_LAUNCH_SPEED = 5.0
# Every process draws the same random numbers. Started together, they would all have the same GPS error.
_STARTS_APART_S = 0.3
_ALOFT_M = 15.0
_W_MESSAGES = (PATH.w_message, SURFACE.w_message)
_NO_SENSOR_FAULTS = "Paparazzi's simulator has no way to change its sensors or its battery in flight"


class PaparazziFirmware(FirmwareAircraft):
    """An unchanged NPS process. It keeps real time, and talks over the UDP ports that it was built with."""

    title = "a Paparazzi NPS binary (simsitl)"
    flies = PaparazziTraits
    fastest = 4.0  # it flies in bursts 40 ms apart, which add to the link's delay
    impossible_faults: ClassVar[Mapping[FaultKind, str]] = {
        **FirmwareAircraft.impossible_faults,
        "takeover": "Paparazzi's simulator has no safety pilot",
        **dict.fromkeys(("gps", "battery", "baro", "height", "airspeed"), _NO_SENSOR_FAULTS),
    }

    def __init__(self, setup: Setup, binary: Path, parameters: Mapping[str, float], stack: ExitStack) -> None:
        super().__init__(setup, binary, parameters, stack)
        aircraft = self._aircraft = setup.aircraft
        self._setup = setup
        if setup.given_parameters or setup.given.rally_m or setup.given.home_m:
            self.notes.append("Paparazzi's simulator takes no parameters, rally points or home from the plan")
        build = _folder_of(binary)
        protocol = aircraft.traits.protocol
        self._radio = TRANSPORTS[protocol](dictionary_of(aircraft), DATALINK)
        modem = Modem(modem_ports(build), dictionary_of(aircraft), protocol == "pprz1")
        self._modem = stack.enter_context(closing(modem))
        states = stack.enter_context(closing(LoopbackPort()))
        self._truth = Truth(states, setup.plan.frame, self.clock)
        self._truth.speed = _LAUNCH_SPEED
        self._launcher = Launcher(setup, modem, self._truth, self.clock)
        self._now_s = 0.0
        self.readers = {modem.port.socket: self._serve_radio, states.socket: self._truth.read}

        # Its Ivy bus cannot be turned off, so it is given one of its own.
        command = [str(binary), "--norc", "--nodisplay", "--ivy_bus", f"{LOOPBACK}:{unused_port()}"]
        command += ["--time_factor", f"{_LAUNCH_SPEED:g}", *self._truth.arguments]
        home = str(home_of(build))
        environment = {"PAPARAZZI_SRC": home, **os.environ, "PAPARAZZI_HOME": home}
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="gcs-firmware-")))
        self._process = stack.enter_context(closing(Child(command, folder, environment, keyboard=True)))
        time.sleep(_STARTS_APART_S)

    @staticmethod
    def is_its_kind(binary: bytes) -> bool:
        return b"_NPS Ready" in binary

    @staticmethod
    def objection(binary: bytes) -> str | None:
        return None if b"--fg_port_in" in binary else "is a version of NPS that cannot be given a wind"

    @staticmethod
    def suits_a_simulator(parameter: str) -> bool:
        return False

    @classmethod
    def share_out(cls, binaries: Sequence[Path], fleet: Sequence[Aircraft]) -> dict[int, Path]:
        """Give each binary to the aircraft whose build folder it is in, since its id is compiled into it."""
        ids = {folder.resolve(): each.id for each in fleet if (folder := keys_of(each).folder)}
        shared: dict[int, Path] = {}
        users: dict[int, int] = {}  # of each port
        for binary in binaries:
            folder = _folder_of(binary)
            if (id_ := ids.get(folder)) is None:
                raise InputError(
                    f"--firmware {binary}: is the simulator of no aircraft in the plan; "
                    f"give the {SIMULATOR}/simsitl in an aircraft's paparazzi.folder"
                )
            shared[id_] = binary
            for port in modem_ports(folder):
                if users.setdefault(port, id_) != id_:
                    raise InputError(
                        f"--firmware {binary}: uses UDP port {port}, as aircraft {users[port]} does; configure "
                        "a MODEM_PORT_OUT and a MODEM_PORT_IN of its own in its airframe, and build it again"
                    )
        return shared

    @property
    def mode(self) -> str:
        block = self._launcher.block
        return block.name if block else "starting"

    @property
    def position_m(self) -> Enu:
        return self._truth.position_m(self._now_s)

    def launch(self) -> Steps:
        settings = self._setup.plan.file.sitl
        try:
            yield from self._launcher.boot()
            if not settings.parked:
                yield from self._launcher.fly_to_start()
        except WireError as error:
            raise GcsError(f"aircraft {self._aircraft.id}: {error}; give its build's paparazzi.messages") from None

    def keep_waiting(self) -> None:
        if ending := self._process.ending():
            raise GcsError(f"aircraft {self._aircraft.id}'s firmware {ending}")
        if not self._now_s:
            settings = self._setup.plan.file.sitl
            self._blow((*wind_vector_mps(settings.wind_mps, settings.wind_from_deg), 0.0))

    def set_speed(self, speed: float) -> Steps:
        """Type the speed at the prompt that Ctrl-Z brings up."""
        self._process.suspend_and_type(f"{speed:g}\n")
        self._truth.speed = speed
        yield from self._launcher.wait(3.0)

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        for envelope in self._radio.feed(data):
            if not isinstance(self._radio, XBee) or envelope.receiver in (self._aircraft.id, 255):
                self._modem.write(envelope)
        return []

    def receive_air_to_air(self, message: object, now_s: float) -> None:
        if isinstance(message, Message):
            self._modem.send(message)

    def step(self, now_s: float, dt_s: float, wind_mps: Enu) -> list[bytes]:
        self._now_s = now_s
        self.keep_waiting()
        self._blow(wind_mps)
        return []

    def fault(self, kind: FaultKind, begins: bool, now_s: float) -> None:
        if kind == "engine":  # NPS cuts the motor of an aircraft that is not launched, whatever its autopilot asks for
            self._modem.send(self._launcher.setting(LAUNCH, not begins))

    def _blow(self, wind_mps: Enu) -> None:
        """Set the wind, once the aircraft is off the ground. It would blow a parked one away."""
        if self._truth.latest_m is not None and self._truth.latest_m[2] > _ALOFT_M:
            self._truth.set_wind(wind_mps)

    def _serve_radio(self, now_s: float) -> list[bytes]:
        """Return its telemetry in the plan's own transport, and pass on any w that goes air to air."""
        aircraft = self._aircraft
        layouts = self._radio.dictionary.by_id
        frames = []
        for envelope in self._modem.read():
            layout = layouts.get((envelope.class_id, envelope.message_id))
            with suppress(WireError):
                if not (aircraft.traits.hears_neighbours_directly and layout and layout.name in _W_MESSAGES):
                    frames.append(self._radio.as_received(envelope))
                elif keys_of(aircraft).exchange == "watch":
                    self.send_air_to_air(envelope.receiver, self._radio.open(envelope))
        return frames


def _folder_of(binary: Path) -> Path:
    return binary.resolve().parent.parent
