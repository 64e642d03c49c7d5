import math
import random

import pytest
import sympy as sp

from symcheck import models
from symcheck.algebra.indices import COUNTERS, Normaliser, value_at, vanishes
from symcheck.algebra.operator import Operator
from symcheck.claims.induction import BasisSum, ForAll, Moments, Triangle
from symcheck.errors import InputError, Undecided
from symcheck.schemes.formulas.coefficients import c, cir_moment_coefficient, hermite_weight, poisson_delta

j, m, v, x, y, t, a, k, sigma = sp.symbols("j m v x y t a k sigma")
F, C = sp.factorial, sp.binomial


def pascal(formula, start=1, same=1, lower=1):
    return Triangle(formula, j, m, first=0, start=start, same=same, lower=lower).decide(0)


def binomial_theorem(total=(1 + y) ** m, weight=None, basis=y**j, step=1 + y, same=1, higher=1):
    weight, step = C(m, j) if weight is None else weight, Operator([y], {(0,): step})
    return BasisSum(total, weight, basis, j, m, first=0, step=step, same=same, higher=higher).decide(0)


def cir_moments(change):
    return Moments(models.cir().generator, change(cir_moment_coefficient(j, m, t, a, k, sigma)), j, m, t).decide(0)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (F(m + 2), (m + 1) * (m + 2) * F(m)),
        (C(2 * m + 2, m + 1) * (m + 1), 2 * (2 * m + 1) * C(2 * m, m)),
        (C(m, 2), m * (m - 1) / 2),
        (sp.rf(1, m), F(m)),
        (sp.rf(v, j) * sp.rf(v + j, m - j), sp.rf(v, m)),
        (sp.gamma(v + m + 1), (v + m) * sp.gamma(v + m)),
        ((-1) ** (m + j), (-1) ** (m - j)),
        ((-12) ** m, (-3) ** m * 2 ** (2 * m)),
        ((v / 2) ** m * 2**m, v**m),
        (1 / (m + 1) - 1 / (m + 2), F(m) / F(m + 2)),
    ],
)
def test_true_identities_are_proved(left, right):
    finding = ForAll(left, right, m, first=0, j=j).decide(0)
    assert (finding.verdict, finding.scope) == ("proved", "all m")


@pytest.mark.parametrize(
    ("left", "right", "witness"),
    [
        (sum(C(m, n) for n in range(9)), 2**m, "m = 9,"),
        (F(m) + sp.ff(m, 40), F(m), "m = 40,"),
        ((-1) ** m, 1, "m = 1,"),
        (0**m, 0, "m = 0,"),
        (F(2 * m), 2**m * F(m), "m = 2,"),
        (sp.rf(v, m), sp.ff(v, m), "m = 2,"),
        (sp.rf(v, m), sp.rf(v + 1, m), "m = 1,"),
    ],
)
def test_the_witness_is_the_first_false_index(left, right, witness):
    finding = ForAll(left, right, m, first=0).decide(0)
    assert finding.verdict == "refuted"
    assert finding.witness.startswith(witness)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (m * F(m - 1), F(m)),
        ((m**2 - 10**6) / (m - 1000), m + 1000),
        (F(1000 - m) * (1001 - m), F(1001 - m)),
        (1 / (m - 1000), 1 / (m - 1000)),
        ((m**2 * v**2 + m * v) / (m * v + m), m * (m * v**2 + v) / (m * v + m)),
        (1 / (1 + (-1) ** m), 1 / (1 + (-1) ** m)),
        (1 / (F(m) - 720), 1 / (F(m) - 720)),
        (sp.rf(-5, m + 1) / sp.rf(-5, m), m - 5),
        (sp.gamma((v + 1) ** 2 - v**2 - 2 * v - m + 1), sp.gamma(2 - m)),
        (sp.ff(m, 130), 0),  # false, but only past the search
        ((-1) ** (m / 2), (-1) ** (-m / 2)),
        (sp.sin(sp.pi * m / 2), 0),
    ],
)
def test_what_fails_or_has_no_value_at_some_index_is_not_proved(left, right):
    assert ForAll(left, right, m, first=0).decide(0).verdict in ("undecided", "refuted")


def test_a_range_that_avoids_the_pole_is_proved():
    assert ForAll(m * F(m - 1), F(m), m, first=1).decide(0).verdict == "proved"


def test_symbols_of_one_name_are_one_index():
    assert ForAll(F(sp.Symbol("m", integer=True) + 1), (m + 1) * F(m), m, first=0).decide(0).verdict == "proved"


def test_true_inductions_are_proved():
    assert {pascal(C(m, j)).verdict, binomial_theorem().verdict, cir_moments(lambda u: u).verdict} == {"proved"}


