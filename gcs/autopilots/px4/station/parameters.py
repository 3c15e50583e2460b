"""The PX4 parameters that safety depends on, and what each must be."""

import math
from collections.abc import Collection, Iterator

from gcs.autopilots.px4 import parameter_wire
from gcs.autopilots.px4.messages import TURN_PER_S
from gcs.autopilots.px4.needs import NEAREST_OF_HOME_AND_RALLY, RALLY_BEFORE_HOME, needed_parameters
from gcs.checks.findings import Finding, no_go
from gcs.plan.airframe import Airframe
from gcs.plan.plan import Plan
from gcs.station.mavlink.missions import MISSION
from gcs.station.mavlink.parameters import ParameterClient, Rule
from gcs.wire.fence import FENCE
from gcs.wire.mavlink import Frame, Message
from gcs.wire.rally import RALLY

STORED_LISTS = (FENCE, MISSION, RALLY)
NAMES = (
    "MAV_FWDEXTSP", "COM_OBL_RC_ACT", "COM_OF_LOSS_T", "NAV_DLL_ACT", "COM_DL_LOSS_T", "COM_FAIL_ACT_T",
    "COM_RCL_EXCEPT", "GF_ACTION", "GF_MAX_HOR_DIST", "RTL_TYPE", "RTL_RETURN_ALT", "RTL_DESCEND_ALT",
    "RTL_LAND_DELAY", "RTL_LOITER_RAD", "NAV_LOITER_RAD", "NAV_FW_ALT_RAD", "NPFG_PERIOD", "NPFG_DAMPING", "FW_R_LIM",
    "FW_AIRSPD_MIN", "FW_AIRSPD_TRIM", "FW_AIRSPD_MAX", "FW_THR_TRIM", "FW_T_CLMB_R_SP", "FW_T_SINK_R_SP",
    "FW_USE_AIRSPD",
)  # fmt: skip
# Above the first value, each takes the aircraft out of the formation by itself, for that cause.
_OWN_FAILSAFES = {
    "COM_LOW_BAT_ACT": (0, "a critical battery"),
    "COM_FLTT_LOW_ACT": (1, "too little flight time left"),
    "COM_FLT_TIME_MAX": (0, "the end of its flight time"),
    "COM_WIND_MAX_ACT": (1, "a strong wind"),
}
_IN_SOME_VERSIONS = ("BAT1_V_FILT", "NAV_TRAFF_AVOID", *_OWN_FAILSAFES)

# Each must be just as `gcs setup` writes it, or else...
_FIXED = {
    "MAV_FWDEXTSP": "it ignores its steering",
    "COM_OBL_RC_ACT": "it does not go to its own circle when steering stops",
    "COM_OF_LOSS_T": "gcs cannot tell when it has left OFFBOARD",
    "NAV_DLL_ACT": "it will not come home when the station is lost",
    "COM_FAIL_ACT_T": "a failsafe first circles among the others",
    "GF_ACTION": "it circles wherever it meets its fence",
    "RTL_LAND_DELAY": "it leaves its circle to land, past the others",
}
_IN_OFFBOARD = 4  # of COM_RCL_EXCEPT
_TURN_SHARES = (0.8, 1.25)  # of the gain that the tangent is led for; the rest is learned in flight
_SAME_SPEED_MPS = 0.1
_BRISKEST_SHARE = 1.15  # of the airframe's rates, that the check allows for


