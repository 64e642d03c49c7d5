import contextlib

import pytest
import sympy as sp
from hypothesis import given, strategies as st

import symcheck as sc
from symcheck.algebra.samples import Domain
from symcheck.algebra.zero import counterexample

x, y, a, b, r, q, rho, sigma = sp.symbols("x y a b r q rho sigma")
f = sp.Function("f")(x, y)
COEFFICIENTS = st.sampled_from([1, -2, x, x * y, sp.sqrt(y), sp.exp(a * x), sp.Function("g")(x, y)])
OPERATORS = st.dictionaries(st.tuples(st.integers(0, 2), st.integers(0, 1)), COEFFICIENTS, max_size=3).map(
    lambda terms: sc.Operator([x, y], terms)
)


@given(OPERATORS, OPERATORS)
def test_composition_is_one_application_after_another(A, B):
    assert sp.expand((A * B)(f) - A(B(f))) == 0
    assert sp.expand(A.commutator(B)(f) - A(B(f)) + B(A(f))) == 0
    assert (A + B) ** 2 == A**2 + A * B + B * A + B**2
    assert A + 1 != A


def test_an_expression_multiplies_on_its_own_side():
    d = sc.Operator([x], {(1,): 1})
    assert d * x - x * d == 1
    assert (x * d).terms == {(1,): x}


def test_symbols_of_one_name_are_one_symbol():
    positive = sp.Symbol("x", positive=True)
    assert sc.Operator([x], {(2,): x})(positive**3) == 6 * positive**2
    assert sc.Operator([x], {(1,): x}) == sc.Operator([positive], {(1,): positive})


def test_operators_in_different_variables_combine():
    assert sc.Operator([x], {(1,): y}).commutator(sc.Operator([y], {(1,): 1})) == sc.Operator([x], {(1,): -1})


def test_generator_is_the_ninomiya_victoir_sum_for_unspecified_coefficients():
    g = [sp.Function(f"g{i}")(x, y) for i in range(6)]
    sde = sc.SDE([x, y], g[:2], [g[2:4], g[4:]])
    V0, V1, V2 = sde.vector_fields
    assert sde.generator == V0 + (V1**2 + V2**2) / 2
    assert sde.generator != V0 + V1**2 / 2


def test_heston_operators_are_the_published_ones():
    model, along = sc.models.heston(), sc.Operator([x, y], {(1, 0): rho / sigma, (0, 1): 1})
    second = sc.Operator([x, y], {(2, 0): rho**2 * y / 2, (1, 1): rho * sigma * y, (0, 2): sigma**2 * y / 2})
    drift = r - q - rho * a / sigma + (rho * b / sigma - sp.S.Half) * y
    assert sc.Operator([x, y], {(1, 0): drift, (2, 0): y * (1 - rho**2) / 2}) == model.L_B
    assert second + (a - b * y) * along == model.L_W
    assert (a - sigma**2 / 4 - b * y) * along == model.L_0
    assert second + sigma**2 / 4 * along == model.L_1
    assert sc.models.cir().L_B == 0


def test_latex_groups_by_derivative():
    assert sc.Operator([x], {(1,): a - x, (2,): -x / 2}).latex() == (
        r"\left(a - x\right)\,\partial_{x} - \frac{x}{2}\,\partial_{x}^{2}"
    )


@pytest.mark.parametrize(
    "zero",
    [
        sp.sqrt(x * y) - sp.sqrt(x) * sp.sqrt(y),
        sp.sqrt(1 - x**2) - sp.sqrt(1 - x) * sp.sqrt(1 + x),
        sp.sin(2 * x) - 2 * sp.sin(x) * sp.cos(x),
        sp.exp(x / 2 + sp.log(y)) ** 2 - y**2 * sp.exp(x),
        sp.log(x**2 * y) - 2 * sp.log(x) - sp.log(y),
        x ** (2 * a - 1) * x - (x**a) ** 2,
        (x ** sp.Rational(1, 6) + 1) ** 2 - sp.cbrt(x) - 2 * x ** sp.Rational(1, 6) - 1,
        sp.cosh(x) ** 2 - sp.sinh(x) ** 2 - 1,
        sp.Max(x, y) + sp.Min(x, y) - x - y,
    ],
    ids=str,
)
def test_identities_are_proved_and_their_neighbours_refuted(zero):
    assert counterexample([zero]) is None
    assert counterexample([zero + x / 10**30]) is not None


def test_the_root_of_a_square_needs_a_sign():
    *_, witness = counterexample([sp.sqrt(x**2) - x])
    assert witness.point["x"] < 0
    assert counterexample([sp.sqrt(x**2) - x], Domain(positive=(x,))) is None


def test_a_narrow_difference_is_found():
    bump = sp.Piecewise((1, sp.And(x > 1000, x < sp.Rational(1000001, 1000))), (0, True))
    assert 1000 < counterexample([bump])[2].point["x"] < 1000.001


def test_an_unknown_identity_is_undecided():
    machin = 4 * sp.atan(sp.Rational(1, 5)) - sp.atan(sp.Rational(1, 239)) - sp.pi / 4
    with pytest.raises(sc.Undecided):
        _ = sc.Operator([x], {(1,): machin}) == 0


def test_text_is_not_run():
    with pytest.raises(sc.InputError):
        sc.Operator([x], {(1,): "__import__('os')"})


def test_a_derivative_that_sympy_garbles_is_never_refuted():
    g, (u, v), (p, q) = sp.Function("g"), sp.symbols("u v"), (x + (x + 1) ** 2, (x + 1) ** 2)
    along = sc.Operator([x, u, v], {(1, 0, 0): 1, (0, 1, 0): p.diff(x), (0, 0, 1): q.diff(x)})
    chain_rule = sp.Subs((along**2)(g(u, v)), (u, v), (p, q))
    with contextlib.suppress(sc.Undecided):
        assert counterexample([g(p, q).diff(x, 2) - chain_rule]) is None


def test_an_applied_operator_gives_sympys_own_functions():
    u = sp.Symbol("u")
    result = sc.Operator([u], {(0,): 1, (1,): u})(sp.Abs(u) + sp.Max(u - 1, 0))
    assert [sp.lambdify(u, result)(point) for point in (-2.5, 3.0)] == [5, 11]
