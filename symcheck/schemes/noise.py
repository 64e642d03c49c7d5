"""The laws of a step's noise.

A law knows its exact moments, which the prover needs; how to make it from a standard normal, which the kernel needs;
and how the noise of several fine steps gives that of one coarse step. To add one, write a subclass of `Continuous`
and enter it in `NAMED`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import ClassVar, TypeAlias

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.functions import normal_cdf, where
from symcheck.algebra.printing import number, text
from symcheck.algebra.samples import Domain
from symcheck.algebra.zero import counterexample
from symcheck.errors import InputError, Undecided, suggestion
from symcheck.language.decimals import advice, guesses, rewritten
from symcheck.language.names import listed
from symcheck.language.parser import Scope
from symcheck.schemes.sde import h

End: TypeAlias = sp.Expr | None  # of an interval; None is no bound


class Coarsening(Enum):
    """How a coarse step gets its noise from the fine steps that it spans."""

    SUMMED = "summed"  # its normal is the normalised sum of theirs
    FRESH = "fresh"  # under pseudo-random sampling it is drawn anew, since following them would gain nothing


@dataclass(frozen=True)
class Law(ABC):
    """The law of one noise. Different noises of a step are independent, except for a `LevyArea`."""

    name: ClassVar[str]  # checkpoints store it, so it must not change

    @abstractmethod
    def moment(self, k: int) -> sp.Expr:
        """E Z**k, exactly."""

    @abstractmethod
    def from_normal(self, normal: sp.Expr) -> sp.Expr:
        """A variable of this law, as a rising function of a standard normal."""

    @property
    def coarsening(self) -> Coarsening:
        return Coarsening.SUMMED

    @property
    def constants(self) -> tuple[sp.Expr, ...]:
        """The expressions that the user gave for it."""
        return ()

    @property
    def depends_on_step(self) -> bool:
        return any(constant.has(h) for constant in self.constants)

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the parameters must satisfy for this to be a law."""
        return ()

    def substituted(self, values: Mapping[sp.Symbol, sp.Expr]) -> Law:
        """The law with some parameters replaced."""
        return self


@dataclass(frozen=True)
class Continuous(Law):
    """A law with a density that is positive between the ends of its `support`."""

    support: ClassVar[tuple[End, End]]

    @property
    def is_positive(self) -> bool:
        low = self.support[0]
        return low is not None and bool(low >= 0)

    def moment_between(self, k: int, low: End, high: End) -> sp.Expr:
        """E[Z**k where low < Z < high], for ends within the support. A step that branches on the noise needs it."""
        raise Undecided(f"it branches on a noise of the law '{self.name}', whose partial moments are not known")


@dataclass(frozen=True)
class Normal(Continuous):
    name = "normal"
    support = (None, None)

    def moment(self, k: int) -> sp.Expr:
        return sp.Integer(0 if k % 2 else math.prod(range(1, k, 2)))

    def from_normal(self, normal: sp.Expr) -> sp.Expr:
        return normal

    def moment_between(self, k: int, low: End, high: End) -> sp.Expr:
        if k == 0:
            return (sp.S.One if high is None else normal_cdf(high)) - (sp.S.Zero if low is None else normal_cdf(low))

        def boundary_term(end: End) -> sp.Expr:
            return sp.S.Zero if end is None else end ** (k - 1) * sp.exp(-(end**2) / 2) / sp.sqrt(2 * sp.pi)

        # Integration by parts against the density.
        lower_moment = (k - 1) * self.moment_between(k - 2, low, high) if k > 1 else sp.S.Zero
        return lower_moment + boundary_term(low) - boundary_term(high)


@dataclass(frozen=True)
class Uniform(Continuous):
    name = "uniform"
    support = (sp.S.Zero, sp.S.One)

    def moment(self, k: int) -> sp.Expr:
        return sp.Rational(1, k + 1)

    def from_normal(self, normal: sp.Expr) -> sp.Expr:
        return normal_cdf(normal)

    def moment_between(self, k: int, low: End, high: End) -> sp.Expr:
        assert low is not None and high is not None
        return (high ** (k + 1) - low ** (k + 1)) / (k + 1)


