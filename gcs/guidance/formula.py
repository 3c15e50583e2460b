"""A shape given by formulas."""

import operator
from collections.abc import Sequence

import numpy as np

from gcs.guidance import syntax
from gcs.guidance.program import Program
from gcs.guidance.shape import Array, Jet, Jets, Shape, ShapeError
from gcs.guidance.vectors import Vector


class FormulaError(ShapeError):
    """An error in the formula for one axis."""

    def __init__(self, axis: int, cause: Exception) -> None:
        super().__init__(str(cause))
        self.axis = axis


def coordinate_names(count: int) -> list[str]:
    return ["w"] if count == 1 else [f"w{index + 1}" for index in range(count)]


class Formula(Shape):
    """A shape with one formula for each axis, in `w`, or in `w1`, `w2` ... when there are several periods."""

    def __init__(
        self, formulas: Sequence[str], periods: Sequence[float | None] = (None,), centre: Vector | None = None
    ) -> None:
        self.periods = tuple(periods)
        names = coordinate_names(len(periods))
        span = range(len(names))
        self._program = program = Program(len(names))
        points = []
        firsts = []
        seconds = []
        for axis, text in enumerate(formulas):
            try:
                term = syntax.Call("add", (syntax.parse(text, names), float(centre[axis]) if centre else 0.0))
                points.append(program.keep(program.slot(term, dict(zip(names, span)))))
                firsts.append(first := [program.keep(program.slope(points[-1], k)) for k in span])
                seconds.append([[program.keep(program.slope(first[min(k, j)], max(k, j))) for j in span] for k in span])
            except ShapeError as error:
                raise FormulaError(axis, error) from None
        self._point = operator.itemgetter(*points)
        self._tangents = [operator.itemgetter(*(axis[k] for axis in firsts)) for k in span]
        self._bends = [[operator.itemgetter(*(axis[k][j] for axis in seconds)) for j in span] for k in span]
        self._outputs = [*points, *np.transpose(firsts).flat, *np.transpose(seconds, (1, 2, 0)).flat]

    def jet(self, w: Vector) -> Jet:
        values = self._program.run(w)
        return Jet(
            self._point(values),
            [pick(values) for pick in self._tangents],
            [[pick(values) for pick in row] for row in self._bends],
        )

    def jets(self, w: Array) -> Jets:
        count, robots = w.shape
        rows = self._program.run_arrays(w, self._outputs).reshape(1 + count + count * count, -1, robots)
        return Jets(rows[0], rows[1 : 1 + count], rows[1 + count :].reshape(count, count, -1, robots))
