"""The coefficient families of Lombardo (2025). Indices may be integers or symbols."""

import sympy as sp


def psi(k: sp.Expr, t: sp.Expr) -> sp.Expr:
    """The integral of exp(-k s) from 0 to t."""
    return sp.sympify(t) if k == 0 else (1 - sp.exp(-k * t)) / k


def c(j: sp.Expr, m: sp.Expr) -> sp.Expr:
    """c_{j,m}, for 1 <= j <= m: the weights in the representation of derivatives."""
    size = sp.factorial(2 * m - j - 1) / (sp.factorial(m - 1) * sp.factorial(j - 1) * sp.factorial(m - j))
    return sp.S.NegativeOne ** (m - j + 1) * sp.Integer(2) ** (j - 1) * size


def delta_cir(j: sp.Expr, L: sp.Expr, v: sp.Expr) -> sp.Expr:
    """delta^cir_{j,L}(v), for 0 <= j <= L: C(L, j) (v + j)(v + j + 1)...(v + L - 1)."""
    return sp.binomial(L, j) * sp.RisingFactorial(v + j, L - j)


def cir_moment_coefficient(j: sp.Expr, L: sp.Expr, t: sp.Expr, a: sp.Expr, k: sp.Expr, sigma: sp.Expr) -> sp.Expr:
    """The coefficient of x**j in E[X_t**L] for the CIR process started at x."""
    return delta_cir(j, L, 2 * a / sigma**2) * (sigma**2 * psi(k, t) / 2) ** (L - j) * sp.exp(-j * k * t)
