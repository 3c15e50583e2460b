"""What a simulated Paparazzi aircraft sends by itself, at the periods of the stock GVF telemetry file."""

import math
from collections.abc import Callable
from itertools import count
from typing import Any

from gcs.autopilots.paparazzi.firmware.modules import PATH, SURFACE, Module
from gcs.autopilots.paparazzi.simulated.firmware import Firmware, float32

Fields = dict[str, Any]

_STATE_FRESH_S = 0.2
_PACC_CM = 125  # for each metre of vertical accuracy
_WEEK_START_S = 200_000


class Telemetry:
    """Makes the periodic messages as they fall due."""

    def __init__(self, firmware: Firmware) -> None:
        self.firmware = firmware
        self._now_s = 0.0
        self._waypoints = count()
        self._settings = count()
        build = firmware.build
        self._lines: dict[str, tuple[float, Callable[[], Fields | None]]] = {
            "ALIVE": (5, lambda: {"md5sum": list(build.md5)}),
            "GPS": (0.25, self._gps),
            "NAVIGATION_REF": (9, self._reference),
            "NAVIGATION": (1, self.navigation),
            "PPRZ_MODE": (5, self.mode),
            "ATTITUDE": (0.5, self._attitude),
            "ENERGY": (
                1.1,
                lambda: {
                    "throttle": round(100 * firmware.energy.throttle),
                    "voltage": firmware.body.condition.battery_v,
                },
            ),
            "ESTIMATOR": (0.5, lambda: {"z": firmware.ground_msl_m + firmware.body.believed_m[2]}),
            "DESIRED": (1.05, lambda: {"climb": firmware.energy.asked_climb_mps}),
            "GPS_SOL": (2, lambda: {"Pacc": round(_PACC_CM * firmware.body.condition.gps_accuracy_m), "numSV": 11}),
            "WP_MOVED": (0.5, lambda: self.waypoint(next(self._waypoints) % len(build.waypoints))),
            "DL_VALUE": (1.5, lambda: self.setting(next(self._settings) % len(build.settings))),
            PATH.state_message: (1, lambda: self._state(PATH)),
            PATH.table_message: (1, lambda: self._table(PATH)),
            SURFACE.state_message: (1, lambda: self._state(SURFACE)),
            SURFACE.table_message: (1, lambda: self._table(SURFACE)),
        }
        self._due_s = dict.fromkeys(self._lines, 0.0)

    def due(self, now_s: float) -> list[tuple[str, Fields]]:
        self._now_s = now_s
        sent = []
        for name, (period_s, make) in self._lines.items():
            if now_s >= self._due_s[name] - 1e-6:
                self._due_s[name] = now_s + period_s
                if (fields := make()) is not None:
                    sent.append((name, fields))
        return sent

    def navigation(self) -> Fields:
        x_m, y_m, _ = self.firmware.position_m
        return {"cur_block": self.firmware.block.number, "pos_x": x_m, "pos_y": y_m}

    def mode(self) -> Fields:
        return {"ap_mode": self.firmware.mode}

    def setting(self, index: int) -> Fields:
        names = self.firmware.build.settings
        return {"index": index, "value": self.firmware.settings[names[index]] if index < len(names) else 0.0}

    def waypoint(self, id_: int) -> Fields:
        firmware = self.firmware
        *place_m, alt_msl_m = firmware.waypoints[firmware.build.waypoints[id_]]
        x_m, y_m = (float32(a + b) for a, b in zip(place_m, firmware.reference_m))
        return {"wp_id": id_, "utm_east": x_m, "utm_north": y_m, "alt": alt_msl_m, "utm_zone": firmware.grid.zone}

    def _reference(self) -> Fields:
        x_m, y_m = self.firmware.reference_m
        zone = self.firmware.grid.zone
        return {"utm_east": x_m, "utm_north": y_m, "utm_zone": zone, "ground_alt": self.firmware.ground_msl_m}

    def _attitude(self) -> Fields:
        body = self.firmware.body
        return {"phi": body.bank_rad, "psi": math.remainder(math.pi / 2 - body.heading_rad, math.tau)}

    def _gps(self) -> Fields:
        firmware = self.firmware
        body = self.firmware.body
        x_m, y_m = firmware.grid.from_local(*body.believed_m[:2])
        east_mps, north_mps, climb_mps = body.velocity_mps
        return {
            "mode": 3 if body.condition.has_gps else 0,
            "utm_east": round(x_m * 100),
            "utm_north": round(y_m * 100),
            "course": round(math.degrees(math.atan2(east_mps, north_mps)) * 10),
            "alt": round((body.up_m + body.condition.gps_error_m[2] + firmware.ground_msl_m) * 1000),
            "speed": round(math.hypot(east_mps, north_mps) * 100),
            "climb": round(climb_mps * 100),
            "itow": round((_WEEK_START_S + self._now_s) * 1000),
            "utm_zone": firmware.grid.zone,
        }

    def _state(self, module: Module) -> Fields | None:
        firmware = self.firmware
        curve = self.firmware.block.curve
        if curve is None or curve.module is not module or self._now_s - firmware.stepped_at_s >= _STATE_FRESH_S + 0.01:
            return None
        phi = list(firmware.last.phi)[: curve.axes] if firmware.last else []
        fields: Fields = {"traj": curve.traj, "p": firmware.p, "phi": phi + [0.0] * (curve.axes - len(phi))}
        for suffix, w in zip(module.suffixes, firmware.w):
            sign, beta = (firmware.settings[f"{module.prefix}_control.{name}{suffix}"] for name in ("s", "beta"))
            fields |= {f"s{suffix}": int(sign), f"w{suffix}": beta * w}
        return fields

    def _table(self, module: Module) -> Fields | None:
        firmware = self.firmware
        if not firmware.coordinating(module):
            return None
        timeout_ms = firmware.settings[f"{module.prefix}_coordination.timeout"]
        table = []
        for slot in firmware.slots:
            columns = [
                value for k in range(len(module.suffixes)) for value in (slot.w[k], slot.w_rate[k], slot.lead[k])
            ]
            age_ms = [min((self._now_s - slot.heard_at_s) * 1000, timeout_ms)] if module is PATH else []
            table += [float(slot.id), *columns, *age_ms]
        errors = {f"errors{s}": [slot.errors[k] for slot in firmware.slots] for k, s in enumerate(module.suffixes)}
        return {"table": table, **errors}
