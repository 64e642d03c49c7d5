"""Misprints in the representations of derivatives and in the norm estimates."""

from collections.abc import Callable

import sympy as sp

from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity, NonNegative
from symcheck.claims.statement import Instance, Misprint, UpTo
from symcheck.schemes.formulas.coefficients import c

QUOTIENT = "Lombardo 2025, appendix B: the lemma on (f(x) - f(0))/x"
x, u, s, beta = sp.symbols("x u s beta")


def _taylor(j: int) -> tuple[sp.Expr, list[sp.Expr], sp.Expr]:
    """A general polynomial of degree j + 2, its derivatives at 0, and its integral remainder of order j."""
    f = sum(p * x**i for i, p in enumerate(sp.symbols(f"p:{j + 3}")))
    integrand = (x - u) ** j / sp.factorial(j) * sp.diff(f, x, j + 1).subs(x, u)
    remainder = sp.Poly(integrand, u).integrate().as_expr().subs(u, x)
    return f, [sp.diff(f, x, i).subs(x, 0) for i in range(j + 2)], remainder


@claim(
    "misprint.12-recursion-indicator",
    source="Lombardo 2025, appendix B: the weighted representation of derivatives",
    expected="refuted",
)
def recursion_indicator() -> Misprint:
    r"""Printed: the recursion of $c_{l,m}$ has the term $\frac{2}{m-1} c_{l-1,m-1}$ for $l > 2$. Right: for $l > 1$.
    On $f = x^m$, whose image has the leading term $x^m$, the representation of the $m$-th derivative must give $m!$.
    """

    def represents(above: int, m: int) -> Identity:
        row = {1: sp.S.NegativeOne}
        for n in range(2, m + 1):
            row = {
                j: (sp.Rational(2 * j, n - 1) - 4) * row.get(j, 0) + (2 * row[j - 1] / (n - 1) if j > above else 0)
                for j in range(1, n + 1)
            }
        # By parts, the integral of v**j times the j-th derivative of a density is (-1)**j j!.
        mass = (-1) ** (m - 1) * sum(weight * (-1) ** j * sp.factorial(j) for j, weight in row.items())
        inner = sp.Poly((u - u**2) ** (m - 1), u).integrate().eval(1)
        return Identity(inner * sp.diff(x**m, x, m) * mass, sp.factorial(m))

    return Misprint(lambda above: UpTo("m", 2, 8, lambda m: represents(above, m), most=60), printed=2, right=1)


@claim(
    "misprint.23-symmetrised-bound",
    source="Lombardo 2025, appendix A: the norm of the symmetrised function",
    expected="refuted",
)
def symmetrised_bound() -> Misprint:
    r"""With $A = (1+\beta/2)^{2L} + (1-\beta/2)^{2L}$, the proof of $\|\psi_g\|_{m,L} \le C \|g\|_{2m,L}$ ends at
    the printed $C = A + (1+\beta/2)^{2L} (1+\beta^2/4)^m$. Right: $C = A (1+\beta^2/2)^m$.
    For $L = 0$, $m = 1$ and $g(z) = -\cos(z - \beta^2/4)$, $C$ must be at least $\psi_g'(0)$.
    """
    L, m = 0, 1
    A = (1 + beta / 2) ** (2 * L) + (1 - beta / 2) ** (2 * L)
    psi_g = sum(-sp.cos((s + sign * beta / 2) ** 2 - beta**2 / 4) for sign in (1, -1))
    slope = sp.diff(psi_g, s, 2).subs(s, 0) / 2  # psi_g is even in s = sqrt(x)
    return Misprint(
        lambda C: Instance("L = 0, m = 1 and one function", NonNegative(C - slope, positive=[beta])),
        printed=A + (1 + beta / 2) ** (2 * L) * (1 + beta**2 / 4) ** m,
        right=A * (1 + beta**2 / 2) ** m,
    )


