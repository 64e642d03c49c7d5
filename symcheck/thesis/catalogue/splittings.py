"""Compositions of schemes, for operators about which nothing is assumed."""

import math
from itertools import combinations, product

import sympy as sp

from symcheck.algebra.words import Words
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.statement import UpTo
from symcheck.free import Splitting, exp, operators
from symcheck.schemes.sde import SDE

SOURCE = "Lombardo 2025, chapter 1: composition of schemes"
LEMMA = "Lombardo 2025, chapter 3: composition of schemes"


def _letters(count: int) -> list[Words]:
    return [Words.letter(f"L{i}") for i in range(1, count + 1)]


def _taylor(operator: Words, power: int) -> Words:
    """exp(operator) up to this power."""
    return Words.total(operator**q / math.factorial(q) for q in range(power + 1))


def _composed(flows: list[Splitting]) -> Splitting:
    return math.prod(flows[1:], start=flows[0])


def _strang(parts: list[Words]) -> Splitting:
    halves = [exp(part / 2) for part in parts[1:]]
    return _composed([*reversed(halves), exp(parts[0]), *halves])


def _leapfrog(parts: list[Words]) -> Splitting:
    flows = [exp(part) for part in parts]
    return (_composed(flows) + _composed(flows[::-1])) / 2


def _has_order_two(splitting: Splitting, parts: list[Words]) -> Identity:
    return Identity(splitting.series(2), _taylor(Words.total(parts), 2))


def _error(splitting: Splitting, parts: list[Words], power: int) -> Words:
    """The splitting less the flow of the sum of the parts, up to this power of h."""
    return splitting.series(power) - _taylor(Words.total(parts), power)


def _scheme(generator: Words, remainder: Words) -> Splitting:
    """Any scheme for this generator: its flow, plus an unknown remainder."""
    return exp(generator) + remainder


def _composition(count: int, order: int) -> Identity:
    """The composition of so many schemes of this order, through the first power of h that holds their remainders."""
    parts, shares = _letters(count), sp.symbols(f"lambda_1:{count + 1}")
    # A word's length is its power of h, so a remainder is written as a power of an unknown letter.
    remainders = [Words.letter(f"R{i}") ** (order + 1) for i in range(1, count + 1)]
    schemes = [_scheme(L, R).scaled(share) for L, R, share in zip(parts, remainders, shares, strict=True)]
    terms = [share ** (order + 1) * R for share, R in zip(shares, remainders, strict=True)]
    for powers in product(range(order + 2), repeat=count):
        if sum(powers) <= order + 1:
            factors = [(share * L) ** q / math.factorial(q) for share, L, q in zip(shares, parts, powers, strict=True)]
            terms.append(math.prod(factors, start=Words.of(1)))
    return Identity(_composed(schemes).series(order + 1), Words.total(terms))


@claim("splitting.composition", source=SOURCE)
def composition() -> Identity:
    r"""Second-order schemes $e^{hL_i} + h^3 R_i$, run for times $\lambda_1 h$ and $\lambda_2 h$, compose to
    $\sum_{p+q \le 3} \frac{(\lambda_1 h L_1)^p (\lambda_2 h L_2)^q}{p! \, q!} + h^3 (\lambda_1^3 R_1 +
    \lambda_2^3 R_2) + O(h^4)$, as formal series. So the remainders do not reach the terms up to $h^2$."""
    return _composition(count=2, order=2)


@claim("splitting.composition-many", source=LEMMA, expected="checked")
def composition_of_many() -> UpTo:
    r"""Schemes $e^{hL_i} + h^{\nu+1} R_i$ for $i = 1, \dots, k$, run for times $\lambda_i h$, compose to
    $\sum_{q_1 + \dots + q_k \le \nu + 1} \prod_i \frac{(\lambda_i h L_i)^{q_i}}{q_i!} +
    \sum_i (\lambda_i h)^{\nu+1} R_i + O(h^{\nu+2})$, as formal series."""
    return UpTo("k", 2, 5, lambda k: UpTo("nu", 1, 3, lambda nu: _composition(k, nu), most=4), most=7)


@claim("splitting.lie-trotter", source=SOURCE)
def lie_trotter() -> Identity:
    r"""The Lie-Trotter splitting has order 1 only: $e^{hA} e^{hB} - e^{h(A+B)} = \frac{h^2}{2} [A, B] + O(h^3)$."""
    A, B = operators("A B")
    return Identity(_error(exp(A) * exp(B), [A, B], 2), A.commutator(B) / 2)


