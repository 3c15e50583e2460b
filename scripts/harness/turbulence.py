"""Formations in turbulence, and how well they truly hold."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gcs.checks.track import plan_wind_mps
from gcs.wire.mavlink import Decoder, mav
from scripts.harness.flights import Watched, closest_m
from scripts.harness.measure import rms
from scripts.harness.plans import make_plan, stack
from scripts.harness.radios import astern

TUNING_SHAPE = {"kind": "circle", "centre_m": [0, 0, 80], "radius_m": 320}
OTHER_SHAPE = {"kind": "ellipse", "centre_m": [0, 0, 85], "radii_m": [450, 300], "direction": -1}
# Each aircraft's GPS wanders by itself, so no loop can hold a true gap to better than 1.4 times that.
ERRORS = {"gps_wander_m": 0.5, "airspeed_spread_mps": 0.3, "height_spread_m": 2, "baro_spread_mps": 0.001}
AIR = {"wind_mps": 4, "wind_from_deg": 230, "turbulence_mps": 0.8, "latency_s": 0.06, "loss": 0.05, "start": "holding"}


def turbulent_plan(kind, shape=TUNING_SHAPE, airframe="arduplane-sitl", formation=(), apart_s=3, **sitl):
    """`kind` is "stack", of two 15 m apart, or how many fly in line astern."""
    fleet = stack(2, 15, airframe=airframe) if kind == "stack" else astern(kind, apart_s, None, airframe=airframe)
    formation = {"spacing": "seconds", "min_separation_m": 10 if kind == "stack" else 8} | dict(formation)
    return make_plan(fleet, shape, formation=formation, sitl=ERRORS | AIR | sitl)


class Held(NamedTuple):
    """RMS errors. The gaps are for each pair of neighbours, and the rest for the worst aircraft."""

    gaps_m: list[float]  # from where the one ahead was, its offset earlier
    places_m: list[float]  # from the distance that the offset stands for, at cruise in the mean wind
    shown_m: float  # the worst gap, by the station
    path_m: float  # seen from above
    altitude_m: float
    closest_m: float
    throttle_percent: float  # its standard deviation
    least_ias_mps: float
    avoiding_s: float

    def __str__(self):
        return (
            f"gap {max(self.gaps_m):.2f} m in time and {max(self.places_m):.2f} in distance, "
            f"shown as {self.shown_m:.2f}; "
            f"path {self.path_m:.2f} m; altitude {self.altitude_m:.2f} m; closest {self.closest_m:.1f} m; "
            f"throttle {self.throttle_percent:.1f} %; slowest {self.least_ias_mps:.1f} m/s; "
            f"avoiding for {self.avoiding_s:.0f} s"
        )


def merged(plan, seed, **options):
    """Return a flight whose join is over, and has had a minute to settle."""
    flight = Watched(plan, seed, **options).engaged()
    return flight.until(lambda: not flight.station.join_stages, 600).fly(60)


def watch(flight, for_s):
    """Fly on, and return a function that measures those seconds. Real firmware would not wait while it does."""
    gauges, avoiding = {}, set()
    for radio in set(flight.world.downlinks.values()):
        radio.carry = _tapped(radio.carry, gauges)
    parts, shown_m = [], []
    for second in range(round(for_s)):
        parts.append(flight.truth(1, 0.2))
        shown_m.append([np.linalg.norm(edge.error_m or np.nan) for edge in flight.station.snapshot.edges])
        avoiding |= {second for state in flight.station.states if state.avoiding}

    def measured():
        plan = flight.station.plan
        tracks = {id_: np.vstack([part[id_] for part in parts]) for id_ in parts[0]}
        w, off_m = nearest_w(plan, tracks)
        return Held(
            [rms(each) for each in late_m(plan, tracks, w)],
            [rms(each) for each in place_errors_m(plan, w)],
            np.sqrt(np.nanmean(np.square(shown_m), axis=0)).max(),
            max(rms(np.hypot(*each[:, :2].T)) for each in off_m.values()),
            max(rms(each[:, 2]) for each in off_m.values()),
            closest_m(tracks),
            max((np.std(each, axis=0)[0] for each in gauges.values()), default=np.nan),
            min((np.min(each, axis=0)[1] for each in gauges.values()), default=np.nan),
            len(avoiding),
        )

    return measured


def _tapped(carry, gauges):
    decoder = Decoder()

    def tapped(data, now_s):
        for frame in decoder.feed(data):
            if frame.message_id == mav.MAVLINK_MSG_ID_VFR_HUD:
                gauges.setdefault(frame.system, []).append((frame.message.throttle, frame.message.airspeed))
        return carry(data, now_s)

    return tapped


def nearest_w(plan, tracks):
    """Return the w nearest to each true position on a closed curve that does not cross itself, and the way to it."""
    w, off_m = {}, {}
    for id_, track in tracks.items():
        route = plan.aircraft[id_].assignment.route
        points_m = route.sample((marks := np.linspace(0, route.spans[0], 60_000))[:, None]).points_m
        rows = KDTree(points_m[:, :2]).query(track[:, 1:3])[1]
        w[id_], off_m[id_] = marks[rows], track[:, 1:] - points_m[rows]
    return w, off_m


def late_m(plan, tracks, w):
    """For each aircraft but the first: how far, along the curve, it is from where the one ahead was its offset ago."""
    errors_m = []
    for ahead, behind in pairwise(plan.aircraft.values()):
        route = behind.assignment.route
        t_s = tracks[behind.id][:, 0]
        then_s = t_s - (ahead.entry.offset[0] - behind.entry.offset[0])
        then_w = np.interp(then_s, t_s, np.unwrap(w[ahead.id], period=route.spans[0]))
        own_m, wanted_m = (route.sample(each[then_s >= t_s[0], None]).points_m for each in (w[behind.id], then_w))
        errors_m.append(np.linalg.norm(own_m - wanted_m, axis=1))
    return errors_m


def place_errors_m(plan, w):
    """Between each aircraft and the one ahead, against the distance that their offsets stand for in the true wind."""
    errors_m = []
    for ahead, behind in pairwise(plan.aircraft.values()):
        assignment = behind.assignment
        ruler = behind.assignment.ruler()
        ruler.set_wind(plan_wind_mps(plan))
        lag = [assignment.offset[0] - ahead.assignment.offset[0]]
        wanted_m = assignment.route.sample(np.array([ruler.advance([each], lag) for each in w[ahead.id]])).points_m
        errors_m.append(np.linalg.norm(assignment.route.sample(w[behind.id][:, None]).points_m - wanted_m, axis=1))
    return errors_m
