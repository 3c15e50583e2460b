from functools import cache

import numpy as np
import pytest

from gcs.errors import InputError
from gcs.study.case import Case, load_case, shipped_cases
from gcs.study.run import run, summary
from tests.logs.mutation import mutants

# Robots, axes, coordinates, k and kc, as published.
PAPER = {"1": (50, 3, 1, 1, 300), "2": (3, 3, 1, 1, 1), "3": (21, 2, 1, 1, 100), "4": (67, 3, 2, 1, 10)}
SPEEDS = {"1": [-1], "2": [-1], "3": [1], "4": [-1, -1], "sphere": [1, 1], "volume": [0.3, 1, 0.5**0.5]}


@cache
def history(name, program="none"):
    """The barrier programs are slow, so they get a looser tolerance. It is still far below the errors looked for."""
    tolerance = 1e-9 if program == "none" else 1e-6
    return run(Case(load_case(name).file.model_copy(update={"tolerance": tolerance, "samples": 301}), name), 1, program)


def test_every_shipped_case_is_run_here():
    assert set(shipped_cases()) == {*SPEEDS, "crossing"}


@pytest.mark.parametrize("name", PAPER)
def test_sizes_and_gains_are_the_papers(name):
    case = load_case(name)
    assert (case.robots, case.axes, case.coordinates, *set(case.k), *set(case.kc)) == PAPER[name]
    assert len(case.edges) == case.robots
    assert case.file.barrier is None


@pytest.mark.long
@pytest.mark.parametrize("name", SPEEDS)
def test_errors_vanish_and_speeds_are_reached(name):
    flown = history(name)
    figures = summary(flown)
    assert flown.path_errors()[0].max() > 0.5
    assert abs(flown.coordination_errors()[0]).max() > 0.5
    assert max(figures[key] for key in ("path_error", "coordination_error", "parametric_speed_error")) < 1e-2
    assert figures["parametric_speeds"] == pytest.approx(SPEEDS[name], abs=1e-2)


@pytest.mark.parametrize("name", SPEEDS)
def test_the_lyapunov_function_never_rises(name):
    flown = history(name)
    case = flown.case

    def root(phi, gaps):
        """The function's square root is a norm, so an error in the state moves it by at most the error's own."""
        return np.sqrt(np.einsum("a,tar->t", case.k, phi**2) + np.einsum("k,tke->t", case.kc, gaps**2))

    # The solver keeps each value's error within tolerance * (1 + |value|).
    p_error, w_error = (case.file.tolerance * (1 + abs(values)) for values in (flown.positions, flown.w))
    slopes = abs(np.array([case.jets(w)[1] for w in flown.w]))
    phi_error = p_error + np.einsum("tkar,tkr->tar", slopes, w_error)
    allowed = root(phi_error, w_error[..., case.edges].sum(axis=-1))
    assert (np.diff(root(flown.phi, flown.coordination_errors())) <= allowed[:-1] + allowed[1:]).all()


def test_case_3_puts_each_group_on_its_own_shape():
    x, y = history("3").positions[-1]
    half_widths, half_heights = np.repeat([10, 10, 5], 7), np.repeat([10, 5, 5], 7)
    assert np.hypot(x / half_widths, y / half_heights) == pytest.approx(1, abs=1e-3)
    assert np.diff(np.unwrap(np.arctan2(y / half_heights, x / half_widths))) == pytest.approx(2 * np.pi / 21, abs=1e-3)


def test_the_sphere_reaches_its_first_speeds_before_they_change():
    flown = history("sphere")
    before, after = np.flatnonzero(flown.times_s == 30)
    assert flown.w_rates[before] == pytest.approx(np.array([[0, 0], [1, 1]]), abs=1e-3)
    assert flown.positions[before] == pytest.approx(flown.positions[after])
    assert flown.w[-1, :, 0] - flown.w[-1, :, 1] == pytest.approx([-np.pi, -np.pi], abs=1e-3)


@pytest.mark.parametrize("program", ["central", "distributed"])
def test_the_barrier_keeps_the_crossing_apart_and_lets_it_through(program):
    figures = summary(history("crossing", program), history("crossing"))
    assert figures["barrier"]["least_distance_without"] < 0.5
    assert 1 < figures["barrier"]["least_distance"] < 1.5
    assert max(figures["path_error"], figures["coordination_error"]) < 1e-2


def test_a_mutated_case_is_read_or_refused_by_name(tmp_path):
    outcomes = set()
    for mutant in mutants(shipped_cases()["crossing"].read_bytes(), 150):
        (tmp_path / "case.toml").write_bytes(mutant)
        try:
            outcomes.add(bool(np.isfinite(load_case(tmp_path / "case.toml").offsets).all()))
        except InputError as error:
            outcomes.add("refused" if "case.toml" in str(error) else str(error))
    assert outcomes == {True, "refused"}
