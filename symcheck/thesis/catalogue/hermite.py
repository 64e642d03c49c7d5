"""The coefficients c_{j,m}, and the representation of derivatives in which they arise."""

import sympy as sp

from symcheck.algebra.operator import Operator
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.induction import BasisSum, ForAll, Triangle
from symcheck.claims.statement import Instance, Statement, UpTo
from symcheck.schemes.formulas.coefficients import c, hermite_weight
from symcheck.thesis.catalogue.polynomials import symmetric_moment

SOURCE = "Lombardo 2025, chapter 2: derivatives of the approximation scheme"
WEIGHTED = "Lombardo 2025, appendix B: the weighted representation of derivatives"
LAPLACE = "Lombardo 2025, appendix A: symmetric densities as Laplace transforms"

j, m, x, y = sp.symbols("j m x y")


def _gaussian(order: sp.Expr = sp.S.Zero) -> sp.Expr:
    """A derivative of the standard normal density. The constant stays outside, or SymPy would make a Leibniz sum."""
    return sp.Derivative(sp.exp(-(y**2) / 2), (y, order)) / sp.sqrt(2 * sp.pi)


@claim("hermite.closed-form", source=SOURCE)
def closed_form() -> Statement:
    r"""$c_{j,m} = (-1)^{m-j+1} 2^{j-1} \frac{(2m-j-1)!}{(m-1)! (j-1)! (m-j)!}$ solves
    $c_{j,m} = (\frac{2j}{m-1} - 4) c_{j,m-1} 1_{j<m} + \frac{2}{m-1} c_{j-1,m-1} 1_{j>1}$ from $c_{1,1} = -1$."""
    return Triangle(c(j, m), j, m, first=1, start=-1, same=2 * j / (m - 1) - 4, lower=2 / (m - 1))


@claim("hermite.diagonal", source=SOURCE)
def diagonal() -> Statement:
    r"""$c_{m,m} = -2^{m-1}/(m-1)!$."""
    return ForAll(c(m, m), -(2 ** (m - 1)) / sp.factorial(m - 1), m, first=1)


@claim("hermite.gaussian", source=SOURCE)
def gaussian_identity() -> Statement:
    r"""The standard normal density $\eta$ has
    $\eta^*_m(y) = (-1)^{m-1} \sum_{j=1}^m c_{j,m} y^j \eta^{(j)}(y) = -c_{m,m} y^{2m} \eta(y)$."""
    total, basis = -c(m, m) * y ** (2 * m) * _gaussian(), y**j * _gaussian(j)
    step = Operator([y], {(0,): 4, (1,): -2 * y / m})
    weight = (-1) ** (m - 1) * c(j, m)
    return BasisSum(total, weight, basis, j, m, first=1, step=step, same=4 - 2 * j / m, higher=-2 / m)


@claim("hermite.monomial", source=SOURCE)
def hermite_identity() -> Statement:
    r"""$y^{2m} = \sum_{j=1}^m (-1)^{m+j} \frac{c_{j,m}}{c_{m,m}} y^j H_j(y)$, where $H_j = (-1)^j \eta^{(j)}/\eta$ is
    the Hermite polynomial of the standard normal density $\eta$."""
    H = (-1) ** j * _gaussian(j) / _gaussian()
    step = Operator([y], {(0,): y**2 + 2 * m, (1,): -y})
    return BasisSum(y ** (2 * m), hermite_weight(j, m), y**j * H, j, m, first=1, step=step, same=2 * m - j, higher=1)


@claim("hermite.gaussian-expanded", source=SOURCE, expected="checked")
def gaussian_expanded() -> Statement:
    r"""$\eta^*_m(y)/\eta(y) = -c_{m,m} y^{2m}$ for the standard normal density, with each derivative carried out."""

    def at(m: int) -> Statement:
        Y = sp.Poly(y, y)
        slope = sp.Poly(_gaussian().diff(y) / _gaussian(), y)
        ratio, total = Y**0, 0 * Y
        for j in range(1, m + 1):
            ratio = ratio.diff(y) + slope * ratio
            total += (Y**j * ratio).to_field().mul_ground((-1) ** (m - 1) * c(j, m))
        return Identity(total.as_expr(), -c(m, m) * y ** (2 * m))

    return UpTo("m", 1, 30, at, most=100)


