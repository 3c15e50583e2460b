"""What every shape offers: its point and first two derivatives at given virtual coordinates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gcs.errors import InputError
from gcs.guidance.vectors import Vector

Array: TypeAlias = NDArray[np.float64]
AnyArray: TypeAlias = NDArray[Any]  # of indices, say, or of places as complex numbers


class ShapeError(InputError):
    """A shape cannot be built, or has no finite value somewhere."""


class Jet(NamedTuple):
    """A shape's point and its first two derivatives at one w."""

    point: Vector  # f
    tangents: Sequence[Vector]  # [k] is df/dw_k
    bends: Sequence[Sequence[Vector]]  # [k][l] is d2f/(dw_k dw_l)


class Jets(NamedTuple):
    """A Jet with an array, one entry a robot, in place of each float."""

    point: Array  # [axis, robot]
    tangents: Array  # [k, axis, robot]
    bends: Array  # [k, l, axis, robot]


class Shape(ABC):
    """A twice differentiable map f from m virtual coordinates to the plane or to space."""

    periods: tuple[float | None, ...]
    """One for each virtual coordinate; None where the shape does not close."""

    @abstractmethod
    def jet(self, w: Vector) -> Jet:
        """Evaluate at `w`. Raises ShapeError where there is no finite value."""

    def jets(self, w: Array) -> Jets:
        """Evaluate at many places at once: `w` has a row for each coordinate and a column for each robot."""
        each = [self.jet(column) for column in w.T.tolist()]
        return Jets(*(np.moveaxis(np.array(part, float), 0, -1) for part in zip(*each)))
