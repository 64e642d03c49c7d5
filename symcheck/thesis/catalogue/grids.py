"""Random grids and extrapolation. The letters Q1, Q2, Q3 are steps of sizes T/n, T/n**2, T/n**3."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import partial
from itertools import combinations, pairwise, product

import sympy as sp

from numeric.plans.grid_plan import GridPlan, richardson_weights
from symcheck.algebra.words import Words
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.plan_order import Boosts
from symcheck.claims.statement import UpTo
from symcheck.grids.plan import MAX_BOOST
from symcheck.grids.remainders import simulated_grids

SOURCE = "Lombardo 2025, chapter 2: random grids"
ROMBERG = "Lombardo 2025, chapter 1: Richardson-Romberg extrapolation"
P, Q1, Q2, Q3 = map(Words.letter, ("P", "Q1", "Q2", "Q3"))


def _once(after: Words, middle: Words, before: Words, n: int) -> Words:
    """The sum of the products of n steps of which one is `middle`. The step on the right acts first."""
    return Words.total(after ** (n - k - 1) * middle * before**k for k in range(n))


def _twice(after: Words, middle: Words, n: int) -> Words:
    """The same with two steps that are `middle`, and Q1 before and between them."""
    pairs = combinations(range(n), 2)
    return Words.total(after ** (n - j - 1) * middle * Q1 ** (j - i - 1) * middle * Q1**i for i, j in pairs)


def _boost_two(n: int) -> Words:
    return Q1**n + _once(Q1, Q2**n - Q1, Q1, n)


def _boost_three(n: int) -> Words:
    return _boost_two(n) + _twice(Q1, Q2**n - Q1, n) + _once(Q1, _once(Q2, Q3**n - Q2, Q2, n), Q1, n)


def _steps(sizes: Iterable[Fraction], n: int) -> Words:
    """The word of a grid with these step sizes."""
    names = {Fraction(1, n**level): f"Q{level}" for level in (1, 2, 3)}
    return Words({tuple(names[size] for size in sizes): 1})


def _evaluated(boost: int, n: int) -> Words:
    """The operator that the engine applies when it computes without noise."""
    return GridPlan.boosted(2, boost, n).apply(lambda size, f: _steps([size], n) * f, Words.of(1))


def _simulated(boost: int, n: int) -> Words:
    """The mean of the signed grids that the engine samples."""
    terms = GridPlan.boosted(2, boost, n).terms
    return Words.total(_steps(sizes, n) * weight for term in terms for weight, sizes in simulated_grids(term))


@claim("grids.telescoping", source=SOURCE, expected="checked")
def telescoping() -> UpTo:
    r"""With $D = P - Q$ the error of one step, $P^n - Q^n = \sum_k P^{n-k-1} D Q^k$, which is also
    $\sum_k Q^{n-k-1} D Q^k + \sum_{i<j} P^{n-j-1} D Q^{j-i-1} D Q^i$."""

    def statement(n: int) -> list[Identity]:
        D, error = P - Q1, P**n - Q1**n
        return [Identity(error, _once(P, D, Q1, n)), Identity(error, _once(Q1, D, Q1, n) + _twice(P, D, n))]

    return UpTo("n", 1, 8, statement, most=30)


@claim("grids.boost-two-error", source=SOURCE, expected="checked")
def boost_two_error() -> UpTo:
    r"""With $D = P - Q_1$, the error of boost 2 is
    $\sum_k Q_1^{n-k-1} (P - Q_2^n) Q_1^k + \sum_{i<j} P^{n-j-1} D Q_1^{j-i-1} D Q_1^i$."""
    return UpTo(
        "n",
        2,
        8,
        lambda n: Identity(P**n - _evaluated(2, n), _once(Q1, P - Q2**n, Q1, n) + _twice(P, P - Q1, n)),
        most=30,
    )


@claim("grids.order-four", source=SOURCE, expected="checked")
def order_four() -> UpTo:
    r"""For a scheme of order 2, the general construction gives
    $\hat{P}^{2,n} = Q_1^n + \sum_k Q_1^{n-k-1} (Q_2^n - Q_1) Q_1^k$."""
    return UpTo("n", 2, 8, lambda n: Identity(_evaluated(2, n), _boost_two(n)), most=40)


@claim("grids.order-six", source=SOURCE, expected="checked")
def order_six() -> UpTo:
    r"""For a scheme of order 2 and with $C_l = Q_{l+1}^n - Q_l$, the general construction gives
    $\hat{P}^{3,n} = \hat{P}^{2,n} + \sum_{i<j} Q_1^{n-j-1} C_1 Q_1^{j-i-1} C_1 Q_1^i
    + \sum_{k,j} Q_1^{n-k-1} Q_2^{n-j-1} C_2 Q_2^j Q_1^k$."""
    return UpTo("n", 2, 6, lambda n: Identity(_evaluated(3, n), _boost_three(n)), most=20)


@claim("grids.unbiased", source=SOURCE, expected="checked")
def unbiased() -> UpTo:
    r"""The signed grids that the engine simulates, averaged over where they are refined, give $\hat{P}^{2,n}$ and
    $\hat{P}^{3,n}$."""
    return UpTo(
        "n",
        2,
        6,
        lambda n: [Identity(_simulated(2, n), _boost_two(n)), Identity(_simulated(3, n), _boost_three(n))],
        most=20,
    )


@claim("grids.six-grids", source=SOURCE, expected="checked")
def six_grids() -> UpTo:
    r"""Let $G$ be the scheme on the uniform grid, $G_k$ with step $k$ refined, $G_{k/j}$ with its part $j$ refined
    again, and $G_{i,j}$ with two steps refined. For uniform indices, $\hat{P}^{3,n}$ is the mean of
    $G + n (G_k - G) + n^2 (G_{k/j} - G_k) + \frac{n(n-1)}{2} (G_{i,j} - G_i - G_j + G)$."""

    def statement(n: int) -> Identity:
        def G(*cells: tuple[int, int]) -> Words:
            """A cell is a level and the number of a step at that level."""
            times = {Fraction(n * k + i, n ** (level + 1)) for level, k in [(0, 0), *cells] for i in range(n + 1)}
            return _steps((end - start for start, end in pairwise(sorted(times))), n)

        def mean(samples: list[Words]) -> Words:
            return Words.total(samples) / len(samples)

        once = mean([G((1, k)) - G() for k in range(n)])
        nested = mean([G((1, k), (2, n * k + j)) - G((1, k)) for k, j in product(range(n), repeat=2)])
        twice = mean([G((1, i), (1, j)) - G((1, i)) - G((1, j)) + G() for i, j in combinations(range(n), 2)])
        return Identity(G() + n * once + n**2 * nested + math.comb(n, 2) * twice, _evaluated(3, n))

    return UpTo("n", 2, 5, statement, most=20)


@claim("grids.remainders", source=SOURCE, expected="checked")
def remainders() -> UpTo:
    r"""If a scheme is stable and its local error is $O(h^{1+\alpha})$, every remainder of boost $\nu$ is
    $O(n^{-\alpha\nu})$."""

    def statement(alpha: int) -> UpTo:
        return UpTo("nu", 1, 6, lambda nu: Boosts(partial(GridPlan.boosted, alpha, nu), alpha, nu), most=MAX_BOOST)

    return UpTo("alpha", 1, 2, statement, most=3)


@claim("grids.romberg-two", source=ROMBERG, expected="checked")
def romberg_two() -> UpTo:
    r"""For a scheme of order $\alpha$, the weights of $n$ and $2n$ steps are $1 - w$ and
    $w = \frac{2^\alpha}{2^\alpha - 1}$. They cancel the error in $n^{-\alpha}$."""

    def statement(alpha: int) -> list[Identity]:
        coarse, fine = richardson_weights(alpha, 2)
        w = Fraction(2**alpha, 2**alpha - 1)
        return [Identity([coarse, fine], [1 - w, w]), Identity(coarse, -fine / 2**alpha)]

    return UpTo("alpha", 1, 8, statement)


@claim("grids.romberg-weights", source=ROMBERG, expected="checked")
def romberg_weights() -> UpTo:
    r"""For a scheme of order 1, the weights $w_i = \frac{(-1)^{\nu-i} i^\nu}{i! \, (\nu-i)!}$ of $i n$ steps are
    those that sum to 1 and cancel $n^{-1}, \dots, n^{1-\nu}$, and the engine uses them."""

    def statement(nu: int) -> list[Identity]:
        levels = range(1, nu + 1)
        closed = [Fraction((-1) ** (nu - i) * i**nu, math.factorial(i) * math.factorial(nu - i)) for i in levels]
        system = sp.Matrix([[sp.Rational(1, i**k) for i in levels] for k in range(nu)])
        return [Identity(list(system.inv()[:, 0]), closed), Identity(list(richardson_weights(1, nu)), closed)]

    return UpTo("nu", 1, 8, statement, most=30)


@claim("grids.romberg-error", source=ROMBERG, expected="checked")
def romberg_error() -> UpTo:
    r"""If $n$ steps give $c_0 + c_1/n + c_2/n^2 + \dots$, extrapolation over $\nu$ grids gives
    $c_0 + \frac{(-1)^{\nu-1} c_\nu}{\nu! \, n^\nu} + O(n^{-\nu-1})$."""

    def statement(nu: int) -> Identity:
        n, c = sp.Symbol("n"), sp.symbols(f"c0:{nu + 1}")
        weights = enumerate(richardson_weights(1, nu), 1)
        mixed = sp.Add(*(w * c[k] / (i * n) ** k for i, w in weights for k in range(nu + 1)))
        return Identity(mixed, c[0] + (-1) ** (nu - 1) * c[nu] / (math.factorial(nu) * n**nu), positive=[n])

    return UpTo("nu", 1, 8, statement, most=30)
