"""Integrates a stiff System, using the sparsity of its Jacobian."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.integrate import odeint, solve_ivp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gcs.errors import GcsError
from gcs.guidance.shape import Array
from gcs.study.system import System

_MAX_BAND_WORK = 2e7  # size * width^2, the cost of factorising a band
_PATIENCE = 50_000  # evaluations in which time must gain _LEAST_PROGRESS of its span
_LEAST_PROGRESS = 1e-3

_Rate = Callable[[float, Array], Array]


def integrate(system: System, start: Array, times_s: Array, tolerance: float) -> Array:
    """Return the state at each of `times_s`, a row each, from `start` at the first. Raises GcsError."""
    rate = _watched(system, times_s)
    size = len(start)
    pattern = sparse.csr_matrix((np.ones(len(system.rows)), (system.rows, system.columns)))
    # Renumbered, a cycle or a line of any length is a narrow band, which compiled LSODA can take.
    order = reverse_cuthill_mckee(pattern, symmetric_mode=True).astype(np.intp)
    back = np.argsort(order)
    rows, columns = back[system.rows], back[system.columns]
    width = int(abs(rows - columns).max())
    if size * width**2 > _MAX_BAND_WORK:
        return _by_sparse_bdf(system, rate, start, times_s, tolerance)
    places = (width + rows - columns) * size + columns

    def band(t_s: float, state: Array) -> Array:
        summed = np.bincount(places, system.jacobian_entries(state[back]), (2 * width + 1) * size)
        return np.asarray(summed, float).reshape(-1, size)

    with warnings.catch_warnings(action="ignore"):
        states, account = odeint(
            lambda t_s, state: rate(t_s, state[back])[order],
            start[order],
            times_s,
            Dfun=band,
            ml=width,
            mu=width,
            rtol=tolerance,
            atol=tolerance,
            tcrit=times_s[-1:],
            mxstep=2**30,
            tfirst=True,
            full_output=True,
        )
    if account["message"] != "Integration successful.":
        raise _failure(account["message"])
    return np.asarray(states[:, back])


def _by_sparse_bdf(system: System, rate: _Rate, start: Array, times_s: Array, tolerance: float) -> Array:
    """Integrate with sparse BDF.

    This suits a graph with hubs, such as a large star, which no numbering makes narrow.
    """
    solution = solve_ivp(
        rate,
        times_s[[0, -1]],
        start,
        "BDF",
        times_s,
        rtol=tolerance,
        atol=tolerance,
        jac=lambda t_s, state: sparse.csc_matrix((system.jacobian_entries(state), (system.rows, system.columns))),
    )
    if not solution.success:
        raise _failure(solution.message)
    return np.asarray(solution.y.T)


def _watched(system: System, times_s: Array) -> _Rate:
    """Wrap the system's rate so that it ends a run that would never finish."""
    calls = 0
    reached_s = times_s[0]

    def rate(t_s: float, state: Array) -> Array:
        nonlocal calls, reached_s
        calls += 1
        if calls % _PATIENCE == 0:
            if t_s - reached_s < _LEAST_PROGRESS * (times_s[-1] - times_s[0]):
                raise _failure(f"it has stalled at {t_s:.4g} s.")
            reached_s = t_s
        if not np.isfinite(state).all():
            raise _failure(f"the state has overflowed at {t_s:.4g} s.")
        return system.rate(state)

    return rate


def _failure(cause: str) -> GcsError:
    advice = "Look for a shape that is unbounded or not smooth, a huge gain or a very long run"
    return GcsError(f"the integration failed: {cause} {advice}")
