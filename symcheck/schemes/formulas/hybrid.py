"""The hybrid scheme for Heston's model: a tree for the variance, and an implicit upwind step for the log-price.

See Lombardo (2025), chapter 4. Arguments are SymPy expressions. The formulas use only arithmetic, square
roots and the branching functions of the scheme language, so that a solver can be compiled from them.
"""

import sympy as sp

from symcheck.algebra.functions import absolute, maximum, where


def decorrelated(log_price: sp.Expr, y: sp.Expr, *, sigma: sp.Expr, rho: sp.Expr) -> sp.Expr:
    """The coordinate X, whose noise is independent of the variance's."""
    return log_price - rho / sigma * y


def log_price(X: sp.Expr, y: sp.Expr, *, sigma: sp.Expr, rho: sp.Expr) -> sp.Expr:
    """The inverse of `decorrelated`."""
    return X + rho / sigma * y


def mu_X(y: sp.Expr, *, r: sp.Expr, q: sp.Expr, a: sp.Expr, b: sp.Expr, sigma: sp.Expr, rho: sp.Expr) -> sp.Expr:
    """The drift of X, with rate r and dividend yield q."""
    return r - q - rho * a / sigma + (rho * b / sigma - sp.S.Half) * y


def mu_Y(y: sp.Expr, *, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The drift of the variance."""
    return a - b * y


def alpha(drift: sp.Expr, *, h: sp.Expr, dx: sp.Expr) -> sp.Expr:
    """The number of cells that the drift `mu_X` covers in one step."""
    return h / dx * drift


def beta(y: sp.Expr, *, h: sp.Expr, dx: sp.Expr, rho: sp.Expr) -> sp.Expr:
    """Half the variance of X over one step, in cells."""
    return h * (1 - rho**2) * y / (2 * dx**2)


def diagonals(alpha: sp.Expr, beta: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The weights of v[i - 1], v[i] and v[i + 1] in row i of A, where A v(t) = v(t + h)."""
    return -beta - maximum(-alpha, 0), 1 + 2 * beta + absolute(alpha), -beta - maximum(alpha, 0)


def node(n: sp.Expr, k: sp.Expr, *, y0: sp.Expr, h: sp.Expr, sigma: sp.Expr) -> sp.Expr:
    """The variance at node k = 0, ..., n after n steps from y0. Several of the lowest may be 0."""
    return maximum(sp.sqrt(y0) + sigma * (2 * k - n) * sp.sqrt(h) / 2, 0) ** 2


def target(y: sp.Expr, *, h: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The mean that a move from y aims at.

    From node k the tree moves down to the highest node up to k that is not above the target, or else to
    node 0. It moves up to the lowest node past k that is not below the target, or else to the top one.
    """
    return y + mu_Y(y, a=a, b=b) * h


def up_probability(target: sp.Expr, *, down: sp.Expr, up: sp.Expr) -> sp.Expr:
    """The probability of the move to `up` that brings the mean nearest to the target.

    Clipping the quotient instead would give 0/0 where both nodes and the target are 0, as happens if a = 0.
    """
    return where(target <= down, 0, where(target >= up, 1, (target - down) / (up - down)))
