"""The CIR semigroup, and how a shift of a expresses its derivatives and its values at high volatility."""

from functools import partial
from math import comb

import sympy as sp

from symcheck import models
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.statement import All, Instance, UpTo
from symcheck.schemes.formulas.coefficients import cir_moment_coefficient, psi
from symcheck.thesis.catalogue.cir_splitting import POSITIVE, a, f, k, sigma, t, x
from symcheck.thesis.catalogue.polynomials import replace_powers

SOURCE = "Lombardo 2025, chapter 2: the CIR semigroup"
APPENDIX = "Lombardo 2025, appendix B: the CIR semigroup at high volatility"

lam, z = sp.symbols("lambda z")
SPREAD = 1 + lam * sigma**2 * psi(k, t) / 2
# SPREAD is above 1, as psi is positive. The algebra cannot see that, and needs it for a symbolic power.
_identity = partial(Identity, positive=[*POSITIVE, lam], requires=[SPREAD > 0])


def _laplace(shift: int = 0) -> sp.Expr:
    """E exp(-lambda X_t), with a + shift sigma**2/2 for a."""
    return SPREAD ** -(2 * a / sigma**2 + shift) * sp.exp(-lam * x * sp.exp(-k * t) / SPREAD)


def _semigroup(polynomial: sp.Expr, shift: int = 0) -> sp.Expr:
    """E polynomial(X_t), with a + shift sigma**2/2 for a."""
    drift = a + shift * sigma**2 / 2
    return replace_powers(
        polynomial, x, lambda n: sum(cir_moment_coefficient(j, n, t, drift, k, sigma) * x**j for j in range(n + 1))
    )


def _solves_backward_equation(value: sp.Expr, start: sp.Expr) -> Identity:
    """value equals start at t = 0, and its derivative in t is L applied to it."""
    generated = sum(c * value.diff(x, n) for (n,), c in models.cir().L.terms.items())
    return _identity([value.subs(t, 0), value.diff(t)], [start, generated])


@claim("cir.laplace", source=SOURCE)
def laplace_transform() -> Identity:
    r"""With $q = 1 + \lambda \sigma^2 \psi_k(t)/2$, $q^{-2a/\sigma^2} \exp(-\lambda x e^{-kt}/q)$ solves
    $\partial_t u = Lu$ from $e^{-\lambda x}$: it is the Laplace transform of $X_t$."""
    return _solves_backward_equation(_laplace(), sp.exp(-lam * x))


@claim("cir.semigroup-degree", source=SOURCE, expected="checked")
def semigroup_keeps_the_degree() -> UpTo:
    r"""A polynomial of degree $n$ in $x$ solves $\partial_t u = Lu$ from $x^n$: the semigroup keeps the degree."""
    return UpTo("n", 1, 4, lambda n: _solves_backward_equation(_semigroup(x**n), x**n), most=20)


@claim("cir.semigroup-derivatives", source=SOURCE, expected="checked")
def derivatives_shift_the_drift() -> Instance:
    r"""$\partial_x^j P_t f = e^{-jkt} P_t^{(j)} f^{(j)}$, where $P^{(j)}$ has $a + j \sigma^2/2$ in place of $a$."""

    def at(j: int) -> Identity:
        g, decay = x ** (j + 2), sp.exp(-j * k * t)
        left = [_laplace().diff(x, j), sp.diff(_semigroup(g), x, j, simplify=False)]
        right = [decay * (-lam) ** j * _laplace(j), decay * _semigroup(g.diff(x, j), j)]
        return _identity(left, right)

    return Instance("f = exp(-lambda*x) and x**(j + 2)", UpTo("j", 1, 3, at, most=12))


def _density_term(i: sp.Expr, shape: sp.Expr, scale: sp.Expr, mean: sp.Expr) -> sp.Expr:
    """The probability of i under a Poisson law of this mean, times a gamma density of this shape and scale at z."""
    poisson = sp.exp(-mean) * mean**i / sp.gamma(i + 1)
    return poisson * z ** (shape - 1) * sp.exp(-z / scale) / scale**shape / sp.gamma(shape)


def _simplified(ratio: sp.Expr) -> sp.Expr:
    return sp.powsimp(sp.expand(sp.expand_func(ratio), multinomial=False, mul=False))


