"""One aircraft of a rehearsal, flown by the user's own build of PX4 SITL."""

import math
import select
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar

from gcs.autopilots.px4 import messages
from gcs.autopilots.px4.messages import Mode
from gcs.autopilots.px4.simulated.parameters import FACTORY, field_rally_m
from gcs.autopilots.px4.sitl import launching, process
from gcs.autopilots.px4.sitl.launching import TRUTH, Px4Port
from gcs.autopilots.px4.sitl.parameters import boot_parameters, condition_parameters, is_hardware, wind_parameters
from gcs.autopilots.px4.traits import Px4Traits
from gcs.errors import GcsError
from gcs.geo import Enu
from gcs.plan.sitl import FaultKind
from gcs.runtime.firmware.aircraft import FirmwareAircraft, Steps
from gcs.runtime.firmware.children import SerialLine
from gcs.runtime.firmware.timekeeping import InvalidRun
from gcs.sim.mavlink.companion_computer import CompanionComputer
from gcs.sim.setup import Setup
from gcs.sim.weather import wind_vector_mps
from gcs.wire import commands
from gcs.wire.mavlink import Decoder, compose, heartbeat, mav

_STATION_ID = 255
_LAUNCH_STEP_S = 0.25
_SETTINGS_EVERY_S = 0.5
_STALLED_S = 20.0  # of real time
_CIRCLING_ROLL = 400
_HALF_THROTTLE = 500  # of a thousand


