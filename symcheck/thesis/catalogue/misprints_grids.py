"""Misprints in the random grids, their estimators, and Richardson-Romberg extrapolation."""

from collections.abc import Callable
from itertools import product

import sympy as sp

from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.statement import Misprint, UpTo

ORDER_SIX = "Lombardo 2025, chapter 2: simulation of the approximation of order 6"
T = sp.Symbol("T")


@claim(
    "misprint.03-step-after-refinement",
    source="Lombardo 2025, chapter 3: implementation of the random grid",
    expected="refuted",
)
def step_after_refinement() -> Misprint:
    r"""Printed: after the refined step, the coarse steps are those with $\kappa + 2 < k \le n$.
    Right: $\kappa + 2 \le k \le n$. The steps must add up to $T$.
    """

    def reaches_the_end(resumes: Callable[[int, int], bool], n: int) -> Identity:
        h1, h2 = T / n, T / n**2
        ends = [kappa * h1 + n * h2 + sum(h1 for k in range(n + 1) if resumes(kappa, k)) for kappa in range(n)]
        return Identity(ends, [T] * n, positive=[T])

    return Misprint(
        lambda resumes: UpTo("n", 2, 6, lambda n: reaches_the_end(resumes, n), most=60),
        printed=lambda kappa, k: kappa + 2 < k,
        right=lambda kappa, k: kappa + 2 <= k,
    )


@claim("misprint.04-second-refinement", source=ORDER_SIX, expected="refuted")
def second_refinement() -> Misprint:
    r"""Printed: $\hat X^{n,2}$ resumes its steps of size $h_2$ for $\kappa + 1 \le k' \le n - 1$.
    Right: $\kappa' + 1 \le k' \le n - 1$. The steps must add up to $T$.
    """

    def reaches_the_end(first: Callable[[int, int], int], n: int) -> Identity:
        h1, h2, h3 = (T / n**level for level in (1, 2, 3))
        ends = [
            kappa * h1 + inner * h2 + n * h3 + len(range(first(kappa, inner), n)) * h2 + len(range(kappa + 1, n)) * h1
            for kappa, inner in product(range(n), repeat=2)
        ]
        return Identity(ends, [T] * n**2, positive=[T])

    return Misprint(
        lambda first: UpTo("n", 2, 6, lambda n: reaches_the_end(first, n), most=30),
        printed=lambda kappa, inner: kappa + 1,
        right=lambda kappa, inner: inner + 1,
    )


@claim("misprint.05-refined-increments", source=ORDER_SIX, expected="refuted")
def refined_increments() -> Misprint:
    r"""Printed: $\hat X^{n,3}$ takes its fine Brownian increments at the times $\kappa h_1 + k' h_2$.
    Right: $\kappa_1 h_1 + k' h_2$. The increments must add up to $W_T - W_0$.
    """

    def telescopes(start: Callable[[int, int], int], n: int) -> Identity:
        W = sp.symbols(f"W:{n**2 + 1}")  # at the multiples of h2

        def total(kappa: int, kappa1: int) -> sp.Expr:
            coarse = [W[(k + 1) * n] - W[k * n] for k in range(n) if k != kappa1]
            fine = [W[start(kappa, kappa1) * n + k + 1] - W[start(kappa, kappa1) * n + k] for k in range(n)]
            return sp.Add(*coarse, *fine)

        totals = [total(kappa, kappa1) for kappa, kappa1 in product(range(n), range(n - 1))]
        return Identity(totals, [W[-1] - W[0]] * len(totals))

    return Misprint(
        lambda start: UpTo("n", 2, 5, lambda n: telescopes(start, n), most=20),
        printed=lambda kappa, kappa1: kappa,
        right=lambda kappa, kappa1: kappa1,
    )


@claim(
    "misprint.15-sample-size-test",
    source="Lombardo 2025, chapter 2: optimal sample sizes of the dependent estimator",
    expected="refuted",
)
def sample_size_test() -> Misprint:
    r"""Printed: the sample sizes $M_{1,D}$ and $M_{2,D}$ apply when
    $\zeta (\sigma_2^2 + 2\Gamma) \ge \sigma_4^2 + 2\Gamma$.
    Right: when $(\zeta - 1)(\sigma_2^2 + 2\Gamma) \ge \sigma_4^2$.
    Where they apply, they must give the variance $\varepsilon^2$.
    """
    # With p**2 = sigma2**2 + 2 Gamma and w**2 = zeta - 1, the sizes have no roots.
    p, w, sigma4, Gamma, epsilon = sp.symbols("p w sigma4 Gamma epsilon")
    zeta, variance2 = 1 + w**2, p**2 - 2 * Gamma
    M1, M2 = (p**2 + p * sigma4 * w) / epsilon**2, (sigma4**2 + p * sigma4 / w) / epsilon**2
    variance = variance2 / M1 + 2 * Gamma / sp.Max(M1, M2) + sigma4**2 / M2
    possible = [Gamma**2 <= variance2 * sigma4**2, sigma4**2 + 2 * Gamma > 0]
    return Misprint(
        lambda test: Identity(variance, epsilon**2, positive=[p, w, sigma4, epsilon], requires=[*possible, test]),
        printed=zeta * p**2 >= sigma4**2 + 2 * Gamma,
        right=w * p >= sigma4,
    )


@claim(
    "misprint.22-extrapolation-sign",
    source="Lombardo 2025, chapter 1: Richardson-Romberg extrapolation",
    expected="refuted",
)
def extrapolation_sign() -> Misprint:
    r"""Printed: the extrapolation of $\nu$ Euler schemes has the leading error $\frac{(-1)^\nu c_\nu}{\nu! n^\nu}$.
    Right: $\frac{(-1)^{\nu-1} c_\nu}{\nu! n^\nu}$.
    """
    n = sp.Symbol("n")

    def leading_error(sign: int, nu: int) -> Identity:
        c = sp.symbols(f"c:{nu + 1}")  # c0 is the exact value
        combined = sum(
            (-1) ** (nu - i) * i**nu / (sp.factorial(i) * sp.factorial(nu - i)) * c[j] / (i * n) ** j
            for i, j in product(range(1, nu + 1), range(nu + 1))
        )
        return Identity(combined, c[0] + sign * c[nu] / (sp.factorial(nu) * n**nu), positive=[n])

    return Misprint(
        lambda sign: UpTo("nu", 1, 8, lambda nu: leading_error(sign(nu), nu), most=30),
        printed=lambda nu: (-1) ** nu,
        right=lambda nu: (-1) ** (nu - 1),
    )
