"""Whether expressions vanish identically: yes by exact algebra, no by a witness, and otherwise undecided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.cases import Outcome, explore
from symcheck.algebra.expander import Expander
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


def _as_declared(sample: Sample) -> bool:
    """Whether no value goes against what its SymPy symbol was made with, such as `negative` or `integer`."""
    return not any(
        getattr(value, f"is_{fact}") is (not holds)
        for symbol, value in sample.values.items()
        for fact, holds in symbol.assumptions0.items()
    )


def find_witness(outcome: Outcome, residual: sp.Expr, function: sp.Expr | None = None) -> Witness | None:
    shown = [residual, *outcome.domain.states] if function is not None else [residual]
    for sample in islice(outcome.samples(*shown), 40):
        if _as_declared(sample) and sample.sign(residual):
            value = balls.evaluate(sample.concrete(residual), sample.values)
            if value and 1e-300 < abs(value) < 1e300:
                point = {s.name: v for s, v in sample.values.items()}
                point |= {f.__name__: body for f, body in sample.functions.items()}
                return Witness(point, float(value), function)
    return None


def counterexample(residuals: Sequence[sp.Expr], domain: Domain | None = None) -> tuple[int, sp.Expr, Witness] | None:
    """None if all residuals vanish wherever they are real; else one that does not: its index, value and witness."""
    domain = domain or Domain()
    both = sp.Tuple(adopt(sp.Tuple(*residuals)), adopt(sp.Tuple(*domain.requires)))
    assumed = sorted((s for s in both.free_symbols if s.is_positive), key=str)
    named = [*both.free_symbols, *domain.states, *domain.positive]
    together, requires, positive, states = (
        by_name(part, named) for part in (*both, sp.Tuple(*domain.positive, *assumed), sp.Tuple(*domain.states))
    )
    domain = Domain(tuple(dict.fromkeys(positive)), tuple(requires), tuple(states))

    def work(region: Region) -> list[tuple[int, sp.Expr]]:
        values = map(Expander(region).value, together)
        return [(index, value.expr()) for index, value in enumerate(values) if value]

    outcomes = [outcome for outcome in explore(domain, work) if outcome.result is not None]
    left = [(outcome, *pair) for outcome in outcomes for pair in outcome.result or []]
    for outcome, index, residual in left:
        if witness := find_witness(outcome, residual):
            return index, residual, witness
    if left:
        raise Undecided(f"{text(left[0][2])} does not reduce to zero, yet no point shows that it is not zero")
    if not any(next(outcome.samples(), None) for outcome in outcomes):
        raise Undecided("no admissible point was found at which the expression is real")
    return None
