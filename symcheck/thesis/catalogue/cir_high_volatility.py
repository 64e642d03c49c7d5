"""The parts of schemes A and B, which keep order two where sigma**2 > 4 a."""

from itertools import pairwise

import sympy as sp

from symcheck import models
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity, NonNegative
from symcheck.claims.numerical import Close
from symcheck.claims.statement import All
from symcheck.schemes.formulas import cir_schemes
from symcheck.schemes.formulas.coefficients import psi
from symcheck.thesis.catalogue.cir_splitting import POSITIVE, Y, a, k, nv_step, sigma, t, x

SOURCE = "Lombardo 2025, chapter 2: schemes for the CIR process at high volatility"

m1, variance = sp.symbols("m1 v")


def _moments(law: cir_schemes.FiniteLaw, last: int) -> list[sp.Expr]:
    """The moments of orders 0 to `last`."""
    return [sum(p * value**n for value, p in zip(*law, strict=True)) for n in range(last + 1)]


@claim("cir.threshold", source=SOURCE)
def threshold_is_sharp() -> All:
    r"""Let $\sigma^2 > 4a$ and $|Y| \le A$. From $x \ge K_2(t)$ the step is real and not negative. With $Y = -A$ it
    is zero from $x = K_2(t)$, and negative from every $x$ a little below. $K_2$ is in force exactly
    where $V_0$ points out of the half-line at $0$."""
    A, b, d, e, r = sp.symbols("A b d e r")
    (level, condition), _ = cir_schemes.threshold(t, A, a, k, sigma).args

    def step(shift: sp.Expr | int, noise: sp.Expr, root: sp.Expr = b) -> sp.Expr:
        # Coordinates in which every root is rational. As psi > 0, each a < sigma**2/4 has its `root` > 0. The start
        # is at the threshold for no shift, and grows with the shift without bound.
        start = level + sp.exp(k * t / 2) * shift * (shift + 2 * root + sigma * A * r)
        drift = sigma**2 / 4 - root**2 * sp.exp(-k * t / 2) / psi(k, t / 2)
        return nv_step().xreplace({x: start, Y: noise}).xreplace({a: drift}).xreplace({t: r**2})

    positive, drift_at_zero = (A, b, d, e, r, sigma), models.cir().V0(x).subs(x, 0)
    return All(
        Identity(sp.Piecewise((1, condition), (0, True)), sp.Piecewise((1, drift_at_zero < 0), (0, True))),
        NonNegative(step(d, e - A), positive=positive),
        Identity(step(d, -A), sp.exp(-k * r**2 / 2) * d * (d + 2 * b), positive=positive),  # zero at d = 0
        Identity(step(-d, -A, root=d + e), -sp.exp(-k * r**2 / 2) * d * (d + 2 * e), positive=positive),
    )


@claim("cir.two-moments", source=SOURCE)
def two_moments_solve_their_equations() -> All:
    r"""$m_1 = x e^{-kt} + a \psi_k(t)$ and $m_2 = m_1^2 + \sigma^2 \psi_k(t) (x e^{-kt} + a \psi_k(t)/2)$ are the
    first two moments: they solve $\partial_t m = Lm$ from $x$ and $x^2$, also for $k = 0$."""

    def at(rate: sp.Expr) -> Identity:
        moments = cir_schemes.two_moments(t, x, a, rate, sigma)
        left = [*(m.subs(t, 0) for m in moments), *(m.diff(t) for m in moments)]
        return Identity(left, [x, x**2, *(models.cir().L(m).subs(k, rate) for m in moments)], positive=POSITIVE)

    return All(at(k), at(sp.S.Zero))


@claim("cir.two-point-law", source=SOURCE)
def two_point_law_matches_two_moments() -> All:
    r"""For $m_1 > 0$ and $m_2 > m_1^2$, $\pi = \frac{1}{2} (1 - \sqrt{1 - m_1^2/m_2})$ lies in $[0, 1/2]$. The law
    with mass $\pi$ at $\frac{m_1}{2\pi}$ and the rest at $\frac{m_1}{2(1 - \pi)}$ has the moments $m_1$ and $m_2$."""
    m2, s = m1**2 + variance, sp.Symbol("s")
    p = cir_schemes.pi(m1, m1**2 * (1 + 1 / (s * (s + 2))))  # s > 0 reaches every m2 > m1**2, with a rational root
    return All(
        Identity(_moments(cir_schemes.two_point_law(m1, m2), 2), [1, m1, m2], positive=[m1, variance]),
        NonNegative(p, positive=[m1, s]),
        NonNegative(sp.S.Half - p, positive=[m1, s]),
    )


@claim("cir.beta-law", source=SOURCE)
def beta_law_matches_two_moments() -> Identity:
    r"""For a uniform $U$, $\frac{m_1}{2\pi} U^{1/(2\pi) - 1}$ has the moments $m_1$ and $m_2$."""
    u, m2 = sp.Symbol("u"), m1**2 + variance
    scale, power = cir_schemes.beta_quantile(u, m1, m2).as_independent(u)
    exponent = power.as_base_exp()[1]  # positive, as pi < 1/2
    return Identity([scale**n / (n * exponent + 1) for n in (1, 2)], [m1, m2], positive=[m1, variance])


@claim("cir.three-point-law", source=SOURCE)
def three_point_law_matches_five_moments() -> Identity:
    r"""The law with mass $1/6$ at each of $\pm \sqrt{3}$ and $2/3$ at $0$ has the first five moments of a normal."""
    normal = [sp.exp(t**2 / 2).diff(t, n).subs(t, 0) for n in range(6)]
    return Identity(_moments(cir_schemes.THREE_POINT, 5), normal)


@claim("cir.scheme-b-constants", source=SOURCE, expected="numerical")
def scheme_b_constants_match_the_moments() -> All:
    r"""Scheme B's noise is a normal $N$ for $|N| \le c_1$, is $\pm z_1$ up to $|N| = c_2$, and is $\pm z_2$ beyond.
    With $c_1 = 2.58$, $c_2 = 3.106520327375868$, $z_1 = 2.7523451704710586$ and $z_2 = 3.5$ it has $E Y^2 = 1$ and
    $E Y^4 = 3$."""
    pieces = cir_schemes.bounded_normal(x).args
    cuts = [-sp.oo, *(piece.cond.rhs for piece in pieces[:-1]), sp.oo]

    def below(cut: sp.Expr, n: int) -> sp.Expr:
        """E[N**n; N < cut] for an even n, by parts."""
        if n == 0:
            return (1 + sp.erf(cut / sp.sqrt(2))) / 2
        return (n - 1) * below(cut, n - 2) - cut ** (n - 1) * sp.exp(-(cut**2) / 2) / sp.sqrt(2 * sp.pi)

    def moment(n: int) -> sp.Expr:
        terms = ((piece.expr**n).as_coeff_exponent(x) for piece in pieces)
        return sum(c * (below(hi, p) - below(lo, p)) for (c, p), (lo, hi) in zip(terms, pairwise(cuts), strict=True))

    return All(Close(moment(2), 1, 14), Close(moment(4), 3, 14))
