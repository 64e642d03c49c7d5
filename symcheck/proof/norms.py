"""The absolute value or the Euclidean norm of random series, and means of polynomials in it.

If the series start with e**k times a vector v of polynomials in the normals, their norm starts with e**k sqrt(Q), where
Q = v.v. That is written Q*T, with a new random symbol T = 1/sqrt(Q). If v is linear, the next term is known too. Later
ones are not, since the kink at v = 0 adds to them. If Q is even in the normals, the odd part of a polynomial times T
has mean zero. If Q is the squared length of a projection, length and direction are independent, which gives the rest.
"""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import partial
from itertools import combinations, product

import sympy as sp

from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element, Field, Generator
from symcheck.algebra.printing import excerpt
from symcheck.algebra.region import Region
from symcheck.algebra.series import Series
from symcheck.errors import Undecided

KIND = "reciprocal norm"
Matrix = dict[tuple[int, int], Element]  # by the indices of two normals


def norms_in(element: Element) -> dict[int, Element]:
    """The index of each symbol T that an element holds, with its Q."""
    generators = element.field.generators
    return {i: generators[i].args[0] for i in sorted(element.generators()) if generators[i].kind == KIND}


def is_symmetric(square: Element, region: Region, normals: Collection[int]) -> bool:
    """Whether Q is an even polynomial in these normals, and holds no other noise and no function of h."""
    noises = region.noises(square)
    return noises <= set(normals) and not region.is_scaled(square) and not square - _reflected(square, noises)


def norm(components: Sequence[Series], region: Region, normals: Collection[int], reason: str) -> Series:
    """The root of the sum of squares. A term that is not known raises Undecided with this reason, when it is read.

    Even the size alone is enough if the value turns out too small to matter.
    """
    field = region.field
    components = [part for part in components if part.leading()]
    low = min(part.low for part in components)
    square = sum((part[low] ** 2 for part in components), field.zero)
    noises = sorted(region.noises(square))
    is_known = bool(noises) and is_symmetric(square, region, normals)
    reciprocal = _reciprocal_norm(square, region) if is_known else field.zero
    if is_known and all(part.low == low and part.is_monomial() for part in components):
        return Series.monomial(square * reciprocal, low)
    form = _quadratic_form(square, noises) if is_known else None
    if form:
        region.is_loose = True  # what follows the second term may have a logarithm, and is larger in mean square

    def rule(power: int) -> Element:
        if is_known and power == low:
            return square * reciprocal
        if form and power == low + 1:
            region.invert(_trace(form))  # to record the states at which v vanishes
            return sum((part[low] * part[power] for part in components), field.zero) * reciprocal
        raise Undecided(reason)

    return Series(field, low, math.inf, rule)


def without_norms(value: Series, region: Region, normals: Collection[int]) -> Series:
    """A series with the same mean and no symbol T. `normals` are those whose range has not been split."""
    average = partial(_averaged, region=region, normals=set(normals))
    return Series(value.field, value.low, value.high, lambda power: average(value[power]))


def _reciprocal_norm(square: Element, region: Region) -> Element:
    index = region.field.find(KIND, [square])
    if index is None:
        index = region.field.add(Generator(1 / sp.sqrt(square.expr()), KIND, (square,)))
        region.random.add(index)
    return region.field.at(index)


def _averaged(element: Element, region: Region, normals: set[int]) -> Element:
    terms: list[tuple[Element, list[tuple[Element, int]]]] = [(element, [])]
    for index, square in norms_in(element).items():
        parts = [(c, k, factors) for whole, factors in terms for k, c in enumerate(whole.powers(index)) if c]
        terms = [(c, [*factors, (square, k)] if k else factors) for c, k, factors in parts]
    return sum((_mean(c, factors, region, normals) for c, factors in terms), region.field.zero)


