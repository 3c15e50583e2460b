import math
from math import cos, pi, sin

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from gcs.guidance import harmonic
from gcs.guidance.formula import Formula
from gcs.guidance.route import Route
from gcs.guidance.shape import Shape, ShapeError
from gcs.guidance.spline import Spline
from gcs.guidance.syntax import FUNCTIONS

POINTS = [(0, 0, 50), (200, 30, 60), (260, 220, 70), (40, 300, 55), (-80, 120, 50)]
UP = (0, 0, 50)
SHAPES = {
    "circle": (harmonic.circle((1, 2, 3), 10), lambda w: (1 + 10 * cos(w), 2 + 10 * sin(w), 3)),
    "plane circle": (harmonic.circle((1, 2), 10), lambda w: (1 + 10 * cos(w), 2 + 10 * sin(w))),
    "ellipse": (harmonic.ellipse(UP, (9, 4), 2, 1, pi / 2), lambda w: (-4 * sin(w), 9 * cos(w), 50 + 2 * cos(w - 1))),
    "lissajous": (
        harmonic.lissajous(UP, (225, 225, -20), (1, 2, 2), (0, pi / 2, 0)),
        lambda w: (225 * cos(w), 225 * cos(2 * w + pi / 2), 50 - 20 * cos(2 * w)),
    ),
    "trefoil": (
        harmonic.trefoil(UP, 9, 4, rise=2),
        lambda w: ((9 + 4 * cos(3 * w)) * cos(2 * w), (9 + 4 * cos(3 * w)) * sin(2 * w), 50 + 2 * sin(3 * w)),
    ),
    "torus": (
        harmonic.torus(UP, 100, 5),
        lambda a, b: ((100 + 5 * cos(b)) * cos(a), (100 + 5 * cos(b)) * sin(a), 50 + 5 * sin(b)),
    ),
    "sphere": (harmonic.sphere(UP, 7), lambda a, b: (7 * cos(a) * cos(b), 7 * cos(a) * sin(b), 50 + 7 * sin(a))),
    "formula": (
        Formula(["15*sin(2*w)", "30*sin(w)*sqrt(0.5*(1 - 0.5*sin(w)^2))", "exp(cos(w))/(2 + tanh(w)) - atan(w)"]),
        lambda w: (
            15 * sin(2 * w),
            30 * sin(w) * math.sqrt(0.5 * (1 - 0.5 * sin(w) ** 2)),
            math.exp(cos(w)) / (2 + math.tanh(w)) - math.atan(w),
        ),
    ),
    "volume": (
        Formula(["w1*w2", "sin(w3)*w1", "2**w2 + log(2 + cos(w3))"], [None] * 3),
        lambda a, b, c: (a * b, sin(c) * a, 2**b + math.log(2 + cos(c))),
    ),
    "spline": (Spline(POINTS), None),
}
places = st.lists(st.floats(-7, 7), min_size=3, max_size=3)


@pytest.mark.parametrize("name", [name for name in SHAPES if SHAPES[name][1]])
@given(places)
def test_points_are_as_documented(name, w):
    shape, expected = SHAPES[name]
    w = w[: len(shape.periods)]
    assert shape.jet(w).point == pytest.approx(expected(*w), abs=1e-9)


@pytest.mark.parametrize("name", SHAPES)
@given(places)
def test_derivatives_match_finite_differences(name, w):
    shape = SHAPES[name][0]
    w = np.array(w[: len(shape.periods)])
    jet = shape.jet(w)
    for k, step in enumerate(1e-6 * np.eye(len(w))):
        after, before = shape.jet(w + step), shape.jet(w - step)
        assert jet.tangents[k] == pytest.approx(np.subtract(after.point, before.point) / 2e-6, abs=1e-4)
        assert np.array(jet.bends[k]) == pytest.approx(np.subtract(after.tangents, before.tangents) / 2e-6, abs=1e-3)


@pytest.mark.parametrize("count", [3, 4, 500])
def test_the_spline_is_that_of_scipy(count):
    points = np.random.default_rng(count).uniform(-200, 200, (count, 3))
    loop, w = np.vstack([points, points[:1]]), np.linspace(-7, 14, 997)
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(loop, axis=0), axis=1)))
    theirs, ours = CubicSpline(2 * pi * along / along[-1], loop, bc_type="periodic"), Spline(points).jets(w[None])
    for order, found in enumerate((ours.point, ours.tangents[0], ours.bends[0, 0])):
        assert pytest.approx(theirs(w, order), rel=1e-6, abs=1e-6) == found.T


def test_spline_passes_through_its_points_and_closes():
    lap = np.array([SHAPES["spline"][0].jet([w]).point for w in np.linspace(0, 2 * pi, 20_000)])
    assert max(np.linalg.norm(lap - point, axis=1).min() for point in POINTS) < 0.05
    assert lap[0] == pytest.approx(lap[-1])


@pytest.mark.parametrize("points", [POINTS[:2], [POINTS[0], *POINTS]])
def test_spline_refuses_too_few_or_repeated_points(points):
    with pytest.raises(ShapeError):
        Spline(points)


@pytest.mark.parametrize(
    ("frequencies", "period"),
    [((1, 2, 2), 2 * pi), ((2, 4, 6), pi), ((0.5, 0.75, 0), 8 * pi), ((2**0.5, 4.1, 7.1), None)],
)
def test_lissajous_knows_when_it_closes(frequencies, period):
    assert harmonic.lissajous(UP, (1, 1, 1), frequencies, UP).periods == (pytest.approx(period),)


def test_route_measures_metres_and_keeps_only_the_ratio_of_rates():
    slow, fast = (Route(harmonic.torus(UP, 100, 5), rates) for rates in ((0.005, 0.01), (1, 2)))
    assert slow.scales_m == pytest.approx([100, 5])
    assert slow.u == pytest.approx(fast.u)
    assert slow.u[1] == pytest.approx(2 * slow.u[0])
    assert slow.shifted((1, 2, 3)).jet([0, 0]).point == pytest.approx([106, 2, 53])


EVERY_FUNCTION = Formula([" + ".join(f"{name}(0.5 + 0.3*sin(w))" for name in FUNCTIONS), "w", "7"])


@pytest.mark.parametrize("shape", [EVERY_FUNCTION, *(shape for shape, _ in SHAPES.values())], ids=["all", *SHAPES])
def test_arrays_give_what_floats_give(shape):
    w = np.random.default_rng(1).uniform(-9, 9, (len(shape.periods), 6))
    for evaluated in (shape.jets(w), Shape.jets(shape, w)):
        for robot, column in enumerate(w.T):
            for together, alone in zip(evaluated, shape.jet(column), strict=True):
                assert together[..., robot] == pytest.approx(np.array(alone), abs=1e-9)


def test_arrays_name_the_place_that_is_not_finite():
    with pytest.raises(ShapeError, match="at w = -2"):
        Formula(["sqrt(w)", "w"]).jets(np.array([[1.0, -2.0, 3.0]]))
