"""The ArduPlane parameters that safety depends on, and what each must be."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

from gcs.autopilots.arduplane.messages import BANK_HOLD_S
from gcs.autopilots.arduplane.station.fence import FenceType
from gcs.autopilots.arduplane.station.sticks import Sticks
from gcs.checks.return_needs import failsafe_timeout_s
from gcs.plan.plan import Plan
from gcs.station.mavlink.missions import MissionClient
from gcs.station.mavlink.parameters import ParameterClient, Rule
from gcs.wire import commands
from gcs.wire.fence import FENCE
from gcs.wire.mavlink import Frame, Message, mav
from gcs.wire.rally import RALLY

STORED_LISTS = (RALLY, FENCE)

_NAMES = (
    "FS_GCS_ENABL", "FS_LONG_ACTN", "FS_LONG_TIMEOUT", "SYSID_MYGCS", "RTL_ALTITUDE", "RTL_RADIUS", "RTL_CLIMB_MIN",
    "RTL_AUTOLAND", "ALT_OFFSET", "WP_LOITER_RAD", "NAVL1_PERIOD", "NAVL1_DAMPING", "FENCE_ENABLE", "FENCE_AUTOENABLE",
    "FENCE_ACTION", "FENCE_TYPE", "FENCE_OPTIONS", "ROLL_LIMIT_DEG", "AIRSPEED_MIN", "AIRSPEED_MAX",
    "FS_SHORT_ACTN", "BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT", "FLIGHT_OPTIONS", "TECS_SYNAIRSPEED", "STALL_PREVENTION",
)  # fmt: skip
# Each is read only if its part of the fence is on, since every question takes time on a narrow link.
_FENCE_LIMITS = {
    "FENCE_RADIUS": FenceType.HOME_CIRCLE,
    "FENCE_ALT_MAX": FenceType.CEILING,
    "FENCE_ALT_MIN": FenceType.FLOOR,
}
_LARGE_BOARD_NAMES = ("AVD_ENABLE", "AVD_F_ACTION", "TERRAIN_FOLLOW")
_BANK_TIMEOUT = "GUIDED_TIMEOUT"  # only in firmware newer than 4.6
_LAST_STATION_ID = "MAV_GCS_SYSID_HI"  # likewise; every id from the station's up to this counts as the station
_RALLY_NAMES = ("RALLY_INCL_HOME", "RALLY_LIMIT_KM")  # absent from firmware that is built without rally points
_QUADPLANE_NAMES = ("Q_RTL_MODE", "Q_GUIDED_MODE")
_SHORT_FAILSAFE_FLIES_ON = (0, 3)  # in GUIDED and LOITER
_NO_SHORT_FAILSAFE = 3
_BRIEF_TIMEOUT_S = 10.0
_CLIMBS_BEFORE_TURNING = 1 << 4
_FOLLOWS_TERRAIN = 1 << 0 | 1 << 4 | 1 << 6 | 1 << 7  # in every mode, RTL, GUIDED and LOITER


class ArduPlaneParameters(ParameterClient):
    """Reads ArduPlane's parameters, and asks whether it is a QuadPlane, which its heartbeat may not say."""

    names = frozenset(
        {
            *_NAMES,
            *_FENCE_LIMITS,
            _BANK_TIMEOUT,
            _LAST_STATION_ID,
            *_LARGE_BOARD_NAMES,
            *_RALLY_NAMES,
            *_QUADPLANE_NAMES,
        }
    )
    optional = (_BANK_TIMEOUT, *_LARGE_BOARD_NAMES)
    aliases: ClassVar[Mapping[str, tuple[str, float]]] = {
        "SYSID_MYGCS": ("MAV_GCS_SYSID", 1.0),
        "RTL_ALTITUDE": ("ALT_HOLD_RTL", 0.01),
        "ROLL_LIMIT_DEG": ("LIM_ROLL_CD", 0.01),
        "AIRSPEED_MIN": ("ARSPD_FBW_MIN", 1.0),
        "AIRSPEED_MAX": ("ARSPD_FBW_MAX", 1.0),
    }
    judges_fence = True
    vtol_state: int | None = None

    def __init__(self, system: int, missions: MissionClient) -> None:
        super().__init__(system, missions)
        self.sticks = Sticks(system)

    @property
    def has_home_circle(self) -> bool:
        return bool(int(self.values["FENCE_TYPE"]) & FenceType.HOME_CIRCLE)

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
        limits = (name for name, bit in _FENCE_LIMITS.items() if int(self.values.get("FENCE_TYPE", 0)) & bit)
        return (*_NAMES, *limits, *_RALLY_NAMES * rally, *_QUADPLANE_NAMES * self.hovers)

    @property
    def complete(self) -> bool:
        return super().complete and self.vtol_state is not None

    def receive(self, frame: Frame, now_s: float) -> None:
        super().receive(frame, now_s)
        self.sticks.receive(frame, now_s)
        if frame.message_id == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            self.vtol_state = frame.message.vtol_state

    def requests(self, now_s: float, reread_s: float = math.inf) -> list[Message]:
        asks = super().requests(now_s, reread_s)
        renamed = self.spelling.get("SYSID_MYGCS") == "MAV_GCS_SYSID"
        if renamed and _LAST_STATION_ID not in self.values:
            asks.append(commands.read_parameter(self._system, _LAST_STATION_ID))
        if self.vtol_state is None or (self.hovers and reread_s < math.inf):
            asks.append(commands.request(self._system, mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE))
        return asks

    def bars(self, plan: Plan, station_id: int) -> Iterable[Rule]:
        value = self.values
        timeout = f"{failsafe_timeout_s(plan, plan.aircraft[self._system]):g}"
        items = self._missions.fence
        kept_in = items is None or any(each.keeps_in for each in items)  # until they are read, it is waited for
        walled = self.has_home_circle or (int(value["FENCE_TYPE"]) & FenceType.ZONES and kept_in)
        fenced = value["FENCE_ENABLE"] or value["FENCE_AUTOENABLE"]
        lands, hovers = (self.hovers and bool(value[name]) for name in _QUADPLANE_NAMES)
        in_company = len(plan.aircraft) > 1
        avoids = bool(value.get("AVD_ENABLE")) and value.get("AVD_F_ACTION", 0) > mav.MAV_COLLISION_ACTION_REPORT
        first_id = value["SYSID_MYGCS"]
        last_id = max(first_id, value.get(_LAST_STATION_ID, 0))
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
            Rule(not walled, "FENCE_TYPE", "a circle, or upload a keep-in zone", "the fence has no sides"),
            Rule(value["FS_GCS_ENABL"] not in (1, 2), "FS_GCS_ENABL", "1", "a lost station goes unnoticed"),
            Rule(value["FS_LONG_ACTN"] != 1, "FS_LONG_ACTN", "1", "it will not come home when the station is lost"),
            Rule(value["FS_LONG_TIMEOUT"] < 3, "FS_LONG_TIMEOUT", timeout, "a few lost frames will send it home"),
            Rule(not first_id <= station_id <= last_id, "SYSID_MYGCS", str(station_id), "our heartbeats do not count"),
            *[self._one_station()] * (not plan.aircraft[self._system].traits.has_companion),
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
            Rule(
                value["FS_SHORT_ACTN"] == _NO_SHORT_FAILSAFE and value["FS_LONG_TIMEOUT"] > _BRIEF_TIMEOUT_S,
                "FS_SHORT_ACTN",
                "0",
                "if it loses its transmitter while flown by hand, nothing flies it until FS_LONG_TIMEOUT",
            ),
            *[self._one_station()] * aircraft.traits.has_companion,
            Rule(value.get(_BANK_TIMEOUT, 0) > 5, _BANK_TIMEOUT, f"{BANK_HOLD_S:g}", "it holds a stale bank for long"),
            Rule(value["ROLL_LIMIT_DEG"] < bank_deg, "ROLL_LIMIT_DEG", f"{bank_deg:g} degrees", "turns go wide"),
            Rule(value["AIRSPEED_MIN"] > low_mps, "AIRSPEED_MIN", f"{low_mps:g}", "slowing down is refused"),
            Rule(value["AIRSPEED_MAX"] < high_mps, "AIRSPEED_MAX", f"{high_mps:g}", "speeding up is refused"),
        )

    def _one_station(self) -> Rule:
        """Return the rule against a range of station ids. A companion keeps its own watch on us, so it matters less."""
        ranged = self.values.get(_LAST_STATION_ID, 0) > self.values["SYSID_MYGCS"]
        return Rule(ranged, _LAST_STATION_ID, "0", "another station's heartbeats can hide the loss of ours")
