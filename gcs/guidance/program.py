"""Formulas and their derivatives, as one list of float operations in which nothing is worked out twice."""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from gcs.guidance import syntax
from gcs.guidance.shape import Array, ShapeError
from gcs.guidance.vectors import Vector

# A companion runs them twenty times a second, so the work must have a bound.
MAX_STEPS = 4000

_ON_FLOATS: dict[str, Callable[..., float]] = {
    **syntax.FUNCTIONS,
    "add": operator.add,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": math.pow,
}
_ON_ARRAYS: dict[Callable[..., float], Callable[..., Array]] = {
    # NumPy 1 knows asin only as arcsin.
    **{function: getattr(np, re.sub("^a", "arc", name)) for name, function in syntax.FUNCTIONS.items()},
    operator.add: np.add,
    operator.mul: np.multiply,
    operator.truediv: np.divide,
    math.pow: np.power,
}
# The slope of each operation by its first argument x, and by its second, y.
_SLOPES = {
    name: [syntax.parse(text, "xy") for text in texts.split(",")]
    for name, texts in {
        "add": "1, 1",
        "mul": "y, x",
        "div": "1/y, -(x/y)/y",
        "pow": "y * x^(y - 1), x^y * log(x)",
        "sin": "cos(x)",
        "cos": "-sin(x)",
        "tan": "1 + tan(x)^2",
        "asin": "1/sqrt(1 - x^2)",
        "acos": "-1/sqrt(1 - x^2)",
        "atan": "1/(1 + x^2)",
        "sinh": "cosh(x)",
        "cosh": "sinh(x)",
        "tanh": "1 - tanh(x)^2",
        "exp": "exp(x)",
        "log": "1/x",
        "sqrt": "0.5/sqrt(x)",
    }.items()
}


class Program:
    """A list of operations on numbered slots. Every value has a slot, and the variables have the first."""

    def __init__(self, variables: int) -> None:
        self._initial = [0.0] * variables
        self._constants: dict[int, float] = {}
        self._origins: dict[int, tuple[str, tuple[int, ...]]] = {}
        self._slots: dict[object, int] = {}
        self._slopes: dict[tuple[int, int], int] = {}
        self._steps: list[tuple[int, Callable[..., float], int, int | None]] = []
        self._kept: set[int] = set()
        self._zero = self._constant(0.0)
        self._one = self._constant(1.0)

    def slot(self, term: syntax.Term, variables: Mapping[str, int]) -> int:
        """Return the slot that holds a term, adding whatever operations it needs."""
        if not isinstance(term, syntax.Call):
            return variables[term] if isinstance(term, str) else self._constant(term)
        inputs = [self.slot(argument, variables) for argument in term.arguments]
        return self._sum(inputs) if term.name == "add" else self._apply(term.name, *inputs)

    def slope(self, slot: int, variable: int) -> int:
        """Return the slot of a derivative, by the chain rule."""
        if slot not in self._origins:
            return self._one if slot == variable else self._zero
        if (slot, variable) not in self._slopes:
            name, inputs = self._origins[slot]
            total = self._zero
            for rule, each in zip(_SLOPES[name], inputs):
                if (inner := self.slope(each, variable)) != self._zero:
                    outer = self.slot(rule, dict(zip("xy", inputs)))
                    total = self._apply("add", total, self._apply("mul", outer, inner))
            self._slopes[slot, variable] = total
        return self._slopes[slot, variable]

    def keep(self, slot: int) -> int:
        """Have `run` work this slot out, and so those that it needs."""
        if slot in self._origins and slot not in self._kept:
            name, inputs = self._origins[slot]
            first, *second = map(self.keep, inputs)
            self._kept.add(slot)
            self._steps.append((slot, _ON_FLOATS[name], first, second[0] if second else None))
            if len(self._steps) > MAX_STEPS:
                raise ShapeError("the formula is too involved to work out in flight; use a spline")
        return slot

    def run(self, w: Vector) -> list[float]:
        """Return every slot's value at `w`. Raises ShapeError if one is not finite."""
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

    def run_arrays(self, w: Array, slots: Sequence[int]) -> Array:
        """Evaluate at many places, with a row for each of `slots` and a column for each column of `w`."""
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

    @cached_property
    def _initial_arrays(self) -> list[Array]:
        """The initial values as arrays. NumPy would otherwise convert each constant again at every use."""
        return [np.array(value) for value in self._initial]

    def _constant(self, value: float) -> int:
        if value not in self._slots:
            self._constants[self._new_slot(value, value)] = value
        return self._slots[value]

    def _new_slot(self, key: object, initial: float) -> int:
        self._slots[key] = len(self._initial)
        self._initial.append(initial)
        return self._slots[key]

    def _sum(self, inputs: list[int]) -> int:
        """Return the slot of a sum. It is split by halves, so that a long series makes no deep recursion."""
        half = len(inputs) // 2
        return self._apply("add", self._sum(inputs[:half]), self._sum(inputs[half:])) if half else inputs[0]

    def _apply(self, name: str, *inputs: int) -> int:
        constants = self._constants
        if all(each in constants for each in inputs):
            return self._constant(syntax.work_out(name, [constants[each] for each in inputs]))
        if name in ("add", "mul"):
            inputs = tuple(sorted(inputs, key=lambda each: (each in constants, each)))
        first, last = inputs[0], inputs[-1]
        if last == (self._zero if name == "add" else self._one):
            return first
        if last == self._zero and name in ("mul", "pow"):
            return self._zero if name == "mul" else self._one
        if name == "mul" and last in constants and first in self._origins:
            inner, parts = self._origins[first]
            if inner == "mul" and parts[1] in constants:
                return self._apply("mul", parts[0], self._apply("mul", parts[1], last))
        if (name, inputs) not in self._slots:
            self._origins[self._new_slot((name, inputs), 0.0)] = (name, inputs)
        return self._slots[name, inputs]


def _not_finite(w: Vector) -> ShapeError:
    where = ", ".join(f"{value:.4g}" for value in w)
    return ShapeError(f"the formulas or their derivatives are not finite at w = {where}")
