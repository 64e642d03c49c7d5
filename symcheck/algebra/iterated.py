"""Iterated integrals of time and Brownian motions over a step of length 1, and their exact moments.

A word is a tuple of letters: 0 for time, k for the kth Brownian motion. It stands for the integral over
t1 < t2 < ... in which the first letter is integrated first, so (1, 2) is the integral of W_1 dW_2. Over a step of
length h it scales as sqrt(h) to the power of its `weight`. Integrals are Stratonovich's unless a name says Ito.

A combination maps words to coefficients: fractions, or anything that can be added and multiplied by one. The mean of a
product of integrals, increments and areas is `mean(product(...))`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import combinations
from typing import Any, TypeAlias, TypeVar

from flint import fmpq, fmpq_mat, fmpq_mpoly_ctx

Word: TypeAlias = tuple[int, ...]
Combination: TypeAlias = Mapping[Word, Any]
# A product of powers of increments and areas, as ((motion, level), power) for each.
Monomial: TypeAlias = tuple[tuple[tuple[int, int], int], ...]
Key = TypeVar("Key", bound=Hashable)

HALF = Fraction(1, 2)
# One over the variance of the increment W, of the space-time area H and of the space-time-time area K: levels 0, 1, 2.
PRECISIONS = (1, 12, 720)
_REMEMBERED = 2**16


def weight(word: Word) -> int:
    return len(word) + word.count(0)


def collected(terms: Iterable[tuple[Key, Any]]) -> dict[Key, Any]:
    """The sum of the coefficients of each key, without those that come to zero."""
    sums: dict[Key, Any] = {}
    for key, coefficient in terms:
        sums[key] = sums[key] + coefficient if key in sums else coefficient
    return {key: coefficient for key, coefficient in sums.items() if coefficient}


def gaussian(motion: int, level: int) -> Combination:
    """W, H or K of one motion. They are the integrals against dW of 1, of 1/2 - t and of (t**2 - t + 1/6)/2."""
    k = motion
    if level == 0:
        return {(k,): Fraction(1)}
    if level == 1:
        return {(k, 0): HALF, (0, k): -HALF}
    return {(k, 0, 0): Fraction(1, 6), (0, k, 0): Fraction(-1, 3), (0, 0, k): Fraction(1, 6)}


def levy_area(first: int, second: int) -> Combination:
    return {(first, second): HALF, (second, first): -HALF}


@lru_cache(_REMEMBERED)
def shuffle(u: Word, v: Word) -> Combination:
    """The product of two integrals: all ways to interleave their letters."""
    if not u or not v:
        return {u + v: 1}
    ends = ((shuffle(u[:-1], v), u[-1]), (shuffle(u, v[:-1]), v[-1]))
    return collected(((*word, last), count) for words, last in ends for word, count in words.items())


def product(*factors: Combination) -> Combination:
    def times(left: Combination, right: Combination) -> Combination:
        pairs = ((shuffle(u, v), a * b) for u, a in left.items() for v, b in right.items())
        return collected((word, c * count) for words, c in pairs for word, count in words.items())

    return reduce(times, factors) if factors else {(): Fraction(1)}


def mean(combination: Combination, zero: Any = Fraction(0)) -> Any:
    """The expectation, by Fawcett's formula: the mean of the signature is exp(e_0 + sum of e_k e_k/2)."""
    return sum((c * _fawcett(word) for word, c in combination.items()), zero)


def _fawcett(word: Word) -> Fraction:
    position = pairs = 0
    while position < len(word):
        if word[position]:
            if word[position + 1 : position + 2] != (word[position],):
                return Fraction(0)
            position, pairs = position + 1, pairs + 1
        position += 1
    return Fraction(1, 2**pairs * math.factorial(len(word) - pairs))


