"""The algebra behind the regularity and the uniqueness of solutions to the log-Heston PDE."""

import sympy as sp

from symcheck.algebra.operator import Operator
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.statement import UpTo
from symcheck.schemes.formulas.heston_family import a, affine_generator, b, c, d, lam, rho, sigma, x, y

SOURCE = "Lombardo 2025, chapter 4: classical solutions of the log-Heston PDE"


def _shifted(n: sp.Expr) -> Operator:
    """The generator that the nth derivative in y follows."""
    return affine_generator(a=a + n * sigma**2 / 2, c=c + n * rho * lam * sigma)


def _partial(in_x: int, in_y: int) -> Operator:
    """The partial derivative of these orders."""
    return Operator([x, y], {(in_x, in_y): 1})


@claim("pde.commutation", source=SOURCE, expected="checked")
def derivatives_shift_the_parameters() -> UpTo:
    r"""$\partial_y^n L = (L_n - n b) \partial_y^n + n (\frac{\lambda^2}{2} \partial_x^2 + d \partial_x)
    \partial_y^{n-1}$, where $L_n$ is $L$ with $a + n \sigma^2/2$ for $a$ and $c + n \rho \lambda \sigma$ for $c$.
    """
    L, source = affine_generator(), lam**2 / 2 * _partial(2, 0) + d * _partial(1, 0)
    return UpTo(
        "n",
        1,
        6,
        lambda n: Identity(
            _partial(0, n) * L, (_shifted(n) - n * b) * _partial(0, n) + n * source * _partial(0, n - 1)
        ),
    )


@claim("pde.commutation-step", source=SOURCE)
def each_derivative_shifts_once_more() -> list[Identity]:
    r"""For every $n$, $\partial_y L_n = (L_{n+1} - b) \partial_y + \frac{\lambda^2}{2} \partial_x^2 + d \partial_x$,
    and $\partial_x$ commutes with $L_n$.
    """
    n = sp.Symbol("n")
    L_n = _shifted(n)
    return [
        Identity(
            _partial(0, 1) * L_n,
            (_shifted(n + 1) - b) * _partial(0, 1) + lam**2 / 2 * _partial(2, 0) + d * _partial(1, 0),
        ),
        Identity(_partial(1, 0) * L_n, L_n * _partial(1, 0)),
    ]


@claim("pde.boundary", source=SOURCE)
def equation_at_zero_variance() -> Identity:
    r"""$L = c \partial_x + a \partial_y + yM$, where $M = d \partial_x - b \partial_y + \frac{1}{2} (\lambda^2
    \partial_x^2 + 2 \rho \lambda \sigma \partial_x \partial_y + \sigma^2 \partial_y^2)$ has constant coefficients.
    So the equation at $y = 0$ is of first order if $yMu$ tends to 0 there. That limit is analysis, and is not checked.
    """
    second_order = lam**2 * _partial(2, 0) + 2 * rho * lam * sigma * _partial(1, 1) + sigma**2 * _partial(0, 2)
    M = d * _partial(1, 0) - b * _partial(0, 1) + second_order / 2
    return Identity(affine_generator(), c * _partial(1, 0) + a * _partial(0, 1) + y * M)


@claim("pde.ellipticity", source="Lombardo 2025, chapter 4: viscosity solutions")
def second_order_part_is_a_sum_of_squares() -> Identity:
    r"""The quadratic form of the second-order part of $L$ is
    $\frac{y}{2} ((\lambda u + \rho \sigma v)^2 + (1 - \rho^2) \sigma^2 v^2)$. It is not negative for $y \ge 0$ and
    $|\rho| \le 1$, so the equation is degenerate elliptic.
    """
    u, v = sp.symbols("u v")
    form = sum(coefficient * u**i * v**j for (i, j), coefficient in affine_generator().terms.items() if i + j == 2)
    return Identity(form, y / 2 * ((lam * u + rho * sigma * v) ** 2 + (1 - rho**2) * sigma**2 * v**2))


@claim("pde.lyapunov", source="Lombardo 2025, chapter 4: uniqueness of classical solutions")
def lyapunov_formula() -> list[Identity]:
    r"""For every even $m$, $L (1 + x^{m+2} + y^{m+2}) = \frac{(m+2)(m+1)}{2} y (\lambda^2 x^m + \sigma^2 y^m)
    + (m+2)((c + d y) x^{m+1} + (a - b y) y^{m+1})$.
    """
    m, L = sp.Symbol("m"), affine_generator()

    def on_half_line(sign: int) -> Identity:
        power = (sign * x) ** m  # x**m for even m, in a form that is real for every m
        second = (m + 2) * (m + 1) / 2 * y * (lam**2 * power + sigma**2 * y**m)
        first = (m + 2) * ((c + d * y) * x * power + (a - b * y) * y ** (m + 1))
        return Identity(L(1 + x**2 * power + y ** (m + 2)), second + first, positive=[y], requires=[sign * x > 0])

    return [on_half_line(1), on_half_line(-1)]
