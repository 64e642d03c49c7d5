"""The built-in Heston schemes: orders, laws, and the coordinate that the engine adds for an Asian payoff."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import TypeVar

import sympy as sp

from symcheck import models
from symcheck.algebra.operator import Operator
from symcheck.algebra.words import Words
from symcheck.claims.claim import claim
from symcheck.claims.identities import HasOrder, Identity
from symcheck.claims.maps import carries
from symcheck.claims.statement import Statement
from symcheck.problems.problem import Problem, pose
from symcheck.schemes.files import load
from symcheck.schemes.formulas.heston_family import phi_0, phi_1, phi_B, rho, x, y
from symcheck.schemes.noise import Normal
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE, h
from symcheck.schemes.step import unrolled

SOURCE = "Lombardo 2025, chapter 3: implementation of the log-Heston schemes"
ASIAN = "Lombardo 2025, chapter 3: Asian options"

total, t = sp.symbols("total t")
g = sp.Function("g")
Algebra = TypeVar("Algebra", Words, Operator)


def _strang_error(A: Algebra, B: Algebra) -> Algebra:
    """The cubic part of exp(B/2) exp(A) exp(B/2) - exp(A + B), for words or for operators."""
    bracket, outer = A * B - B * A, A / 12 + B / 24
    return outer * bracket - bracket * outer


@cache
def _nv_error() -> Operator:
    """The h**3 operator of heston-nv: Strang's error, once for each of its two splittings."""
    heston = models.heston()
    return _strang_error(heston.L_W, heston.L_B) + _strang_error(heston.L_1, heston.L_0)


def _nv_step() -> tuple[sp.Expr, sp.Expr, sp.Symbol, sp.Symbol]:
    """The step of heston-nv, with the normal that drives the variance and the one that does not."""
    scheme = load("heston-nv")
    G, N = (z for z, law in scheme.noise.items() if isinstance(law, Normal))
    X, Y = unrolled(scheme.lines, scheme.results)
    return X, Y, G, N


