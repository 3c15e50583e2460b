import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcs.guidance.field import consensus, field, field_rate, travel_rate
from gcs.guidance.graph import Graph
from gcs.guidance.harmonic import Harmonic, Wave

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
def test_field_rate_matches_finite_differences(seed, axes, coordinates):
    random = np.random.default_rng(seed)
    shape, k = random_shape(random, axes, coordinates), random.uniform(0.1, 2, axes)
    (p, velocity), (w, w_rate, u) = random.normal(size=(2, axes)), random.normal(size=(3, coordinates))
    after, before = (field(shape.jet(w + t * w_rate), p + t * velocity, u, k, u).chi_p for t in (1e-6, -1e-6))
    assert field_rate(shape.jet(w), travel_rate(shape.jet(w), u, w_rate), k, velocity, w_rate) == pytest.approx(
        np.subtract(after, before) / 2e-6, abs=1e-5
    )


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
