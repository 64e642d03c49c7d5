import math
from functools import reduce

import numpy as np
import pytest
import sympy as sp
from latex2mathml.converter import convert
from scipy.linalg import expm

from symcheck.errors import InputError, Undecided
from symcheck.free import exp, operators
from symcheck.free.lyndon import as_commutators

A, B, C = operators("A B C")
a, b, c = sp.symbols("a b c")
STRANG = exp(B / 2) * exp(A) * exp(B / 2)


def bracket(*letters):
    return reduce(lambda inner, letter: letter.commutator(inner), reversed(letters))


def triple_jump(splitting, w):
    return splitting.scaled(w) * splitting.scaled(1 - 2 * w) * splitting.scaled(w)


def test_baker_campbell_hausdorff():
    exponent = A + B + bracket(A, B) / 2 + (bracket(A, A, B) + bracket(B, B, A)) / 12
    result = (exp(A) * exp(B)).accuracy(target=exponent)
    assert result.power == 4
    assert result.error == -bracket(B, A, A, B) / 24
    assert result.commutators.terms == {tuple("AABB"): sp.Rational(1, 24)}


def test_yoshida_has_order_four_and_a_near_miss_has_not():
    w = 1 / (2 - sp.cbrt(2))
    result = triple_jump(STRANG, w).accuracy()
    assert (result.order, result.at_least, len(result.commutators.terms)) == (4, False, 6)
    assert result.commutators.expand() == result.error
    assert triple_jump(STRANG, w + sp.Rational(1, 10**40)).accuracy().order == 2


def test_coefficients_that_cancel_in_disguise():
    half = (sp.sin(a) ** 2 + sp.cos(a) ** 2) / 2
    assert (exp(half * B) * exp(A) * exp(B / 2)).accuracy().order == 2
    assert (exp(A / (1 + a)) * exp(a * A / (1 + a)) * exp(B)).accuracy().order == 1
    assert not ((a + 1) ** 2 * A - (a**2 + 2 * a + 1) * A).terms
    assert A / (1 + a) + a * A / (1 + a) == A
    assert a * A != A


def test_a_coefficient_out_of_reach_is_not_guessed():
    one = sp.sqrt(3 + 2 * sp.sqrt(2)) - sp.sqrt(2)
    with pytest.raises(Undecided):
        exp(one * A).accuracy()


def test_complex_coefficients():
    w = sp.S.Half + sp.I * sp.sqrt(3) / 6
    assert (STRANG.scaled(w) * STRANG.scaled(1 - w)).accuracy().order == 3
    assert exp((1 + sp.I * a) * A).accuracy().order == 0


def test_series_and_error_on_random_matrices():
    matrices = dict(zip("ABC", np.random.default_rng(1).normal(size=(3, 4, 4)), strict=True))
    X, Y, Z = matrices.values()

    def value(words, h):
        products = {word: reduce(np.matmul, [h * matrices[x] for x in word], np.eye(4)) for word in words.terms}
        return sum(float(words.terms[word]) * matrix for word, matrix in products.items())

    def step(h):
        return (expm(h * X) @ expm(h * Y) @ expm(h * Z) + expm(h * Z) @ expm(h * Y) @ expm(h * X)) / 2

    leapfrog = (exp(A) * exp(B) * exp(C) + exp(C) * exp(B) * exp(A)) / 2
    series = leapfrog.series(5)
    gaps = [np.linalg.norm(step(h) - value(series, h)) for h in (0.02, 0.01)]
    assert math.log2(gaps[0] / gaps[1]) == pytest.approx(6, abs=0.05)
    error = value(leapfrog.accuracy().commutators.expand(), 1e-3)
    assert np.linalg.norm(step(1e-3) - expm(1e-3 * (X + Y + Z)) - error) < 0.01 * np.linalg.norm(error)


def test_an_error_that_is_no_lie_element():
    result = ((exp(2 * A) + exp(2 * B)) / 2).accuracy()
    assert result.error == (A - B) ** 2 / 2
    assert result.commutators is None
    assert "no sum of commutators" in repr(result)
    assert as_commutators(A * B) is None


def test_a_search_that_ends_says_at_least():
    result = STRANG.accuracy(up_to=2)
    assert (result.order, result.at_least, result.error) == (2, True, None)
    assert "at least 9" in repr(exp(A + B).accuracy())
    assert [s.accuracy().order for s in (2 * STRANG, STRANG**2)] == [-1, 0]
    assert exp(A).accuracy(target=A + B).error == -B


def test_there_is_one_condition_for_each_lyndon_word():
    pairs = zip(sp.symbols("a:4"), sp.symbols("b:4"), strict=True)
    general = math.prod(exp(x * A) * exp(y * B) for x, y in pairs)
    assert [len(general.conditions(order)) for order in (1, 2, 3, 4)] == [2, 3, 5, 8]
    assert len((2 * general - general).conditions(3)) == 5  # as a sum, it is compared on every word
    assert len(exp(a * A + b * A * A).conditions(2)) == 2  # no Lie exponent, so A*A counts


def test_conditions_have_the_known_solutions():
    assert sp.solve((exp(a * B) * exp(b * A) * exp(c * B)).conditions(2)) == [{a: sp.S.Half, b: 1, c: sp.S.Half}]
    mixed = a * STRANG.scaled(0.5) ** 2 + b * STRANG
    assert sp.solve(mixed.conditions(4)) == {a: sp.Rational(4, 3), b: sp.Rational(-1, 3)}
    (equation,) = triple_jump(STRANG, a).conditions(4)
    assert sp.cancel((equation.lhs - equation.rhs) / (2 * a**3 + (1 - 2 * a) ** 3)).is_Rational
    assert not STRANG.conditions(2)
    assert sp.solve(STRANG.conditions(3), a) == []
    assert len(STRANG.conditions(3)) == 1


def test_printing():
    mixed = (4 * STRANG - exp(A) * (1 - a * B)) / 3
    assert repr(mixed) == "1/3*(4*exp(1/2*B)*exp(A)*exp(1/2*B) - exp(A)*(1 - a*B))"
    assert repr(exp((a - 1) * A).series(1) - A * A * B) == "1 + (a - 1)*A - A**2*B"
    result = STRANG.accuracy()
    for shown in (mixed, result, result.error, result.commutators, exp(A).accuracy(), mixed.conditions(1)):
        assert "\\" not in convert(shown._repr_latex_().strip("$"))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: exp(1 + A), "needs an operator"),
        (lambda: exp(STRANG), "needs an operator"),
        (lambda: exp("A"), "must be a number"),
        (lambda: exp(sp.Symbol("h") * A), "leave the step h out"),
        (lambda: STRANG.scaled(1 / 3), "rounded"),
        (lambda: STRANG.series(40), "lower power"),
        (lambda: STRANG.series(-1), "whole number"),
        (lambda: STRANG**-1, "whole number"),
        (lambda: A**-1, "whole number"),
        (lambda: STRANG / 0, "zero"),
        (lambda: exp(A / a).subs({a: 0}), "finite"),
        (lambda: STRANG.subs({a: 1}), "no symbol 'a'"),
        (lambda: operators("A A"), "different names"),
    ],
)
def test_bad_input(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
