"""Misprints in the steps of the CIR and Heston schemes, and in the CIR density."""

import sympy as sp

from symcheck import models
from symcheck.algebra.words import Words
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.statement import Misprint
from symcheck.schemes.files import load
from symcheck.schemes.formulas.coefficients import cir_moment_coefficient, psi
from symcheck.schemes.step import unrolled

x, y, a, b, k, r, q, sigma, rho, h, t, N = sp.symbols("x y a b k r q sigma rho h t N")


def _step(name: str) -> sp.Tuple:
    """The state after one step of a built-in scheme, in terms of the state before it and the noise."""
    scheme = load(name)
    state = unrolled(scheme.lines, scheme.results)
    return state.xreplace({symbol: sp.Symbol(symbol.name) for symbol in state.free_symbols})


@claim(
    "misprint.01-bernoulli-noise",
    source="Lombardo 2025, chapters 1 and 3: the Bernoulli form of the Heston scheme",
    expected="refuted",
)
def bernoulli_noise() -> Misprint:
    r"""Printed: the noise of the log-price is $\sqrt{y + B (1-\rho^2)(\hat Y - y) t} N$.
    Right: $\sqrt{(1-\rho^2)(y + B (\hat Y - y)) t} N$.
    Averaged over $B$, its variance given $\hat Y$ must be that of Strang's scheme.
    """
    X, Y = _step("heston-nv")
    B = sp.Symbol("B")
    return Misprint(
        lambda variance: Identity(
            (variance.subs(B, 0) + variance.subs(B, 1)) / 2,
            X.diff(N) ** 2,
            positive=[y, a, b, sigma, h],
            requires=[sigma**2 <= 4 * a, rho**2 < 1],
        ),
        printed=y + B * (1 - rho**2) * (Y - y) * h,
        right=(1 - rho**2) * (y + B * (Y - y)) * h,
    )


@claim("misprint.02-scheme-b-increment", source="Lombardo 2025, chapter 2: scheme B", expected="refuted")
def scheme_b_increment() -> Misprint:
    r"""Printed: above its threshold, scheme B is $\varphi(x, t, Y)$. Right: $\varphi(x, t, \sqrt{t} Y)$.
    With $E Y = 0$ and $E Y^2 = 1$, its mean must be $x + t L x + O(t^2)$.
    """
    (X,) = _step("cir-nv")

    def consistent(scale: sp.Expr) -> Identity:
        # The step is quadratic in Y, so Y = 1 or -1 gives the mean under every law with these two moments.
        mean = sp.expand(sum(X.subs(N, Y * scale / sp.sqrt(h)) for Y in (1, -1)) / 2)
        return Identity([mean.subs(h, 0), mean.diff(h).subs(h, 0)], [x, models.cir().L(x)], positive=[x, a, k, sigma])

    return Misprint(consistent, printed=1, right=sp.sqrt(h))


@claim(
    "misprint.08-two-point-atoms", source="Lombardo 2025, chapter 2: the scheme below the threshold", expected="refuted"
)
def two_point_atoms() -> Misprint:
    r"""Printed: the atoms $\frac{1}{2\pi}$ and $\frac{1}{2(1-\pi)}$ have probabilities $\pi$ and $1-\pi$.
    Right: the atoms are $\frac{m_1}{2\pi}$ and $\frac{m_1}{2(1-\pi)}$. The law must have the moments $m_1$ and $m_2$.
    """
    m1, m2 = sp.symbols("m1 m2")
    pi = (1 - sp.sqrt(1 - m1**2 / m2)) / 2

    def matches(numerator: sp.Expr) -> Identity:
        moments = [sum(p * (numerator / (2 * p)) ** power for p in (pi, 1 - pi)) for power in (1, 2)]
        return Identity(moments, [m1, m2], positive=[m1, m2], requires=[m1**2 < m2])

    return Misprint(matches, printed=1, right=m1)


@claim(
    "misprint.09-conditional-mean",
    source="Lombardo 2025, chapter 3: implementation of the Heston scheme",
    expected="refuted",
)
def conditional_mean() -> Misprint:
    r"""Printed: the mean of $\hat X$ given $\hat Y$ has the term $(r - \rho b / \sigma) t$.
    Right: $(r - \rho a / \sigma) t$.
    """
    X, Y = _step("heston-nv")
    rest = x + rho / sigma * (Y - y) + (rho * b / sigma - sp.S.Half) * (y + Y) * h / 2
    return Misprint(
        lambda drift: Identity(
            X.subs({N: 0, q: 0}), rest + drift * h, positive=[y, a, b, sigma, h], requires=[sigma**2 <= 4 * a]
        ),
        printed=r - rho * b / sigma,
        right=r - rho * a / sigma,
    )


@claim("misprint.13-density-scale", source="Lombardo 2025, appendix B: the high-volatility regime", expected="refuted")
def density_scale() -> Misprint:
    r"""Printed: the CIR density has $c_t = 4 \psi_k(t) / \sigma^2$. Right: $c_t = 4 / (\sigma^2 \psi_k(t))$.
    The density must have the mean of the process.
    """
    mean = sum(cir_moment_coefficient(j, 1, t, a, k, sigma) * x**j for j in (0, 1))

    def has_the_mean(c: sp.Expr) -> Identity:
        # The density mixes gamma laws of rate c/2, whose shape is 2a/sigma**2 plus a Poisson variable.
        shape = 2 * a / sigma**2 + c * sp.exp(-k * t) * x / 2
        return Identity(shape / (c / 2), mean, positive=[x, a, k, sigma, t])

    return Misprint(has_the_mean, printed=4 * psi(k, t) / sigma**2, right=4 / (sigma**2 * psi(k, t)))


@claim(
    "misprint.25-strang-middle-step",
    source="Lombardo 2025, chapter 3: the local error of the Heston schemes",
    expected="refuted",
)
def strang_middle_step() -> Misprint:
    r"""Printed: the scheme is $P^B_{t/2} P^W_{t/2} P^B_{t/2}$. Right: $P^B_{t/2} P^W_t P^B_{t/2}$.
    It must agree with $P_t$ through $t^2$.
    """
    B, W = Words.letter("B"), Words.letter("W")

    def semigroup(generator: Words, time: sp.Expr) -> Words:
        return 1 + generator * time + generator**2 * (time**2 / 2)

    def second_order(middle: sp.Expr) -> Identity:
        scheme = semigroup(B, t / 2) * semigroup(W, middle) * semigroup(B, t / 2)
        truncated = Words({word: c for word, c in scheme.terms.items() if len(word) <= 2})
        return Identity(truncated, semigroup(B + W, t), positive=[t])

    return Misprint(second_order, printed=t / 2, right=t)
