"""What every shape offers: its point and first two derivatives at given virtual coordinates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from gcs.errors import InputError
from gcs.guidance.vectors import Vector


class ShapeError(InputError):
    """A shape cannot be built, or has no finite value somewhere."""


class Jet(NamedTuple):
    point: Vector  # f
    tangents: Sequence[Vector]  # [k] is df/dw_k
    bends: Sequence[Sequence[Vector]]  # [k][l] is d2f/(dw_k dw_l)


class Shape(ABC):
    """A twice differentiable map f from m virtual coordinates to the plane or to space."""

    periods: tuple[float | None, ...]
    """One for each virtual coordinate; None where the shape does not close."""

    @abstractmethod
    def jet(self, w: Vector) -> Jet:
        """Evaluate at `w`. Raises ShapeError where there is no finite value."""
