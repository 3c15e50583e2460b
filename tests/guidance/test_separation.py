import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from gcs.guidance import harmonic
from gcs.guidance.fence import Zone
from gcs.guidance.route import Route
from gcs.guidance.separation import Other, choose_side, keep_apart
from gcs.guidance.spacing import CurveRuler
from gcs.guidance.transition import Ramp

LIMITS = (9.8, 4.0, 4.0)


def meeting(distance_m, wanted=(0.0, 0.0), limits=LIMITS):
    """Head-on along the east axis. Returns what each of the two does."""
    side = choose_side((-distance_m, 0, 0), (24, 0, 0), 20, None)
    places, velocities = ((0, 0, 60), (distance_m, 0, 60)), ((12, 0, 0), (-12, 0, 0))
    others = [Other(0, places[1 - n], velocities[1 - n], 0, np.multiply(side, 1 - 2 * n), True) for n in (0, 1)]
    return [keep_apart(0, places[n], velocities[n], wanted, limits, [others[n]], 20) for n in (0, 1)]


def test_head_on_both_turn_right_and_the_lower_id_goes_above():
    one, other = meeting(150)
    assert max(one.left_mps2, other.left_mps2) < 0
    assert one.climb_mps > 0 > other.climb_mps
    assert not one.cornered


@pytest.mark.parametrize(("aside_m", "held"), [(0, True), (15, True), (30, False)])
def test_an_aircraft_above_another_may_come_level_only_if_it_is_well_to_the_side(aside_m, held):
    below = Other(0, (0, aside_m, 60), (12, 0, 0), 0, (0, 0, 1), True)
    assert (keep_apart(0, (0, 0, 80.7), (12, 0, 0), (0, -2), LIMITS, [below], 20) is not None) == held


def test_nothing_changes_when_nobody_is_near():
    assert meeting(400, wanted=(3.0, 1.0)) == [None, None]


def test_with_no_safe_command_they_split_vertically_within_their_limits():
    one, other = meeting(35, limits=(2.0, 3.0, 4.0))
    assert (one.cornered, one.climb_mps, other.climb_mps) == (True, 4.0, -3.0)
    assert one.left_mps2 == pytest.approx(-2.0)


@given(st.integers(0, 10**6))
def test_a_polygon_agrees_with_matplotlib_on_what_is_inside(seed):
    random = np.random.default_rng(seed)
    angles = np.sort(random.uniform(0, 2 * np.pi, 9))
    corners = random.uniform(20, 100, (9, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    places = random.uniform(-100, 100, (50, 2))
    assert ((Zone(True, corners.tolist()).margins_m(places) > 0) == Path(corners).contains_points(places)).all()


def test_a_ramp_has_no_step_in_its_value_or_rate():
    times_s = np.linspace(-1, 21, 2201)
    left, rate = np.array([Ramp(0, 20).left(t_s) for t_s in times_s]).T
    assert (left[0], left[-1]) == (1, 0)
    assert np.gradient(left, times_s) == pytest.approx(rate, abs=1e-4)
    assert np.abs(np.diff(rate)).max() < 2e-4


def test_rulers_measure_arc_length_and_time_in_the_wind():
    route = Route(harmonic.circle((0, 0, 50), 100), [1])
    assert CurveRuler(route).advance([7.0], [-1000]) == pytest.approx([-3.0])
    ruler = CurveRuler(route, 12)
    ruler.set_wind((0, 3))
    assert ruler.advance([0.0], [0.1]) + ruler.advance([np.pi], [0.1]) == pytest.approx(
        [0.015, np.pi + 0.009], abs=1e-5
    )
    assert ruler.lap == pytest.approx(55.0, abs=0.1)
