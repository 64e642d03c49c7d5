"""Whether expressions vanish identically: yes by exact algebra, no by a witness, and otherwise undecided."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import sympy as sp
from flint import arb

from numeric.precision import working_precision
from symcheck.algebra import balls
from symcheck.algebra.cases import CaseResult, explore
from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element, sparse_terms
from symcheck.algebra.functions import adopt, by_name
from symcheck.algebra.printing import text
from symcheck.algebra.region import Region
from symcheck.algebra.samples import Domain, Sample
from symcheck.errors import Undecided


@dataclass(frozen=True)
class Witness:
    """An admissible point at which a residual is certainly not zero."""

    point: Mapping[str, sp.Expr]
    value: float
    function: sp.Expr | None = None  # the test function, where the residual is an operator

    def __str__(self) -> str:
        parts = [] if self.function is None else [f"f = {text(self.function)}"]
        for name, value in self.point.items():
            if isinstance(value, sp.Lambda):
                name, value = f"{name}({', '.join(map(text, value.variables))})", value.expr
            parts.append(f"{name} = {text(value)}")
        return f"{', '.join(parts)} gives {self.value:.6g}" if parts else f"the value is {self.value:.6g}"


def as_declared(sample: Sample) -> bool:
    """Whether no value goes against what its SymPy symbol was made with, such as `negative` or `integer`.

    The concrete functions are real and nothing more, so they cannot stand for one that was made `positive`.
    """
    real = sp.Dummy(real=True).assumptions0.items()
    if any(not function.default_assumptions.items() <= real for function in sample.functions):
        return False
    return not any(
        getattr(value, f"is_{fact}") is (not holds)
        for symbol, value in sample.values.items()
        for fact, holds in symbol.assumptions0.items()
    )


def witness_at(sample: Sample, value: float, function: sp.Expr | None = None) -> Witness:
    point = {s.name: v for s, v in sample.values.items()}
    point |= {f.__name__: body for f, body in sample.functions.items()}
    return Witness(point, value, function)


def find_witness(outcome: CaseResult, residual: sp.Expr, function: sp.Expr | None = None) -> Witness | None:
    """A point of a case at which the residual is certainly not zero, if a short search finds one."""
    shown = [residual, *outcome.domain.states] if function is not None else [residual]
    for sample in islice(outcome.samples(*shown), 40):
        if as_declared(sample) and sample.sign(residual):
            value = balls.evaluate(sample.concrete(residual), sample.values)
            if value and 1e-300 < abs(value) < 1e300:
                return witness_at(sample, float(value), function)
    return None


def find_witness_of_element(outcome: CaseResult, residual: Element, function: sp.Expr) -> Witness | None:
    """The same search for a large residual, which is never made an expression. Each generator is evaluated once."""
    atoms = {index: residual.field.generators[index].expr for index in residual.generators()}
    parts = [list(sparse_terms(part)) for part in (residual.numerator, residual.denominator)]
    for sample in islice(outcome.samples(*atoms.values(), *outcome.domain.states), 40):
        if as_declared(sample):
            with working_precision(512):
                at = {index: balls.ball(sample.concrete(atom), sample.values) for index, atom in atoms.items()}
                numerator, denominator = (
                    sum(math.prod((at[i] ** power for i, power in powers), start=arb(c)) for c, powers in terms)
                    for terms in parts
                )
                value = arb(numerator) / denominator
            if value.is_finite() and value.rel_accuracy_bits() > 64 and 1e-300 < abs(float(value)) < 1e300:
                return witness_at(sample, float(value), function)
    return None


def counterexample(residuals: Sequence[sp.Expr], domain: Domain | None = None) -> tuple[int, sp.Expr, Witness] | None:
    """None if all residuals vanish where their roots are real; else one that does not: its index, value and witness.

    This is the sense in which a scheme's step has a value. For a statement in SymPy's terms, use `equality.compare`.
    """
    domain = domain or Domain()
    both = sp.Tuple(adopt(sp.Tuple(*residuals)), adopt(sp.Tuple(*domain.requires)))
    assumed = sorted((s for s in both.free_symbols if s.is_positive), key=str)
    named = [*both.free_symbols, *domain.states, *domain.positive]
    together, requires, positive, states = (
        by_name(part, named) for part in (*both, sp.Tuple(*domain.positive, *assumed), sp.Tuple(*domain.states))
    )
    domain = Domain(tuple(dict.fromkeys(positive)), tuple(requires), tuple(states))
    return first_difference(reduce_in_cases(together, domain))


def reduce_in_cases(residuals: Sequence[sp.Expr], domain: Domain) -> list[CaseResult[list[tuple[int, sp.Expr]]]]:
    """In each case of the domain, the residuals that do not reduce to zero, with their indices."""

    def work(region: Region) -> list[tuple[int, sp.Expr]]:
        values = map(Expander(region).value, residuals)
        return [(index, value.expr()) for index, value in enumerate(values) if value]

    return explore(domain, work)


def first_difference(outcomes: Sequence[CaseResult]) -> tuple[int, sp.Expr, Witness] | None:
    """A residual that is left, with a witness. None if none is left and some case holds a point; else Undecided."""
    outcomes = [outcome for outcome in outcomes if outcome.result is not None]
    left = [(outcome, index, residual) for outcome in outcomes for index, residual in outcome.result or []]
    for outcome, index, residual in left:
        if witness := find_witness(outcome, residual):
            return index, residual, witness
    if left:
        raise Undecided(f"{text(left[0][2])} does not reduce to zero, yet no point shows that it is not zero")
    if not any(next(outcome.samples(), None) for outcome in outcomes):
        raise Undecided("no admissible point was found at which the expression is real")
    return None
