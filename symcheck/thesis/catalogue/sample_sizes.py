"""The two estimators of boost 2: their variances, and their cheapest sample sizes, taken as real numbers.

The plain term has variance s2**2 and costs 1. The correction has variance s4**2, costs zeta, and has covariance
Gamma with the plain term on the same path. Cost times variance depends only on M1/M2, so the cheapest sizes for
a given variance are those with the least such product.
"""

import sympy as sp

from numeric.estimators.allocation import allocate, allocate_dependent
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity, NonNegative
from symcheck.claims.numerical import Close
from symcheck.claims.statement import Instance, Statement

SOURCE = "Lombardo 2025, chapter 2: the estimators and their sample sizes"
M1, M2, s2, s4, Gamma, zeta, epsilon = sp.symbols("M_1 M_2 sigma_2 sigma_4 Gamma zeta epsilon")
S, extra, u, slack = sp.symbols("S extra u slack")  # S is s2**2 + 2*Gamma, and extra is zeta - 1
POSITIVE = (M1, M2, s2, s4, zeta, epsilon, S, extra, u, slack)
Sizes = dict[sp.Symbol, sp.Expr]


def _variance(plain: sp.Expr, both: sp.Expr, correction: sp.Expr) -> sp.Expr:
    """From the numbers of independent paths that serve the first mean alone, both means, and the second alone."""
    covariance = sp.Matrix([[s2**2, Gamma], [Gamma, s4**2]])
    groups = (plain, [1 / M1, 0]), (both, [1 / M1, 1 / M2]), (correction, [0, 1 / M2])
    return sp.Add(*(count * sp.Matrix(weights).dot(covariance * sp.Matrix(weights)) for count, weights in groups))


def _independent() -> tuple[sp.Expr, sp.Expr]:
    """The cost and the variance."""
    return M1 + zeta * M2, _variance(M1, 0, M2)


def _dependent() -> tuple[sp.Expr, sp.Expr]:
    """The same for M1 >= M2."""
    return M1 - M2 + (1 + extra) * M2, _variance(M1 - M2, M2, 0).subs(Gamma, (S - s2**2) / 2)


def _independent_sizes() -> Sizes:
    return {M1: (s2**2 + sp.sqrt(zeta) * s2 * s4) / epsilon**2, M2: (s4**2 + s2 * s4 / sp.sqrt(zeta)) / epsilon**2}


def _dependent_sizes() -> Sizes:
    return {
        M1: (S + sp.sqrt(S * s4**2 * extra)) / epsilon**2,
        M2: (s4**2 + sp.sqrt(S * s4**2 / extra)) / epsilon**2,
    }


def _equal_sizes() -> Sizes:
    return dict.fromkeys((M1, M2), (S + s4**2) / epsilon**2)


def _optimum(cost: sp.Expr, variance: sp.Expr, sizes: Sizes, root: sp.Expr) -> list[Identity]:
    """The constraint, Lagrange's condition, and that any other sizes are worse by root**2/(M1*M2)."""
    multipliers = [(variance.diff(M) / cost.diff(M)).subs(sizes) for M in (M1, M2)]
    return [
        Identity(variance.subs(sizes), epsilon**2, positive=POSITIVE),
        Identity(*multipliers, positive=POSITIVE),
        Identity(cost * variance - cost.subs(sizes) * epsilon**2, root**2 / (M1 * M2), positive=POSITIVE),
    ]


@claim("grids.variances", source=SOURCE)
def variances() -> list[Identity]:
    r"""On separate paths, the estimator has variance $\sigma_2^2/M_1 + \sigma_4^2/M_2$. Sharing as many paths as
    possible between its two means adds $2\Gamma/\max(M_1, M_2)$."""
    separate, shared = s2**2 / M1 + s4**2 / M2, sp.Min(M1, M2)
    return [
        Identity(_variance(M1, 0, M2), separate, positive=POSITIVE),
        Identity(_variance(M1 - shared, shared, M2 - shared), separate + 2 * Gamma / sp.Max(M1, M2), positive=POSITIVE),
    ]


@claim("grids.sizes-independent", source=SOURCE)
def sizes_independent() -> list[Identity]:
    r"""On separate paths, the cost $M_1 + \zeta M_2$ of a variance $\varepsilon^2$ is least at
    $\varepsilon^2 M_1 = \sigma_2^2 + \sqrt{\zeta} \sigma_2 \sigma_4$ and
    $\varepsilon^2 M_2 = \sigma_4^2 + \sigma_2 \sigma_4 / \sqrt{\zeta}$."""
    return _optimum(*_independent(), _independent_sizes(), s4 * M1 - sp.sqrt(zeta) * s2 * M2)


@claim("grids.sizes-dependent", source=SOURCE)
def sizes_dependent() -> list[Identity]:
    r"""Let $S = \sigma_2^2 + 2\Gamma > 0$ and $\zeta > 1$. The cost $M_1 + (\zeta - 1) M_2$ of a variance
    $S/M_1 + \sigma_4^2/M_2 = \varepsilon^2$, as on shared paths with $M_1 \ge M_2$, is least at
    $\varepsilon^2 M_1 = S + \sigma_4 \sqrt{S (\zeta - 1)}$ and
    $\varepsilon^2 M_2 = \sigma_4^2 + \sigma_4 \sqrt{S / (\zeta - 1)}$."""
    return _optimum(*_dependent(), _dependent_sizes(), s4 * M1 - sp.sqrt(S * extra) * M2)


@claim("grids.sizes-regime", source=SOURCE)
def sizes_regime() -> list[Statement]:
    r"""The best sizes on shared paths have $M_1 \ge M_2$ exactly when $(\zeta - 1) S \ge \sigma_4^2$. Otherwise,
    whatever the sign of $S$, the optimum is $M_1 = M_2 = (S + \sigma_4^2)/\varepsilon^2$. It never pays to take
    $M_1 < M_2$."""
    cost, variance = _dependent()
    best = _dependent_sizes()
    more = (cost * variance).subs(S, (s4**2 - slack) / extra)  # where the test fails, by this slack
    fewer = zeta * M2 * _variance(0, M1, M2 - M1)
    return [
        Identity((best[M1] / best[M2]) ** 2, extra * S / s4**2, positive=POSITIVE),
        Identity(variance.subs(_equal_sizes()), epsilon**2, positive=(epsilon, s4)),
        NonNegative(more.subs(M1, M2 + u) - more.subs(M1, M2), positive=POSITIVE),
        NonNegative(fewer.subs(M2, M1 + u) - fewer.subs(M2, M1), positive=POSITIVE),
    ]


@claim("grids.sizes-in-use", source=SOURCE, expected="numerical")
def sizes_in_use() -> Instance:
    r"""The engine shares out its samples by these formulas, on both sides of $(\zeta - 1) S = \sigma_4^2$."""
    point = {s2: 3, s4: 2, zeta: sp.Rational(5, 2), extra: sp.Rational(3, 2), epsilon: sp.Rational(1, 100)}
    cases = [(allocate([9, 4], [1, 2.5], 0.01), _independent_sizes(), 0)]
    for covariance, sizes in ((1, _dependent_sizes()), (-3, _dependent_sizes()), (-4, _equal_sizes())):
        cases.append((allocate_dependent([9, 4], covariance, [1, 2.5], 0.01), sizes, covariance))
    return Instance(
        "four cases",
        [
            Close(sp.Rational(size), sizes[M].subs(point).subs(S, 9 + 2 * covariance), 12)
            for found, sizes, covariance in cases
            for size, M in zip(found, (M1, M2), strict=True)
        ],
    )
