"""The gains of the speed loop, which follow from how soon an aircraft answers and how old its news is."""

from gcs.geo import GRAVITY_MPS2

STEADY_GAIN_PER_S = 0.16
# TECS answers a quick change of airspeed with its throttle, and a strong engine then overshoots. Through this filter,
# the loop's gain at those rates is under 0.6, whatever its phase.
QUICK_FILTER_S = 2.0
MOST_QUICK_MPS = 1.0  # so the quick part cannot carry an aircraft far past its slot

_MOST_GAIN_PER_S = 0.38  # any more, and TECS trades so much altitude for speed that a stack closes
_MOST_ALTITUDE_M = 1.5  # with more, ArduPlane SITL left its envelope in gusts
_GAIN_TIMES_LAG = 1.7
_LEAD_S = 2.2
_PROMPT_S = 0.65  # with more delay, the damping comes too late, and only works the throttle


def quick_authority_mps(tas_mps: float, spare_m: float) -> float:
    """Return the most that the quick part may ask for, if paying for all of it in altitude may take only `spare_m`."""
    return round(min(min(max(spare_m, 0.0), _MOST_ALTITUDE_M) * GRAVITY_MPS2 / tas_mps, MOST_QUICK_MPS), 2)


def quick_gains(airspeed_lag_s: float, delay_s: float) -> tuple[float, float]:
    """Return the airspeed to add for each metre of gap, beyond the steady gain, and for each m/s of its rate."""
    most_per_s = min(_MOST_GAIN_PER_S, _GAIN_TIMES_LAG / max(airspeed_lag_s, 1.0))
    share = (_PROMPT_S / max(delay_s, _PROMPT_S)) ** 2
    return share * max(most_per_s - STEADY_GAIN_PER_S, 0.0), share * _LEAD_S * most_per_s