def _mean(value: Element, factors: list[tuple[Element, int]], region: Region, normals: set[int]) -> Element:
    """A polynomial with the mean of value * product of Q**(-k/2), over the pairs (Q, k)."""
    roots = []
    for square, k in factors:
        quotient = value * region.field.reciprocal(square) ** (k // 2) if k % 2 == 0 else None
        if quotient is not None and not region.noises(region.field.element(quotient.denominator)):
            value = quotient
        else:
            roots.append((square, k))
    if not roots:
        return value
    groups = [region.noises(square) for square, _ in roots]
    noises = set().union(*groups)
    unknown = Undecided(f"it needs a mean of {excerpt(sp.sqrt(roots[0][0].expr()))} that has no elementary formula")
    if not noises <= normals:
        raise unknown
    value = (value + _reflected(value, noises)) * Fraction(1, 2)
    if not value:
        return value
    if any(first & second for first, second in combinations(groups, 2)):
        raise unknown
    for (square, k), group in zip(roots, groups, strict=True):
        value = (value + _reflected(value, group)) * Fraction(1, 2)
        if (mean := _radial_mean(value, square, k, region) if value else value) is None:
            raise unknown
        value = mean
    return value


def _radial_mean(value: Element, square: Element, k: int, region: Region) -> Element | None:
    """The mean of value/Q**(k/2) over the normals in Q, if Q = c |P N|**2 for a projection P. Otherwise None."""
    field, noises = region.field, sorted(region.noises(square))
    if (form := _quadratic_form(square, noises)) is None:
        return None
    squared = _squared(form, noises)
    scale = _trace(squared) * field.reciprocal(_trace(form))
    if any(squared[key] - form[key] * scale for key in form):
        return None
    inverse = region.invert(scale)
    projection = {key: entry * inverse for key, entry in form.items()}
    across = {(i, j): (field.one if i == j else field.zero) - entry for (i, j), entry in projection.items()}
    rank, constants, total = _trace(projection).expr(), Expander(region), field.zero
    for degree, part in _by_degree(_smoothed(value, across), noises).items():
        if degree < k:
            return None
        # The direction's share is that of the plain mean. The length has a chi law with `rank` degrees of freedom.
        ratio = sp.gamma((rank + degree - k) / 2) / sp.gamma((rank + degree) / 2) / sp.sqrt(2) ** k
        total += _by_degree(_smoothed(part, projection), noises).get(0, field.zero) * constants.value(ratio)
    return total * constants.atoms.power(scale, Fraction(-k, 2))


def _derivative(element: Element, index: int) -> Element:
    return element.field.quotient(element.numerator.derivative(index), element.denominator)


def _reflected(element: Element, noises: Collection[int]) -> Element:
    field = element.field
    images = (-g if i in noises else g for i, g in enumerate(field.ring.gens()))
    return field.quotient(element.numerator.compose(*images), element.denominator)


def _by_degree(element: Element, noises: Sequence[int]) -> dict[int, Element]:
    """The homogeneous parts of a polynomial in some normals."""
    field = element.field
    parts: dict[int, dict] = {}
    for powers, c in element.numerator.terms():
        parts.setdefault(sum(int(powers[i]) for i in noises), {})[powers] = c
    return {degree: field.quotient(field.ring.from_dict(part), element.denominator) for degree, part in parts.items()}


def _quadratic_form(square: Element, noises: Sequence[int]) -> Matrix | None:
    if _by_degree(square, noises).keys() != {2}:
        return None
    return {(i, j): _derivative(_derivative(square, i), j) * Fraction(1, 2) for i, j in product(noises, repeat=2)}


def _field_of(matrix: Matrix) -> Field:
    return next(iter(matrix.values())).field


def _trace(matrix: Matrix) -> Element:
    return sum((entry for (i, j), entry in matrix.items() if i == j), _field_of(matrix).zero)


def _squared(matrix: Matrix, noises: Sequence[int]) -> Matrix:
    return {(i, j): sum((matrix[i, m] * matrix[m, j] for m in noises), _field_of(matrix).zero) for i, j in matrix}


def _smoothed(value: Element, covariance: Matrix) -> Element:
    """The mean of a polynomial when a normal vector of this covariance is added to its argument."""
    total, term, count = value, value, 0
    while term:
        count += 1
        seconds = (_derivative(_derivative(term, i), j) * entry for (i, j), entry in covariance.items() if entry)
        term = sum(seconds, value.field.zero) * Fraction(1, 2 * count)
        total += term
    return total
