"""The order of the CIR scheme and of its boosts at time T, on polynomials, where every operator is a matrix."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from numeric.plans.grid_plan import GridPlan
from symcheck import models
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.numerical import Close
from symcheck.claims.statement import Instance, Statement, UpTo
from symcheck.schemes.formulas.coefficients import cir_moment_coefficient
from symcheck.thesis.catalogue.cir_splitting import Y, a, k, nv_step, sigma, t, x
from symcheck.thesis.catalogue.polynomials import normal_mean, replace_powers, symmetric_moment

SOURCE = "Lombardo 2025, chapter 2: polynomial test functions"


@claim("cir.polynomial-order", source=SOURCE, expected="checked")
def step_is_a_matrix_of_order_two() -> Statement:
    r"""For a symmetric noise with moments 1 and 3, the step of cir-nv takes $x^n$ to a polynomial of degree $n$ at
    most, whose coefficients are smooth in $t$. As a matrix it is $I + tL + \frac{t^2}{2} L^2 + O(t^3)$. So its powers
    stay bounded up to time $T$, and it is within $O(t^3)$ of the semigroup: the two hypotheses of grids.remainders,
    which then gives boost $\nu$ the order $2\nu$."""

    def at(n: int) -> Identity:
        generator = models.cir().L
        # The noise comes with sqrt(t), so its even powers leave only whole powers of t and exponentials.
        image = sp.expand(replace_powers(nv_step() ** n, Y, symmetric_moment))
        found, expected = [image.diff(x, n + 1)], [sp.S.Zero]
        generated = x**n
        for _ in range(3):
            found.append(image.subs(t, 0))
            expected.append(generated)
            image, generated = image.diff(t), generator(generated)
        return Identity(found, expected)

    return UpTo("n", 1, 3, at, most=5)


@claim("cir.polynomial-rates", source=SOURCE, expected="numerical")
def boosts_converge_at_their_rates() -> Statement:
    r"""On $f = x^4$, the error of boost $\nu$ of cir-nv at time $T$ falls by $2^{2\nu}$ from 8 steps to 16. The steps
    are applied as matrices, with no sampling."""
    degree, start = 4, 0.3
    values = {a: sp.Rational(1, 5), k: sp.S.Half, sigma: sp.Rational(13, 20)}
    powers = range(degree + 1)
    images = [sp.expand(normal_mean(nv_step().subs(values) ** n, Y)) for n in powers]
    entries = sp.lambdify(t, sp.Matrix([[image.coeff(x, i) for image in images] for i in powers]), "mpmath")
    exact = sum(float(cir_moment_coefficient(j, degree, 1, a, k, sigma).subs(values)) * start**j for j in powers)

    @cache
    def matrix(size: Fraction) -> NDArray[np.float64]:
        return np.array(entries(float(size)).tolist(), dtype=float)

    def error(boost: int, n: int) -> float:
        coefficients = GridPlan.boosted(2, boost, n).apply(lambda size, f: matrix(size) @ f, np.eye(degree + 1)[degree])
        return float(np.polynomial.polynomial.polyval(start, coefficients)) - exact

    rates = {boost: math.log2(abs(error(boost, 8) / error(boost, 16))) for boost in (1, 2, 3)}
    return Instance(
        "nu <= 3, x = 0.3, a = 0.2, k = 0.5, sigma = 0.65, T = 1",
        [Close(sp.Rational(rate), 2 * boost, digits=2) for boost, rate in rates.items()],
    )
