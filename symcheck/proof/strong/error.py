"""The error of one step on the SDE's own path, as a series in e = sqrt(h), in one case of the domain."""

from collections.abc import Iterator

import sympy as sp

from symcheck.algebra import iterated
from symcheck.algebra.field import Element
from symcheck.algebra.iterated import Word
from symcheck.algebra.region import Region
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.local_expansion import LocalExpansion
from symcheck.proof.path_moments import PathMoments, monomials
from symcheck.proof.strong.inference import require_explicit_noise
from symcheck.proof.strong.solution import Solution
from symcheck.schemes.path_laws import PathNormal
from symcheck.schemes.scheme import Scheme


class PathError:
    """The step less the solution is the sum of e**k D_k. The scheme must be tied to the path.

    D_k is the step's coefficient, a polynomial in the noise on each set of outcomes, less a combination of integrals.
    """

    def __init__(self, scheme: Scheme, region: Region) -> None:
        if scheme.memory:
            raise Undecided("it has memory, so one step cannot show its strong order; converge --strong measures it")
        self.local = LocalExpansion(scheme, region)
        self.field, self._pieces = region.field, self.local.pieces
        read = sp.Tuple(*(line.expr for line in scheme.lines)).free_symbols
        self.reads_path = any(isinstance(scheme.noise.get(z), PathNormal) for z in read)
        if self.reads_path:
            require_explicit_noise(self._pieces, self.field)
        self._solution, self._path = Solution(scheme.sde, region), PathMoments(scheme.noise, region)
        self._coordinates = range(len(scheme.sde.state))
        self._noises = sorted(region.random)
        self._products: dict[tuple[int, int], Series] = {}
        # Every D_k below this one is known to be zero almost surely.
        self.start = min([1, *(d.low for piece in self._pieces for d in piece.values if d.starts_before(1))])

    def integrals(self, power: int, coordinate: int) -> dict[Word, Element]:
        """The solution's share of D_k."""
        return self._solution.terms(power)[coordinate] if power > 0 else {}

    def mean(self, power: int) -> list[Element]:
        """The coefficient of e**power in the mean error of each coordinate."""
        zero = self.field.zero
        return [
            sum((piece.expect(piece.values[i])[power] for piece in self._pieces), zero)
            - iterated.mean(self.integrals(power, i), zero)
            for i in self._coordinates
        ]

    def mean_square(self, power: int) -> Element:
        """The coefficient of e**power in E|error|**2."""
        while 2 * self.start < power and self._is_zero(self.start):
            self.start += 1
        total = self.field.zero
        for j in range(self.start, power - self.start + 1):
            for k in range(j, power - j + 1):
                total += self._product(j, k)[power - j - k] * (1 if j == k else 2)
        return self.field.rationalised(total)

    def missed(self, power: int) -> list[Word]:
        """The Ito integrals whose coefficients in the solution differ from those that fit the step's term best."""
        found: set[Word] = set()
        for i in self._coordinates:
            terms = [(word, -c) for word, c in iterated.as_ito(self.integrals(power, i)).items()]
            for piece in self._pieces:
                for coefficient, product in self._path.as_integrals(piece.values[i][power]):
                    average = piece.expect(Series.monomial(coefficient))[0]
                    terms += [(word, average * c) for word, c in iterated.ito_projection(product, power).items()]
            found |= iterated.collected(terms).keys()
        return sorted(found, key=lambda word: (-len(word), word))

    def correlations(self, power: int) -> Iterator[Element]:
        """The mean of D_k times each monomial in its noise. These vanish with D_k, and are linear in it."""
        for piece in self._pieces:
            for i in self._coordinates:
                step = piece.values[i][power]
                for powers, _ in monomials(step, self._noises):
                    test = self.field.one
                    for index, count in zip(self._noises, powers, strict=True):
                        test *= self.field.at(index) ** count
                    product = step * test - self._path.given_normals(test, self.integrals(power, i))
                    yield piece.expect(Series.monomial(product))[0]

    def _is_zero(self, power: int) -> bool:
        square = self._product(power, power)
        return square.high <= 0 and not square[0]

    def _product(self, j: int, k: int) -> Series:
        """E[D_j . D_k]. It is a series, since the probabilities of the sets of outcomes may depend on h."""
        if (j, k) not in self._products:
            zero, given_normals = self.field.zero, self._path.given_normals
            exact = [(self.integrals(j, i), self.integrals(k, i)) for i in self._coordinates]
            total = Series.monomial(sum((iterated.mean_product(*pair, zero) for pair in exact), zero))
            for piece in self._pieces:
                value = zero
                for step, (first, second) in zip(piece.values, exact, strict=True):
                    cross = given_normals(step[j], second)
                    value += step[j] * step[k] - cross - (cross if j == k else given_normals(step[k], first))
                total += piece.expect(Series.monomial(value))
            self._products[j, k] = total
        return self._products[j, k]
