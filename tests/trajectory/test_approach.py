"""The geometry and the timetable of an approach, against a flight along it that shares no code with them."""

import cmath
import math
from random import Random

import numpy as np
import pytest

from gcs.guidance.arcs import Arcs
from gcs.trajectory.approach import Approaches, Pose, Timetable
from gcs.wire.formation import MAX_COORDINATES, GuidanceCommand, Order, Uplink
from gcs.wire.uplink import pack_uplink, unpack_uplink
from scripts.harness.plans import TAS_PER_IAS, make_plan

TAS_MPS = 12 * TAS_PER_IAS
SECONDS = np.arange(150)


def drawn(seed):
    """An aircraft that circles or flies straight, a wind, and a slot that goes round a circle of 200 m."""
    random = Random(seed)
    wind_mps = cmath.rect(random.uniform(0, 4), random.uniform(0, math.tau))
    place_m = cmath.rect(random.uniform(0, 500), random.uniform(0, math.tau))
    pose = Pose(place_m, cmath.rect(12, random.uniform(0, math.tau)), random.choice([0, -12 / 50]))
    angles_rad = random.uniform(0, math.tau) + 12 / 200 * SECONDS
    assignment = make_plan().aircraft[1].assignment
    found = Approaches(assignment, pose, wind_mps, 2).on_time(200 * np.exp(1j * angles_rad), angles_rad + math.pi / 2)
    return pose, wind_mps, angles_rad, found


def flown(approach):
    """Step along the pieces at cruise. Return the end, the course there, the time and the most bank."""
    place_m, course_rad = complex(approach.east_m, approach.north_m), approach.course_rad
    wind_mps = complex(approach.wind_east_mps, approach.wind_north_mps)
    turns = [(approach.radius_m * abs(each), each) for each in (approach.first_rad, approach.last_rad)]
    time_s = most_bank_rad = 0.0
    for length_m, turn_rad in [(approach.lead_m, approach.lead_rad), turns[0], (approach.straight_m, 0), turns[1]]:
        for _ in range(200):
            along = cmath.rect(1, course_rad + turn_rad / 400)
            tail_mps, side_mps = (wind_mps / along).real, (wind_mps / along).imag
            speed_mps = tail_mps + math.sqrt(TAS_MPS**2 - side_mps**2)
            place_m += along * length_m / 200
            course_rad += turn_rad / 200
            time_s += length_m / 200 / speed_mps
            most_bank_rad = max(most_bank_rad, math.atan(speed_mps**2 * abs(turn_rad) / length_m / 9.81))
    return place_m, course_rad, time_s, most_bank_rad


@pytest.mark.parametrize("seed", range(12))
def test_every_approach_meets_its_slot_on_time_and_on_course_within_the_bank_limit(seed):
    pose, _, angles_rad, found = drawn(seed)
    assert len(found) >= 8
    assert [each_s for each_s, _ in found] == sorted(each_s for each_s, _ in found)
    for arrives_s, approach in found[:: len(found) // 5]:
        place_m, course_rad, time_s, bank_rad = flown(approach)
        slot_rad = np.interp(arrives_s, SECONDS, angles_rad)
        assert complex(approach.east_m, approach.north_m) == pose.place_m
        assert abs(place_m - cmath.rect(200, slot_rad)) < 0.5
        assert math.remainder(course_rad - slot_rad - math.pi / 2, math.tau) == pytest.approx(0, abs=0.01)
        assert time_s == pytest.approx(arrives_s, abs=0.3)
        assert Timetable(approach, TAS_MPS).duration_s == pytest.approx(time_s, abs=0.05)
        assert bank_rad < math.radians(35)


def test_the_path_begins_with_the_turn_that_the_aircraft_is_in():
    leads = {drawn(seed)[0].turn_rps: drawn(seed)[3][0][1] for seed in range(6)}
    assert leads[0].lead_rad == 0
    assert leads[-12 / 50].lead_rad < 0
    assert min(each.lead_m for each in leads.values()) >= 2 * 12


def test_the_derivatives_of_arcs_are_those_of_their_points_and_the_ends_run_straight_on():
    arcs = Arcs(10 + 20j, 1.0, [(80, -1.5), (0, 0), (100, 0), (60, 2.0)])
    marks_m = np.array([-30, 5, 70, 120, 200, 260.0])
    point, tangents, bends = arcs.jets(marks_m[None])
    later = arcs.jets(marks_m[None] + 1e-3)
    assert (later.point - point) / 1e-3 == pytest.approx(tangents[0], abs=1e-3)
    assert (later.tangents - tangents) / 1e-3 == pytest.approx(bends[0], abs=1e-4)
    assert pytest.approx(point) == np.array([arcs.jet([each]).point for each in marks_m]).T
    assert np.abs(bends[0, 0][:, [0, -1]]).max() < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_an_approach_fits_one_frame_with_the_longest_w_and_ends_within_three_metres_once_unpacked(seed):
    for _, approach in drawn(seed)[3]:
        near_w = (1.5,) * MAX_COORDINATES
        order = Order(1, 2, 3, GuidanceCommand.JOIN, near_w, at_ms=2**32 - 1, approach=approach)
        ((_, got),) = unpack_uplink(pack_uplink(Uplink(7, [(4, order)]))).entries
        assert (got.near_w, got.at_ms) == (near_w, 2**32 - 1)
        ends_m = [
            each.arcs.jet([each.arcs.length_m]).point for each in (Timetable(approach, 12), Timetable(got.approach, 12))
        ]
        assert math.dist(*ends_m) < 3
