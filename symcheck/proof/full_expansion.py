"""The whole expansion of a step or of an SDE in powers of h, for exploring."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from numbers import Integral
from typing import Any

import sympy as sp

from symcheck.algebra.cases import CaseResult, explore
from symcheck.algebra.operator import Operator, Orders, as_expression
from symcheck.algebra.region import Region
from symcheck.arguments import whole
from symcheck.display import Displayed
from symcheck.errors import InputError, Undecided, suggestion
from symcheck.proof.deadline import within
from symcheck.proof.leading import displayed
from symcheck.proof.local_expansion import LocalExpansion
from symcheck.schemes.files import load
from symcheck.schemes.scheme import MAX_ORDER, Scheme
from symcheck.schemes.sde import SDE, h


def piecewise_operator(sde: SDE, cases: Sequence[tuple[CaseResult, dict[Orders, sp.Expr]]]) -> Operator:
    """One operator for all cases, piecewise where they differ."""
    cases = sorted(cases, key=lambda pair: -len(pair[0].region.case.fixed))
    terms = {}
    for orders in {orders for _, found in cases for orders in found}:
        pieces: list[tuple[sp.Expr, sp.Basic]] = []
        values = [found.get(orders, sp.S.Zero) for _, found in cases]
        for value, (outcome, _) in zip(values, cases, strict=True):
            if value != values[-1] and sp.expand(value - values[-1].subs(outcome.region.case.fixed)) != 0:
                pieces.append((value, sp.And(*outcome.conditions)))
        terms[orders] = sp.Piecewise(*pieces, (values[-1], True))
    return sde.operator(terms)


def power_name(power: Fraction) -> str:
    return "1" if power == 0 else "h" if power == 1 else f"h^{power}" if power.denominator == 1 else f"h^({power})"


@dataclass(frozen=True, repr=False, eq=False)
class Expansion(Displayed):
    """The sum of h**power * terms[power], up to and including h**last. Powers whose operator is zero are left out.

    `e(f)` applies it to a function, `e[k]` is one operator, and `e - other` compares two of them.
    """

    terms: Mapping[Fraction, Operator]
    last: int
    sde: SDE

    def __getitem__(self, power: Any) -> Operator:
        if not isinstance(power, int | float | Fraction | sp.Rational | Integral):
            raise InputError(f"a power of h is a number, as in expansion[2], not {power!r}.")
        if not 0 <= float(power) <= self.last:
            raise InputError(f"this expansion runs from h^0 to h^{self.last}. For h^{power}, ask for more terms.")
        return self.terms.get(Fraction(str(power)), self.sde.operator({}))

    __iter__ = None  # or Python would iterate by indexing until the error above

    def __call__(self, f: Any) -> sp.Expr:
        f = self.sde.scope.expression(f) if isinstance(f, str) else as_expression(f)
        return sp.Add(*(h ** sp.Rational(power) * sp.factor(operator(f)) for power, operator in self.terms.items()))

    def __sub__(self, other: Expansion) -> Expansion:
        if not isinstance(other, Expansion) or set(other.sde.state) != set(self.sde.state):
            raise InputError("only expansions in the same coordinates can be compared.")
        last = min(self.last, other.last)
        return _tidied({p: self[p] - other[p] for p in {*self.terms, *other.terms} if p <= last}, last, self.sde)

    def __eq__(self, other: object) -> bool:
        return not (self - other).terms if isinstance(other, Expansion) else NotImplemented

    def subs(self, values: Mapping[Any, Any]) -> Expansion:
        """The expansion with parameters replaced. The keys are symbols or their names."""
        known = [p.name for p in self.sde.parameters]
        for name in set(map(str, values)) - set(known):
            raise InputError(f"there is no parameter '{name}'.{suggestion(name, known)}")
        given = {str(k): self.sde.scope.expression(v) if isinstance(v, str) else v for k, v in values.items()}
        terms = {p: op.subs({k: v for k, v in given.items() if k in op.parameters}) for p, op in self.terms.items()}
        return _tidied(terms, self.last, self.sde)

    def __repr__(self) -> str:
        return "\n".join([*(f"{power_name(p)}: {op}" for p, op in self.terms.items()), f"+ o(h^{self.last})"])


def _tidied(terms: Mapping[Fraction, Operator], last: int, sde: SDE) -> Expansion:
    factored = {power: terms[power].factored() for power in sorted(terms)}
    return Expansion({power: operator for power, operator in factored.items() if operator.terms}, last, sde)


def expand(source: Any, terms: int = 3, *, error: bool = False) -> Expansion:
    """E f(step) for a scheme, or E f(X_h) for an SDE, as operators on f in front of the powers of h up to h**terms.

    With `error`, it is the scheme's less its SDE's. Like a proof, it holds inside the domain as h tends to 0.
    Raises Undecided at the memory limit of proofs.
    """
    exact = isinstance(source, SDE)
    scheme = Scheme(source, [(source.state[0], source.state[0])]) if exact else load(source)
    last = whole("terms", terms, 1, MAX_ORDER + 1)
    if exact and error:
        raise InputError("an SDE has no error. Give a scheme.")
    return within(None, partial(_expanded, scheme, last, exact=exact, error=error))


def _expanded(scheme: Scheme, last: int, *, exact: bool, error: bool) -> Expansion:
    def work(region: Region) -> list[dict[Orders, sp.Expr]]:
        local = LocalExpansion(scheme, region)
        if local.first_power() < 1:
            raise InputError(f"{scheme.name} moves the state even at h = 0, so it has no expansion in derivatives.")
        part = local.error if error else local.scheme
        found = (({} if k % 2 else local.semigroup(k // 2)) if exact else part(k) for k in range(2 * last + 1))
        return [{orders: displayed(c) for orders, c in operator.items()} for operator in found]

    outcomes = explore(scheme.domain, work)
    cases = [(outcome, outcome.result) for outcome in outcomes if outcome.result and next(outcome.samples(), None)]
    if not cases:
        raise Undecided(f"{scheme.name} has no expansion: no admissible point was found at which its step is real")
    operators = {
        Fraction(k, 2): piecewise_operator(scheme.sde, [(o, found[k]) for o, found in cases])
        for k in range(2 * last + 1)
    }
    return Expansion({power: operator for power, operator in operators.items() if operator.terms}, last, scheme.sde)
