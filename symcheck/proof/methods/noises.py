"""A method's noises as variables of polynomials: their means, and their values as iterated integrals."""

from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import TypeAlias

import sympy as sp

from symcheck.algebra import iterated
from symcheck.algebra.iterated import PRECISIONS, Combination, Word
from symcheck.algebra.sparse import Polynomial, rational
from symcheck.errors import Undecided
from symcheck.proof.methods.scalars import Scalars
from symcheck.schemes.methods.method import Method
from symcheck.schemes.noise import Discrete, Law, Normal
from symcheck.schemes.path_laws import PathLaw, PathNormal
from symcheck.schemes.sde import h

# A Brownian motion. A fraction stands for a further one, which comes between two whole ones.
Motion: TypeAlias = int | Fraction
# A random variable, by its coefficients of an integral times a monomial in the noises that are not on the path.
OnPath: TypeAlias = dict[tuple[Word, int], Polynomial]

LOOSE_NORMAL = 'a plain normal could not be tied to the path. Declare the increment, as in dW = "increment"'


def independent_terms(value: OnPath) -> OnPath:
    """The same random variable in terms that are linearly independent.

    Over a step of length 1 the integral of dt is 1. So each word is multiplied by that until all even words have one
    weight, and all odd words another.
    """
    time: Combination = {(0,): 1}
    top = max((iterated.weight(word) for word, _ in value), default=0)
    return iterated.collected(
        ((padded, random), c.scaled(rational(count)))
        for (word, random), c in value.items()
        for padded, count in iterated.product({word: 1}, *[time] * ((top - iterated.weight(word)) // 2)).items()
    )


class Noises:
    """Each variable is of size 1: W, H and K are divided by sqrt(h), and the Levy area A by h."""

    def __init__(self, method: Method, values: Mapping[sp.Symbol, sp.Expr], scalars: Scalars) -> None:
        self._scalars, self._ring = scalars, scalars.ring
        self._laws = {
            name: noise.law if isinstance(noise.law, PathLaw) else noise.law.substituted(values)
            for name, noise in method.noise.items()
        }
        self._normals: dict[Hashable, tuple[Motion, int]] = {}  # the motion and the level
        self._areas: dict[Hashable, tuple[Motion, Motion]] = {}
        self._draws: dict[Hashable, tuple[str, tuple[Motion, ...]]] = {}
        self._ties: dict[str, tuple[int, Polynomial]] = {}  # plain normals that are multiples of W or H
        self._means: dict[int, Polynomial] = {0: self._ring.one}
        self._integrals: dict[int, OnPath] = {}

    def entry(self, name: str, motions: tuple[Motion, ...]) -> sp.Expr:
        law = self._laws[name]
        if not isinstance(law, PathLaw):
            symbol = self._symbol(name, motions)
            self._draws[symbol] = (name, motions)
            return symbol * sp.sqrt(h) ** self._size(law)
        if law.rank == 1:
            return sp.sqrt(h) * self._normal(motions[0], law.level)
        inner, outer = motions
        symmetric = self._normal(inner, 0) * self._normal(outer, 0) / 2
        if inner == outer:
            return law.value((1, 1)).xreplace({PathNormal(1).symbol: self._normal(inner, 0)})
        pair = (min(motions), max(motions))
        area = self._symbol("A", pair, is_on_path=True)
        self._areas[area] = pair
        return h * (symmetric + area if inner < outer else symmetric - area)

    def _symbol(self, name: str, motions: tuple[Motion, ...], *, is_on_path: bool = False) -> sp.Symbol:
        # The assumption keeps a letter of the path apart from a user's noise of the same name.
        shown = f"{name}[{', '.join(map(str, motions))}]" if motions else name
        symbol = sp.Symbol(shown, real=True, **({"zero": False} if is_on_path else {}))
        self._scalars.declare(symbol, is_random=True)
        return symbol

    def _normal(self, motion: Motion, level: int) -> sp.Symbol:
        symbol = self._symbol("WHK"[level], (motion,), is_on_path=True)
        self._normals[symbol] = (motion, level)
        return symbol

    def _size(self, law: Law) -> int:
        """The power of sqrt(h) in the values of a law."""
        if not law.depends_on_step:
            return 0
        if not isinstance(law, Discrete) or any(p.has(h) for p in law.probabilities):
            raise Undecided("the probabilities of a noise depend on h")
        return min((value.low for value in map(self._scalars.polynomial, law.values) if value), default=0)

    def mean(self, value: Polynomial) -> Polynomial:
        ring, means, terms = self._ring, self._means, []
        for monomial, c in value.terms.items():
            random = ring.random_part(monomial)
            if random not in means:
                means[random] = self._monomial_mean(random)
            if means[random]:
                terms.append(means[random] * Polynomial(ring, {monomial - random: c}))
        return ring.sum(terms)

    def _monomial_mean(self, monomial: int) -> Polynomial:
        powers = dict(self._ring.powers(monomial))
        if powers.keys() & self._scalars.opaque:
            return self._scalars.polynomial(self._scalars.new_opaque("mean", is_random=False))
        linked = {motion for label in powers if label in self._areas for motion in self._areas[label]}
        mean, dependent = self._ring.one, []
        for label, power in powers.items():
            if label in self._draws:
                law = self._laws[self._draws[label][0]]
                assert isinstance(law, Law)
                mean *= self._scalars.polynomial(law.moment(power)).scaled(1, -power * self._size(law))
            elif label in self._areas or self._normals[label][0] in linked:
                dependent += [self._as_combination(label)] * power
            else:
                variance = Fraction(1, PRECISIONS[self._normals[label][1]])
                mean = mean.scaled(rational(int(Normal().moment(power)) * variance ** (power // 2)))
        letters = [letter for factor in dependent for letter in next(iter(factor)) if letter]
        if not mean or any(letters.count(letter) % 2 for letter in letters):
            return self._ring.zero
        halves = (iterated.product(*dependent[::2]), iterated.product(*dependent[1::2]))
        return mean.scaled(rational(iterated.mean_product(*halves)))

    def _as_combination(self, label: Hashable) -> Combination:
        if label in self._areas:
            return iterated.levy_area(*map(int, self._areas[label]))
        motion, level = self._normals[label]
        return iterated.gaussian(int(motion), level)

    def on_path(self, value: Polynomial) -> OnPath:
        terms = []
        for monomial, c in value.terms.items():
            random = self._ring.random_part(monomial)
            if random not in self._integrals:
                self._integrals[random] = self._monomial_on_path(random)
            rest = Polynomial(self._ring, {monomial - random: c})
            terms += [(key, part * rest) for key, part in self._integrals[random].items()]
        return iterated.collected(terms)

    def _monomial_on_path(self, monomial: int) -> OnPath:
        factors, rest = [], self._ring.one
        for label, power in self._ring.powers(monomial):
            if label in self._normals or label in self._areas:
                factors += [self._as_combination(label)] * power
            elif label in self._draws and self._draws[label][0] in self._ties:
                name, (motion,) = self._draws[label]
                level, multiple = self._ties[name]
                factors += [iterated.gaussian(int(motion), level)] * power
                rest *= multiple**power
            else:
                rest *= self._lowest_form(label, power)
        return iterated.collected(
            ((word, random), Polynomial(self._ring, {m - random: c * rational(count)}))
            for word, count in iterated.product(*factors).items()
            for m, c in rest.terms.items()
            for random in [self._ring.random_part(m)]
        )

    def _lowest_form(self, label: sp.Symbol, power: int) -> Polynomial:
        """A power of a noise with n values is a polynomial in it of degree below n."""
        law = self._laws[self._draws[label][0]] if label in self._draws else None
        if not isinstance(law, Discrete) or law.depends_on_step:
            return self._scalars.polynomial(label**power)
        vanishing = sp.Mul(*(label - value for value in {value for value, p in law.outcomes if p != 0}))
        return self._scalars.polynomial(sp.rem(label**power, sp.expand(vanishing), label))

    def infer_path(self, increment: Polynomial, drift_of_noise: Polynomial) -> list[str]:
        """Tie plain normals to W and H, by the coefficients of g[1] and f'(g[1]). Returns what was inferred."""
        if any(isinstance(law, PathLaw) for law in self._laws.values()):
            return []
        inferred = []
        for level, coefficient in enumerate([increment.at(1), drift_of_noise.at(3)]):
            free = [
                label
                for label, (name, motions) in self._draws.items()
                if motions == (1,) and isinstance(self._laws[name], Normal) and name not in self._ties
                if label in coefficient.labels()
            ]
            slope = self._scalars.expression(coefficient).diff(free[0]) if len(free) == 1 else sp.S.Zero
            if not slope.is_number or not slope:
                break
            name, multiple = self._draws[free[0]][0], sp.sign(slope) * sp.sqrt(PRECISIONS[level])
            self._ties[name] = (level, self._scalars.polynomial(multiple))
            inferred.append(f"{'WH'[level]}[k] = {sp.sqrt(h) / multiple}*{name}[k]")
        return inferred

    @property
    def has_loose_normal(self) -> bool:
        """Whether a plain normal might stand for a part of the path, although it was not found to."""
        if any(isinstance(law, PathLaw) for law in self._laws.values()):
            return False
        return any(isinstance(law, Normal) and name not in self._ties for name, law in self._laws.items())

    def at_true_size(self, value: Polynomial) -> sp.Expr:
        """A polynomial in W, H, K and A themselves, and in the other noises."""
        sizes = dict.fromkeys(self._normals, sp.sqrt(h)) | dict.fromkeys(self._areas, h)
        expr = self._scalars.expression(value)
        return expr.xreplace({s: sp.Symbol(s.name) / sizes.get(s, 1) for s in expr.free_symbols})