@claim("splitting.lie-trotter-many", source=SOURCE, expected="checked")
def lie_trotter_of_many() -> UpTo:
    r"""$e^{hL_1} \cdots e^{hL_k} - e^{h(L_1 + \dots + L_k)} = \frac{h^2}{2} \sum_{i<j} [L_i, L_j] + O(h^3)$."""

    def statement(k: int) -> Identity:
        parts = _letters(k)
        brackets = Words.total(a.commutator(b) for a, b in combinations(parts, 2))
        return Identity(_error(_composed([exp(L) for L in parts]), parts, 2), brackets / 2)

    return UpTo("k", 2, 5, statement, most=30)


@claim("splitting.strang", source=SOURCE)
def strang() -> Identity:
    r"""Strang's splitting has order 2, and no more:
    $e^{hB/2} e^{hA} e^{hB/2} - e^{h(A+B)} = \frac{h^3}{12} [A, [A, B]] - \frac{h^3}{24} [B, [B, A]] + O(h^4)$."""
    A, B = operators("A B")
    brackets = A.commutator(A.commutator(B)) / 12 - B.commutator(B.commutator(A)) / 24
    return Identity(_error(_strang([A, B]), [A, B], 3), brackets)


@claim("splitting.strang-words", source=SOURCE)
def strang_in_words() -> Identity:
    r"""The $h^3$ term of $e^{hB/2} e^{hA} e^{hB/2} - e^{h(A+B)}$ is
    $\frac{1}{12} (AAB + BAA + BAB) - \frac{1}{6} ABA - \frac{1}{24} (ABB + BBA)$."""
    A, B = operators("A B")
    words = (A * A * B + B * A * A + B * A * B) / 12 - A * B * A / 6 - (A * B * B + B * B * A) / 24
    return Identity(_error(_strang([A, B]), [A, B], 3), words)


@claim("splitting.strang-many", source=SOURCE, expected="checked")
def strang_of_many() -> UpTo:
    r"""$e^{hL_k/2} \cdots e^{hL_2/2} e^{hL_1} e^{hL_2/2} \cdots e^{hL_k/2} = I + hL + \frac{h^2}{2} L^2 + O(h^3)$
    for $L = L_1 + \dots + L_k$."""
    return UpTo("k", 2, 5, lambda k: _has_order_two(_strang(_letters(k)), _letters(k)), most=30)


@claim("splitting.leapfrog", source=SOURCE)
def leapfrog() -> Identity:
    r"""The randomised leapfrog has order 2, and no more: $\frac{1}{2} (e^{hA} e^{hB} + e^{hB} e^{hA}) - e^{h(A+B)}
    = \frac{h^3}{12} ([A, [A, B]] + [B, [B, A]]) + O(h^4)$."""
    A, B = operators("A B")
    brackets = A.commutator(A.commutator(B)) + B.commutator(B.commutator(A))
    return Identity(_error(_leapfrog([A, B]), [A, B], 3), brackets / 12)


@claim("splitting.leapfrog-many", source=SOURCE, expected="checked")
def leapfrog_of_many() -> UpTo:
    r"""The mean of $e^{hL_1} \cdots e^{hL_k}$ and of its reverse is $I + hL + \frac{h^2}{2} L^2 + O(h^3)$ for
    $L = L_1 + \dots + L_k$."""
    return UpTo("k", 2, 5, lambda k: _has_order_two(_leapfrog(_letters(k)), _letters(k)), most=30)


@claim("splitting.vector-fields", source="Lombardo 2025, chapter 1: the Ninomiya-Victoir scheme", expected="checked")
def vector_fields() -> UpTo:
    r"""$L = V_0 + \frac{1}{2} \sum_k V_k^2$ for any drift and diffusion, where $V_0$ is the Stratonovich drift and
    $V_k$ is column $k$ of the diffusion."""

    def statement(states: int, noises: int) -> Identity:
        x = sp.symbols(f"x1:{states + 1}")
        drift = [sp.Function(f"b{i}")(*x) for i in range(states)]
        sde = SDE(x, drift, [[sp.Function(f"s{i}{k}")(*x) for k in range(noises)] for i in range(states)])
        V0, *fields = sde.vector_fields
        return Identity(sde.generator, sum((V**2 / 2 for V in fields), V0))

    return UpTo("states", 1, 2, lambda d: UpTo("noises", 1, 2, lambda m: statement(d, m), most=3), most=3)
