"""The explicit constants in the norm inequalities, each in a seeded search for a function that breaks it.

Suprema are taken over grids. Each search comes within its stated factor of the bound.
"""

from __future__ import annotations

from collections.abc import Callable
from math import comb, exp, factorial, prod
from random import Random

import numpy as np
import sympy as sp

from symcheck import models
from symcheck.algebra.operator import Operator
from symcheck.claims.claim import claim
from symcheck.claims.numerical import Bound
from symcheck.schemes.formulas.cir_schemes import drift_flow
from symcheck.thesis.catalogue.waves import Points, Trial, Wave, log_uniform

SOURCE = "Lombardo 2025, chapter 2 and appendix A: weighted norms"


def _case(draw: Random) -> tuple[Wave, int, int]:
    """A function, with a number of derivatives m and a weight L for which its norm is finite."""
    m, L = draw.randint(0, 10), draw.choice([0, 0, 1, 2, 3, 6])
    return Wave.drawn(draw, L), m, L


@claim("norms.weight", source=SOURCE, expected="numerical")
def heavier_weight() -> Bound:
    r"""$\|f\|_{m,L+1} \le 2 \|f\|_{m,L}$, where $\|f\|_{m,L} = \max_{j \le m} \sup_x |f^{(j)}(x)|/(1 + x^L)$."""

    def trial(draw: Random) -> Trial:
        f, m, L = _case(draw)
        return f.norm(m, L + 1), 2 * f.norm(m, L), {"f": f, "m": m, "L": L}

    return Bound(trial, 100, sharpness=1.01)


@claim("norms.product", source=SOURCE, expected="numerical")
def product_with_x() -> Bound:
    r"""$\|xf\|_{m,L+1} \le (2m + 3) \|f\|_{m,L}$."""

    def trial(draw: Random) -> Trial:
        f, m, L = _case(draw)
        return f.times([1, 0]).norm(m, L + 1), (2 * m + 3) * f.norm(m, L), {"f": f, "m": m, "L": L}

    return Bound(trial, 150, sharpness=1.25)


def _operator_bound(operator: Operator, constant: Callable[..., float], sharpness: float) -> Bound:
    """The norm (m, L + 1) of operator(f) against constant(m, a, k, sigma) times the norm (m + order, L) of f."""
    orders = [n for (n,) in operator.terms]
    polynomials = [sp.Poly(c, *operator.variables).all_coeffs() for c in operator.terms.values()]
    coefficients = sp.lambdify(sp.symbols("a k sigma"), polynomials, "math")

    def trial(draw: Random) -> Trial:
        f, m, L = _case(draw)
        values = {
            "a": log_uniform(draw),
            "k": draw.choice([-1, 1]) * log_uniform(draw),
            "sigma": log_uniform(draw) ** 0.5,
        }
        derivatives, image = f.derivatives(max(orders)), np.zeros(1)
        for n, c in zip(orders, coefficients(*values.values()), strict=True):
            image = np.polyadd(image, derivatives[n].times(c).coefficients)
        large = constant(m, **values) * f.norm(m + max(orders), L)
        return Wave(image, f.rate).norm(m, L + 1), large, {"f": f, "m": m, "L": L, **values}

    return Bound(trial, 200, sharpness)


@claim("norms.generator", source=SOURCE, expected="numerical")
def generator() -> Bound:
    r"""The CIR generator has $\|\mathcal{L} f\|_{m,L+1} \le (2a + (2m + 3)(|k| + \sigma^2/2)) \|f\|_{m+2,L}$."""
    return _operator_bound(models.cir().L, lambda m, a, k, sigma: 2 * a + (2 * m + 3) * (abs(k) + sigma**2 / 2), 1.1)


@claim("norms.drift-field", source=SOURCE, expected="numerical")
def drift_field() -> Bound:
    r"""$\|V_0 f\|_{m,L+1} \le (2 |a - \sigma^2/4| + (2m + 3) |k|) \|f\|_{m+1,L}$."""
    V0 = models.cir().V0
    return _operator_bound(V0, lambda m, a, k, sigma: 2 * abs(a - sigma**2 / 4) + (2 * m + 3) * abs(k), 1.1)


@claim("norms.noise-field", source=SOURCE, expected="numerical")
def noise_field() -> Bound:
    r"""$\|\frac{1}{2} V_1^2 f\|_{m,L+1} \le \sigma^2 (m + 2) \|f\|_{m+2,L}$."""
    return _operator_bound(models.cir().L_1, lambda m, a, k, sigma: sigma**2 * (m + 2), 1.25)


