"""Misprints in the Heston PDE, in the equations of its derivatives, and in the hybrid scheme."""

from functools import cache

import sympy as sp

from symcheck import models
from symcheck.algebra.operator import Operator
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.statement import Misprint, UpTo
from symcheck.schemes.sde import SDE

HYBRID = "Lombardo 2025, chapter 4: the finite differences of the hybrid scheme"
DERIVATIVES = "Lombardo 2025, chapter 4: the derivatives of the solution"
x, y, a, b, c, d, r, q, sigma, rho, lam, h, dx, t, T = sp.symbols("x y a b c d r q sigma rho lambda_ h dx t T")


def _hybrid_row(alpha: sp.Expr, beta: sp.Expr, f: sp.Expr) -> sp.Expr:
    """The implicit upwind matrix applied to f, at the node x."""
    below, above = -beta - sp.Max(-alpha, 0), -beta - sp.Max(alpha, 0)
    return below * f.subs(x, x - dx) + (1 + 2 * beta + sp.Abs(alpha)) * f + above * f.subs(x, x + dx)


@cache
def _generator(drift_x: sp.Expr = c, drift_y: sp.Expr = a) -> Operator:
    """Of the log-Heston SDE with general coefficients, given the constant terms of its drift."""
    noise = [[lam * rho * sp.sqrt(y), lam * sp.sqrt(1 - rho**2) * sp.sqrt(y)], [sigma * sp.sqrt(y), 0]]
    return SDE([x, y], [drift_x + d * y, drift_y - b * y], noise, positive=[y]).generator


def _shifted(n: int, base: sp.Expr = c) -> Operator:
    """The generator that the n-th derivative in y follows."""
    return _generator(base + n * rho * lam * sigma, a + n * sigma**2 / 2)


def _commutes(n: int, shifted: Operator, source: sp.Expr = lam**2 / 2) -> Identity:
    """The n-th derivative in y of L u, in terms of a shifted generator and the coefficient of u_xx in the source."""
    Dy = Operator([x, y], {(0, 1): 1})
    rest = Operator([x, y], {(2, n - 1): n * source, (1, n - 1): n * d})
    return Identity(Dy**n * _generator(), (shifted - n * b) * Dy**n + rest)


@claim("misprint.06-hybrid-drift", source=HYBRID, expected="refuted")
def hybrid_drift() -> Misprint:
    r"""Printed: $\alpha = \frac{h}{\Delta x} r - \delta - \rho a / \sigma + (\rho b / \sigma - 1/2) y$.
    Right: the factor $\frac{h}{\Delta x}$ multiplies all the terms. On $f = x$ the matrix must be $I - h L^{(y)}$.
    """
    rest = -q - rho * a / sigma + (rho * b / sigma - sp.S.Half) * y
    exact = x - h * models.heston().L_B(x)
    return Misprint(
        lambda alpha: Identity(
            _hybrid_row(alpha, sp.Symbol("beta"), x), exact, positive=[y, a, sigma, h, dx], requires=[rho**2 < 1]
        ),
        printed=h / dx * r + rest,
        right=h / dx * (r + rest),
    )


@claim("misprint.07-hybrid-diffusion", source=HYBRID, expected="refuted")
def hybrid_diffusion() -> Misprint:
    r"""Printed: $\beta = \frac{h y}{2 \Delta x^2}$. Right: $\beta = \frac{h (1 - \rho^2) y}{2 \Delta x^2}$.
    Without the drift, the matrix must be $I - h L^{(y)}$ on $f = x^2$.
    """
    frozen = models.heston().L_B
    exact = x**2 - h * (frozen(x**2) - 2 * x * frozen(x))
    return Misprint(
        lambda beta: Identity(_hybrid_row(sp.S.Zero, beta, x**2), exact, positive=[y, h, dx], requires=[rho**2 < 1]),
        printed=h * y / (2 * dx**2),
        right=h * (1 - rho**2) * y / (2 * dx**2),
    )


@claim("misprint.14-digital-discount", source="Lombardo 2025, chapter 4: the digital option")
def digital_discount() -> Identity:
    r"""The printed equation $\partial_t u + L u + r u = 0$ is right as a statement, but it does not discount:
    $v$ solves the equation of a price, $\partial_t v + L v - r v = 0$, exactly when $u = e^{2r(T-t)} v$ solves the
    printed one. The option that always pays is worth $e^{-r(T-t)}$, and the printed equation gives $e^{r(T-t)}$.
    """
    backward = Operator([t], {(1,): 1}) + models.heston().L
    printed, pricing = backward + r, backward - r
    factor = sp.exp(2 * r * (T - t))
    return Identity(
        [printed * factor, printed(sp.exp(r * (T - t))), pricing(sp.exp(-r * (T - t)))], [factor * pricing, 0, 0]
    )


@claim("misprint.19-source-term", source=DERIVATIVES, expected="refuted")
def source_term() -> Misprint:
    r"""Printed: the representation of $\partial_y^n u$ has the source
    $n \frac{\lambda}{2} \partial_x^2 \partial_y^{n-1} u$.
    Right: $n \frac{\lambda^2}{2} \partial_x^2 \partial_y^{n-1} u$, which commuting $\partial_y^n$ with $L$ leaves.
    """
    return Misprint(
        lambda source: UpTo("n", 1, 2, lambda n: _commutes(n, _shifted(n), source), most=20),
        printed=lam / 2,
        right=lam**2 / 2,
    )


@claim("misprint.20-mixed-derivative", source=DERIVATIVES, expected="refuted")
def mixed_derivative() -> Misprint:
    r"""Printed: the operator $L_1$ in the equation of $\partial_y u$ has the term
    $\frac{y}{2} \cdot 2 \rho \sigma \partial_x \partial_y$.
    Right: $\frac{y}{2} \cdot 2 \rho \lambda \sigma \partial_x \partial_y$.
    """
    first = Operator([x, y], {(1, 0): c + rho * lam * sigma + d * y, (0, 1): a + sigma**2 / 2 - b * y})
    second = Operator([x, y], {(2, 0): y * lam**2 / 2, (0, 2): y * sigma**2 / 2})
    return Misprint(
        lambda mixed: _commutes(1, first + second + Operator([x, y], {(1, 1): y * mixed / 2})),
        printed=2 * rho * sigma,
        right=2 * rho * lam * sigma,
    )


@claim(
    "misprint.21-shifted-drift",
    source="Lombardo 2025, chapters 1 and 3: the Cauchy problem of the log-Heston SDE",
    expected="refuted",
)
def shifted_drift() -> Misprint:
    r"""Printed: the representation of $\partial_y^\beta u$ has $c_\beta = r + \beta \rho \sigma \lambda$.
    Right: $c_\beta = c + \beta \rho \sigma \lambda$.
    """
    return Misprint(
        lambda base: UpTo("beta", 1, 2, lambda n: _commutes(n, _shifted(n, base)), most=20),
        printed=r,
        right=c,
    )
