"""The ArduPlane parameters that safety depends on, and what each must be."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

from gcs.autopilots.arduplane.messages import BANK_HOLD_S
from gcs.checks.return_needs import failsafe_timeout_s
from gcs.plan.plan import Plan
from gcs.station.mavlink.parameters import ParameterClient, Rule
from gcs.wire import commands
from gcs.wire.mavlink import Frame, Message, mav
from gcs.wire.rally import RALLY

STORED_LISTS = (RALLY,)

_NAMES = (
    "FS_GCS_ENABL", "FS_LONG_ACTN", "FS_LONG_TIMEOUT", "SYSID_MYGCS", "RTL_ALTITUDE", "RTL_RADIUS", "RTL_CLIMB_MIN",
    "RTL_AUTOLAND", "ALT_OFFSET", "WP_LOITER_RAD", "NAVL1_PERIOD", "NAVL1_DAMPING", "FENCE_ENABLE", "FENCE_AUTOENABLE",
    "FENCE_ACTION", "FENCE_TYPE", "FENCE_TOTAL", "ROLL_LIMIT_DEG", "AIRSPEED_MIN", "AIRSPEED_MAX",
    "FS_SHORT_ACTN", "BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT", "FLIGHT_OPTIONS", "TECS_SYNAIRSPEED", "STALL_PREVENTION",
)  # fmt: skip
_LARGE_BOARD_NAMES = ("AVD_ENABLE", "AVD_F_ACTION", "TERRAIN_FOLLOW")
_BANK_TIMEOUT = "GUIDED_TIMEOUT"  # only in firmware newer than 4.6
_RALLY_NAMES = ("RALLY_INCL_HOME", "RALLY_LIMIT_KM")  # absent from firmware that is built without rally points
_QUADPLANE_NAMES = ("Q_RTL_MODE", "Q_GUIDED_MODE")
_CIRCLE_FENCE = 2
_POLYGON_FENCE = 4
_SHORT_FAILSAFE_FLIES_ON = (0, 3)  # in GUIDED and LOITER
_CLIMBS_BEFORE_TURNING = 1 << 4
_FOLLOWS_TERRAIN = 1 << 0 | 1 << 4 | 1 << 6 | 1 << 7  # in every mode, RTL, GUIDED and LOITER


class ArduPlaneParameters(ParameterClient):
    """Reads ArduPlane's parameters, and asks whether it is a QuadPlane, which its heartbeat may not say."""

    names = frozenset({*_NAMES, _BANK_TIMEOUT, *_LARGE_BOARD_NAMES, *_RALLY_NAMES, *_QUADPLANE_NAMES})
    optional = (_BANK_TIMEOUT, *_LARGE_BOARD_NAMES)
    aliases: ClassVar[Mapping[str, tuple[str, float]]] = {
        "SYSID_MYGCS": ("MAV_GCS_SYSID", 1.0),
        "RTL_ALTITUDE": ("ALT_HOLD_RTL", 0.01),
        "ROLL_LIMIT_DEG": ("LIM_ROLL_CD", 0.01),
        "AIRSPEED_MIN": ("ARSPD_FBW_MIN", 1.0),
        "AIRSPEED_MAX": ("ARSPD_FBW_MAX", 1.0),
    }
    vtol_state: int | None = None

    @property
    def hovers(self) -> bool:
        return self.vtol_state not in (None, mav.MAV_VTOL_STATE_UNDEFINED)

    @property
    def stall_guard_mps(self) -> float:
        """The airspeed that stall prevention guards, or 0 if it is off. 4.7 may allow more, by AIRSPEED_STALL."""
        return self.values.get("AIRSPEED_MIN", 0.0) * bool(self.values.get("STALL_PREVENTION"))

    @property
    def required(self) -> Sequence[str]:
        rally = self.expects_rally_points or bool(self._missions.rally_points)
        return (*_NAMES, *_RALLY_NAMES * rally, *_QUADPLANE_NAMES * self.hovers)

    @property
    def complete(self) -> bool:
        return super().complete and self.vtol_state is not None

    def receive(self, frame: Frame, now_s: float) -> None:
        super().receive(frame, now_s)
        if frame.message_id == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            self.vtol_state = frame.message.vtol_state

    def requests(self, now_s: float, reread_s: float = math.inf) -> list[Message]:
        asks = super().requests(now_s, reread_s)
        if self.vtol_state is None or (self.hovers and reread_s < math.inf):
            asks.append(commands.request(self._system, mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE))
        return asks

    def bars(self, plan: Plan, station_id: int) -> Iterable[Rule]:
        value = self.values
        timeout = f"{failsafe_timeout_s(plan, plan.aircraft[self._system]):g}"
        kinds = int(value["FENCE_TYPE"])
        walled = kinds & _CIRCLE_FENCE or (kinds & _POLYGON_FENCE and value["FENCE_TOTAL"] > 0)
        fenced = value["FENCE_ENABLE"] or value["FENCE_AUTOENABLE"]
        lands, hovers = (self.hovers and bool(value[name]) for name in _QUADPLANE_NAMES)
        in_company = len(plan.aircraft) > 1
        avoids = bool(value.get("AVD_ENABLE")) and value.get("AVD_F_ACTION", 0) > mav.MAV_COLLISION_ACTION_REPORT
        options = int(value["FLIGHT_OPTIONS"])
        terrain = int(value.get("TERRAIN_FOLLOW", 0))
        return (
            Rule(
                value["FS_SHORT_ACTN"] not in _SHORT_FAILSAFE_FLIES_ON,
                "FS_SHORT_ACTN",
                "0",
                "it circles or glides out of the formation whenever its transmitter is lost",
            ),
            Rule(
                in_company and value["BATT_FS_LOW_ACT"] != 0,
                "BATT_FS_LOW_ACT",
                "0",
                "a low battery turns it out of the formation, past the others",
            ),
            Rule(in_company and avoids, "AVD_F_ACTION", "1", "ADS-B traffic turns it into the others"),
            Rule(
                bool(options & _CLIMBS_BEFORE_TURNING),
                "FLIGHT_OPTIONS",
                str(options & ~_CLIMBS_BEFORE_TURNING),
                "it flies straight on at the start of its return",
            ),
            Rule(
                bool(terrain & _FOLLOWS_TERRAIN),
                "TERRAIN_FOLLOW",
                str(terrain & ~_FOLLOWS_TERRAIN),
                "the ground takes it off its holding altitude",
            ),
            Rule(not walled, "FENCE_TYPE", "a circle, or upload a polygon", "the fence has no sides"),
            Rule(value["FS_GCS_ENABL"] not in (1, 2), "FS_GCS_ENABL", "1", "a lost station goes unnoticed"),
            Rule(value["FS_LONG_ACTN"] != 1, "FS_LONG_ACTN", "1", "it will not come home when the station is lost"),
            Rule(value["FS_LONG_TIMEOUT"] < 3, "FS_LONG_TIMEOUT", timeout, "a few lost frames will send it home"),
            Rule(value["SYSID_MYGCS"] != station_id, "SYSID_MYGCS", str(station_id), "our heartbeats do not count"),
            Rule(value["RTL_ALTITUDE"] <= 0, "RTL_ALTITUDE", "an altitude of its own", "it returns at the formation's"),
            Rule(value["RTL_CLIMB_MIN"] > 0, "RTL_CLIMB_MIN", "0", "it returns by a way that has not been checked"),
            Rule(
                value["RTL_AUTOLAND"] not in (0, 3),
                "RTL_AUTOLAND",
                "0 or 3",
                "it leaves its circle to land, past the others",
            ),
            Rule(lands, "Q_RTL_MODE", "0", "it comes down to land, past the others"),
            Rule(hovers, "Q_GUIDED_MODE", "0", "it hovers where it should circle"),
            Rule(
                value["ALT_OFFSET"] != 0, "ALT_OFFSET", "0", "it flies that much above every altitude that it is sent"
            ),
            Rule(not fenced, "FENCE_ENABLE", "1 with a fence", "nothing stops a fly-away"),
            Rule(value["FENCE_ACTION"] != 1, "FENCE_ACTION", "1", "steering can override the fence"),
            Rule(value.get(_BANK_TIMEOUT, 1) <= 0, _BANK_TIMEOUT, f"{BANK_HOLD_S:g}", "a bank may be held for ever"),
        )

    def doubts(self, plan: Plan) -> Iterable[Rule]:
        value = self.values
        aircraft = plan.aircraft[self._system]
        timeout_s = failsafe_timeout_s(plan, aircraft)
        bank_deg = aircraft.airframe.max_bank_deg
        low_mps, high_mps = aircraft.airframe.airspeed_range_mps
        return (
            Rule(
                value["FS_LONG_TIMEOUT"] > 2 * timeout_s, "FS_LONG_TIMEOUT", f"{timeout_s:g}", "it is slow to come home"
            ),
            Rule(
                len(plan.aircraft) > 1 and value["BATT_FS_CRT_ACT"] != 0,
                "BATT_FS_CRT_ACT",
                "0",
                "a critical battery takes it out of the formation by a way that has not been checked",
            ),
            Rule(value.get(_BANK_TIMEOUT, 0) > 5, _BANK_TIMEOUT, f"{BANK_HOLD_S:g}", "it holds a stale bank for long"),
            Rule(value["ROLL_LIMIT_DEG"] < bank_deg, "ROLL_LIMIT_DEG", f"{bank_deg:g} degrees", "turns go wide"),
            Rule(value["AIRSPEED_MIN"] > low_mps, "AIRSPEED_MIN", f"{low_mps:g}", "slowing down is refused"),
            Rule(value["AIRSPEED_MAX"] < high_mps, "AIRSPEED_MAX", f"{high_mps:g}", "speeding up is refused"),
        )
