"""The growth of the moments of the log-Heston process."""

import sympy as sp

from symcheck.claims.assuming import Assuming
from symcheck.claims.claim import claim
from symcheck.claims.polynomial_bound import PolynomialBound
from symcheck.claims.statement import Statement, UpTo
from symcheck.schemes.formulas.heston_family import a, affine_generator, b, c, d, lam, sigma, x, y


@claim("heston.moment-bound", source="Lombardo 2025, chapter 3: norm estimates for the semigroups", expected="checked")
def moments_grow_at_most_exponentially() -> Statement:
    r"""The weight $w = 1 + x^{2m} + y^{2m}$ has $|Lw| \le Cw$, with
    $C = m (2m - 1)(\lambda^2 + \sigma^2) + 2m (|a| + |b| + |c| + |d|)$, for the generator $L$ of
    $dX = (c + dY) dt + \lambda \sqrt{Y} dZ$ and $dY = (a - bY) dt + \sigma \sqrt{Y} dW$ with any correlation.
    Hence $E w(X_t, Y_t) \le e^{Ct} w(x, y)$."""

    def at(m: int) -> PolynomialBound:
        weight = 1 + x ** (2 * m) + y ** (2 * m)
        constant = m * (2 * m - 1) * (lam**2 + sigma**2) + 2 * m * sum(map(sp.Abs, (a, b, c, d)))
        return PolynomialBound(affine_generator()(weight), variables=(x, y), degree=2 * m, constant=constant)

    return Assuming("Dynkin's formula and Gronwall's lemma", UpTo("m", 1, 6, at, most=50))
