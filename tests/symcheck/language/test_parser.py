import contextlib

import pytest
import sympy as sp
from hypothesis import given, settings, strategies as st

import symcheck as sc
from symcheck.language.parser import FUNCTIONS, Scope

NAMES = ["x", "y", "N", "S", "E", "I", "beta", "gamma", "lambda", "σ"]
SCOPE = Scope({name: sp.Symbol(name) for name in NAMES})
x, y = sp.symbols("x y")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1 + 2e-3", sp.Rational(102, 1000)),
        ("-x^2*y", -(x**2) * y),
        ("2**-x**2", 2 ** -(x**2)),
        ("x/y/2", x / (2 * y)),
        ("x - y - 1", x - y - 1),
        ("2^3^2", 512),
        ("−x² × y⁻¹", -(x**2) / y),
        ("ln(x) + pi", sp.log(x) + sp.pi),
    ],
)
def test_precedence_and_exact_decimals(text, expected):
    assert SCOPE.expression(text) == expected


@pytest.mark.parametrize("name", NAMES)
def test_a_declared_name_means_just_that_name(name):
    assert SCOPE.expression(f"2*{name}") == 2 * sp.Symbol(name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gama*x", "unknown name 'gama'. Did you mean 'gamma'?"),
        ("sqr(x)", "Did you mean 'sqrt'?"),
        ("2x", "write 2*x"),
        ("1 000", "digits are split"),
        ("1_000*x", "digits are split"),
        ("x(1 + y)", "write x*(...)"),
        ("0,5*x", "write 0.5"),
        ("sqrt(x", "closing bracket"),
        ("max(x)", "2 arguments or more"),
        ("x + (y > 0)", "is a condition"),
        ("where(x, 1, 0)", "not a condition"),
        ("1/0", "divides by zero"),
        ("sqrt(-2)", "not real"),
        ("9**9**9", "too large"),
        ("(x**1000)**1000", "too large"),
        ("1e99999999", "digits at most"),
        ("(" * 5000 + "x" + ")" * 5000, "nest"),
        ("x.__class__", "unexpected character '.'"),
        ("__import__('os')", "unexpected character"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_names_the_cause(text, message):
    with pytest.raises(sc.InputError) as error:
        SCOPE.expression(text)
    assert message in str(error.value)


PIECES = [
    *NAMES[:3],
    *(f"{name}(" for name in FUNCTIONS),
    *"()+-*/^,<>.",
    "**",
    "==",
    "0",
    "1",
    "9",
    "1e3",
    " and ",
    ")",
]


@settings(max_examples=400)
@given(st.one_of(st.lists(st.sampled_from(PIECES), max_size=14).map("".join), st.text(max_size=20)))
def test_any_text_gives_a_real_expression_or_our_error(text):
    with contextlib.suppress(sc.InputError):
        result = SCOPE.expression(text)
        assert isinstance(result, sp.Expr)
        assert {symbol.name for symbol in result.free_symbols} <= set(NAMES)
        assert not result.has(sp.I, sp.nan, sp.zoo)


def test_a_superscript_may_have_many_digits_and_end_a_comparison():
    assert (
        sc.SDE(["x"], ["where(x > x² and x > ½, x¹², 0)"]).drift
        == sc.SDE(["x"], ["where(x > x^2 and x > 1/2, x^12, 0)"]).drift
    )
