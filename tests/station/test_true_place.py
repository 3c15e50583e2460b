import math

import pytest

from gcs.guidance.timing import TimedW
from gcs.station.fleet.state import Sample
from gcs.station.formation.edge_gauge import true_w
from gcs.station.formation.slots import FormationSlots
from scripts.harness.plans import CIRCLE, make_plan

OVAL = {"kind": "ellipse", "centre_m": [0, 0, 60], "radii_m": [400, 100], "rise_m": 20, "highest_at_deg": 90}


def sample(w, phi_m, velocity_mps=(0, 12, 0)):
    return Sample(10.0, 1, 0, 0, (0, 0, 0), velocity_mps, w, phi_m)


def route(shape):
    return make_plan(shape=shape).aircraft[1].assignment.route


def test_only_the_part_of_phi_that_is_along_a_curve_counts_and_not_its_height():
    aim = TimedW(10.2, [2 * math.tau + 0.01], [0.3])
    place = true_w(route(OVAL), aim, sample([0.0], (7, 5, 30)), shape_mps=(0, 2))
    assert (place.t_s, place.w, place.w_rate) == (10, pytest.approx([2 * math.tau + 0.05]), pytest.approx([0.1]))


@pytest.mark.parametrize("known", [None, sample(None, None), sample([0.0, 0.0], (1, 1, 1))])
def test_with_no_position_on_this_shape_its_w_has_to_do(known):
    aim = TimedW(10.2, [1.0], [0.1])
    assert true_w(route(CIRCLE), aim, known) is aim


def test_on_a_surface_each_coordinate_gets_its_share():
    torus = route({"kind": "torus", "centre_m": [0, 0, 50], "radius_m": 100, "tube_radius_m": 5})
    place = true_w(torus, TimedW(10, [0, 0], [0, 0]), sample([0.0, 0.0], (3, 10.5, -1)))
    assert place.w == pytest.approx([0.1, -0.2])


@pytest.mark.parametrize(("w", "metres"), [(0, 1.0), (math.pi / 2, 4.0)])
def test_a_gap_is_in_the_metres_of_that_part_of_the_curve(w, metres):
    slots = FormationSlots(make_plan(shape=OVAL | {"rise_m": 0}))
    aim, ahead = TimedW(0, [w], [0.1]), TimedW(0, [w + 0.01], [0.1])
    edge = slots.edge_error(1, 2, (aim, aim), (ahead, aim))
    assert (edge.error_w, edge.error_m) == ([0], pytest.approx([metres], abs=0.01))
