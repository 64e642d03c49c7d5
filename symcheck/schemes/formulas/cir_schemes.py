"""Closed forms of the second-order schemes for dx = (a - k x) dt + sigma sqrt(x) dW (Lombardo 2025, chapter 2).

Schemes A and B take the Ninomiya-Victoir step with a bounded noise from x >= threshold. Below it they draw from
an auxiliary law with the exact mean and second moment. A finite law is a pair (values, probabilities).
"""

import sympy as sp

from symcheck.schemes.formulas.coefficients import psi

FiniteLaw = tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]

THREE_POINT: FiniteLaw = (
    (-sp.sqrt(3), sp.S.Zero, sp.sqrt(3)),
    (sp.Rational(1, 6), sp.Rational(2, 3), sp.Rational(1, 6)),
)

# Scheme B. C1 and Z2 are chosen. Z1 and C2 are the published roots of E Y**2 = 1 and E Y**4 = 3, good to 13 digits.
C1, C2 = sp.Rational("2.58"), sp.Rational("3.106520327375868")
Z1, Z2 = sp.Rational("2.7523451704710586"), sp.Rational("3.5")


def bounded_normal(N: sp.Expr) -> sp.Expr:
    """Scheme B's noise, from a standard normal: N itself in the middle, and two atoms in each tail."""
    return sp.Piecewise((-Z2, N <= -C2), (-Z1, N <= -C1), (N, N <= C1), (Z1, N <= C2), (Z2, True))


def drift_flow(t: sp.Expr, x: sp.Expr, a: sp.Expr, k: sp.Expr, sigma: sp.Expr) -> sp.Expr:
    """X_0(t, x), the flow of V_0."""
    return sp.exp(-k * t) * x + psi(k, t) * (a - sigma**2 / 4)


def noise_flow(w: sp.Expr, x: sp.Expr, sigma: sp.Expr) -> sp.Expr:
    """X_1(w, x), the flow of V_1 until it reaches zero."""
    return (sp.sqrt(x) + sigma * w / 2) ** 2


def threshold(t: sp.Expr, bound: sp.Expr, a: sp.Expr, k: sp.Expr, sigma: sp.Expr) -> sp.Expr:
    """K_2(t): the least x from which on the step is real and not negative for every noise in [-bound, bound]."""
    growth, loss = sp.exp(k * t / 2), (sigma**2 / 4 - a) * psi(k, t / 2)
    level = growth * (loss + (sp.sqrt(growth * loss) + sigma * bound * sp.sqrt(t) / 2) ** 2)
    return sp.Piecewise((level, sigma**2 > 4 * a), (0, True))


def two_moments(t: sp.Expr, x: sp.Expr, a: sp.Expr, k: sp.Expr, sigma: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """m1 = E[X_t] and m2 = E[X_t**2] for the process started at x."""
    left, span = x * sp.exp(-k * t), psi(k, t)
    mean = left + a * span
    return mean, mean**2 + sigma**2 * span * (left + a * span / 2)


def pi(m1: sp.Expr, m2: sp.Expr) -> sp.Expr:
    """pi(t, x), from the two moments at (t, x). It lies between 0 and 1/2."""
    return (1 - sp.sqrt(1 - m1**2 / m2)) / 2


def two_point_law(m1: sp.Expr, m2: sp.Expr) -> FiniteLaw:
    """Scheme A's law below the threshold, with the smaller value first."""
    p = pi(m1, m2)
    return (m1 / (2 * (1 - p)), m1 / (2 * p)), (1 - p, p)


def beta_quantile(u: sp.Expr, m1: sp.Expr, m2: sp.Expr) -> sp.Expr:
    """Scheme B's value below the threshold, from a uniform u: a scaled beta law."""
    p = pi(m1, m2)
    return m1 / (2 * p) * u ** (1 / (2 * p) - 1)
