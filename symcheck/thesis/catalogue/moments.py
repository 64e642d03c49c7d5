"""The moments of the CIR process, and the schemes that are built to match them."""

from functools import cache

import sympy as sp

from symcheck import models
from symcheck.algebra.operator import Operator
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.induction import BasisSum, ForAll, Moments, Triangle
from symcheck.claims.statement import Statement, UpTo
from symcheck.schemes.formulas.coefficients import cir_moment_coefficient, delta_cir, poisson_delta, psi

SOURCE = "Lombardo 2025, appendix B: the moments of the CIR process"
RECURSION = "Lombardo 2025, appendix A: the CIR semigroup on polynomials"
SCHEMES = "Lombardo 2025, appendix B: polynomial schemes"

i, j, L, v, x, t, a, k, sigma = sp.symbols("i j L v x t a k sigma")


@claim("moments.delta-recursion", source=SOURCE)
def delta_recursion() -> Statement:
    r"""$\delta^{cir}_{j,L} = \binom{L}{j} \prod_{q=j}^{L-1} (q + v)$ solves
    $\delta_{j,L} = (j + L - 1 + v) \delta_{j,L-1} + \delta_{j-1,L-1}$ from $\delta_{0,0} = 1$."""
    return Triangle(delta_cir(j, L, v), j, L, first=0, start=1, same=j + L - 1 + v, lower=1)


def _in_falling_factorials(total: sp.Expr, scale: sp.Expr) -> Statement:
    """total is scale**L times the sum of delta_cir(j, L) i(i-1)...(i-j+1)."""
    step, weight = Operator([i], {(0,): scale * (i + v + L)}), scale**L * delta_cir(j, L, v)
    return BasisSum(total, weight, sp.ff(i, j), j, L, first=0, step=step, same=scale * (j + v + L), higher=scale)


@claim("moments.rising-product", source=SOURCE)
def rising_product() -> Statement:
    r"""$\prod_{q=0}^{L-1} (i + v + q) = \sum_{j=0}^L \delta^{cir}_{j,L}(v) i^*_j$, where
    $i^*_j = i (i - 1) \cdots (i - j + 1)$."""
    return _in_falling_factorials(sp.rf(i + v, L), sp.S.One)


@claim("moments.gamma", source=SOURCE)
def gamma_moments() -> Statement:
    r"""The gamma law with shape $i + v$ and rate $c$ has $E[Z^L] = c^{-L} \sum_{j=0}^L \delta^{cir}_{j,L}(v) i^*_j$."""
    z, s, c = sp.symbols("z s c", positive=True)
    mass = sp.integrate(z ** (s - 1) * sp.exp(-c * z), (z, 0, sp.oo))
    return _in_falling_factorials(sp.powsimp(sp.expand(mass.subs(s, i + v + L) / mass.subs(s, i + v))), 1 / c)


@claim("moments.cir", source=SOURCE)
def cir_moments() -> list[Statement]:
    r"""$E[(X^x_t)^L] = \sum_{j=0}^L \delta^{cir}_{j,L}(2a/\sigma^2) (\sigma^2 \psi_k(t)/2)^{L-j} e^{-jkt} x^j$, also
    for $k = 0$: the sum solves the moment equations of the generator and starts from $x^L$."""
    generator = models.cir().generator
    return [
        Moments(generator.subs({k: rate}), cir_moment_coefficient(j, L, t, a, rate, sigma), j, L, t)
        for rate in (k, sp.S.Zero)
    ]


@claim("moments.cir-recursion", source=RECURSION)
def coefficient_recursion() -> list[Statement]:
    r"""The coefficient $u_{j,L}(t)$ of $x^j$ in $E[(X^x_t)^L]$ is $e^{-kLt}$ for $j = L$, and for $j < L$ it is
    $e^{-kLt} \int_0^t (aL + \sigma^2 L (L - 1)/2) e^{kLs} u_{j,L-1}(s) ds$."""

    def u(j: sp.Expr, L: sp.Expr, t: sp.Expr) -> sp.Expr:
        return cir_moment_coefficient(j, L, t, a, k, sigma)

    n = L + 1
    integrand = (a * n + sigma**2 * n * (n - 1) / 2) * sp.exp(k * n * t) * u(j, L, t)
    return [
        ForAll(u(L, L, t), sp.exp(-k * L * t), L, first=0),
        ForAll(sp.diff(sp.exp(k * n * t) * u(j, n, t), t), integrand, L, first=0, j=j),
        ForAll(u(j, n, sp.S.Zero), 0, L, first=0, j=j),
    ]