class Conditioning:
    """Expectations given the first few of W, H and K of every motion.

    A drift in the Brownian motion can move the means of these normals to any values theta, and leaves the rest of the
    path as it is. Fawcett's formula with that drift gives an integral's mean as a polynomial in theta. By the formula
    of Cameron and Martin, theta**n stands there for the nth Hermite polynomial of the normal, with its own variance.
    """

    def __init__(self, motions: int, levels: int) -> None:
        self._normals = [(motion, level) for motion in range(1, motions + 1) for level in range(levels)]
        ring = fmpq_mpoly_ctx.get(("theta", 1 + len(self._normals)), "lex")
        t, *thetas = ring.gens()
        kernels = (ring.constant(1), fmpq(1, 2) - t, (t**2 - t + fmpq(1, 6)) / 2)
        self._rates = [ring.constant(int(letter == 0)) for letter in range(motions + 1)]
        for (motion, level), theta in zip(self._normals, thetas, strict=True):
            self._rates[motion] += theta * kernels[level] * PRECISIONS[level]
        self._means: dict[Word, Any] = {(): ring.constant(1)}

    def hermite_expansion(self, combination: Combination) -> dict[Monomial, Any]:
        """The conditional expectation. In each monomial, a power stands for the Hermite polynomial of that degree."""
        return collected((monomial, c * value) for w, c in combination.items() for monomial, value in self._at_end(w))

    def _at_end(self, word: Word) -> Iterator[tuple[Monomial, Fraction]]:
        for (_, *powers), value in self._mean_until(word).subs({0: 1}).terms():
            monomial = tuple((normal, int(n)) for normal, n in zip(self._normals, powers, strict=True) if n)
            yield monomial, Fraction(int(value.p), int(value.q))

    def _mean_until(self, word: Word) -> Any:
        """The mean of the integral up to time t, under the drift."""
        if word not in self._means:
            rate = self._mean_until(word[:-1]) * self._rates[word[-1]]
            if _ends_in_pair(word):
                rate += self._mean_until(word[:-2]) / 2
            self._means[word] = rate.integral(0)
        return self._means[word]


def _ends_in_pair(word: Word) -> bool:
    return len(word) > 1 and word[-1] == word[-2] != 0


def as_ito(combination: Combination) -> Combination:
    """The same random variable in Ito integrals."""
    return collected((ito, c * factor) for word, c in combination.items() for ito, factor in _as_ito(word).items())


@lru_cache(_REMEMBERED)
def _as_ito(word: Word) -> Combination:
    if not word:
        return {(): Fraction(1)}
    terms = [((*start, word[-1]), c) for start, c in _as_ito(word[:-1]).items()]
    if _ends_in_pair(word):
        terms += [((*start, 0), c * HALF) for start, c in _as_ito(word[:-2]).items()]
    return collected(terms)


def mean_product(left: Combination, right: Combination, zero: Any = Fraction(0)) -> Any:
    """mean(product(left, right)), without the cost of the shuffles.

    Ito integrals are orthogonal unless they have the same Brownian letters in the same order.
    """
    partners, total = _by_motions(as_ito(right)), zero
    for u, a in as_ito(left).items():
        if terms := [b * _ito_moment(u, v) for v, b in partners[_motions(u)].items()]:
            total = total + a * sum(terms[1:], terms[0])
    return total


def ito_projection(combination: Combination, size: int) -> Combination:
    """The combination of Ito integrals of one weight that is nearest in mean square. Coefficients are fractions."""
    nearest: dict[Word, Fraction] = {}
    for motions, part in _by_motions(as_ito(combination)).items():
        if len(motions) <= size and (size - len(motions)) % 2 == 0:
            words = list(_with_times(motions, (size - len(motions)) // 2))
            gram = _matrix([[_ito_moment(u, v) for v in words] for u in words])
            moments = _matrix([[sum(c * _ito_moment(u, v) for v, c in part.items())] for u in words])
            solved = gram.solve(moments).entries()
            nearest |= {word: Fraction(int(c.p), int(c.q)) for word, c in zip(words, solved, strict=True) if c}
    return nearest


def _matrix(rows: list[list[Any]]) -> fmpq_mat:
    return fmpq_mat([[fmpq(entry.numerator, entry.denominator) for entry in row] for row in rows])


def _motions(word: Word) -> Word:
    return tuple(letter for letter in word if letter)


def _by_motions(combination: Combination) -> dict[Word, dict[Word, Any]]:
    groups: dict[Word, dict[Word, Any]] = defaultdict(dict)
    for word, coefficient in combination.items():
        groups[_motions(word)][word] = coefficient
    return groups


def _with_times(motions: Word, count: int) -> Iterator[Word]:
    """All words with these Brownian letters and this many letters of time."""
    length = len(motions) + count
    for times in combinations(range(length), count):
        letters = iter(motions)
        yield tuple(0 if position in times else next(letters) for position in range(length))


def _gaps(word: Word) -> list[int]:
    """How many letters of time stand before, between and after the Brownian letters."""
    gaps = [0]
    for letter in word:
        if letter:
            gaps.append(0)
        else:
            gaps[-1] += 1
    return gaps


def _ito_moment(u: Word, v: Word) -> Fraction:
    """The mean of the product of two Ito integrals with the same Brownian letters: by the isometry, a beta integral."""
    ways = math.prod(math.comb(a + b, a) for a, b in zip(_gaps(u), _gaps(v), strict=True))
    return Fraction(ways, math.factorial(len(u) + v.count(0)))
