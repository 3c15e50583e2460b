"""Where an aircraft that has lost GPS may be: a region that grows round the place that it reports."""

import numpy as np

from gcs.station.driver import Driver
from gcs.trajectory.claims import ABSENT_M, Flyer, Part, Role, part
from gcs.trajectory.envelope import Envelope
from gcs.trajectory.join_claims import HORIZON_S

_CIRCLES = 2.5  # of its holding circle's radius: it may circle wherever it is, to either side
_OFF_ALTITUDE_M = 1.5  # in its own turns


def may_descend(driver: Driver) -> bool:
    """Return whether it is landing by itself, or is flown by hand."""
    return driver.state.mode not in driver.aircraft.traits.level_modes


def adrift(driver: Driver) -> Envelope:
    """Return where it may be in each second from now. By its own reckoning it makes for its circle, or circles."""
    state = driver.state
    assignment = driver.aircraft.assignment
    airframe = assignment.airframe
    assert state.sample is not None
    east_m, north_m, up_m = state.sample.position_m
    here_m = complex(east_m, north_m)
    centre_m = complex(*assignment.fallback_m[:2])
    t_s = np.arange(HORIZON_S, dtype=float)[None]
    furthest_m = abs(centre_m - here_m) + _CIRCLES * assignment.fallback_radius_m
    speed_mps = airframe.cruise_tas_mps + abs(complex(*(state.wind_mps or (0.0, 0.0))))
    reach_m = state.position_doubt_m + state.doubt_growth_mps * t_s + np.minimum(speed_mps * t_s, furthest_m)
    lowest_m = -ABSENT_M if may_descend(driver) else min(up_m, assignment.fallback_up_m)
    low_m = np.maximum(up_m - airframe.max_sink_mps * t_s, lowest_m) - _OFF_ALTITUDE_M
    high_m = np.minimum(up_m + airframe.max_climb_mps * t_s, max(up_m, assignment.fallback_up_m)) + _OFF_ALTITUDE_M
    places_m = np.full(t_s.shape, here_m)
    return Envelope(places_m, low_m, high_m, reach_m, reach_m, t_s < 0, np.array([state.sample.position_m]))


def adrift_claim(driver: Driver, flyer: Flyer, second: int) -> list[Part]:
    """Claim where it may drift; and all that is beneath, since it may begin to land at any time."""
    envelope = adrift(driver)
    beneath = envelope.region(np.s_[:, -1])._replace(low_m=np.array([-ABSENT_M]))
    return [part(flyer, Role.OFF_SHAPE, second, space) for space in (envelope, beneath)]