@claim("cir.density", source=APPENDIX)
def density_identity() -> All:
    r"""The density $p_a$ of $X_t$ mixes gamma laws of shape $i + 2a/\sigma^2$ and scale
    $\theta = \sigma^2 \psi_k(t)/2$ over a Poisson $i$ of mean $x e^{-kt}/\theta$: integrated term by term, that series
    has the Laplace transform of cir.laplace. It satisfies
    $z p_a(t, x, z) = a \psi_k(t) p_{a + \sigma^2/2}(t, x, z) + e^{-kt} x p_{a + \sigma^2}(t, x, z)$ term by term,
    with the last series moved by one."""
    i, v, shape, scale, mean, rate = sp.symbols("i v s theta mu r", positive=True)
    theta = sigma**2 * psi(k, t) / 2
    values = {v: 2 * a / sigma**2, scale: theta, mean: x * sp.exp(-k * t) / theta, rate: lam}

    def term(i: sp.Expr, shift: int) -> sp.Expr:
        return _density_term(i, i + v + shift, scale, mean)

    def recursion(i: sp.Expr) -> Identity:
        first, second = (_simplified(other / term(i, 0)) for other in (term(i, 1), term(i - 1, 2)))
        right = a * psi(k, t) * first + sp.exp(-k * t) * x * second
        return Identity(z, right.xreplace(values), positive=[*POSITIVE, z])

    transform = sp.integrate(sp.exp(-rate * z) * _density_term(i, shape, scale, mean), (z, 0, sp.oo))
    transform = transform.subs(shape, i + v)
    # If each term is the one before times ratio/(i + 1), the series sums to its first term times exp(ratio).
    ratio = sp.simplify(_simplified((i + 1) * transform.subs(i, i + 1) / transform))
    total = transform.subs(i, 0) * sp.exp(ratio)
    q = 1 + rate * scale
    mixture = q**-v * sp.exp(mean * (1 / q - 1))
    return All(
        Identity([ratio, sp.simplify(total / mixture)], [mean / q, 1]),
        _identity(mixture.xreplace(values), _laplace()),
        recursion(sp.S.Zero),
        recursion(i),
    )


@claim("cir.representation-exponentials", source=APPENDIX)
def representation_on_exponentials() -> Identity:
    r"""For $f = e^{-\lambda x}$ and $g = (f - f(0))/x$, $P_t f = f(0) + a \psi_k(t) P_t^{(1)} g + e^{-kt} x
    P_t^{(2)} g$, where $P^{(j)}$ has $a + j \sigma^2/2$ in place of $a$. As $\partial_\lambda g = -f$, it is enough
    that the sides agree at $\lambda = 0$ and have the same derivative in $\lambda$."""
    slope = -a * psi(k, t) * _laplace(1) - sp.exp(-k * t) * x * _laplace(2)
    return _identity([_laplace().subs(lam, 0), _laplace().diff(lam)], [1, slope])


@claim("cir.representation-monomials", source=APPENDIX, expected="checked")
def representation_on_monomials() -> UpTo:
    r"""$P_t x^n = a \psi_k(t) P_t^{(1)} x^{n-1} + e^{-kt} x P_t^{(2)} x^{n-1}$, where $P^{(j)}$ has
    $a + j \sigma^2/2$ in place of $a$."""

    def at(n: int) -> Identity:
        right = a * psi(k, t) * _semigroup(x ** (n - 1), 1) + sp.exp(-k * t) * x * _semigroup(x ** (n - 1), 2)
        return Identity(_semigroup(x**n), right, positive=POSITIVE)

    return UpTo("n", 1, 5, at, most=25)


@claim("cir.quotient-derivatives", source=APPENDIX)
def derivatives_of_the_quotient() -> All:
    r"""For a smooth $f$, $g = (f - f(0))/x$ and every $j$, $x^{j+1} g^{(j)}(x) = \int_0^x u^j f^{(j+1)}(u) du$.
    Both sides vanish at $0$, and their derivatives agree by induction on $j$."""
    j, g = sp.Symbol("j"), sp.Function("g")

    def slope(j: sp.Expr | int, derivative: sp.Expr) -> sp.Expr:
        return (x ** (j + 1) * derivative).diff(x)

    assumed = slope(j, g(x)) / x**j  # with g(x) for the j-th derivative of g, this is the next one of f
    return All(
        Identity(slope(0, (f(x) - f(0)) / x), f(x).diff(x), positive=[x]),
        Identity(slope(j + 1, g(x).diff(x)), x ** (j + 1) * assumed.diff(x), positive=[x]),
    )


@claim("cir.quotient-derivatives-binomial", source=APPENDIX, expected="checked")
def derivatives_of_the_quotient_as_a_sum() -> Instance:
    r"""For $g = (f - f(0))/x$, $g^{(j)}(x) = \sum_{i=0}^j \binom{j}{i} \frac{(-1)^i}{x^{i+1}} \int_0^x (x - u)^i
    f^{(j+1)}(u) du$."""

    def at(j: int) -> Identity:
        test: sp.Expr = sum(sp.Symbol(f"c{n}") * z**n for n in range(j + 4))
        kernel = sum(comb(j, i) * (-1) ** i * (x - z) ** i / x ** (i + 1) for i in range(j + 1))
        integral = replace_powers(kernel * test.diff(z, j + 1), z, lambda n: x ** (n + 1) / (n + 1))
        return Identity(sp.expand((test.subs(z, x) - test.subs(z, 0)) / x).diff(x, j), integral, positive=[x])

    return Instance("f of degree j + 3 at most", UpTo("j", 0, 4, at, most=20))
