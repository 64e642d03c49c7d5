"""The SDEs around log-Heston in Lombardo (2025), chapters 3 and 4, and the flows of its splitting.

Parameters are plain symbols with the names that the built-in schemes use.
"""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symcheck.algebra.operator import Operator
from symcheck.schemes.formulas.coefficients import psi
from symcheck.schemes.sde import SDE

x, y, r, q, a, b, c, d, lam, sigma, rho = sp.symbols("x y r q a b c d lambda sigma rho")

Point = Sequence[sp.Expr]


def affine_generator(
    *, a: Any = a, b: Any = b, c: Any = c, d: Any = d, lam: Any = lam, sigma: Any = sigma, rho: Any = rho
) -> Operator:
    """Of dx = (c + d y) dt + lam sqrt(y) dZ and dy = (a - b y) dt + sigma sqrt(y) dW, with correlation rho."""
    root = sp.sqrt(y)
    noise = [[lam * rho * root, lam * sp.sqrt(1 - rho**2) * root], [sigma * root, 0]]
    return SDE([x, y], [c + d * y, a - b * y], noise, positive=[y]).generator


def phi_B(t: sp.Expr, w: sp.Expr, start: Point) -> Point:
    """The diffusion of L_B at time t, when its Brownian motion is at w."""
    x, y = start
    drift = r - q - rho * a / sigma + (rho * b / sigma - sp.S.Half) * y
    return x + drift * t + sp.sqrt(1 - rho**2) * sp.sqrt(y) * w, y


def phi_0(t: sp.Expr, start: Point, b: sp.Expr = b) -> Point:
    """The flow of L_0."""
    x, y = start
    push = psi(b, t) * (a - sigma**2 / 4)
    return x - rho * b / sigma * psi(b, t) * y + rho / sigma * push, sp.exp(-b * t) * y + push


def phi_1(w: sp.Expr, start: Point) -> Point:
    """The diffusion of L_1, when its Brownian motion is at w."""
    x, y = start
    moved = (sp.sqrt(y) + sigma * w / 2) ** 2
    return x + rho / sigma * (moved - y), moved
