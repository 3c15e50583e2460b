import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from gcs.guidance.field import consensus, field
from gcs.guidance.graph import Graph
from gcs.guidance.harmonic import Harmonic, Wave
from gcs.guidance.route import Route
from gcs.guidance.steering import Gains, steer

seeds = st.integers(0, 2**32 - 1)


def random_shape(random, axes, coordinates):
    waves = [Wave(random.normal(size=3), random.normal(size=coordinates), random.normal()) for _ in range(4)]
    return Harmonic(random.normal(size=axes), waves)


def wedge(vectors):
    """The vector whose dot product with x is the determinant of x stacked on `vectors`."""
    rows = np.array(vectors)
    return np.array([(-1) ** k * np.linalg.det(np.delete(rows, k, axis=1)) for k in range(rows.shape[1])])


@pytest.mark.parametrize(("axes", "coordinates"), [(2, 1), (3, 1), (2, 2), (3, 2)])
@given(seeds)
def test_closed_form_equals_the_wedge_product(axes, coordinates, seed):
    random = np.random.default_rng(seed)
    jet = random_shape(random, axes, coordinates).jet(random.normal(size=coordinates))
    position, k, pull = random.normal(size=axes), random.uniform(0.1, 3, axes), random.normal(size=coordinates)
    gradients = np.hstack([np.eye(axes), -np.array(jet.tangents).T])
    if coordinates == 1:
        u, spanning = [(-1) ** axes], gradients
    else:
        u = random.normal(size=2)
        spanning = [*gradients, (-1) ** (axes + 1) * np.array([*np.zeros(axes), u[1], -u[0]])]
    expected = wedge(spanning) - (k * (position - jet.point)) @ gradients + [*np.zeros(axes), *pull]
    _, chi_p, chi_w = field(jet, position, u, k, pull)
    assert [*chi_p, *chi_w] == pytest.approx(expected, abs=1e-9)


@given(seeds, st.sampled_from([2, 3]), st.integers(1, 4), st.sampled_from(["cycle", "line", "star", "complete"]))
def test_lyapunov_function_falls_at_the_stated_rate(seed, axes, coordinates, kind):
    random, graph = np.random.default_rng(seed), Graph.named(kind, range(4))
    shapes = [random_shape(random, axes, coordinates) for _ in graph.nodes]
    k, kc, u = random.uniform(0.1, 2, axes), random.uniform(0.1, 2, coordinates), random.normal(size=coordinates)
    p, w, wanted = random.normal(size=(4, axes)), *random.normal(size=(2, 4, coordinates))

    def lyapunov(p, w):
        paths = sum(k @ (p[i] - shapes[i].jet(w[i]).point) ** 2 for i in graph.nodes)
        return (paths + sum(kc @ (w[i] - w[j] - wanted[i] + wanted[j]) ** 2 for i, j in graph.edges)) / 2

    p_rate, w_rate, stated = [], [], 0
    for i in graph.nodes:
        jet = shapes[i].jet(w[i])
        pull = kc * consensus(w[i], [w[j] + wanted[i] - wanted[j] for j in graph.neighbours[i]])
        phi, chi_p, chi_w = field(jet, p[i], u, k, pull)
        p_rate.append(chi_p)
        w_rate.append(chi_w)
        stated -= np.sum((k * phi) ** 2) + np.sum((np.array(jet.tangents) @ (k * phi) + pull) ** 2)
    dp, dw = 1e-7 * np.array(p_rate), 1e-7 * np.array(w_rate)
    assert stated < 0
    assert (lyapunov(p + dp, w + dw) - lyapunov(p - dp, w - dw)) / 2e-7 == pytest.approx(stated, rel=1e-5)


@given(seeds, st.sampled_from([2, 3]), st.integers(1, 3))
def test_the_steering_law_follows_the_field_and_its_rate_by_finite_differences(seed, axes, coordinates):
    random, gains = np.random.default_rng(seed), Gains(0.3, 0.2, 1e9, 0.7)
    waves = [Wave(random.normal(size=3), random.integers(1, 4, coordinates), random.normal()) for _ in range(4)]
    route = Route(Harmonic([0] * axes, waves), random.uniform(0.5, 1, coordinates))
    p, level, (w, gap) = random.normal(size=axes), random.normal(size=2), random.normal(size=(2, coordinates))

    def chi(p, w):
        jet = route.jet(w)
        stride = np.linalg.norm(np.dot(route.u, jet.tangents))
        found = field(jet, p, np.divide(route.u, stride), [0.3] * axes, 0.2 * gap, np.multiply(route.scales_m, stride))
        h = np.hypot(*found.chi_p[:2])
        assume(stride > 0.1 and h > 0.1)
        pace = np.hypot(*level) / h
        return np.arctan2(*found.chi_p[1::-1]), pace * sum(found.chi_p[2:]), pace * np.array(found.chi_w)

    course, climb, w_rate = chi(p, w)
    velocity = np.array([*level, climb][:axes])
    after, before = (chi(p + t * velocity, w + t * w_rate) for t in (1e-7, -1e-7))
    sigma = np.clip(math.remainder(np.arctan2(level[1], level[0]) - course, math.tau), -np.pi / 2, np.pi / 2)
    demand = steer(route, gains, p, level, w, gap, 1e9)
    assert [demand.climb_mps, *demand.w_rate] == pytest.approx([climb, *w_rate])
    assert demand.turn_rate_rps == pytest.approx((after[0] - before[0]) / 2e-7 - 0.7 * np.sin(sigma), 1e-4, 1e-4)


@given(seeds)
def test_scales_give_the_field_of_the_reparametrised_shape(seed):
    random = np.random.default_rng(seed)
    amplitudes, frequencies = random.normal(size=(3, 3)), random.normal(size=(3, 2))
    scales, (w, u, pull), p = random.uniform(1, 300, 2), random.normal(size=(3, 2)), random.normal(size=3)
    in_w, in_s = (Harmonic((0, 0, 0), list(map(Wave, amplitudes, frequencies / by))) for by in (1, scales))
    scaled = field(in_w.jet(w), p, u, [0.3] * 3, pull, scales)
    plain = field(in_s.jet(w * scales), p, u * scales, [0.3] * 3, pull * scales)
    assert scaled.chi_p == pytest.approx(plain.chi_p)
    assert scaled.chi_w * scales == pytest.approx(plain.chi_w)