@dataclass(frozen=True)
class Discrete(Law):
    """Finitely many values. They and their probabilities may hold parameters and h."""

    name = "discrete"
    values: tuple[sp.Expr, ...]
    probabilities: tuple[sp.Expr, ...]
    is_drawn_afresh: bool = False

    @property
    def outcomes(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """Each value with its probability."""
        return list(zip(self.values, self.probabilities, strict=True))

    def moment(self, k: int) -> sp.Expr:
        return sp.Add(*(value**k * probability for value, probability in self.outcomes))

    def from_normal(self, normal: sp.Expr) -> sp.Expr:
        outcomes = self.outcomes
        if all(value.is_number for value in self.values):
            outcomes.sort(key=lambda outcome: float(balls.evaluate(outcome[0], {}) or 0))
        result, below = outcomes[-1][0], 1 - outcomes[-1][1]
        for value, probability in reversed(outcomes[:-1]):
            is_below = normal < 0 if below == sp.S.Half else normal_cdf(normal) < below
            result = where(is_below, value, result)
            below -= probability
        return result

    @property
    def coarsening(self) -> Coarsening:
        return Coarsening.FRESH if self.is_drawn_afresh else Coarsening.SUMMED

    @property
    def constants(self) -> tuple[sp.Expr, ...]:
        return (*self.values, *self.probabilities)

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        return tuple(sp.Ge(p, 0, evaluate=False) for p in self.probabilities if p.free_symbols and not p.has(h))

    def substituted(self, values: Mapping[sp.Symbol, sp.Expr]) -> Discrete:
        return replace(
            self,
            values=tuple(value.xreplace(values) for value in self.values),
            probabilities=tuple(probability.xreplace(values) for probability in self.probabilities),
        )


_FAIR = (sp.S.Half, sp.S.Half)
NAMED: dict[str, Law] = {
    "normal": Normal(),
    "uniform": Uniform(),
    "sign": Discrete((sp.S.NegativeOne, sp.S.One), _FAIR),
    "bernoulli": Discrete((sp.S.Zero, sp.S.One), _FAIR, is_drawn_afresh=True),
}


def read_law(source: object, parameters: Scope, other_names: Sequence[str] = ()) -> Law:
    """A law from its name, or from a table of `values` and `probabilities`. An error also offers `other_names`."""
    known = [*NAMED, *other_names]
    names = ", ".join(f'"{name}"' for name in known)
    choices = f"Use {names}, or {{ values = [...], probabilities = [...] }}."
    if isinstance(source, Law):
        return source
    if isinstance(source, str):
        if source.strip() not in NAMED:
            raise InputError(f"unknown law '{source}'.{suggestion(source, known, choices)}")
        return NAMED[source.strip()]
    if not isinstance(source, Mapping):
        raise InputError(f"this is not a law. {choices}")
    keys = ("values", "probabilities")
    if unknown := [key for key in source if key not in keys]:
        raise InputError(f"unknown key '{unknown[0]}'.{suggestion(str(unknown[0]), keys, choices)}")
    parameters = parameters.extended({"h": h})
    values, probabilities = (
        tuple(map(parameters.expression, listed(source.get(key), key, '["1/2", "1/2"]'))) for key in keys
    )
    if len(values) != len(probabilities):
        raise InputError(f"there are {len(values)} values but {len(probabilities)} probabilities. Give one for each.")
    _check_probabilities(probabilities, source["probabilities"], parameters)
    return Discrete(values, probabilities)


def _check_probabilities(probabilities: tuple[sp.Expr, ...], written: object, parameters: Scope) -> None:
    for probability in probabilities:
        if probability.is_number and balls.sign(probability, {}) not in (0, 1):
            raise InputError(f"the probability {number(probability)} is not between 0 and 1.")
    total = sp.Add(*probabilities)
    try:
        if counterexample([total - 1], Domain(positive=(h,))) is None:
            return
    except Undecided:
        pass
    shown = number(total) if total.is_Rational and number(total) != "1" else text(total)
    forms = guesses(written)
    if forms and sp.Add(*map(parameters.expression, rewritten(written, forms.get))) == 1:
        raise InputError(f"the probabilities sum to {shown}, not 1, by rounding. Write {advice(forms)}, in quotes.")
    raise InputError(f'the probabilities sum to {shown}, not 1. Write fractions exactly, as in "1/6".')
