"""The coefficients of trees in the solution of an SDE, over a step of length 1.

The solution's coefficient of a tree is the integral, against the root's Brownian motion or against time, of the product
of its children's coefficients. The integral is Ito's or Stratonovich's, as the SDE is.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import combinations

from symcheck.algebra.iterated import HALF, Combination, collected, product
from symcheck.algebra.trees import DRIFT, Forest, Tree, joined, weight

_REMEMBERED = 2**16


@lru_cache(_REMEMBERED)
def solution_coefficient(tree: Tree, is_ito: bool) -> Combination:
    """A tree's coefficient, as a combination of Stratonovich integrals."""
    letter = max(tree[0], DRIFT)
    integrand = product(*(solution_coefficient(child, is_ito) for child in tree[1]))
    terms = [((*word, letter), c) for word, c in integrand.items()]
    if is_ito and letter:
        terms += [((*word[:-1], 0), -c * HALF) for word, c in integrand.items() if word[-1:] == (letter,)]
    return collected(terms)


@lru_cache(_REMEMBERED)
def solution_mean(forest: Forest, is_ito: bool) -> Fraction:
    """The mean of the product of the trees' coefficients.

    Over a step of length t it is a multiple of t**(weight/2), and Ito's formula gives its derivative in t.
    """
    if not forest:
        return Fraction(1)
    size = weight(forest)
    if size % 2:
        return Fraction(0)
    return sum((c * solution_mean(rest, is_ito) for c, rest in _generator(forest, is_ito)), Fraction(0)) * 2 / size


def _generator(forest: Forest, is_ito: bool) -> Iterator[tuple[Fraction, Forest]]:
    """The terms in dt of a product's differential."""

    def without_roots(trees: Forest, *places: int) -> Forest:
        return joined(*(part for i, tree in enumerate(trees) for part in (tree[1] if i in places else [tree])))

    for i, (colour, children) in enumerate(forest):
        if colour <= DRIFT:
            yield Fraction(1), without_roots(forest, i)
        elif not is_ito:
            for j, child in enumerate(children):
                if child[0] == colour:
                    yield HALF, joined(*forest[:i], *forest[i + 1 :], *without_roots(children, j))
    for i, j in combinations(range(len(forest)), 2):
        if forest[i][0] == forest[j][0] > DRIFT:
            yield Fraction(1), without_roots(forest, i, j)