@pytest.mark.parametrize(
    ("data", "part", "witness"),
    [
        ({"formula": 2 * C(m, j)}, "the base case", "m = 0, j = 0"),
        ({"formula": C(m + 1, j + 1)}, "the first j", "m = 1, j = 0"),
        ({"formula": C(m + 1, j)}, "the last j", "m = 1, j = 1"),
        ({"formula": sp.S.One}, "an inner j", "m = 2, j = 1"),
        ({"formula": C(m, j), "same": 1 + j * sp.ff(m, 7)}, "an inner j", "m = 7,"),
    ],
)
def test_each_part_of_a_triangle_is_needed(data, part, witness):
    finding = pascal(**data)
    assert finding.verdict == "refuted"
    assert finding.residual.endswith(part)
    assert finding.witness.startswith(witness)


def test_a_pole_that_cancels_at_an_edge_is_seen():
    p = COUNTERS[0]
    assert vanishes((j - 1) / (m - 1) - 1, {"j": p + 2, "m": p + 2})
    with pytest.raises(Undecided, match="may divide by zero"):
        vanishes((j - 1) / (m - 1) - 1, {"j": p + 1, "m": p + 1})


@pytest.mark.parametrize(
    ("data", "row"),
    [
        ({"total": 2 * (1 + y) ** m}, 0),
        ({"total": (1 + y) ** m + sp.ff(m, 6)}, 6),
        ({"basis": y**j + sp.ff(j, 5)}, 5),
        ({"weight": C(m + 1, j + 1)}, 1),
        ({"weight": C(m + 1, j)}, 1),
        ({"weight": C(m, j) + j * (m - j) * sp.ff(m, 7)}, 7),
    ],
)
def test_a_false_expansion_is_refuted_by_a_wrong_sum(data, row):
    finding = binomial_theorem(**data)
    assert finding.verdict == "refuted"
    assert finding.witness.startswith(f"m = {row},")


@pytest.mark.parametrize("data", [{"step": 2 + y}, {"same": 2}, {"higher": m}])
def test_a_wrong_proof_does_not_refute_a_true_expansion(data):
    finding = binomial_theorem(**data)
    assert finding.verdict == "undecided"
    assert "m = " in finding.residual


@pytest.mark.parametrize(
    ("change", "part"),
    [
        (lambda u: 2 * u, "the start at the last j"),
        (lambda u: u + (m - j) * sp.ff(m, 5) * sp.exp(-k * m * t), "the start below the last j"),
        (lambda u: u * sp.exp(t), "the equation at the last j"),
        (lambda u: u * 2 ** (m - j), "the equation below the last j"),
    ],
)
def test_each_part_of_a_moment_formula_is_needed(change, part):
    finding = cir_moments(change)
    assert finding.verdict == "refuted"
    assert finding.residual.endswith(part)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: binomial_theorem(weight=y * C(m, j)), "must not depend on y"),
        (lambda: binomial_theorem(same=y), "must not depend on y"),
        (lambda: binomial_theorem(basis=y**m), "must not depend on m"),
        (lambda: binomial_theorem(step=j), "must not depend on j"),
        (lambda: ForAll(m, m, m, first=0, j=m), "different names"),
        (lambda: ForAll(m, m, m, first=0.5), "must be an integer"),
        (lambda: Moments(Operator([x], {(2,): 1}), 1, j, m, t), "combination"),
        (lambda: Moments(models.heston().generator, 1, j, m, t), "one variable"),
    ],
)
def test_data_that_would_break_the_argument_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_normal_forms_have_the_values_that_sympy_gives():
    draw, (p, q) = random.Random(0), COUNTERS
    meaning = {"factorial": F, "gamma": sp.gamma, "power": sp.Pow}
    for _ in range(40):
        n, r = (draw.randint(0, 2) * j + draw.randint(0, 2) * (m - j) + draw.randint(0, 3) for _ in range(2))
        base = draw.choice([-1, -6, sp.Rational(4, 9), -2 * v])
        expr = C(n + r, r) * sp.rf(v - r, n) * sp.ff(v + n, r) * sp.Pow(base, n - r) / F(n)
        normaliser = Normaliser({"j": q, "m": p + q})
        form = normaliser(expr)
        atoms = {atom: meaning[kind](*args) for (kind, *args), atom in normaliser.atoms.items()}
        form = form.xreplace(atoms | {sp.Symbol(f"(-1)**{s}"): (-1) ** s for s in COUNTERS})
        P, Q, third = draw.randint(0, 3), draw.randint(0, 3), sp.Rational(1, 3)
        expected = expr.subs({j: Q, m: P + Q}).subs(v, third)
        assert abs(form.subs({p: P, q: Q, v: third}).n(30) / expected - 1) < 1e-20
        assert value_at(expr, {"j": Q, "m": P + Q, "v": third}) == expected


def test_coefficients_against_known_values():
    assert [c(n, 4) for n in range(1, 5)] == [20, -20, 8, sp.Rational(-4, 3)]
    assert [hermite_weight(n, 4) for n in range(1, 5)] == [15, 15, 6, 1]  # a reverse Bessel polynomial
    fifth = sum(math.exp(-3.5) * 3.5**n / math.factorial(n) * n**5 for n in range(80))
    assert float(sum(poisson_delta(n, 5, sp.S.Half) * math.perm(3, n) for n in range(6))) == pytest.approx(fifth)
