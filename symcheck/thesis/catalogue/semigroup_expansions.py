"""Taylor's formula in time for a semigroup, with its integral remainder."""

from collections.abc import Callable
from functools import cache
from math import factorial

import sympy as sp

from symcheck import models
from symcheck.algebra.operator import Operator
from symcheck.claims.assuming import Assuming
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.statement import Instance, Statement, UpTo
from symcheck.schemes.formulas.coefficients import cir_moment_coefficient
from symcheck.schemes.formulas.heston_family import a, affine_generator, b, phi_0, phi_1, phi_B, q, r, rho, sigma, x, y
from symcheck.thesis.catalogue.polynomials import integrate_from_zero, normal_mean, replace_powers

k, s, t, N, Y = sp.symbols("k s t N Y")

Semigroup = Callable[[sp.Expr], sp.Expr]  # takes a polynomial f to P_t f


def _taylor_formula(semigroup: Semigroup, generator: Operator, f: sp.Expr, nu: int) -> Identity:
    """P_t f against its expansion to the order nu, with the remainder integrated in closed form."""
    images = [f]
    for _ in range(nu + 1):
        images.append(generator(images[-1]))
    expansion = sum(t**i / factorial(i) * images[i] for i in range(nu + 1))
    integrand = (t - s) ** nu / factorial(nu) * semigroup(images[-1]).xreplace({t: s})
    return Identity(semigroup(f), expansion + integrate_from_zero(integrand, s, t), positive=[t])


@claim("splitting.taylor-formula", source="Lombardo 2025, chapter 1: the expansion of a semigroup")
def remainder_yields_the_next_term() -> Statement:
    r"""Let $R_\nu = \int_0^t \frac{(t-s)^\nu}{\nu!} u(s) ds$ with $u(s) = E L^{\nu+1} f(X_s)$. Dynkin's formula gives
    $u'(s) = E L^{\nu+2} f(X_s)$ and $E f(X_t) = f + R_0$. Then $R_\nu = \frac{t^{\nu+1}}{(\nu+1)!} L^{\nu+1} f +
    R_{\nu+1}$, so $E f(X_t) = \sum_{i \le \nu} \frac{t^i}{i!} L^i f + R_\nu$ for every $\nu$. The size of $R_\nu$ is
    not checked."""
    nu, u = sp.Symbol("nu", integer=True, nonnegative=True), sp.Function("u")
    # Every term is multiplied by nu!, which is constant in s.
    antiderivative = -((t - s) ** (nu + 1)) / (nu + 1) * u(s)
    integrands = (t - s) ** nu * u(s) - (t - s) ** (nu + 1) / (nu + 1) * u(s).diff(s)
    ends = antiderivative.subs(s, t) - antiderivative.subs(s, 0)
    by_parts = Identity(
        [antiderivative.diff(s), ends], [integrands, t ** (nu + 1) / (nu + 1) * u(0)], positive=[t], requires=[s < t]
    )
    return Assuming("Dynkin's formula", by_parts)


def _cir_moment(n: int, start: sp.Symbol, speed: sp.Symbol) -> sp.Expr:
    return sum(cir_moment_coefficient(j, n, t, a, speed, sigma) * start**j for j in range(n + 1))


def _cir_semigroup(f: sp.Expr) -> sp.Expr:
    return replace_powers(f, x, lambda n: _cir_moment(n, x, k))


@claim("cir.semigroup-expansion", source="Lombardo 2025, chapter 2: the CIR semigroup", expected="checked")
def cir_expansion() -> Statement:
    r"""The CIR semigroup, given by the moment formula, has $P_t f = \sum_{i \le \nu} \frac{t^i}{i!} L^i f +
    \int_0^t \frac{(t-s)^\nu}{\nu!} P_s L^{\nu+1} f ds$. The bound on the remainder's norm is not checked."""

    def to_order(nu: int) -> UpTo:
        return UpTo("n", 1, 3, lambda n: _taylor_formula(_cir_semigroup, models.cir().L, x**n, nu), most=5)

    return Instance("f = x**n", UpTo("nu", 0, 2, to_order, most=5))


def _along(flow: tuple[sp.Expr, ...], f: sp.Expr) -> sp.Expr:
    """The mean of f at the end of a flow that is driven by the standard normal N."""
    return normal_mean(f.xreplace(dict(zip((x, y), flow, strict=True))), N)


def _variance_semigroup(f: sp.Expr) -> sp.Expr:
    """P^W_t f: the variance is a CIR process Y, and the log-price moves in step with it."""
    moved = f.xreplace({x: x + rho / sigma * (Y - y), y: Y})
    return replace_powers(moved, Y, lambda n: _cir_moment(n, y, b))


@cache
def _heston_moment(i: int, j: int) -> sp.Expr:
    """E[X_t**i Y_t**j]. The generator takes this monomial to -j b times itself, plus monomials of lower (i, j)."""
    monomial = x**i * y**j
    lower = sp.expand(affine_generator(c=r - q, d=-sp.S.Half, lam=1)(monomial) + j * b * monomial)
    source = _heston_semigroup(lower).xreplace({t: s})
    return sp.expand(sp.exp(-j * b * t) * (monomial + integrate_from_zero(sp.exp(j * b * s) * source, s, t)))


def _heston_semigroup(f: sp.Expr) -> sp.Expr:
    terms = sp.Poly(f, x, y).as_dict().items()
    return sp.Add(*(coefficient * _heston_moment(i, j) for (i, j), coefficient in terms))


@claim("heston.semigroup-expansions", source="Lombardo 2025, chapter 3: the log-Heston semigroups", expected="checked")
def heston_expansions() -> Statement:
    r"""For each $G$ among $L_0$, $L_1$, $L_B$, $L_W$ and $L$, the semigroup of $G$ has $P_t f = \sum_{i \le \nu}
    \frac{t^i}{i!} G^i f + \int_0^t \frac{(t-s)^\nu}{\nu!} P_s G^{\nu+1} f ds$. The first four semigroups come from
    their flows, and the last from its moment equations. The bound on the remainder's norm is not checked."""
    heston = models.heston()
    pairs: list[tuple[Semigroup, Operator]] = [
        (lambda f: _along(tuple(phi_0(t, (x, y))), f), heston.L_0),
        (lambda f: _along(tuple(phi_1(sp.sqrt(t) * N, (x, y))), f), heston.L_1),
        (lambda f: _along(tuple(phi_B(t, sp.sqrt(t) * N, (x, y))), f), heston.L_B),
        (_variance_semigroup, heston.L_W),
        (_heston_semigroup, heston.L),
    ]
    # A polynomial with free coefficients stands for all of its degree.
    f = sum(sp.Symbol(f"c{i}{j}") * x**i * y**j for i in range(3) for j in range(3 - i))

    def to_order(nu: int) -> list[Identity]:
        return [_taylor_formula(semigroup, generator, f, nu) for semigroup, generator in pairs]

    return Instance("f of degree 2 at most", UpTo("nu", 0, 2, to_order, most=4))
