"""All the robots as one differential equation, with its sparse Jacobian.

The state holds robot after robot, each as its position and then its w.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gcs.guidance.barrier import central_barrier, distributed_barrier
from gcs.guidance.field import field
from gcs.guidance.shape import Array
from gcs.guidance.vectors import Vector
from gcs.study.case import Case
from gcs.study.schema import Program


class Velocities(NamedTuple):
    """The robots' velocities. Each has a row for an axis or a coordinate, and a column for each robot."""

    phi: Array
    velocity: Array
    w_rate: Array


class System:
    """The differential equation of a case."""

    def __init__(self, case: Case, u: Vector, program: Program = "none") -> None:
        self._case = case
        self._u = u
        self._program = program
        self._size = case.axes + case.coordinates
        count = len(case.edges)
        ends = (np.repeat(np.arange(count), 2), case.edges.ravel())
        incidence = sparse.csr_matrix((np.tile([1.0, -1.0], count), ends), shape=(count, case.robots))
        # Kc c is linear in the state, so one matrix gives both it and its part of the Jacobian.
        self._coupling = sparse.kron(-incidence.T @ incidence, sparse.diags([0.0] * case.axes + case.kc), "csr")
        self._coupling.eliminate_zeros()
        self._reference = np.vstack([np.zeros((case.axes, case.robots)), case.offsets]).T.ravel()
        coupled = self._coupling.tocoo()
        self._coupled_entries = coupled.data
        row, column, robot = np.indices((self._size, self._size, case.robots)).reshape(3, -1)
        self.rows = np.concatenate([self._size * robot + row, coupled.row])
        self.columns = np.concatenate([self._size * robot + column, coupled.col])

    def motion(self, state: Array) -> Velocities:
        case = self._case
        position, w = self._split(state)
        pull = self._split(self._coupling @ (state - self._reference))[1]
        # The field is written entry by entry, so each of its floats can be an array of robots.
        arrays: Any = (case.jets(w), position, self._u, case.k, pull)
        phi, chi_p, chi_w = map(np.array, field(*arrays))
        return Velocities(phi, self._kept_apart(position.T, chi_p.T).T, chi_w)

    def rate(self, state: Array) -> Array:
        return np.concatenate(self.motion(state)[1:]).T.ravel()

    def jacobian_entries(self, state: Array) -> Array:
        """Return the entries at `rows` and `columns`. Those that share a place add up.

        A barrier is left out: the Jacobian only steers the solver's iterations, so that costs no accuracy.
        """
        axes = self._case.axes
        k = np.array(self._case.k)[:, None]
        position, w = self._split(state)
        point, tangents, bends = self._case.jets(w)
        k_tangents = k * tangents
        own = np.empty((self._size, self._size, self._case.robots))
        own[:axes, :axes] = -(k * np.eye(axes))[..., None]
        own[:axes, axes:] = np.einsum("k,klar->alr", self._u, bends) + k_tangents.swapaxes(0, 1)
        own[axes:, :axes] = k_tangents
        curving = np.einsum("klar,ar->klr", bends, k * (position - point))
        own[axes:, axes:] = curving - np.einsum("kar,lar->klr", tangents, k_tangents)
        return np.concatenate([own.ravel(), self._coupled_entries])

    def _split(self, state: Array) -> tuple[Array, Array]:
        rows = state.reshape(-1, self._size).T
        return rows[: self._case.axes], rows[self._case.axes :]

    def _kept_apart(self, positions: Any, chi_p: Any) -> Any:
        """Apply the barrier to the robots' velocities.

        Where its program has no solution, the robots concerned stand still.
        """
        barrier = self._case.file.barrier
        if barrier is None or self._program == "none":
            return chi_p
        terms = (barrier.radius, barrier.alpha, barrier.sensing or math.inf)
        still = np.zeros_like(chi_p).tolist()
        if self._program == "central":
            return np.array(central_barrier(positions, chi_p, *terms) or still)
        others: Any = (np.delete(positions, robot, axis=0) for robot in range(len(positions)))
        return np.array([distributed_barrier(*own, *terms) or still[0] for own in zip(positions, chi_p, others)])
