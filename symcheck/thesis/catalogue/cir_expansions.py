"""Expansions of the CIR flows and of their composition, with exact remainders."""

from math import comb, factorial

import sympy as sp

from symcheck import models
from symcheck.algebra.operator import Operator
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.statement import Instance, UpTo
from symcheck.schemes.formulas.cir_schemes import drift_flow, noise_flow
from symcheck.thesis.catalogue.cir_splitting import POSITIVE, Y, a, f, k, nv_step, sigma, t, w, x
from symcheck.thesis.catalogue.polynomials import replace_powers, symmetric_moment

SOURCE = "Lombardo 2025, chapter 2: expansions of the Ninomiya-Victoir scheme"

u, z = sp.symbols("u z")


def _integral(polynomial: sp.Expr, power: int) -> sp.Expr:
    """The integral over 0 < u < 1 against Taylor's kernel (1 - u)**power/power!."""
    return replace_powers(polynomial, u, lambda n: sp.Rational(factorial(n), factorial(n + power + 1)))


def _derivative_at(n: int, point: sp.Expr) -> sp.Expr:
    """The nth derivative of the unspecified f at a point."""
    return sp.Subs(f(z).diff(z, n), z, point) if n else f(point)


def _along(operator: Operator, point: sp.Expr) -> sp.Expr:
    """(operator f)(point), for the unspecified f."""
    return sp.Add(*(c.xreplace({x: point}) * _derivative_at(n, point) for (n,), c in operator.terms.items()))


def _powers(operator: Operator, last: int) -> list[Operator]:
    powers = [operator**0]
    for _ in range(last):
        powers.append(operator * powers[-1])
    return powers


@claim("cir.drift-expansion", source=SOURCE, expected="checked")
def drift_expansion() -> UpTo:
    r"""$f(X_0(t, x)) = \sum_{i \le \nu} \frac{t^i}{i!} V_0^i f(x) + t^{\nu+1} \int_0^1 \frac{(1-u)^\nu}{\nu!}
    V_0^{\nu+1} f(X_0(ut, x)) du$ for any $f$. The integral is evaluated by an antiderivative, which is checked too."""

    def at(nu: int) -> Identity:
        powers, path = _powers(models.cir().V0, nu + 1), drift_flow(u * t, x, a, k, sigma)
        primitive: sp.Expr = sum(((1 - u) * t) ** i / factorial(i) * _along(powers[i], path) for i in range(nu + 1))
        integrand = t ** (nu + 1) * (1 - u) ** nu / factorial(nu) * _along(powers[-1], path)
        taylor = sum(t**i / factorial(i) * powers[i](f(x)) for i in range(nu + 1))
        return Identity(
            [primitive.diff(u), taylor + primitive.subs(u, 1) - primitive.subs(u, 0)],
            [integrand, f(drift_flow(t, x, a, k, sigma))],
            positive=POSITIVE,
        )

    return UpTo("nu", 0, 4, at, most=10)


@claim("cir.noise-expansion", source=SOURCE, expected="checked")
def noise_expansion() -> UpTo:
    r"""If $Y$ is symmetric and has the moments of a normal up to $2\nu$, then $E f(X_1(\sqrt{t} Y, x))$ is
    $\sum_{i \le \nu} \frac{t^i}{i!} (\frac{1}{2} V_1^2)^i f(x)$ plus $t^{\nu+1} E[Y^{2\nu+2} \int_0^1
    \frac{(1-u)^{2\nu+1}}{(2\nu+1)!} V_1^{2\nu+2} f(X_1(u \sqrt{t} Y, x)) du]$, for any $f$."""

    def at(nu: int) -> Identity:
        powers, path = _powers(models.cir().V1 ** 2, nu + 1), noise_flow(w, x, sigma)
        *even, last = (_along(power, path) for power in powers)
        derivatives = [d for value in even for d in (value, value.diff(w))]
        # The antiderivative is in w = u sqrt(t) Y, which runs from 0 to `end`.
        end = sp.sqrt(t) * Y
        primitive: sp.Expr = sum((end - w) ** i / factorial(i) * d for i, d in enumerate(derivatives))
        integrand = (end - w) ** (2 * nu + 1) / factorial(2 * nu + 1) * last
        at_start = replace_powers(primitive.xreplace({w: 0}), Y, lambda n: symmetric_moment(n, 2 * nu))
        taylor = sum((t / 2) ** i / factorial(i) * powers[i](f(x)) for i in range(nu + 1))
        return Identity(
            [primitive.diff(w), primitive.xreplace({w: end}), at_start],
            [integrand, f(noise_flow(end, x, sigma)), taylor],
            positive=POSITIVE,
        )

    return UpTo("nu", 0, 4, at, most=7)


