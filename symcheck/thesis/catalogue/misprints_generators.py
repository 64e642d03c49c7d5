"""Misprints in generators and in their Ninomiya-Victoir splittings."""

from itertools import product

import sympy as sp

from symcheck import models
from symcheck.algebra.operator import Operator
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.statement import Instance, Misprint, UpTo
from symcheck.schemes.formulas.coefficients import psi
from symcheck.schemes.sde import SDE

SPLITTING = "Lombardo 2025, chapter 1: the Ninomiya-Victoir scheme"
x, y, a, b, k, r, sigma, rho, t = sp.symbols("x y a b k r sigma rho t")


@claim(
    "misprint.10-multifactor-generator",
    source="Lombardo 2025, chapter 3: the multifactor Heston model",
    expected="refuted",
)
def multifactor_generator() -> Misprint:
    r"""Printed: the generator has the terms
    $\frac{1}{2} \partial_x^2 + \sum_k 2 \rho \sigma \partial_x \partial_{y_k}$.
    Right: $\frac{y'}{2} \partial_x^2 + \sum_k \rho \sigma y' \partial_x \partial_{y_k}$.
    """
    level = sp.Dummy()  # y'

    def is_generator(form: tuple[sp.Expr, sp.Expr], d: int) -> Identity:
        factors, weights, rates = (sp.symbols(f"{name}1:{d + 1}") for name in ("y", "gamma", "rho"))
        v = y + sum(weight * factor for weight, factor in zip(weights, factors, strict=True))
        drifts = [a - rate * factor - b * v for rate, factor in zip(rates, factors, strict=True)]
        noise = [[rho * sp.sqrt(v), sp.sqrt(1 - rho**2) * sp.sqrt(v)], *([sigma * sp.sqrt(v), 0] for _ in factors)]
        sde = SDE([x, *factors], [r - v / 2, *drifts], noise)
        dx, *dy = (sde.operator({sde.unit(i): sp.S.One}) for i in range(d + 1))
        pure, mixed = (coefficient.subs(level, v) for coefficient in form)
        first = (r - v / 2) * dx + sum(drift * dk for drift, dk in zip(drifts, dy, strict=True))
        return Identity(sde.generator, first + pure * dx**2 + mixed * dx * sum(dy) + sigma**2 * v / 2 * sum(dy) ** 2)

    return Misprint(
        lambda form: UpTo("d", 1, 2, lambda d: is_generator(form, d), most=4),
        printed=(sp.S.Half, 2 * rho * sigma),
        right=(level / 2, rho * sigma * level),
    )


@claim(
    "misprint.11-heston-generator",
    source="Lombardo 2025, chapters 1 and 3: the log-Heston generator",
    expected="refuted",
)
def heston_generator() -> Misprint:
    r"""Printed: the log-Heston generator has the term $\frac{y}{2} \sigma^2 \partial_y$.
    Right: $\frac{y}{2} \sigma^2 \partial_y^2$.
    """
    dx, dy = Operator([x, y], {(1, 0): 1}), Operator([x, y], {(0, 1): 1})
    drift = (r - y / 2) * dx + (a - b * y) * dy
    return Misprint(
        lambda last: Identity(
            models.heston().L.subs({"q": 0}), y / 2 * (dx**2 + 2 * rho * sigma * dx * dy + sigma**2 * last) + drift
        ),
        printed=dy,
        right=dy**2,
    )


@claim("misprint.16-stratonovich-drift", source=SPLITTING, expected="refuted")
def stratonovich_drift() -> Misprint:
    r"""Printed: for the CIR process, $V_0 = (a - \sigma^2/2 - b y) \partial_y$.
    Right: $V_0 = (a - \sigma^2/4 - b y) \partial_y$. The generator must be $V_0 + \frac{1}{2} V_1^2$.
    """
    cir = models.cir()  # which writes x and k for y and b
    return Misprint(
        lambda drift: Identity(cir.L, Operator([x], {(1,): drift}) + cir.V1**2 / 2),
        printed=a - sigma**2 / 2 - k * x,
        right=a - sigma**2 / 4 - k * x,
    )


@claim("misprint.17-drift-equation", source=SPLITTING, expected="refuted")
def drift_equation() -> Misprint:
    r"""Printed: $Y_0 = e^{-bt} y + \psi_b(t)(a - \sigma^2/4)$ solves $\partial_t Y_0 = a - b Y_0$.
    Right: it solves $\partial_t Y_0 = a - \sigma^2/4 - b Y_0$.
    """
    Y0 = sp.exp(-b * t) * y + psi(b, t) * (a - sigma**2 / 4)
    return Misprint(
        lambda slope: Identity(Y0.diff(t), slope, positive=[y, a, sigma, t]),
        printed=a - b * Y0,
        right=a - sigma**2 / 4 - b * Y0,
    )


@claim("misprint.18-half-square", source=SPLITTING, expected="refuted")
def half_square() -> Misprint:
    r"""Printed: $\frac{1}{2} V_k^2$ is
    $\sum_{i,j} \sigma_{j,k} (\partial_j \sigma_{i,k} \partial_i + \sigma_{i,k} \partial_j \partial_i)$.
    Right: it is half of that sum.
    """
    state = x, y
    s = [sp.Function(name)(x, y) for name in ("s1", "s2")]
    d = [Operator(state, {(1, 0): 1}), Operator(state, {(0, 1): 1})]
    V = s[0] * d[0] + s[1] * d[1]
    total = sum(s[j] * (s[i].diff(state[j]) * d[i] + s[i] * d[j] * d[i]) for i, j in product(range(2), repeat=2))
    return Misprint(
        lambda factor: Instance("2 coordinates", Identity(V**2 / 2, factor * total)), printed=1, right=sp.S.Half
    )
