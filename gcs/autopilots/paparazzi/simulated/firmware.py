"""The simulated firmware's memory and navigation loop."""

import math
import struct
from collections import defaultdict
from dataclasses import dataclass

from gcs.autopilots.paparazzi.firmware.generated import (
    ABOVE_GROUND,
    ALTITUDE,
    CLIMB,
    KEPT,
    LEASE,
    RADIUS,
    SEPARATION_TIME,
    SPEED_MODE,
    THROTTLE,
    Block,
    Generated,
)
from gcs.autopilots.paparazzi.firmware.modules import ELLIPSE, MAX_NEIGHBOURS, TREFOIL, Curve, Module
from gcs.autopilots.paparazzi.simulated.energy import Energy
from gcs.autopilots.paparazzi.simulated.law import Step, Tuning, guarded, law_step
from gcs.geo import UtmGrid
from gcs.guidance.shape import Shape
from gcs.guidance.vectors import clip
from gcs.sim.dubins import Dubins

AUTO2 = 2

_RESET_GAP_S = 0.3
_PARTING_GAIN_PER_S = 0.25
_DEFAULTS = {"s": 1, "L": 0.1, "beta": 0.01, "k_psi": 1, "k_roll": 1, "kc": 0.01, "timeout": 1500, "broadtime": 200}
_WHOLE = ("s", "s1", "s2", "coordination", "timeout", "broadtime")


def float32(value: float) -> float:
    return float(struct.unpack("f", struct.pack("f", value))[0]) if abs(value) < 3e38 else math.nan


@dataclass
class Slot:
    """One entry in the firmware's table of neighbours."""

    w: list[float]
    w_rate: list[float]
    lead: list[float]
    errors: list[float]
    id: int = -1
    heard_at_s: float = -math.inf


