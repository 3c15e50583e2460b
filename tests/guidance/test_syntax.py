import builtins
import math

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from gcs.guidance.formula import Formula
from gcs.guidance.shape import ShapeError
from gcs.guidance.syntax import FUNCTIONS, number

REFUSED = {
    "__import__('os').getcwd()": "only numbers",
    "open('x')": "unknown function",
    "w.real": "only numbers",
    "[w][0]": "only numbers",
    "(lambda: 1)()": "only numbers",
    "1 if w else 2": "only numbers",
    "'text'": "only numbers",
    "True": "unknown name",
    "1j": "only numbers",
    "coss(w)": "did you mean 'cos'",
    "t": "unknown name",
    "nan": "unknown name",
    "sin(w, 2)": "one argument",
    "1,5": "comma",
    "9**9**9**9": "tower",
    "w^2^3": "tower",
    "10**400": "too large",
    "((9**64)**64)**64": "finite",
    "1e999": "finite",
    "9" * 400: "finite",
    "1/0": "finite",
    "w/(w - w)": "finite",
    "sqrt(-1)": "finite",
    "exp(exp(exp(exp(w - w + 99))))": "finite",
    "exp(exp(w + 1e9)/exp(w))": "finite",
    "sin(" * 40 + "w" + ")" * 40: "nested",
    "(" * 400 + "w" + ")" * 400: "nested",
    "-" * 900 + "w": "nested",
    "w+" * 600 + "w": "characters",
    "w # + 50": "'#'",
    "": "not a formula",
    "w\0": "not a formula",
}


@pytest.mark.parametrize("text", REFUSED, ids=lambda text: repr(text[:24]))
def test_only_mathematics_is_accepted(text):
    with pytest.raises(ShapeError, match=REFUSED[text]):
        Formula([text, "w"]).jet([0.5])


def test_the_work_of_one_formula_has_a_bound():
    text = "+".join(f"sin({n}*w1*w2*w3*w4)*cos({n}*w5*w6*w7*w8)" for n in range(2, 25))
    with pytest.raises(ShapeError, match="too involved"):
        Formula([text, "w1"], [None] * 8)


@pytest.mark.parametrize("text", ["+".join(["w"] * 500), "sin(w+w+w+w+w+w+w+w+" * 7 + "w" + ")" * 7])
def test_the_longest_and_deepest_formulas_are_taken(text):
    assert Formula([text, "w"]).jet([0.0]).tangents[0][0] == pytest.approx(text.count("w"))


def test_numbers_may_be_formulas():
    assert number(" 2*PI ") == 2 * math.pi
    assert number("-2^2 + 1e1/4") == -1.5


def test_a_long_series_is_not_deep_nesting():
    shape = Formula([" + ".join(f"cos({n}*w)/{n}" for n in range(1, 41)), "w"])
    assert shape.jet([0.0]).point[0] == pytest.approx(sum(1 / n for n in range(1, 41)))


def test_nothing_is_run_as_python(monkeypatch):
    with monkeypatch.context() as patch:
        for name in ("eval", "exec"):
            patch.setattr(builtins, name, None)
        slope = Formula(["3*sin(2*w)*w", "w"]).jet([1.0]).tangents[0][0]
    assert slope == pytest.approx(6 * math.cos(2) + 3 * math.sin(2))


formulas = st.recursive(
    st.sampled_from(["w", "0", "1", "2", "0.5", "pi", "64", "1e9"]),
    lambda inner: st.one_of(
        st.builds("({}{}{})".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner),
        st.builds("{}({})".format, st.sampled_from(["sin", "tan", "exp", "log", "sqrt", "acos", "cosh", "-"]), inner),
    ),
)


@given(formulas, st.floats(-3, 3))
def test_any_formula_gives_finite_values_or_a_clear_error(text, w):
    try:
        jet = Formula([text, "w"]).jet([w])
    except ShapeError:
        return
    assert all(map(math.isfinite, [*jet.point, *jet.tangents[0], *jet.bends[0][0]]))


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(0.4 + 0.3*sin(w1*w2))" for name in FUNCTIONS),
        "w1/(2 + w2**2) - w2/w1",
        "(w1 - 0.7)**2 * (w2 - 3)**3 + (w1 - 0.7)**1 + w2**0",
        "w1**w2 + 2**w1 + w2**-1.5",
        "-(-3*(2*w1))*w1*0 + 4*(w2*5)*w1 - w1 + w1",
    ],
)
def test_derivatives_are_those_of_sympy(text):
    w, symbols = (0.7, 1.3), sympy.symbols("w1 w2")
    value, jet = sympy.sympify(text), Formula([text, "w1"], [None, None]).jet(w)
    wanted = [value, *(value.diff(a) for a in symbols), *(value.diff(a, b) for a in symbols for b in symbols)]
    found = [jet.point[0], *(each[0] for each in jet.tangents), *(each[0] for row in jet.bends for each in row)]
    assert found == pytest.approx([float(each.subs(zip(symbols, w))) for each in wanted], rel=1e-12, abs=1e-12)