@claim("misprint.24-quotient-norm", source=QUOTIENT, expected="refuted")
def quotient_norm() -> Misprint:
    r"""Printed: $\|M_{-1} f_0\|_{j,L-1} \le C \|f\|_{j,L}$. Right: $\|f\|_{j+1,L}$ on the right side.
    Whatever $C \ge 1$ is, $f = \sin(2 C x)$ breaks the printed form at $j = 0$ and $L = 2$.
    """
    C = sp.Symbol("C")
    f = sp.sin(2 * C * x)
    quotient = f.diff(x).subs(x, 0)  # f(x)/x is largest at 0, where the weight is 1

    def bounded(derivatives: int) -> Instance:
        # The amplitude of the last derivative bounds the norm of f. That of f' is attained, at 0.
        norm = sp.diff(f, x, derivatives).as_independent(x)[0]
        return Instance("j = 0, L = 2 and f = sin(2 C x)", NonNegative(C * norm - quotient, requires=[C >= 1]))

    return Misprint(bounded, printed=0, right=1)


@claim(
    "misprint.26-diagonal-sign",
    source="Lombardo 2025, chapter 2: the representation of derivatives",
    expected="refuted",
)
def diagonal_sign() -> Misprint:
    r"""Printed: $c_{m,m} = -\frac{2}{m-1} c_{m-1,m-1}$. Right: $c_{m,m} = \frac{2}{m-1} c_{m-1,m-1}$."""
    return Misprint(
        lambda sign: UpTo("m", 2, 12, lambda m: Identity(c(m, m), sign * sp.Rational(2, m - 1) * c(m - 1, m - 1))),
        printed=-1,
        right=1,
    )


@claim("misprint.27-taylor-factorial", source=QUOTIENT, expected="refuted")
def taylor_factorial() -> Misprint:
    r"""Printed: Taylor's formula begins with $\sum_{i=0}^j f^{(i)}(0) x^i$.
    Right: $\sum_{i=0}^j f^{(i)}(0) x^i / i!$.
    """

    def expands(divisor: Callable[[int], sp.Expr], j: int) -> Instance:
        f, at_zero, remainder = _taylor(j)
        head = sum(at_zero[i] * x**i / divisor(i) for i in range(j + 1))
        return Instance("polynomials of degree j + 2", Identity(head + remainder, f, positive=[x]))

    return Misprint(
        lambda divisor: UpTo("j", 0, 4, lambda j: expands(divisor, j), most=20), printed=lambda i: 1, right=sp.factorial
    )


@claim("misprint.28-quotient-expansion", source=QUOTIENT, expected="refuted")
def quotient_expansion() -> Misprint:
    r"""Printed: the expansion of $(f(x) - f(0))/x$ begins with $\sum_{i<j} f^{(j+1)}(0) x^i$.
    Right: $\sum_{i<j} f^{(i+1)}(0) x^i / (i+1)!$.
    """

    def expands(coefficient: Callable[[list[sp.Expr], int, int], sp.Expr], j: int) -> Instance:
        f, at_zero, remainder = _taylor(j)
        head = sum(coefficient(at_zero, i, j) * x**i for i in range(j))
        return Instance(
            "polynomials of degree j + 2", Identity(head + remainder / x, (f - f.subs(x, 0)) / x, positive=[x])
        )

    return Misprint(
        lambda coefficient: UpTo("j", 0, 4, lambda j: expands(coefficient, j), most=20),
        printed=lambda at_zero, i, j: at_zero[j + 1],
        right=lambda at_zero, i, j: at_zero[i + 1] / sp.factorial(i + 1),
    )


@claim(
    "misprint.38-binomial-powers",
    source="Lombardo 2025, appendix A: the norm of the symmetrised function",
    expected="refuted",
)
def binomial_powers() -> Misprint:
    r"""Printed: $(\sqrt{x} + \beta/2)^L = x^L + \sum_{i=1}^{2L} \binom{2L}{i} (\beta/2)^i x^{(L-i)/2}$.
    Right: the power on the left is $2L$, and that of $x$ in the sum is $(2L-i)/2$.
    """

    def expands(power: int, L: int) -> Identity:
        terms = (sp.binomial(2 * L, i) * (beta / 2) ** i * sp.sqrt(x) ** (power - i) for i in range(1, 2 * L + 1))
        return Identity((sp.sqrt(x) + beta / 2) ** power, x**L + sum(terms), positive=[x, beta])

    return Misprint(lambda factor: UpTo("L", 1, 4, lambda L: expands(factor * L, L), most=20), printed=1, right=2)
