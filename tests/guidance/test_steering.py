import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcs.guidance import harmonic
from gcs.guidance.formula import Formula
from gcs.guidance.joining import Joiner, formation_start, starting_w
from gcs.guidance.route import Route
from gcs.guidance.steering import Gains, steer
from scripts.harness.plans import make_plan, stack

GAINS = Gains.for_speed(12)
CIRCLE = Route(harmonic.circle((0, 0, 50), 100), [1])
EIGHT = Route(harmonic.lissajous((0, 0, 80), (225, 225, 0), (1, 2, 2), (0, math.pi / 2, 0)), [1])


@pytest.mark.parametrize("centre", [(0, 0), (0, 0, 50)])
@pytest.mark.parametrize("direction", [1, -1])
def test_on_a_circle_it_turns_with_the_circle_in_2d_and_3d_alike(centre, direction):
    route = Route(harmonic.circle(centre, 100), [direction])
    demand = steer(route, GAINS, (100, 0, 50)[: len(centre)], (0, 12 * direction), [0], [0], 1)
    assert (demand.turn_rate_rps, demand.w_rate[0]) == pytest.approx((0.12 * direction, 0.12 * direction))
    assert demand.climb_mps == 0


def test_it_climbs_when_low_and_turns_in_when_outside():
    assert steer(CIRCLE, GAINS, (100, 0, 45), (0, 12), [0], [0], 1).climb_mps > 1
    assert steer(CIRCLE, GAINS, (120, 0, 50), (0, 12), [0], [0], 1).turn_rate_rps > 0.3


def test_flying_straight_against_the_field_it_turns_at_the_limit():
    assert abs(steer(CIRCLE, GAINS, (100, 0, 50), (0, -12), [0], [0], 0.5).turn_rate_rps) == 0.5


@given(st.floats(-1e-9, 1e-9), st.floats(0, 30))
def test_commands_stay_finite_where_the_field_has_no_horizontal_part(east_m, speed_mps):
    demand = steer(Route(Formula(["0", "0", "w"]), [1]), GAINS, (east_m, 0, 0), (speed_mps, 0), [0], [0], 0.5)
    assert np.isfinite([demand.climb_mps, demand.climb_rate_mps2, *demand.w_rate, *demand.w_accel]).all()
    assert abs(demand.turn_rate_rps) <= 0.5


def test_a_huge_gap_cannot_turn_the_field_round():
    assert 0 < steer(CIRCLE, GAINS, (100, 0, 50), (0, 12), [0], [-1000.0], 1).w_rate[0] < 0.12


@pytest.mark.parametrize("w", [math.pi / 2, 3 * math.pi / 2])
def test_at_a_crossing_the_fleet_starts_on_the_strand_that_suits_its_heading(w):
    joiner = Joiner(EIGHT, (0, 0, 80), EIGHT.jet([w]).tangents[0], 30)
    assert starting_w(joiner, formation_start([joiner], [list]))[0] == pytest.approx(w, abs=0.03)


def test_starting_w_is_the_nearest_point_even_when_its_place_is_further_on():
    assert starting_w(Joiner(CIRCLE, (0, 101, 50), (-12, 0), 30), [2.0])[0] == pytest.approx(math.pi / 2, abs=0.02)


@given(st.floats(0, 6), st.floats(-20, 20), st.floats(-3, 3))
def test_the_command_depends_on_the_curve_and_not_on_how_w_runs_along_it(w, aside_m, course_rad):
    even, uneven = (
        Route(Formula([f"300*cos({t})", f"120*sin({t})", f"60 + 9*sin({t})"], [math.tau]), [1])
        for t in ("w", "w + 0.6*sin(w)")
    )
    position_m = np.add(uneven.jet([w]).point, (aside_m, 3, -2))
    velocity_mps = (12 * math.cos(course_rad), 12 * math.sin(course_rad))
    one = steer(even, GAINS, position_m, velocity_mps, [w + 0.6 * math.sin(w)], [0], 9)
    other = steer(uneven, GAINS, position_m, velocity_mps, [w], [0], 9)
    assert one[1:4] == pytest.approx(other[1:4], abs=1e-9)


def test_with_no_slot_it_starts_on_the_near_side_of_a_circle():
    """From the far side, it would make for the wrong tangent, and loop outside the circle."""
    circle = make_plan(stack(1)).aircraft[1].assignment.on_its_circle(60, (0, 0))
    w = starting_w(circle.joiner((-300, 2, 60), (12, 0, 0)), ())
    assert circle.route.jet(w).point[0] < -40
