"""The coefficient families of Lombardo (2025). Indices may be integers or symbols."""

from math import comb

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling


def psi(k: sp.Expr, t: sp.Expr) -> sp.Expr:
    """The integral of exp(-k s) from 0 to t."""
    return sp.sympify(t) if k == 0 else (1 - sp.exp(-k * t)) / k


def c(j: sp.Expr, m: sp.Expr) -> sp.Expr:
    """c_{j,m}, for 1 <= j <= m: the weights in the representation of derivatives."""
    size = sp.factorial(2 * m - j - 1) / (sp.factorial(m - 1) * sp.factorial(j - 1) * sp.factorial(m - j))
    return sp.S.NegativeOne ** (m - j + 1) * sp.Integer(2) ** (j - 1) * size


def hermite_weight(j: sp.Expr, m: sp.Expr) -> sp.Expr:
    """The weight of y**j H_j(y) in y**(2m), for 1 <= j <= m. H_j is the probabilists' Hermite polynomial."""
    return sp.S.NegativeOne ** (m + j) * c(j, m) / c(m, m)


def delta_cir(j: sp.Expr, L: sp.Expr, v: sp.Expr) -> sp.Expr:
    """delta^cir_{j,L}(v), for 0 <= j <= L: C(L, j) (v + j)(v + j + 1)...(v + L - 1)."""
    return sp.binomial(L, j) * sp.RisingFactorial(v + j, L - j)


def poisson_delta(j: int, L: int, v: sp.Expr) -> sp.Expr:
    """delta^Z_{j,L}(v), for integers 0 <= j <= L: the weight of i(i-1)...(i-j+1) in E[Z**L], Z ~ Poisson(i + v)."""
    # Z is Poisson(i) + Poisson(v). Moment n of the first is sum_p S(n, p) i**p, and i**p holds S(p, j) of the product.
    j, L = int(j), int(L)
    S = [[int(stirling(n, p)) for p in range(n + 1)] for n in range(L + 1)]
    weights = {n: comb(L, n) * sum(S[n][p] * S[p][j] for p in range(j, n + 1)) for n in range(j, L + 1)}
    return sp.Add(*(sum(weights[n] * S[L - n][q] for n in range(j, L - q + 1)) * v**q for q in range(L - j + 1)))


def cir_moment_coefficient(j: sp.Expr, L: sp.Expr, t: sp.Expr, a: sp.Expr, k: sp.Expr, sigma: sp.Expr) -> sp.Expr:
    """The coefficient of x**j in E[X_t**L] for the CIR process started at x."""
    return delta_cir(j, L, 2 * a / sigma**2) * (sigma**2 * psi(k, t) / 2) ** (L - j) * sp.exp(-j * k * t)