@claim("norms.symmetrised", source=SOURCE, expected="numerical")
def symmetrised_flow() -> Bound:
    r"""$\psi_g(x) = g((\sqrt{x} + \beta/2)^2) + g((\sqrt{x} - \beta/2)^2)$ has $\|\psi_g\|_{m,L} \le C \|g\|_{2m,L}$,
    with $C = (1 + \beta/2)^{2L} + (1 - \beta/2)^{2L} + 2 (1 + \beta^2/2)^{L+m}$."""
    x = np.linspace(0, 3, 13) ** 2
    side, weights = np.polynomial.legendre.leggauss(40)  # side = 2 u - 1

    def trial(draw: Random) -> Trial:
        m, L, beta = draw.randint(0, 3), draw.choice([0, 0, 1, 2, 5]), draw.uniform(0, draw.choice([1, 10]))
        g = Wave.drawn(draw, L)
        d, centre, reach = g.derivatives(2 * m), x + beta**2 / 4, beta * np.sqrt(x)
        between = centre[:, None] + reach[:, None] * side

        def derivative(n: int) -> Points:
            """By the formula of cir.symmetrised-derivatives, which unlike the chain rule holds at x = 0."""
            total = d[n](centre + reach) + d[n](centre - reach)
            for j in range(1, n + 1):
                kernel = weights / 2 * ((1 - side**2) / 4) ** (j - 1) / factorial(j - 1)
                total += comb(n, j) * beta ** (2 * j) * (d[n + j](between) @ kernel)
            return total

        small = max(np.max(np.abs(derivative(n)) / (1 + x**L)) for n in range(m + 1))
        constant = (1 + beta / 2) ** (2 * L) + (1 - beta / 2) ** (2 * L) + 2 * (1 + beta**2 / 2) ** (L + m)
        return float(small), constant * g.norm(2 * m, L), {"g": g, "m": m, "L": L, "beta": beta}

    return Bound(trial, 1000, sharpness=1.25)


def _polynomial(draw: Random) -> tuple[list[float], int, float, float]:
    """Coefficients of norm 1, lowest first, with their degree L and times t <= T."""
    L, T = draw.randint(1, 5), 10 ** draw.uniform(-1, 1)
    p = [draw.gauss(0, 1) * draw.choice([0, 1]) for _ in range(L)] + [1.0]
    return [c / sum(map(abs, p)) for c in p], L, T * draw.uniform(0.01, 1), T


@claim("norms.drift-flow", source=SOURCE, expected="numerical")
def drift_flow_on_polynomials() -> Bound:
    r"""Let $\|f\|$ be the sum of the absolute coefficients of a polynomial of degree $L$. For $t \le T$,
    $\|f(X_0(t, \cdot))\| \le \max(1, e^{-kLt}) (1 + C^L t) \|f\|$, with $C = 1 + |a - \sigma^2/4| \max(1, T)$."""
    x, *symbols = sp.symbols("x t a k sigma")
    flow = drift_flow(symbols[0], x, *symbols[1:])
    affine = sp.lambdify(symbols, [flow.subs(x, 0), flow.diff(x)], "math")

    def trial(draw: Random) -> Trial:
        p, L, t, T = _polynomial(draw)
        a, k, sigma = log_uniform(draw), draw.choice([-1, 1]) * log_uniform(draw) ** 0.5 / 5, log_uniform(draw) ** 0.5
        offset, slope = affine(t, a, k, sigma)
        image = [sum(p[j] * comb(j, i) * offset ** (j - i) * slope**i for j in range(i, L + 1)) for i in range(L + 1)]
        # Only the excess over the norm of f says anything about C: the whole sides always meet as t tends to 0.
        excess = sum(map(abs, image)) / max(1, exp(-k * L * t)) - 1
        case = {"coefficients": p, "t": t, "T": T, "a": a, "k": k, "sigma": sigma}
        return excess, (1 + abs(a - sigma**2 / 4) * max(1, T)) ** L * t, case

    return Bound(trial, 1000, sharpness=1.1)


@claim("norms.noise-flow", source=SOURCE, expected="numerical")
def noise_flow_on_polynomials() -> Bound:
    r"""For a polynomial of degree $L$ and $t \le T$, $\|E f(X_1(\sqrt{t} Y, \cdot))\| \le (1 + E Y^{2L} C^L t) \|f\|$,
    with $C = (1 + \frac{\sigma}{2} \sqrt{\max(1, T)})^2$. The search takes $Y$ normal or of the three-point law."""

    def trial(draw: Random) -> Trial:
        p, L, t, T = _polynomial(draw)
        sigma, law = log_uniform(draw), draw.choice(["normal", "three-point"])
        even = [prod(range(1, 2 * n, 2)) if law == "normal" else 3 ** max(n - 1, 0) for n in range(L + 1)]
        spread = [(sigma**2 * t / 4) ** n * even[n] for n in range(L + 1)]
        image = [sum(p[j] * comb(2 * j, 2 * i) * spread[j - i] for j in range(i, L + 1)) for i in range(L + 1)]
        large = even[L] * (1 + sigma / 2 * max(1, T) ** 0.5) ** (2 * L) * t
        return sum(map(abs, image)) - 1, large, {"coefficients": p, "t": t, "T": T, "sigma": sigma, "Y": law}

    return Bound(trial, 1000, sharpness=1.1)
