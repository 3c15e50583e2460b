"""Reads a formula into a tree that can hold mathematics and nothing else.

Python's parser supplies the grammar. No text is ever compiled to bytecode or run.
"""

import ast
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from gcs.errors import suggest
from gcs.guidance.shape import ShapeError

MAX_CHARACTERS = 1000
MAX_DEPTH = 16
MAX_EXPONENT = 64
MAX_MAGNITUDE = 1e30

CONSTANTS = {"pi": math.pi, "tau": math.tau, "e": math.e}
FUNCTIONS: dict[str, Callable[..., float]] = {
    name: getattr(math, name)
    for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")
}
ARITHMETIC: dict[str, Callable[..., float]] = {
    "add": lambda *terms: math.fsum(terms),
    "mul": lambda *factors: math.prod(factors),
    "div": lambda above, below: above / below,
    "pow": math.pow,
}


class Call(NamedTuple):
    """An operation in a formula's tree."""

    name: str  # a key of FUNCTIONS or ARITHMETIC
    arguments: tuple["Term", ...]


Term: TypeAlias = float | str | Call  # a number, a variable's name, or an operation


def parse(text: str, variables: Sequence[str] = ()) -> Term:
    """Read `text`, working out every part that holds no variable."""
    if len(text) > MAX_CHARACTERS:
        raise ShapeError(f"the formula has {len(text)} characters; the limit is {MAX_CHARACTERS}")
    if "#" in text:
        raise ShapeError("a formula cannot hold '#'")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.lower().replace("^", "**").split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ShapeError(
            f"{text[:60]!r} is not a formula, or is nested too deeply; write one like '2*pi' or '80.5'"
        ) from None
    return _Reader(variables).read(tree.body, 0, in_exponent=False)


def number(text: str) -> float:
    """Return the value of a formula with no variables."""
    value = parse(text)
    assert isinstance(value, float)
    return value


def evaluate(term: Term, variables: Mapping[str, float]) -> float:
    if isinstance(term, Call):
        return work_out(term.name, [evaluate(argument, variables) for argument in term.arguments])
    return variables[term] if isinstance(term, str) else term


def work_out(name: str, values: Sequence[float]) -> float:
    try:
        value = (FUNCTIONS.get(name) or ARITHMETIC[name])(*values)
    except (ArithmeticError, ValueError):
        value = math.nan
    return bounded(value)


def bounded(value: float) -> float:
    if not abs(value) <= MAX_MAGNITUDE:
        raise ShapeError(f"a part of the formula is not a finite number under {MAX_MAGNITUDE:g}")
    return float(value)


def _call(name: str, *arguments: Term) -> Term:
    numbers = [argument for argument in arguments if isinstance(argument, float)]
    return work_out(name, numbers) if len(numbers) == len(arguments) else Call(name, arguments)


class _Reader:
    def __init__(self, variables: Sequence[str]) -> None:
        self._variables = variables

    def read(self, node: ast.expr, depth: int, in_exponent: bool) -> Term:
        if depth > MAX_DEPTH:
            raise ShapeError(f"the formula is nested more than {MAX_DEPTH} deep; write it more simply")

        def inner(child: ast.expr) -> Term:
            return self.read(child, depth + 1, in_exponent)

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return bounded(value)
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign):
                return _call("mul", -1.0 if isinstance(sign, ast.USub) else 1.0, inner(node.operand))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return _call("add", *(_call("mul", sign, inner(term)) for sign, term in _signed_terms(node)))
            case ast.BinOp(op=ast.Mult() | ast.Div() as operator):
                name = "mul" if isinstance(operator, ast.Mult) else "div"
                return _call(name, inner(node.left), inner(node.right))
            case ast.BinOp(op=ast.Pow()):
                if in_exponent:
                    raise ShapeError("a tower of powers is not allowed; write the exponent as a number")
                exponent = self.read(node.right, depth + 1, in_exponent=True)
                if isinstance(exponent, float) and abs(exponent) > MAX_EXPONENT:
                    raise ShapeError(f"the power {exponent:g} is too large; the limit is {MAX_EXPONENT}")
                return _call("pow", inner(node.left), exponent)
            case ast.Call(func=ast.Name(id=name)):
                if name not in FUNCTIONS:
                    raise ShapeError(f"unknown function {name!r}; {suggest(name, FUNCTIONS)}")
                if len(node.args) != 1 or node.keywords:
                    raise ShapeError(f"{name} takes one argument")
                return _call(name, inner(node.args[0]))
            case ast.Tuple():
                raise ShapeError("a formula cannot hold a comma; write decimals with a point, as in 1.5")
        raise ShapeError(f"a formula may hold only numbers, + - * / ** and {', '.join(FUNCTIONS)}")

    def _name(self, name: str) -> Term:
        if name in self._variables:
            return name
        if name in CONSTANTS:
            return CONSTANTS[name]
        known = ", ".join([*self._variables, *CONSTANTS])
        raise ShapeError(f"unknown name {name!r}; use finite numbers and {known}")


def _signed_terms(node: ast.expr) -> list[tuple[float, ast.expr]]:
    """Return the terms of a + b - c, so that a long sum does not count as deep nesting."""
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        terms.append((-1.0 if isinstance(node.op, ast.Sub) else 1.0, node.right))
        node = node.left
    return [(1.0, node), *reversed(terms)]
