"""A shape given by formulas. SymPy differentiates; the results run as a list of float operations."""

import math
import operator
import re
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
import sympy

from gcs.guidance import syntax
from gcs.guidance.shape import Array, Jet, Jets, Shape, ShapeError
from gcs.guidance.vectors import Vector

# A pilot differentiates while it flies, so the work must have a bound.
MAX_DERIVATIVE_NODES = 600

_SYMBOLIC: dict[str, Callable[..., Any]] = {
    **{name: getattr(sympy, name) for name in syntax.FUNCTIONS},
    "add": sympy.Add,
    "mul": sympy.Mul,
    "div": operator.truediv,
    "pow": sympy.Pow,
}
_ON_ARRAYS: dict[Callable[..., float], Callable[..., Any]] = {
    # NumPy 1 knows asin only as arcsin.
    **{function: getattr(np, re.sub("^a", "arc", name)) for name, function in syntax.FUNCTIONS.items()},
    operator.add: operator.add,
    operator.mul: operator.mul,
    math.pow: operator.pow,
}


class FormulaError(ShapeError):
    def __init__(self, axis: int, cause: Exception) -> None:
        super().__init__(str(cause))
        self.axis = axis


def coordinate_names(count: int) -> list[str]:
    return ["w"] if count == 1 else [f"w{index + 1}" for index in range(count)]


class Formula(Shape):
    """One formula an axis, in `w`, or in `w1`, `w2` ... when there are several periods."""

    def __init__(
        self, formulas: Sequence[str], periods: Sequence[float | None] = (None,), centre: Vector | None = None
    ) -> None:
        self.periods = tuple(periods)
        names = coordinate_names(len(periods))
        symbols = [sympy.Symbol(name) for name in names]
        self._program = program = _Program(symbols)
        points, firsts, seconds = [], [], []
        for axis, text in enumerate(formulas):
            try:
                value = _symbolic(syntax.parse(text, names))
                first = [_affordable(_affordable(value).diff(symbol)) for symbol in symbols]
                points.append(program.slot(value + centre[axis] if centre else value))
                firsts.append([program.slot(slope) for slope in first])
                seconds.append([[program.slot(slope.diff(symbol)) for symbol in symbols] for slope in first])
            except ShapeError as error:
                raise FormulaError(axis, error) from None
        span = range(len(names))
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


def _symbolic(term: syntax.Term) -> Any:
    if isinstance(term, str):
        return sympy.Symbol(term)
    if isinstance(term, float):
        return sympy.Integer(int(term)) if term.is_integer() and abs(term) <= 64 else sympy.Float(term)
    arguments = [_symbolic(argument) for argument in term.arguments]
    # Variables can cancel, as in w - w. SymPy would then work to any precision, for any time.
    if all(argument.is_Number for argument in arguments):
        return _symbolic(syntax.work_out(term.name, [float(argument) for argument in arguments]))
    built = _SYMBOLIC[term.name](*arguments)
    for constant in built.atoms(sympy.Number):
        _real(constant)
    return _symbolic(_real(built)) if built.is_number else built


def _real(constant: Any) -> float:
    try:
        return syntax.bounded(float(constant))
    except (TypeError, OverflowError):
        return syntax.bounded(math.nan)


def _affordable(expression: Any) -> Any:
    for count, _ in enumerate(sympy.preorder_traversal(expression)):
        if count > MAX_DERIVATIVE_NODES:
            raise ShapeError("the formula is too involved to differentiate in flight; use a spline")
    return expression


def _not_finite(w: Vector) -> ShapeError:
    where = ", ".join(f"{value:.4g}" for value in w)
    return ShapeError(f"the formulas or their derivatives are not finite at w = {where}")


class _Program:
    """Each distinct subexpression has one slot, and is worked out once from earlier slots."""

    def __init__(self, symbols: Sequence[Any]) -> None:
        self._slots = {symbol: index for index, symbol in enumerate(symbols)}
        self._initial = [0.0] * len(symbols)
        self._steps: list[tuple[int, Callable[..., float], int, int | None]] = []

    def slot(self, expression: Any) -> int:
        if expression not in self._slots:
            self._slots[expression] = self._compile(expression)
        return self._slots[expression]

    def run(self, w: Vector) -> list[float]:
        values = self._initial.copy()
        values[: len(w)] = w
        try:
            for out, function, a, b in self._steps:
                values[out] = function(values[a]) if b is None else function(values[a], values[b])
            if math.isfinite(sum(values)):
                return values
        except (ArithmeticError, ValueError):
            pass
        raise _not_finite(w)

    @cached_property
    def _initial_arrays(self) -> list[Array]:
        """NumPy would otherwise convert each constant again at every use."""
        return [np.array(value) for value in self._initial]

    def run_arrays(self, w: Array, slots: Sequence[int]) -> Array:
        """A row for each of `slots`, and a column for each of `w`."""
        values = [*w, *self._initial_arrays[len(w) :]]
        with np.errstate(all="ignore"):
            for out, function, a, b in self._steps:
                each = _ON_ARRAYS[function]
                values[out] = each(values[a]) if b is None else each(values[a], values[b])
        rows = np.empty((len(slots), w.shape[1]))
        for index, slot in enumerate(slots):
            rows[index] = values[slot]
        if not np.isfinite(rows).all():
            raise _not_finite(w[:, np.isfinite(rows).all(axis=0).argmin()].tolist())
        return rows

    def _compile(self, expression: Any) -> int:
        if expression.is_number:
            self._initial.append(_real(expression))
            return len(self._initial) - 1
        inputs = [self.slot(argument) for argument in expression.args]
        if expression.is_Add or expression.is_Mul:
            fold = operator.add if expression.is_Add else operator.mul
            return reduce(lambda a, b: self._step(fold, a, b), inputs)
        if expression.is_Pow:
            return self._step(math.pow, *inputs)
        if expression.func.__name__ not in syntax.FUNCTIONS:
            raise ShapeError("the formula must be real and twice differentiable")
        return self._step(syntax.FUNCTIONS[expression.func.__name__], inputs[0])

    def _step(self, function: Callable[..., float], a: int, b: int | None = None) -> int:
        self._steps.append((len(self._initial), function, a, b))
        self._initial.append(0.0)
        return len(self._initial) - 1