class Px4Firmware(FirmwareAircraft):
    title = "a PX4 SITL binary"
    flies = Px4Traits
    keeps_own_time = False
    impossible_faults: ClassVar[Mapping[FaultKind, str]] = {
        **FirmwareAircraft.impossible_faults,
        "height": "PX4's simulator cannot give its GPS an error",
        "airspeed": "PX4's simulator cannot give its airspeed sensor an error",
    }

    def __init__(self, setup: Setup, binary: Path, parameters: Mapping[str, float], stack: ExitStack) -> None:
        super().__init__(setup, binary, parameters, stack)
        self._setup = setup
        self._id = setup.aircraft.id
        self.readers = {}
        self._lines = process.Lines(*(stack.enter_context(closing(SerialLine())) for _ in range(3)))
        self.service = Px4Port(self._id, _STATION_ID, self._lines.service, self.clock)
        self._companion = CompanionComputer(setup)
        self._down = Decoder()
        self._up = Decoder()
        self._radio_frames: list[bytes] = []
        self._zero_s: float | None = None  # its own time at the start of the rehearsal
        self._now_s = 0.0
        self._set_at_s = -math.inf
        self._has_station = self._has_wind = self._hand_flown = False
        self._folder = Path(stack.enter_context(TemporaryDirectory(prefix="gcs-firmware-")))
        values = boot_parameters(setup, parameters)
        self._process, self._console = process.start(binary, values, self._lines, self._folder, stack)

    @staticmethod
    def is_its_kind(binary: bytes) -> bool:
        return b"px4_lock" in binary or b"PX4 git-hash" in binary

    @staticmethod
    def objection(binary: bytes) -> str | None:
        if b"PX4_SIM_SPEED_FACTOR" not in binary or b"SIH_VEHICLE_TYPE" not in binary:
            return "is PX4, but not a build for this computer with its SIH simulator"
        return None

    @staticmethod
    def suits_a_simulator(parameter: str) -> bool:
        return not is_hardware(parameter)

    @property
    def mode(self) -> str:
        return self.service.mode

    @property
    def position_m(self) -> Enu:
        state = self.service.latest[TRUTH]
        east_m, north_m, up_m = self._setup.plan.frame.to_enu(state.lat / 1e7, state.lon / 1e7, state.alt / 1000)
        age_s = 0.0 if self._zero_s is None else self._zero_s + self._now_s - self.service.state_at_s
        return east_m + state.vy * age_s / 100, north_m + state.vx * age_s / 100, up_m - state.vz * age_s / 100

    @property
    def failed_saves(self) -> int:
        """How often a parameter changed while it was being saved."""
        return (self._folder / "output.txt").read_text(errors="replace").count("parameter export to")

    def launch(self) -> Steps:
        port = self.service
        setup = self._setup
        settings = self._setup.plan.file.sitl
        yield from launching.boot(port)
        port.send(commands.read_parameter(self._id, "SIH_WIND_N"))
        # Its start-up passes over a name that it does not know, so each of the plan's is tried.
        given = setup.given_parameters.items()
        yield from port.set_all({name: value for name, value in given if not (is_hardware(name) or name in FACTORY)})
        yield from port.upload_rally_points(setup.plan.frame, field_rally_m(setup))
        if not settings.parked:
            yield from launching.take_off(port, setup, lambda: self.position_m)
            self._has_wind = "SIH_WIND_N" in port.kinds  # on the ground, a wind would blow it away
            if self._has_wind:
                self._set_defaults(wind_parameters(wind_vector_mps(settings.wind_mps, settings.wind_from_deg)))
                if settings.turbulence_mps:
                    self.notes.append("PX4's simulator has no vertical wind, so it meets only the level turbulence")
            elif settings.wind_mps or settings.gust_mps or settings.turbulence_mps:
                self.notes.append("this version of PX4's simulator has no wind, so it flies in still air")
            yield from launching.fly_to_start(port, setup, lambda: self.position_m)
        if settings.gps_wander_m or settings.height_spread_m or settings.airspeed_spread_mps:
            self.notes.append("PX4's simulator has noise of its own, in place of the plan's errors in GPS and airspeed")

    def keep_waiting(self) -> None:
        if self.clock.boot_s:
            self._run_to(self.clock.boot_s + _LAUNCH_STEP_S)
        else:
            self._listen()  # it cannot be timed until it has booted
        self._radio_frames = []

    def set_speed(self, speed: float) -> Steps:
        yield from ()

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        self._lines.radio.write(data)
        self._has_station = self._has_station or any(
            each.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT for each in self._up.feed(data)
        )
        return []

    def step(self, now_s: float, dt_s: float, wind_mps: Enu) -> list[bytes]:
        self._now_s = now_s
        if self._zero_s is None:
            self._zero_s = self.clock.boot_s - now_s + dt_s
        self._lines.companion.write(self._companion.step(now_s))
        if now_s - self._set_at_s >= _SETTINGS_EVERY_S - 1e-6:
            self._set_at_s = now_s
            values = condition_parameters(self.condition) | (wind_parameters(wind_mps[:2]) if self._has_wind else {})
            self._set_defaults(values)
        self._run_to(self._zero_s + now_s)
        frames = self._radio_frames
        self._radio_frames = []
        return frames

    def fault(self, kind: FaultKind, begins: bool, now_s: float) -> None:
        if kind == "companion":
            self._companion.switch(on=not begins)
        elif kind == "takeover":
            self._hand_flown = begins
            self.service.send(messages.set_mode(self._id, Mode.POSITION if begins else Mode.HOLD))

    def _set_defaults(self, values: Mapping[str, float]) -> None:
        try:
            self._console.set_defaults(values)
        except OSError as error:
            why = self._process.ending() or f"does not take commands: {error.strerror}"
            raise GcsError(f"aircraft {self._id}'s firmware {why}") from None

    def _run_to(self, boot_s: float) -> None:
        """Run the firmware on, playing its safety pilot.

        Until it hears the station, send a station's heartbeats too.
        """
        sticks = (0, _CIRCLING_ROLL * self._hand_flown, _HALF_THROTTLE, 0)
        self.service.send(compose(mav.MAVLINK_MSG_ID_MANUAL_CONTROL, self._id, *sticks))
        if not self._has_station:
            self.service.send(heartbeat(mav.MAV_TYPE_GCS))
        deadline_s = time.perf_counter() + _STALLED_S
        self._listen()
        if self.clock.boot_s < boot_s:
            self._process.resume()
            while self.clock.boot_s < boot_s:
                if time.perf_counter() > deadline_s:
                    raise InvalidRun(f"aircraft {self._id}'s simulator has hung, so the run is invalid; fly it again")
                select.select(self._lines, [], [], 0.1)
                self._listen()
        self._process.pause()

    def _listen(self) -> None:
        if ending := self._process.ending():
            raise GcsError(f"aircraft {self._id}'s firmware {ending}")
        self.service.read(self._now_s)
        self._radio_frames += [frame.raw for frame in self._down.feed(self._lines.radio.read())]
        data = self._lines.companion.read()
        if data and self._zero_s is not None:  # it is switched on as the rehearsal begins
            self._lines.companion.write(self._companion.receive(data, self._now_s))