@claim("moments.polynomial-schemes", source=SCHEMES, expected="checked")
def polynomial_schemes() -> Statement:
    r"""Let $E[Z_i^L] = \sum_j \delta_{j,L} i^*_j$, with $\delta_{j,L} = \delta^{cir}_{j,L}$ for $j \ge L - \nu$ and any
    values below. With $s = \sigma^2 \psi_k(t)/2$ and $P$ Poisson of mean $x e^{-kt}/s$, the moments of $s Z_P$ are
    those of the CIR process up to $O(t^{\nu+1})$."""
    s, z, decay = sp.symbols("s z decay")
    generator = models.cir().generator

    @cache
    def falling(j: int) -> sp.Expr:
        """E[P(P-1)...(P-j+1)] is this at z = 1."""
        return falling(j - 1).diff(z) if j else sp.exp(x * decay / s * (z - 1))

    def at(nu: int, L: int) -> Statement:
        delta = [delta_cir(j, L, 2 * a / sigma**2) if j >= L - nu else sp.Symbol(f"delta{j}") for j in range(L + 1)]
        moment = sp.Add(*(delta[j] * s**L * falling(j).xreplace({z: 1}) for j in range(L + 1)))
        # Both s and the decay solve autonomous equations, so d/dt is a vector field in them.
        speed = sp.diff(sigma**2 * psi(k, t) / 2, t).subs(sp.exp(-k * t), decay)
        _, (scheme_now, s_rate, decay_rate, s_, decay_) = sp.sring([moment, speed, -k * decay, s, decay], field=True)
        scheme, exact = [scheme_now], [x**L]
        for _ in range(nu):
            scheme.append(s_rate * scheme[-1].diff(s_) + decay_rate * scheme[-1].diff(decay_))
            exact.append(generator(exact[-1]))
        return Identity([term.subs([(s_, 0), (decay_, 1)]).as_expr() for term in scheme], exact)

    return UpTo("nu", 1, 2, lambda nu: UpTo("L", 1, 20, lambda L: at(nu, L), most=30), most=3)


@claim("moments.poisson", source=SCHEMES, expected="checked")
def poisson_moments() -> Statement:
    r"""The Poisson law of mean $i + v$ has $E[Z^L] = \sum_{j=0}^L \delta^Z_{j,L}(v) i^*_j$, where $\delta^Z$ is built
    from Stirling numbers of the second kind."""

    def at(L: int) -> Statement:
        ring, i_, v_ = sp.ring([i, v], sp.ZZ)
        moment, total = ring.one, ring.zero
        for _ in range(L):
            moment = (i_ + v_) * (moment + moment.diff(v_))  # from E[Z f(Z)] = (i + v) E[f(Z + 1)]
        for j in reversed(range(L + 1)):
            total = total * (i_ - j) + ring(poisson_delta(j, L, v))
        return Identity(moment.as_expr(), total.as_expr())

    return UpTo("L", 1, 20, at, most=40)


@claim("moments.poisson-top", source=SCHEMES, expected="checked")
def poisson_matches_two() -> Statement:
    r"""The Poisson scheme has $\delta^Z_{j,L} = \delta^{cir}_{j,L}$ for $j = L$ and $j = L - 1$."""

    def at(L: int) -> Statement:
        return Identity([poisson_delta(j, L, v) for j in (L, L - 1)], [delta_cir(j, L, v) for j in (L, L - 1)])

    return UpTo("L", 1, 20, at, most=100)


@claim("moments.poisson-third", source=SCHEMES, expected="checked")
def poisson_misses_the_third() -> Statement:
    r"""The Poisson scheme has $\delta^{cir}_{L-2,L} - \delta^Z_{L-2,L} = \binom{L}{3}$, so it has order 1 only."""

    def at(L: int) -> Statement:
        return Identity(delta_cir(L - 2, L, v) - poisson_delta(L - 2, L, v), sp.binomial(L, 3))

    return UpTo("L", 2, 20, at, most=100)