class Px4Parameters(ParameterClient):
    names = (*NAMES, *_IN_SOME_VERSIONS)
    optional = _IN_SOME_VERSIONS

    def value_in(self, frame: Frame) -> float:
        return parameter_wire.value_of(frame)

    def write(self, name: str, value: float) -> Message:
        return parameter_wire.write(self._system, name, value, self.kinds[name])

    def findings(self, plan: Plan, station_id: int, skip: Collection[str] = ()) -> Iterator[Finding]:
        yield from super().findings(plan, station_id, skip)
        if self._missions.counts.get(MISSION) and self.has("RTL_TYPE", RALLY_BEFORE_HOME):
            text = "has a mission, and a return may go to its landing; clear it until it is released"
            yield no_go("return.mission_stored", text, self._system)

    def bars(self, plan: Plan, station_id: int) -> Iterator[Rule]:
        value = self.values
        airframe = plan.aircraft[self._system].airframe
        needed = needed_parameters(plan, plan.aircraft[self._system])
        low_mps, high_mps = airframe.trim_range_mps
        has_fence = self._missions.counts.get(FENCE, True)  # until it is known, something else says to wait
        for name, why in _FIXED.items():
            yield Rule(not self.has(name, needed[name]), name, f"{needed[name]:g}", why)
        why = "a parameter that is written in flight may set off its battery failsafe"
        yield Rule(value.get("BAT1_V_FILT", 0) > 0, "BAT1_V_FILT", "0", why)
        avoids = len(plan.aircraft) > 1 and value.get("NAV_TRAFF_AVOID", 0) > 1
        yield Rule(avoids, "NAV_TRAFF_AVOID", "1", "ADS-B traffic turns it into the others")
        unfenced = not (has_fence or value["GF_MAX_HOR_DIST"] > 0)
        yield Rule(unfenced, "GF_MAX_HOR_DIST", "a distance, or upload a fence", "nothing stops a fly-away")
        direct = value["RTL_TYPE"] in (NEAREST_OF_HOME_AND_RALLY, RALLY_BEFORE_HOME)
        yield Rule(not direct, "RTL_TYPE", "1", "it returns by a way that has not been checked")
        level = self.has("RTL_DESCEND_ALT", value["RTL_RETURN_ALT"])
        yield Rule(not level, "RTL_DESCEND_ALT", "the same as RTL_RETURN_ALT", "it may circle at another's altitude")
        period_s = 2 * math.tau * value["NPFG_DAMPING"] / TURN_PER_S
        turns = _TURN_SHARES[0] <= period_s / max(value["NPFG_PERIOD"], 0.1) <= _TURN_SHARES[1]
        yield Rule(not turns, "NPFG_PERIOD", f"about {period_s:.0f}", "it does not turn as it is asked to")
        off_mps = value["FW_AIRSPD_TRIM"] - airframe.cruise_mps
        cruises = low_mps - _SAME_SPEED_MPS <= off_mps <= high_mps + _SAME_SPEED_MPS
        yield Rule(
            not cruises, "FW_AIRSPD_TRIM", f"{airframe.cruise_mps:g}", "it does not fly at its airframe's cruise_mps"
        )
        slowest_mps = airframe.cruise_mps + low_mps
        yield Rule(
            value["FW_AIRSPD_MIN"] > slowest_mps, "FW_AIRSPD_MIN", f"{slowest_mps:g}", "it will not fly that slowly"
        )
        for name, rate_mps in _rates(airframe):
            yield Rule(
                value[name] < rate_mps - 1e-3, name, f"{rate_mps:g}", "it is late in reaching its holding altitude"
            )

    def doubts(self, plan: Plan) -> Iterator[Rule]:
        airframe = plan.aircraft[self._system].airframe
        value = self.values
        bank_deg = airframe.max_bank_deg
        excepted = int(value["COM_RCL_EXCEPT"])
        why = "a lost transmitter sends it home straight out of the formation"
        yield Rule(not excepted & _IN_OFFBOARD, "COM_RCL_EXCEPT", str(excepted | _IN_OFFBOARD), why)
        for name, (most, cause) in _OWN_FAILSAFES.items() if len(plan.aircraft) > 1 else ():
            why = f"{cause} takes it out of the formation by a way that has not been checked"
            yield Rule(value.get(name, most) > most, name, str(most), why)
        yield Rule(value["FW_R_LIM"] < bank_deg, "FW_R_LIM", f"{bank_deg:g} degrees", "turns go wide")
        fastest_mps = airframe.cruise_mps + airframe.trim_range_mps[1]
        yield Rule(
            value["FW_AIRSPD_MAX"] < fastest_mps, "FW_AIRSPD_MAX", f"{fastest_mps:g}", "it will not fly that fast"
        )
        for name, rate_mps in _rates(airframe):
            brisk = value[name] > _BRISKEST_SHARE * rate_mps
            yield Rule(brisk, name, f"{rate_mps:g}", "its return changes altitude faster than the check allows for")


def _rates(airframe: Airframe) -> tuple[tuple[str, float], ...]:
    return ("FW_T_CLMB_R_SP", airframe.max_climb_mps), ("FW_T_SINK_R_SP", airframe.max_sink_mps)