class Firmware:
    """The firmware's state. Positions are from `origin_m` in UTM, and waypoints from that point's whole metres."""

    def __init__(
        self,
        build: Generated,
        body: Dubins,
        energy: Energy,
        grid: UtmGrid,
        origin_m: tuple[float, float],
        ground_msl_m: float,
        standby: Block,
    ) -> None:
        self.build = build
        self.body = body
        self.grid = grid
        self.origin_m = origin_m
        self.ground_msl_m = ground_msl_m
        self.energy = energy
        self.reference_m = (math.trunc(origin_m[0]), math.trunc(origin_m[1]))
        self.has_ground_reference = True  # until the flight plan has set it, the law measures from sea level
        self.mode = AUTO2
        self.block = standby
        self.heard_at_s = 0.0  # any frame counts
        self.settings: dict[str, float] = defaultdict(float)
        for name in build.settings:
            self.settings[name] = _DEFAULTS.get(name.rpartition(".")[2].rstrip("12"), 0.0)
        self.settings |= {ALTITUDE: ground_msl_m + body.believed_m[2], RADIUS: 80.0, LEASE: -1000.0}
        self.settings[THROTTLE] = energy.nominal_throttle
        self.waypoints = dict.fromkeys(build.waypoints, (0.0, 0.0, self.settings[ALTITUDE]))
        self.waypoints[standby.waypoints[0]] = (*self.position_m[:2], self.settings[ALTITUDE])
        self.slots = [Slot([0.0, 0.0], [0.0, 0.0], [0.0, 0.0], [0.0, 0.0]) for _ in range(MAX_NEIGHBOURS)]
        self.w = [0.0, 0.0]
        self.w_rate = [0.0, 0.0]
        self.p: list[float] = []
        self.last: Step | None = None
        self.stepped_at_s = -math.inf
        self._shape: Shape | None = None
        self._on_leased_curve = False

    @property
    def position_m(self) -> tuple[float, float, float]:
        east_m, north_m, up_m = self.body.believed_m
        x_m, y_m = self.grid.from_local(east_m, north_m)
        return x_m - self.origin_m[0], y_m - self.origin_m[1], up_m

    def store(self, name: str, value: float) -> None:
        """Store a setting. No range is enforced, and a whole-number setting is truncated."""
        whole = name.rpartition(".")[2] in _WHOLE and math.isfinite(value)
        self.settings[name] = float(int(value)) if whole else value

    def register(self, neighbour: int, lead: list[float]) -> None:
        """Register a neighbour. Id 0 frees every slot but leaves the old values; a fifth neighbour is dropped."""
        for slot in self.slots if neighbour == 0 else ():
            slot.id = -1
        for slot in [each for wanted in (neighbour, -1) for each in self.slots if each.id == wanted][: bool(neighbour)]:
            slot.id = neighbour
            slot.lead[: len(lead)] = lead

    def coordinating(self, module: Module) -> bool:
        return bool(self.settings[f"{module.prefix}_coordination.coordination"])

    def navigate(self, now_s: float, dt_s: float) -> None:
        self._mind_exceptions(now_s)
        body = self.body
        curve = self.block.curve
        settings = self.settings
        climb_mps = self.energy.climb_to_mps(settings[ALTITUDE] - self.ground_msl_m)
        step = self._law(curve, now_s) if curve is not None else None
        if self.mode != AUTO2:
            body.wanted_bank_rad = 0.3
            climb_mps = 0.0  # the safety pilot circles
        elif step is not None and math.isfinite(step.bank_rad):
            body.wanted_bank_rad = step.bank_rad + math.radians(body.airframe.roll_offset_deg or 0.0)
            if curve is not TREFOIL:
                climb_mps = step.climb_mps
                settings[SPEED_MODE] = 0.0
        elif curve is None:
            x_m, y_m, _ = self.waypoints.get(next(iter(self.block.waypoints), ""), (0.0, 0.0, 0.0))
            here_m = self.position_m
            east_m, north_m = self.grid.turned(x_m - here_m[0], y_m - here_m[1], to_grid=False)
            radius_m = max(abs(settings[RADIUS]), 20)
            body.wanted_bank_rad = body.bank_to_circle(
                body.believed_m[0] + east_m, body.believed_m[1] + north_m, radius_m
            )
        if self.block.leased_to is not None:
            self._on_leased_curve = True
            settings[LEASE] = settings[LEASE] - dt_s
            if settings[LEASE] < 0 and self.mode == AUTO2:
                short_m = self.waypoints["STDBY"][2] - self.ground_msl_m - body.believed_m[2]
                climb_mps = clip(_PARTING_GAIN_PER_S * short_m, -settings[CLIMB], settings[CLIMB])
        self.energy.step(climb_mps, settings[THROTTLE], dt_s)

    def _mind_exceptions(self, now_s: float) -> None:
        settings = self.settings
        loss = self.block.link_loss
        if self.block.leased_to is not None and settings[LEASE] + settings[SEPARATION_TIME] < 0:
            self.block = self.build.block(self.block.leased_to) or self.block
        elif loss is not None and now_s - self.heard_at_s >= (loss.after_s or math.inf):
            self.block = self.build.block(loss.block) or self.block
        if self._on_leased_curve and "GcsPutBack" in self.block.words:
            self._on_leased_curve = False
            if settings[KEPT[THROTTLE]] > 0:
                settings[ALTITUDE] = self.waypoints["STDBY"][2]
                settings |= {name: settings[kept] for name, kept in KEPT.items()}

    def _law(self, curve: Curve, now_s: float) -> Step | None:
        dt_s = now_s - self.stepped_at_s
        self.stepped_at_s = now_s
        p = self._parameters(curve)
        module = curve.module
        value = self.settings
        if not math.isfinite(sum(p) + sum(self.w)):
            self.w = [0.0, 0.0] if dt_s > _RESET_GAP_S else self.w
            return None
        if p != self.p or self._shape is None:
            self.p = p
            self._shape = curve.shape(p)
        if dt_s > _RESET_GAP_S:
            self.w = [0.0, 0.0]
            return None
        control = f"{module.prefix}_control."
        shared = f"{module.prefix}_coordination."
        b = [value[f"{control}s{each}"] * value[f"{control}beta{each}"] for each in module.suffixes]
        totals = [0.0] * len(b)
        for slot in self.slots if self.coordinating(module) else ():
            if slot.id != -1 and (now_s - slot.heard_at_s) * 1000 <= value[f"{shared}timeout"]:
                slot.errors = [lead - each * (own - its) for lead, each, own, its in zip(slot.lead, b, self.w, slot.w)]
                totals = [total + error for total, error in zip(totals, slot.errors)]
        k = [value[f"{curve.settings}.k{axis}"] for axis in "xyz"[: curve.axes]]
        kc = [value[f"{shared}kc{each}"] for each in module.suffixes]
        east_mps, north_mps, climb_mps = self.body.velocity_mps
        velocity_mps = (*self.grid.turned(east_mps, north_mps, to_grid=True), climb_mps)
        tuning = Tuning(value[f"{control}L"], b, k, kc, value[f"{control}k_psi"], value.get(f"{control}k_roll", 1.0))
        limit_rad = self.body.airframe.max_bank_rad
        x_m, y_m, up_m = self.position_m
        position_m = (x_m, y_m, up_m if self.has_ground_reference else up_m + self.ground_msl_m)
        self.last = law_step(curve, self._shape, tuning, self.w, totals, position_m, velocity_mps, 0, limit_rad)
        self.w = [float32(w + rate * dt_s) for w, rate in zip(self.w, self.last.w_rate)]
        self.w_rate = list(self.last.w_rate) if curve.axes == 3 else [0.0]
        return self.last

    def _parameters(self, curve: Curve) -> list[float]:
        values: dict[str, float] = {}
        for meaning, text in self.block.arguments:
            if meaning == "wp":
                values["x"], values["y"] = self.waypoints[text.removeprefix("WP_")][:2]
            else:
                above_ground_m = self.settings[ALTITUDE] - self.ground_msl_m
                values[meaning] = above_ground_m if text == ABOVE_GROUND else self.settings[text]
        if curve is ELLIPSE and "delta" in values:
            values |= {"zl": values["z"] - values["delta"], "zh": values["z"] + values["delta"]}
        return guarded(curve, [values[name] for name in curve.parameters])