def _drift_remainder(g: sp.Expr, power: int) -> sp.Expr:
    """What is left of g(X_0(t/2, x)) after the terms below t**power, as an integral evaluated for a polynomial g."""

    def kernel(n: int) -> sp.Expr:
        # The integral of (1 - u)**(power - 1)/(power - 1)! exp(-n k t u/2) is a tail of the exponential series.
        rate = -n * k * t / 2
        head = sum(rate**i / factorial(i) for i in range(power))
        return (sp.exp(rate) - head) / rate**power if n else sp.Rational(1, factorial(power))

    path = drift_flow(u * t / 2, x, a, k, sigma).xreplace({sp.exp(-k * u * t / 2): w})
    return (t / 2) ** power * replace_powers((models.cir().V0 ** power)(g).xreplace({x: path}), w, kernel)


@claim("cir.remainder", source=SOURCE, expected="checked")
def three_remainders_are_the_whole() -> Instance:
    r"""$E f(\hat X_t) = f + tLf + \frac{t^2}{2} L^2 f + R_I f + R_{II} f + R_{III} f$ for a symmetric noise with
    moments 1 and 3. The three are the integral remainders of the last half step of $X_0$, of $X_1$, and of the first
    half step of $X_0$."""

    def at(degree: int) -> Identity:
        cir, g = models.cir(), x**degree
        L, A, B, half = cir.L, cir.V0, cir.L_1, drift_flow(t / 2, x, a, k, sigma)

        def noise_remainder(g: sp.Expr, power: int) -> sp.Expr:
            inside = 2**power * (B**power)(g).xreplace({x: noise_flow(u * sp.sqrt(t) * Y, half, sigma)})
            return replace_powers((t * Y**2) ** power * _integral(inside, 2 * power - 1), Y, symmetric_moment)

        def after_noise(n: int) -> sp.Expr:
            return replace_powers(noise_flow(sp.sqrt(t) * Y, half, sigma) ** n, Y, symmetric_moment)

        first = replace_powers(_drift_remainder(g, 3), x, after_noise)
        second = noise_remainder(g, 3) + t / 2 * noise_remainder(A(g), 2) + t**2 / 8 * noise_remainder(A(A(g)), 1)
        linear, quadratic = B(g) + A(g) / 2, (B(B(g)) + B(A(g)) + A(A(g)) / 4) / 2
        third = _drift_remainder(g, 3) + t * _drift_remainder(linear, 2) + t**2 * _drift_remainder(quadratic, 1)
        expansion = g + t * L(g) + t**2 / 2 * L(L(g)) + first + second + third
        return Identity(replace_powers(nv_step() ** degree, Y, symmetric_moment), expansion, positive=POSITIVE)

    return Instance("f = x**n", UpTo("n", 1, 4, at, most=6))


@claim("cir.scheme-degree", source=SOURCE, expected="checked")
def scheme_keeps_the_degree() -> UpTo:
    r"""For a symmetric noise the roots cancel, and the step maps $x^n$ to a polynomial of degree $n$. It is the
    composition of the affine map $X_0$, of $x^j \mapsto \sum_i \binom{2j}{2i} (\sigma^2 t/4)^{j-i} E Y^{2j-2i} x^i$,
    and of $X_0$ again."""

    def free_moment(n: int) -> sp.Expr:
        return symmetric_moment(n, matched=0)

    def at(n: int) -> Identity:
        half, spread = drift_flow(t / 2, x, a, k, sigma), sigma**2 * t / 4

        def image(j: int) -> sp.Expr:
            return sum(
                comb(2 * j, 2 * i) * spread ** (j - i) * free_moment(2 * (j - i)) * half**i for i in range(j + 1)
            )

        return Identity(
            replace_powers(nv_step() ** n, Y, free_moment), replace_powers(half**n, x, image), positive=POSITIVE
        )

    return UpTo("n", 1, 4, at, most=12)


@claim("cir.symmetrised-derivatives", source=SOURCE, expected="checked")
def derivatives_of_psi() -> UpTo:
    r"""For $\psi_g(x) = g(x + \beta \sqrt{x} + \gamma) + g(x - \beta \sqrt{x} + \gamma)$, $\psi_g^{(n)}$ is
    $\psi_{g^{(n)}} + \sum_{j=1}^n \binom{n}{j} \beta^{2j} \int_0^1 g^{(n+j)}(x + \beta (2u-1) \sqrt{x} + \gamma)
    \frac{(u - u^2)^{j-1}}{(j-1)!} du$."""
    beta, gamma = sp.symbols("beta gamma")

    def at(n: int) -> Instance:
        g = x ** (2 * n + 2)  # derivatives in gamma give every lower degree

        def shifted(order: int, side: sp.Expr | int) -> sp.Expr:
            return g.diff(x, order).xreplace({x: x + side * beta * sp.sqrt(x) + gamma})

        weights = {j: comb(n, j) * beta ** (2 * j) * (u - u**2) ** (j - 1) / factorial(j - 1) for j in range(1, n + 1)}
        integral = _integral(sum(weight * shifted(n + j, 2 * u - 1) for j, weight in weights.items()), 0)
        left = sp.Poly(shifted(0, 1) + shifted(0, -1), x).diff((x, n)).as_expr()
        right = shifted(n, 1) + shifted(n, -1) + integral
        return Instance("g of degree 2*n + 2 at most", Identity(left, right, positive=[x]))

    return UpTo("n", 1, 4, at, most=10)
