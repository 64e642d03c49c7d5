"""Statements that are false only at awkward points, or that hold something unknown, through every way in."""

import contextlib

import pytest
import sympy as sp

import symcheck as sc
from symcheck.algebra import balls
from symcheck.algebra.words import Words
from symcheck.claims.identities import NonNegative
from symcheck.testing import HasOrder, Identity, UpTo, assert_identity, claim

x, y, z, flag = sp.symbols("x y z flag")
u, N = sp.symbols("u N", nonnegative=True)
n = sp.Symbol("n", integer=True)
w = sp.Symbol("w", imaginary=True)
f = sp.Function("f")
sqrt, sign, Abs, log = sp.sqrt, sp.sign, sp.Abs, sp.log


def ind(condition):
    return sp.Piecewise((1, condition), (0, True))


FALSE = [
    (ind(sp.Xor(x > 0, y > 0)), ind(sp.Or(x > 0, y > 0))),
    (ind(sp.Implies(x > 0, y > 0)), ind(sp.Or(x > 0, y > 0))),
    (ind(sp.Equivalent(x > 0, y > 0)), ind(sp.Or(x > 0, y > 0))),
    (ind(sp.Contains(x, sp.Interval(0, 1))), 0),
    (ind(sp.Contains(x, sp.Interval.Lopen(0, 1))), ind((x >= 0) & (x <= 1))),
    (ind(sp.Contains(x, sp.S.Integers)), 0),
    (ind(sp.Q.positive(x)), 0),
    (ind(sp.Q.prime(x)), 0),
    (ind(flag), 0),
    (sqrt(x) * sqrt(y), sqrt(x * y)),
    (sqrt(x - 1000) * sqrt(y + 500), sqrt((x - 1000) * (y + 500))),
    (sqrt(x + y + 10**6) * sqrt(x - y + 10**6), sqrt((x + 10**6) ** 2 - y**2)),
    (sqrt(x) * sqrt(1 / x), 1),
    (sqrt(x) * sqrt(x - 1), sqrt(x**2 - x)),
    (sp.cbrt(x) * sp.cbrt(y) * sp.cbrt(z), sp.cbrt(Abs(x * y * z))),
    (Abs(sqrt(x)) ** 2, x),
    (y * sqrt(x) * (1 + y) + Abs(x), y * sqrt(x) + y**2 * sqrt(x) + x),
    (log(x) - log(x * y**2) + Abs(x), x - log(y**2)),
    (sp.Piecewise((sp.I * sqrt(x), x < 0), (0, True)), 0),
    (x**n, Abs(x) ** n),
    (sign(f(x)) ** 2, 1),
    (ind(f(x) > 0), ind(f(x) >= 0)),
    (sign(f(x).diff(x)) ** 2, 1),
    (sign(x) ** 2, 1),
    (u**N, u**N * ind(u > 0)),
    (ind(u**N > 0), 1),
    (x + sp.Float("1e-400"), x),
    (sp.Subs(sp.Derivative(Abs(x), x), x, 0), 1),
    (sp.Subs(sp.Derivative(sp.Max(x, y), x), x, y), 1),
    (sp.Derivative(sp.Piecewise((0, sp.Eq(x, 0)), (x, True)), x), ind(sp.Ne(x, 0))),
    (sp.Function("g", imaginary=True)(x) ** 2, sp.Max(sp.Function("g")(x) ** 2, 0)),
    (ind(sp.Eq(w**2, -1)), 0),
]
TRUE = [
    (ind(sp.Xor(x > 0, y > 0)), (ind(x > 0) - ind(y > 0)) ** 2),
    (ind(sp.Contains(x, sp.Interval.Lopen(0, 1))), ind(x > 0) - ind(x > 1)),
    (ind(sp.Contains(x, sp.Interval(0, sp.oo))), 1 - ind(x < 0)),
    (ind(sp.Q.positive(x)), sp.Heaviside(x, 0)),
    (sqrt(1 - x) * sqrt(1 + x), sqrt(1 - x**2)),
    (log(x) + log(y), log(x * y)),
    (sqrt(x) / sqrt(y) * y, y * sqrt(x) * sqrt(y) / y),
    (sign(f(x)) * f(x), Abs(f(x))),
    (u ** (N + 1), u * u**N),
    (sp.Max(u, 0) + sp.Max(u + 1, y**2) - sp.Max(1, y**2 - u), 2 * u),
    (sp.Subs(sp.Derivative(Abs(x), x), x, 2), 1),
    (x + sp.Float("1e-400"), x + sp.Rational(1, 10**400)),
]


def accepted(equal):
    with contextlib.suppress(sc.Undecided):
        return equal()
    return False


@pytest.mark.parametrize(("left", "right"), FALSE, ids=range(len(FALSE)))
def test_a_false_identity_is_never_accepted(left, right):
    with pytest.raises(AssertionError, match=r"refuted|undecided"):
        assert_identity(left, right)
    assert not accepted(lambda: sc.Operator([x], {(1,): left}) == sc.Operator([x], {(1,): right}))
    assert not accepted(lambda: Words.letter("A") * left == Words.letter("A") * right)
    assert NonNegative(-((left - right) ** 2)).decide(0).verdict != "proved"