@claim("hermite.monomial-expanded", source=SOURCE, expected="checked")
def monomial_expanded() -> Statement:
    r"""$\sum_{j=1}^m (-1)^{m+j} \frac{c_{j,m}}{c_{m,m}} y^j H_j(y)$ multiplies out to $y^{2m}$."""

    def at(m: int) -> Statement:
        terms = (sp.hermite_prob_poly(j, y, polys=True) * sp.Poly(y**j, y) for j in range(1, m + 1))
        total = sum((term * hermite_weight(j, m) for j, term in enumerate(terms, 1)), sp.Poly(0, y))
        return Identity(total.as_expr(), y ** (2 * m))

    return UpTo("m", 1, 30, at, most=100)


def _representation(m: int, nu: int) -> Statement:
    """On f = z**n, with s = sigma sqrt(t), and the even moments of Y as symbols."""
    _, root, s, y_, u_ = sp.ring("root s y u", sp.QQ)  # root is sqrt(x)

    def term(powers: tuple[int, ...], size: sp.Expr) -> sp.Expr:
        """One monomial of the ring, with its power of y replaced by a moment."""
        of_root, of_s, of_y, _ = powers
        moment = symmetric_moment(of_y + 2 * nu, matched=0)
        return size * moment * x ** sp.Rational(of_root, 2) * sp.Symbol("s") ** of_s

    # By parts, y**n y**j g^(j)(y) has the integral of (-1)**j (n + 1)...(n + j) y**n g(y).
    against = [sum((-1) ** (m - 1 + j) * c(j, m) * sp.rf(n + 1, j) for j in range(1, m + 1)) for n in range(9)]
    w = root**2 + (2 * u_ - 1) * s * y_ * root + s**2 * y_**2 / 4

    def derivative(n: int) -> sp.Expr:
        """The left side. Odd powers of the root come with odd moments, which vanish."""
        terms = []
        for powers, size in ((root + s * y_ / 2) ** (2 * n)).terms():
            of_root = powers[0]
            terms.append(term(powers, sp.QQ.to_sympy(size) * sp.ff(of_root // 2, m)) / x**m)
        return sp.Add(*terms)

    def double_integral(n: int) -> sp.Expr:
        terms = []
        for powers, size in ((u_ - u_**2) ** (m - 1) * int(sp.ff(n, m)) * w ** (n - m)).terms():
            _, _, of_y, of_u = powers
            terms.append(term(powers, sp.QQ.to_sympy(size) * against[of_y] / (of_u + 1)))
        return sp.Add(*terms)

    degrees = range(m, m + 5)
    left, right = [derivative(n) for n in degrees], [double_integral(n) for n in degrees]
    return Identity(left, right, positive=[x])


MONOMIALS = "monomials of degree m to m + 4"


@claim("hermite.representation", source=SOURCE, expected="checked")
def representation() -> Statement:
    r"""For $Y$ with any smooth symmetric density $\eta$ that decays fast, and $s = \sigma \sqrt{t}$,
    $\partial_x^m E[f((\sqrt{x} + sY/2)^2)] = \int \int_0^1 (u - u^2)^{m-1} f^{(m)}(w) \eta^*_m(y) du dy$, where
    $w = x + (2u - 1) s y \sqrt{x} + s^2 y^2/4$."""
    return Instance(MONOMIALS, UpTo("m", 1, 5, lambda m: _representation(m, 0), most=30))


@claim("hermite.weighted-representation", source=WEIGHTED, expected="checked")
def weighted_representation() -> Statement:
    r"""The representation of derivatives holds for $E[Y^{2\nu} f((\sqrt{x} + sY/2)^2)]$, with $\eta^*_m$ built from
    $y^{2\nu} \eta(y)$ in place of $\eta$."""
    each = UpTo("nu", 1, 2, lambda nu: UpTo("m", 1, 4, lambda m: _representation(m, nu), most=15), most=5)
    return Instance(MONOMIALS, each)


@claim("hermite.square-root", source=LAPLACE, expected="checked")
def derivatives_at_a_root() -> Statement:
    r"""For any smooth $\eta$, $\partial_x^m [\eta(\sqrt{x})] = (-1)^m \frac{(m-1)!}{2^{2m-1}} x^{-m}
    \eta^*_m(\sqrt{x})$."""
    eta = sp.Function("eta")(y)

    def at(m: int) -> Statement:
        derivative = eta
        for _ in range(m):
            derivative = sp.expand(derivative.diff(y) / sp.diff(y**2, y))  # the chain rule for x = y**2
        star = (-1) ** (m - 1) * sum(c(j, m) * y**j * eta.diff(y, j) for j in range(1, m + 1))
        return Identity(derivative, (-1) ** m * sp.factorial(m - 1) / 2 ** (2 * m - 1) * star / y ** (2 * m))

    return UpTo("m", 1, 8, at, most=20)