def _normal_law(value: sp.Expr, normals: Sequence[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """Mean and variance, if the value is affine in the normals. If not, the variance still holds one of them."""
    return value.xreplace(dict.fromkeys(normals, 0)), sp.Add(*(value.diff(z) ** 2 for z in normals))


def _asian() -> Problem:
    """heston-nv on an Asian payoff, with an unspecified integrand."""
    return replace(pose("heston-nv", "integral(exp(x))", None), integrands={total: g(x, y)})


@claim("heston.nv-order", source="Lombardo 2025, chapter 3: the local error of the log-Heston schemes")
def ninomiya_victoir_has_order_two() -> list[Statement]:
    r"""heston-nv has weak order 2. Its error is $h^3 (S(L_W, L_B) + S(L_1, L_0))$ to leading order, where
    $S(A, B) = \frac{1}{12} [A, [A, B]] + \frac{1}{24} [B, [A, B]]$: in words, that is the cubic part of
    $e^{B/2} e^{L_0/2} e^{L_1} e^{L_0/2} e^{B/2} - e^L$ with $B = L_B$.
    """
    B, L_0, L_1 = map(Words.letter, ("L_B", "L_0", "L_1"))

    def to_degree_three(*exponents: Words) -> Words:
        product = Words({(): 1})
        for exponent in exponents:
            product *= Words.total(exponent**n / math.factorial(n) for n in range(4))
            product = Words({word: c for word, c in product.terms.items() if len(word) <= 3})
        return product

    in_words = to_degree_three(B / 2, L_0 / 2, L_1, L_0 / 2, B / 2) - to_degree_three(B + L_0 + L_1)
    return [
        Identity(in_words, _strang_error(L_0 + L_1, B) + _strang_error(L_1, L_0)),
        HasOrder(load("heston-nv"), 2, error=_nv_error()),
    ]


@claim("heston.one-normal", source=SOURCE)
def one_normal_gives_the_law_of_two() -> Identity:
    r"""heston-nv has the law of $P^B_{h/2} P^0_{h/2} P^1_h P^0_{h/2} P^B_{h/2}$, which draws a normal for each
    $P^B$. Both move the variance alike, and given that move both log-prices are normal, with one mean and variance.
    """
    X, Y, G, N = _nv_step()
    N1, N2 = sp.symbols("N1 N2")
    state = phi_B(h / 2, sp.sqrt(h / 2) * N1, (x, y))
    state = phi_0(h / 2, phi_1(sp.sqrt(h) * G, phi_0(h / 2, state)))
    state = phi_B(h / 2, sp.sqrt(h / 2) * N2, state)
    return Identity([Y, *_normal_law(X, [N])], [state[1], *_normal_law(state[0], [N1, N2])], positive=[y, h])


@claim("heston.bernoulli-variance", source="Lombardo 2025, chapter 3: the Bernoulli scheme")
def bernoulli_form() -> list[Identity]:
    r"""heston-nv-bernoulli moves the variance to the same $Y$ as heston-nv. Given $Y$ and its coin $B$, its log-price
    is normal, with the mean of heston-nv and the variance $(1 - \rho^2)(y + B (Y - y)) h$. That is the variance of a
    whole step of $L_B$, before the move if $B = 0$ and after it if $B = 1$. Its mean over $B$ is that of heston-nv.
    """
    X, Y, _, N = _nv_step()
    mean, variance = _normal_law(X, [N])
    scheme = load("heston-nv-bernoulli")
    step = unrolled(scheme.lines, scheme.results)
    statements, variances = [], []
    for coin in (0, 1):
        price, moved = step.subs(sp.Symbol("B"), coin)
        law = _normal_law(price, [N])
        level = y + coin * (Y - y)
        _, whole_step = _normal_law(phi_B(h, sp.sqrt(h) * N, (x, level))[0], [N])
        stated = (1 - rho**2) * level * h
        statements.append(Identity([moved, *law, whole_step], [Y, mean, stated, stated], positive=[y, h]))
        variances.append(law[1])
    return [*statements, Identity(sum(variances) / 2, variance, positive=[y, h])]


@claim("heston.trapezoid", source=ASIAN)
def trapezoid_rule_is_strang() -> list[Identity]:
    r"""The step that the engine takes for a payoff in $I = \int g(X, Y) dt$ is half a step of the flow of
    $g \partial_I$, then heston-nv, then the other half: the trapezoidal rule is Strang's splitting.
    """

    def flow(t: sp.Expr, X: sp.Expr, Y: sp.Expr, integral: sp.Expr) -> tuple[sp.Expr, ...]:
        return X, Y, integral + t * g(X, Y)

    X, Y, _, _ = _nv_step()
    *start, halfway = flow(h / 2, x, y, total)
    moved = sp.Tuple(X, Y).xreplace(dict(zip((x, y), start, strict=True)))
    return [
        carries(Operator([t], {(1,): 1}), flow(t, x, y, total), Operator([x, y, total], {(0, 0, 1): g(x, y)})),
        Identity(list(unrolled(*_asian().step())), flow(h / 2, moved[0], moved[1], halfway), positive=[y, h]),
    ]


@claim("heston.trapezoid-order", source=ASIAN)
def trapezoid_rule_keeps_order_two() -> HasOrder:
    r"""With the trapezoidal rule, heston-nv has local weak order 2 for $L + g \partial_I$. Its $h^3$ operator gains
    Strang's error $S(L, g \partial_I)$.
    """
    problem = _asian()
    sde, (lines, results) = problem.scheme.sde, problem.step()
    extended = SDE(problem.state, [*sde.drift, g(x, y)], [*sde.diffusion, [0, 0]], positive=sde.positive)
    names = {line.symbol: sp.Symbol(f"line{i}") for i, line in enumerate(lines)}
    step = [(names[line.symbol], line.expr.xreplace(names)) for line in lines]
    step += [(old, names[new]) for old, new in zip(problem.state, results, strict=True)]
    scheme = Scheme(extended, step, noise=problem.scheme.noise, requires=problem.scheme.requires)
    accrual = Operator(problem.state, {(0, 0, 1): g(x, y)})
    return HasOrder(scheme, 2, error=_nv_error() + _strang_error(models.heston().L, accrual))


@claim("heston.exact-order", source="Lombardo 2025, chapter 3: the local error of the log-Heston schemes")
def exact_variance_has_order_two() -> Statement:
    r"""heston-exact has weak order 2, with Strang's error $h^3 S(L_W, L_B)$ and no other."""
    return HasOrder("heston-exact", 2, error=_strang_error(models.heston().L_W, models.heston().L_B))


@claim("heston.bernoulli-order", source="Lombardo 2025, chapter 3: variance of the estimators and coupling")
def bernoulli_forms_have_order_two() -> list[Statement]:
    r"""Write $L_B = D + M$, drift and noise. The Bernoulli forms are Strang's splitting in $D$ around a randomised
    leapfrog of $M$ and $L_W$. They have order 2, with the error $S(L_W + M, D)$ plus
    $\frac{1}{12} ([L_W, [L_W, M]] + [M, [M, L_W]])$, plus $S(L_1, L_0)$ if the variance is not exact.
    """
    heston = models.heston()
    W, M = heston.L_W, Operator(heston.state, {(2, 0): heston.L_B.terms[2, 0]})
    error = _strang_error(W + M, heston.L_B - M) + (W - M).commutator(W.commutator(M)) / 12
    return [
        HasOrder("heston-exact-bernoulli", 2, error=error),
        HasOrder("heston-nv-bernoulli", 2, error=error + _strang_error(heston.L_1, heston.L_0)),
    ]
