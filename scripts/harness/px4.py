"""PX4 flights that can be flown alike on our model and on the real firmware, and judged on the truth."""

import math
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from gcs.autopilots.px4 import messages
from gcs.checks.preflight import check_plan
from gcs.plan.loading import parse_plan
from gcs.plan.sitl import Fault
from gcs.runtime.firmware.choice import choose_firmware
from gcs.runtime.firmware.fleet import world_maker
from gcs.station.fleet.status import STEERED
from gcs.wire import commands
from gcs.wire.mavlink import Encoder, compose, mav
from scripts.harness import measure
from scripts.harness.flights import Watched

PLANS = Path(__file__).parents[2] / "tests/firmware/plans"
EIGHT_STEP_M = 22


def plan_named(name, *changes):
    """Each change is a pair: some text in the plan, and what to put in its place."""
    text = (path := PLANS / f"px4-{name}.toml").read_text()
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    return parse_plan(text, path)


@contextmanager
def flying(plan, seed, binaries=(), speed=None):
    """On our model, unless there are `binaries`."""
    choice = choose_firmware(plan, [Path(each) for each in binaries], None, speed) if binaries else None
    with world_maker(plan, seed, choice) as make_world:
        yield Px4Flight(plan, seed, findings=check_plan(plan), make_world=make_world)


class Px4Flight(Watched):
    """It also keeps what each aircraft truly did, whatever the station heard."""

    def __init__(self, plan, seed=1, **options):
        super().__init__(plan, seed, **options)
        self.px4_ids = [id_ for id_, each in plan.aircraft.items() if each.airframe.autopilot == "px4"]
        self.modes = {id_: [] for id_ in self.px4_ids}  # each that it has been in, in order
        self.freezes = dict.fromkeys(self.px4_ids, 0)
        self.frozen_spells = []  # each: the aircraft, its mode and phase, and when it began and ended
        self.trims = {id_: [] for id_ in self.px4_ids}  # each value of FW_AIRSPD_TRIM, and when it was first seen
        self._was_frozen = dict.fromkeys(self.px4_ids, False)

    def step(self):
        super().step()
        for id_ in self.px4_ids:
            if self.modes[id_][-1:] != [mode := self.mode(id_)]:
                self.modes[id_].append(mode)
            trim_mps = self._autopilot_side(id_).parameters.get("FW_AIRSPD_TRIM")
            if trim_mps is not None and not (self.trims[id_] and self.trims[id_][-1][0] == trim_mps):
                self.trims[id_].append((trim_mps, self.now_s))
            frozen = self.frozen(id_)
            if frozen and not self._was_frozen[id_]:
                self.freezes[id_] += 1
                self.frozen_spells.append([id_, mode, str(self.state(id_).phase), round(self.now_s, 1), None])
            elif self._was_frozen[id_] and not frozen:
                next(each for each in reversed(self.frozen_spells) if each[0] == id_)[-1] = round(self.now_s, 1)
            self._was_frozen[id_] = frozen

    def _autopilot_side(self, id_):
        aircraft = self.world.aircraft[id_]
        return aircraft.service if hasattr(aircraft, "service") else aircraft.autopilot

    def failed_saves(self, id_):
        aircraft = self.world.aircraft[id_]
        return (aircraft if hasattr(aircraft, "service") else aircraft.autopilot.storage).failed_saves

    def frozen(self, id_):
        aircraft = self.world.aircraft[id_]
        if not hasattr(aircraft, "service"):
            return aircraft.autopilot.modes.frozen
        target = aircraft.service.latest.get(mav.MAVLINK_MSG_ID_ATTITUDE_TARGET)
        return target is not None and not math.isfinite(sum(target.q))

    def cruise_mps(self, id_):
        """FW_AIRSPD_TRIM, as the autopilot has it."""
        aircraft = self.world.aircraft[id_]
        if not hasattr(aircraft, "service"):
            return aircraft.autopilot.parameters["FW_AIRSPD_TRIM"]
        aircraft.service.send(
            commands.read_parameter(id_, "FW_AIRSPD_TRIM")
        )  # it does not tell every port of every change
        return self.fly(0.3).world.aircraft[id_].service.parameters["FW_AIRSPD_TRIM"]

    def inject_now(self, kind, id_=None, for_s=None):
        self.inject(Fault(kind=kind, aircraft=id_, at_s=0, for_s=for_s))
        return self

    def slip_in(self, id_, *sent):
        """From some other program, straight to the autopilot."""
        self.world.aircraft[id_].receive(b"".join(map(Encoder(250, 1).encode, sent)), self.now_s)
        return self

    def freeze(self, id_):
        """By a setpoint with no velocity, which works only in OFFBOARD."""
        fields = messages.path(id_, *self.station.plan.frame.to_geodetic(*self.world.positions_m[id_]), 0).fields
        place = (0, id_, 1, fields.coordinate_frame, fields.type_mask, fields.lat_int, fields.lon_int, fields.alt)
        return self.slip_in(id_, compose(mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT, *place))

    def steered(self, within_s=60):
        return self.until(lambda: all(phase in STEERED for phase in self.phases), within_s)

    def settled(self, within_s=240):
        return self.until(lambda: not self.station.busy, within_s)

    @property
    def alarms(self):
        return [str(event) for event in self.events if event.severity == "alarm"]


def eight_errors_m(tracks):
    """RMS, for the worse aircraft: off the curve across the ground, and in height. Then their gap along it."""
    tracks = measure.unshifted(tracks, EIGHT_STEP_M)
    curve_m = np.column_stack(measure.eight(np.linspace(0, math.tau, 200_000)))
    nearest = {id_: KDTree(curve_m[:, :2]).query(track[:, 1:3]) for id_, track in tracks.items()}
    off_m = max(measure.rms(distances_m) for distances_m, _ in nearest.values())
    height_m = max(measure.rms(tracks[id_][:, 3] - curve_m[at, 2]) for id_, (_, at) in nearest.items())
    steps_m = np.gradient(tracks[1][:, 1:3], axis=0)
    ahead_m = ((tracks[1] - tracks[2])[:, 1:3] * steps_m).sum(axis=1) / np.linalg.norm(steps_m, axis=1)
    return off_m, height_m, measure.rms(ahead_m), float(np.abs(ahead_m).max())
