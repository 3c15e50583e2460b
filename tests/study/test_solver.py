import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

from gcs.errors import GcsError
from gcs.guidance import consensus, field
from gcs.guidance.graph import Graph
from gcs.study import solver
from gcs.study.case import Case, load_case
from gcs.study.schema import CaseFile
from gcs.study.starts import starting_state
from gcs.study.system import System

TIMES_S = np.linspace(0, 2, 5)


def mixed_case(axes, coordinates, graph="cycle"):
    """Two shapes, and no two gains alike."""
    names = ["w"] if coordinates == 1 else [f"w{k + 1}" for k in range(coordinates)]
    texts = [f"sin({' + '.join(names)})", f"cos({names[0]})*{names[-1]}", f"atan({'*'.join(names)})"]
    groups = [
        {
            "count": count,
            "shape": dict(zip("xyz"[:axes], each)),
            "offset": [f"{k + 1}*i/N" for k in range(coordinates)],
        }
        for count, each in ((3, texts), (2, texts[::-1]))
    ]
    gains = {"u": [1, -2, 0.5, 0.1][:coordinates], "k": [1, 2, 3][:axes], "kc": [4, 5, 6, 7][:coordinates]}
    case = Case(CaseFile.model_validate({"duration_s": 2, "graph": graph, "robots": groups, **gains}), "mixed")
    return case, System(case, gains["u"]), starting_state(case, 3).T.ravel()


@pytest.mark.parametrize(("axes", "coordinates", "graph"), [(2, 1, "cycle"), (3, 2, "star"), (2, 4, "complete")])
def test_the_rate_is_each_robots_own_field(axes, coordinates, graph):
    case, system, state = mixed_case(axes, coordinates, graph)
    p, w = np.split(state.reshape(5, -1), [axes], axis=1)
    offsets, neighbours, expected = case.offsets.T, Graph.named(graph, range(5)).neighbours, []
    for i in range(5):
        pull = np.multiply(case.kc, consensus(w[i], [w[j] + offsets[i] - offsets[j] for j in neighbours[i]]))
        _, chi_p, chi_w = field(case.shapes[i >= 3][0].jet(w[i]), p[i], case.file.u, case.k, pull)
        expected += [*chi_p, *chi_w]
    assert system.rate(state) == pytest.approx(expected)


@pytest.mark.parametrize(("axes", "coordinates"), [(2, 1), (3, 1), (3, 2), (3, 3), (2, 4)])
def test_the_jacobian_matches_finite_differences(axes, coordinates):
    _, system, state = mixed_case(axes, coordinates)
    columns = [(system.rate(state + step) - system.rate(state - step)) / 2e-6 for step in 1e-6 * np.eye(len(state))]
    analytic = sparse.coo_matrix((system.jacobian_entries(state), (system.rows, system.columns))).toarray()
    assert analytic == pytest.approx(np.transpose(columns), abs=1e-5)


@pytest.mark.parametrize("band_work", [1e9, 0], ids=["band", "sparse"])
def test_both_solvers_agree_with_an_explicit_one(band_work, monkeypatch):
    monkeypatch.setattr(solver, "_MAX_BAND_WORK", band_work)
    _, system, state = mixed_case(3, 2, "star")
    explicit = solve_ivp(lambda t_s, y: system.rate(y), (0, 2), state, "DOP853", TIMES_S, rtol=1e-10, atol=1e-10)
    # Each step may add tolerance * (1 + |value|) to the error, and the explicit solver counts the steps needed.
    tolerance, steps = 1e-9, explicit.nfev / 12
    allowed = steps * tolerance * (1 + abs(explicit.y).max())
    assert solver.integrate(system, state, TIMES_S, tolerance) == pytest.approx(explicit.y.T, abs=allowed)


def test_the_jacobian_spares_a_stiff_case_most_of_its_steps(monkeypatch):
    case = load_case("3")
    system, calls = System(case, [1]), []
    monkeypatch.setattr(system, "rate", lambda state, rate=system.rate: calls.append(1) or rate(state))
    solver.integrate(system, starting_state(case, 1).T.ravel(), np.array([0, 50.0]), 1e-5)
    # An explicit step is stable only below about 3 / (4 kc + |F|^2) seconds, and takes several evaluations.
    assert len(calls) < 50 * 500 / 3 / 3


def test_an_overflow_is_reported_as_one():
    _, system, state = mixed_case(2, 1)
    with pytest.raises(GcsError, match="overflowed"):
        solver.integrate(system, np.inf * state, TIMES_S, 1e-8)


def test_a_run_that_makes_no_headway_is_ended(monkeypatch):
    monkeypatch.setattr(solver, "_PATIENCE", 100)
    _, system, state = mixed_case(2, 1)
    with pytest.raises(GcsError, match="stalled"):
        solver.integrate(system, state, 1e5 * TIMES_S, 1e-8)
