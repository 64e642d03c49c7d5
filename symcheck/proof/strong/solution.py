"""The stochastic Taylor series of an SDE's solution over one step, in one case of the domain."""

from fractions import Fraction

from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element
from symcheck.algebra.iterated import Word
from symcheck.algebra.region import Region
from symcheck.schemes.sde import SDE


class Solution:
    """X(h) is the sum over words (i, j, ...) of V_i V_j ... x times that Stratonovich integral.

    V_0 is the Stratonovich drift, and V_k the kth column of the diffusion.
    """

    def __init__(self, sde: SDE, region: Region) -> None:
        self.field, constants = region.field, Expander(region)
        variables = [self.field.index(x) for x in sde.state]
        columns = [[constants.value(entry) for entry in column] for column in zip(*sde.diffusion, strict=True)]
        noise_fields = [dict(zip(variables, column, strict=True)) for column in columns]
        drift = {x: constants.value(entry) for x, entry in zip(variables, sde.drift, strict=True)}
        for components in noise_fields:
            for x in variables:
                drift[x] -= self._derivative(components, components[x]) * Fraction(1, 2)
        self._fields = [drift, *noise_fields]
        self._terms: list[list[dict[Word, Element]]] = [[{(): self.field.at(x)} for x in variables]]

    def terms(self, weight: int) -> list[dict[Word, Element]]:
        """For each coordinate, the integrals in front of sqrt(h)**weight, with their coefficients."""
        while len(self._terms) <= weight:
            self._terms.append([self._next_terms(i) for i in range(len(self._terms[0]))])
        return self._terms[weight]

    def _next_terms(self, coordinate: int) -> dict[Word, Element]:
        terms = {}
        for letter, components in enumerate(self._fields):
            shorter = len(self._terms) - (1 if letter else 2)
            if shorter >= 0:
                for word, coefficient in self._terms[shorter][coordinate].items():
                    if derivative := self._derivative(components, coefficient):
                        terms[letter, *word] = derivative
        return terms

    def _derivative(self, components: dict[int, Element], value: Element) -> Element:
        """The derivative of a value along a vector field."""
        return sum((speed * value.diff(x) for x, speed in components.items() if speed), self.field.zero)