@pytest.mark.parametrize(("left", "right"), TRUE, ids=range(len(TRUE)))
def test_its_true_neighbours_are_proved(left, right):
    assert_identity(left, right)


def test_the_witness_of_a_product_of_roots_is_negative():
    assert Identity(sqrt(x) * sqrt(y), sqrt(x * y)).decide(0).witness == "x = -1, y = -1 gives -2"
    assert NonNegative(sqrt(x) * sqrt(y)).decide(0).verdict == "refuted"
    assert_identity(sqrt(x) * sqrt(y), sqrt(x * y), positive=[x])


@pytest.mark.parametrize(
    ("left", "right", "requires"),
    [
        (x**y, x**y * ind(x > 0), [x >= 0, y >= 0]),
        (Abs(y), y, [x >= 0, x * y >= 0]),
        (Abs(x), x, [sp.Implies(x > 0, y > 0)]),
        (Abs(x), x, [sp.Or(x > 0, sp.Q.even(x))]),
        (Abs(x), x, [sp.Or(x > 0, sp.Contains(x, sp.Interval(-2, -1)))]),
        (Abs(x), x, [sp.Or(x > 0, sp.Eq(f(x), 0))]),
    ],
    ids=range(6),
)
def test_no_admissible_point_is_lost_from_a_requirement(left, right, requires):
    assert Identity(left, right, requires=requires).decide(0).verdict in ("refuted", "undecided")


def test_an_unknown_condition_neither_holds_nor_fails_at_a_point():
    assert balls.holds(sp.Xor(x > 0, y > 0), {x: sp.S.One, y: sp.S.One}) is None
    assert balls.holds(sp.Q.prime(x), {x: sp.S.One}) is None


def scheme(drift, **options):
    return sc.Scheme(sc.SDE([x, y], [0, 0], parameters=["a"]), [(x, x + drift * sc.h)], **options)


@pytest.mark.parametrize(("left", "right"), [FALSE[i] for i in (0, 1, 2, 3, 6)], ids=range(5))
def test_a_scheme_with_such_a_drift_is_not_consistent(left, right):
    assert sc.prove(scheme(left - right), order=1).verdict == "refuted"


@pytest.mark.parametrize(
    "unknown",
    [ind(sp.Q.prime(x)), ind(sp.Contains(x, sp.S.Integers)), ind(y), sp.O(x), sp.Integral(x**x, (x, 1, 2))],
    ids=range(5),
)
def test_a_scheme_refuses_what_its_language_lacks(unknown):
    with pytest.raises(sc.InputError, match="not part of the scheme language"):
        scheme(unknown)


def test_a_scheme_refuses_an_unknown_requirement():
    with pytest.raises(sc.InputError, match="not part of the scheme language"):
        scheme(0, requires=[sp.Q.prime(sp.Symbol("a"))])


def test_a_finite_sum_is_worked_out():
    exponential = sp.Sum(sc.h**n / sp.factorial(n), (n, 0, 2))
    assert sc.prove(sc.Scheme(sc.SDE([x], [x]), [(x, x * exponential)])).order == 2


def test_what_is_no_number_is_refused():
    with pytest.raises(sc.InputError, match="is not a number"):
        assert_identity(x > 0, y > 0)
    with pytest.raises(sc.InputError, match="too small"):
        assert_identity(x + sp.Float(2) ** -(10**9), x)
    with pytest.raises(sc.InputError, match="name of its own"):
        _ = Words.of(sp.Dummy("c")) == Words.of(sp.Dummy("c"))


@pytest.mark.parametrize(
    ("statement", "scope"),
    [
        (Identity((x + 1) ** 2, x**2 + 2 * x + 1), "all admissible values"),
        (Identity(sign(x) * x, Abs(x)), "all admissible values"),
        (Identity((x**2 - 1) / (x - 1), x + 1), "leaves out x = 1"),
        (Identity(sqrt(x) * (sqrt(x) + 1), x + sqrt(x)), "leaves out x < 0"),
        (Identity(sqrt(x**2), x, requires=[x > 1]), "assumes x > 1"),
        (Identity(sqrt(u**2), u), "assumes u >= 0"),
        (NonNegative(1 / x**2), "leaves out x = 0"),
        (UpTo("m", 1, 2, lambda m: Identity((x**2 - m**2) / (x - m), x + m)), "m <= 2; leaves out x = 1, x = 2"),
    ],
    ids=range(8),
)
def test_the_scope_shows_what_was_assumed_and_left_out(statement, scope):
    assert claim("mine")(lambda: statement).check().scope == scope


def test_the_scope_of_an_order_has_the_assumptions_of_its_proof():
    scope = claim("mine")(lambda: HasOrder("cir-nv", 2)).check().scope
    assert scope.startswith("one step") and "sigma**2 <= 4*a" in scope
