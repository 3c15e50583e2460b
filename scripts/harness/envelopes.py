"""Flies a formation or an exit, and measures by how much the true track stays inside its predicted envelope."""

import math
from typing import NamedTuple
from unittest import mock

import numpy as np

from gcs.checks.autopilot_checks import checks_for
from gcs.checks.exits.judging import STARTS, plan_air, planned_failsafes
from gcs.checks.track import Track, plan_air_mps
from gcs.plan.sitl import Fault
from gcs.trajectory.exit_planner import ExitPlanner
from gcs.trajectory.failsafes import ExitTrigger
from gcs.trajectory.predictor import OnShape, predict, turning_ways
from gcs.trajectory.sampled_shape import shape_ahead
from gcs.trajectory.segments import formation

FAULTS = {ExitTrigger.SILENCE: "link", ExitTrigger.DOWNLINK: "downlink", ExitTrigger.COMPANION: "companion"}


class Margins(NamedTuple):
    """The least by which a flight was inside its envelope, in metres."""

    path_m: float
    time_m: float
    altitude_m: float


def failsafe_of(flight, id_):
    """Return the aircraft's failsafe as the station has read it, or else as planned."""
    plan = flight.station.plan
    return flight.driver(id_).failsafe_for(plan) or planned_failsafes(plan)[id_]


def envelope_of(flight, id_, trajectory, starts):
    plan = flight.station.plan
    return predict(trajectory, plan.aircraft[id_].assignment, failsafe_of(flight, id_), plan_air(plan), starts)


def from_w(flight, id_, w, **options):
    plan = flight.station.plan
    return OnShape(shape_ahead(plan.aircraft[id_].assignment, w, 300, plan_air_mps(plan)), np.zeros(1), **options)


def nearby_starts(plan, w, within_m=0.0):
    """The first aircraft's own start on the check's track, amid those `within_m` of it, spaced as the check's are."""
    track = Track(plan, plan.aircraft[1])
    count = len(track.w) - 1
    laps = (track.w[:, 0] - track.w[0, 0]) / (track.w[-1, 0] - track.w[0, 0])
    lap = (w[0] - track.w[0, 0]) / (track.w[-1, 0] - track.w[0, 0])
    step = np.interp(lap % 1, laps, np.arange(count + 1))
    each_side = math.ceil(within_m * STARTS / np.linalg.norm(np.diff(track.points_m, axis=0), axis=1).sum())
    return OnShape(track, (step + count / STARTS * np.arange(-each_side, each_side + 1)) % count)


def w_now(flight, id_):
    return flight.state(id_).w.at(flight.now_s)


def at_seconds(envelope, seconds, start=None):
    """Interpolate one start, by default the middle one."""
    start = len(envelope.low_m) // 2 if start is None else start
    return [np.interp(seconds, np.arange(envelope.seconds), each[start]) for each in envelope[:5]]


def margins(envelope, track, error_m, seconds=None):
    """`track` has a row for each second from the first on, and `seconds` says which of the envelope's each is."""
    true_m = track[:, 1:3] @ [1, 1j]
    places_m, low_m, high_m, _, off_time_m = at_seconds(
        envelope, np.arange(1, len(track) + 1) if seconds is None else seconds
    )
    paths = (at_seconds(envelope, np.arange(0, envelope.seconds, 0.1), start) for start in range(len(envelope.low_m)))
    path_m, _, _, off_path_m, _ = map(np.concatenate, zip(*paths))
    return Margins(
        (off_path_m - np.abs(true_m[:, None] - path_m)).max(axis=1).min(),
        (off_time_m - np.abs(true_m - places_m)).min(),
        error_m + np.minimum(track[:, 3] - low_m, high_m - track[:, 3]).min(),
    )


def fly_exit(flight, trigger):
    plan = flight.station.plan
    aircraft = plan.aircraft[1]
    trajectory = exits_of(plan)[trigger]
    own = envelope_of(flight, 1, trajectory, nearby_starts(plan, w_now(flight, 1)))
    late_m = own.off_time_m[own.off_path_m == own.off_path_m[0, 0]].max()  # as it leaves its shape
    envelope = envelope_of(flight, 1, trajectory, nearby_starts(plan, w_now(flight, 1), late_m))
    if trigger in FAULTS:
        flight.inject(Fault(kind=FAULTS[trigger], aircraft=1, at_s=0))
    else:
        with mock.patch.object(ExitPlanner, "_cross", return_value=False):  # or it might wait for its moment
            flight.order(trigger.value, 1)
    never_leaves = trajectory[-1].kind.in_formation
    track = flight.truth(60 if never_leaves else min(envelope.seconds + 5, 160), 1.0)[1]
    found = margins(envelope, track, aircraft.traits.height_error_m)
    # With its circle right behind it, it may turn back as a start beside its own does, and is then timed by that one.
    middle = len(envelope.low_m) // 2
    left_s = int(np.argmax(envelope.off_path_m[middle] > envelope.off_path_m[middle, 0])) - 1
    if 0 < left_s < len(track) - 2:
        true_m = track[left_s - 1 :, 1:3] @ [1, 1j]
        ways, [way] = turning_ways(envelope.places_m[:, left_s:]), turning_ways(true_m[None])
        if way * ways[middle] < 0 and way in ways:
            start = min(np.flatnonzero(ways == way), key=lambda each: abs(each - middle))
            places_m, *_, off_time_m = at_seconds(envelope, left_s + np.arange(len(true_m)), start)
            before = margins(envelope, track[:left_s], aircraft.traits.height_error_m)
            found = found._replace(time_m=min(before.time_m, (off_time_m - np.abs(true_m - places_m))[1:].min()))
    return found


def exits_of(plan):
    return checks_for(plan, plan.aircraft[1]).exit_trajectories(plan.aircraft[1], planned_failsafes(plan)[1])


def in_step_margins(flight, envelopes, tracks):
    """Under consensus, a second is by the formation's own progress, which is the mean of its aircraft's."""
    plan = flight.station.plan
    t_s = np.arange(1, len(tracks[1]) + 1)
    tried_s = t_s[:, None] + np.arange(-6, 6, 0.02)
    lates_s = []
    for id_, envelope in envelopes.items():
        off_m = np.abs(at_seconds(envelope, tried_s)[0] - (tracks[id_][:, 1:3] @ [1, 1j])[:, None])
        lates_s.append(tried_s[0, off_m.argmin(axis=1)] - 1)
    seconds = t_s + np.mean(lates_s, axis=0)
    return {
        id_: margins(envelope, tracks[id_], plan.aircraft[id_].traits.height_error_m, seconds)
        for id_, envelope in envelopes.items()
    }


def fly_formation(flight):
    envelopes = {
        id_: envelope_of(flight, id_, formation(each.assignment), from_w(flight, id_, w_now(flight, id_)))
        for id_, each in flight.station.plan.aircraft.items()
    }
    return in_step_margins(flight, envelopes, flight.truth(60, 1.0))


def assert_inside(found):
    print(*(f"{what}: {np.round(each, 1)}" for what, each in found.items()), sep="\n")  # the margins, for pytest -s
    assert {what: each for what, each in found.items() if not min(each) >= 0} == {}
