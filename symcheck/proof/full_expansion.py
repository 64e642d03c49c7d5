"""The whole expansion of a step or of an SDE in powers of h, for exploring."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from numbers import Integral

import sympy as sp

from symcheck.algebra.cases import CaseResult, explore
from symcheck.algebra.operator import Operator, Orders, Scalar, as_expression
from symcheck.algebra.region import Region
from symcheck.arguments import whole
from symcheck.display import Displayed
from symcheck.errors import InputError, Undecided, suggestion
from symcheck.proof.deadline import within
from symcheck.proof.leading import displayed
from symcheck.proof.local_expansion import LocalExpansion, Terms
from symcheck.schemes.loading import SDESource, Source, scheme_for
from symcheck.schemes.scheme import MAX_ORDER, Scheme
from symcheck.schemes.sde import SDE, h


def piecewise_operator(sde: SDE, cases: Sequence[tuple[CaseResult, dict[Orders, sp.Expr]]]) -> Operator:
    """Join the operators of several cases into one, whose coefficients are piecewise where the cases differ."""
    # Special values of the parameters come first, so that the most general case is the last branch.
    cases = sorted(cases, key=lambda pair: -len(pair[0].region.case.fixed))
    terms = {}
    for orders in {orders for _, found in cases for orders in found}:
        pieces: list[tuple[sp.Expr, sp.Basic]] = []
        values = [found.get(orders, sp.S.Zero) for _, found in cases]
        general = values[-1]
        for value, (outcome, _) in zip(values, cases, strict=True):
            if value != general and sp.expand(value - general.subs(outcome.region.case.fixed)) != 0:
                pieces.append((value, sp.And(*outcome.conditions)))
        terms[orders] = sp.Piecewise(*pieces, (general, True))
    return sde.operator(terms)


def power_name(power: Fraction) -> str:
    """A power of h as text: 1, h, h^2 or h^(3/2)."""
    if power == 0:
        return "1"
    if power == 1:
        return "h"
    return f"h^{power}" if power.denominator == 1 else f"h^({power})"


@dataclass(frozen=True, repr=False, eq=False)
class Expansion(Displayed):
    """The result of `expand`: a series in h whose coefficients are differential operators.

    `e[k]` is the operator in front of h**k, `e(f)` applies the series to a function, and `e - other` and
    `e == other` compare two series as far as both go.

    Attributes:
        terms: The operator for each power of h, whole or half. Powers whose operator is zero are left out.
        last: The highest power of h that was computed.
        sde: The SDE in whose coordinates the operators are written.

    Examples:
        >>> import symcheck as sc
        >>> sde = sc.SDE(["x"], ["-x"], [[1]])
        >>> series = sc.expand(sde, 2)
        >>> series[1]
        (-x)*f_x + (1/2)*f_xx
        >>> series("x")
        h**2*x/2 - h*x + x
    """

    terms: Mapping[Fraction, Operator]
    last: int
    sde: SDE

    def __getitem__(self, power: int | float | Fraction | sp.Rational) -> Operator:
        """The operator in front of h**power. Raises InputError for a power beyond `last`."""
        if not isinstance(power, int | float | Fraction | sp.Rational | Integral):
            raise InputError(f"a power of h is a number, as in expansion[2], not {power!r}.")
        if not 0 <= float(power) <= self.last:
            raise InputError(f"this expansion runs from h^0 to h^{self.last}. For h^{power}, ask for more terms.")
        return self.terms.get(Fraction(str(power)), self.sde.operator({}))

    __iter__ = None  # or Python would iterate by indexing until the error above

    def __call__(self, f: Scalar | str) -> sp.Expr:
        """The series for one function of the state, given as an expression or as text."""
        f = self.sde.scope.expression(f) if isinstance(f, str) else as_expression(f)
        return sp.Add(*(h ** sp.Rational(power) * sp.factor(operator(f)) for power, operator in self.terms.items()))

    def __sub__(self, other: Expansion) -> Expansion:
        if not isinstance(other, Expansion) or set(other.sde.state) != set(self.sde.state):
            raise InputError("only expansions in the same coordinates can be compared.")
        last = min(self.last, other.last)
        return _factored_expansion(
            {p: self[p] - other[p] for p in {*self.terms, *other.terms} if p <= last}, last, self.sde
        )

    def __eq__(self, other: object) -> bool:
        return not (self - other).terms if isinstance(other, Expansion) else NotImplemented

    def subs(self, values: Mapping[str | sp.Symbol, Scalar | str]) -> Expansion:
        """Replace parameters by values.

        Args:
            values: For a parameter or its name: a number, an expression, or an expression as text.

        Returns:
            A new expansion, without the powers whose operator has become zero.

        Raises:
            InputError: If a name is not a parameter, or a coefficient divides by zero at these values.
        """
        known = [p.name for p in self.sde.parameters]
        for name in map(str, values):
            if name not in known:
                raise InputError(f"there is no parameter '{name}'.{suggestion(name, known)}")
        given = {str(k): self.sde.scope.expression(v) if isinstance(v, str) else v for k, v in values.items()}
        terms = {p: op.subs({k: v for k, v in given.items() if k in op.parameters}) for p, op in self.terms.items()}
        return _factored_expansion(terms, self.last, self.sde)

    def __repr__(self) -> str:
        return "\n".join([*(f"{power_name(p)}: {op}" for p, op in self.terms.items()), f"+ o(h^{self.last})"])


def _factored_expansion(terms: Mapping[Fraction, Operator], last: int, sde: SDE) -> Expansion:
    factored = {power: terms[power].factored() for power in sorted(terms)}
    return Expansion({power: operator for power, operator in factored.items() if operator.terms}, last, sde)


def expand(source: Source | SDE, terms: int = 3, *, error: bool = False, sde: SDESource | None = None) -> Expansion:
    """Expand the mean of f after one step in powers of h, for an unspecified smooth function f.

    Like a proof, the expansion holds at a fixed state inside the domain, as h tends to 0.

    Args:
        source: A Scheme, the name of a built-in one, or the path of a scheme file, for E f(step). Or an SDE, for
            E f(X_h).
        terms: The highest power of h to compute.
        error: Whether to expand the scheme's mean less its SDE's.
        sde: Where `source` is a method, the SDE to apply it to, as in `Method.on`.

    Returns:
        The operator on f in front of each power of h.

    Raises:
        InputError: If the step moves the state even at h = 0, if `error` is asked of an SDE, or if `terms` is out
            of range.
        Undecided: If the step is beyond exact algebra, or the work reaches the memory limit of proofs.

    Examples:
        >>> import symcheck as sc
        >>> sde = sc.SDE(["x"], ["-x"], [[1]])
        >>> euler = sc.Scheme(sde, "x = x - x*h + sqrt(h)*N", noise={"N": "normal"})
        >>> sc.expand(euler, 2, error=True)("x")
        -h**2*x/2
    """
    exact = isinstance(source, SDE)
    if exact and sde is not None:
        raise InputError("sde goes with a method. To expand an SDE's own mean, leave it out.")
    # An SDE gets a step that does nothing, since only its generator and its domain are needed.
    scheme = (
        Scheme(source, [(source.state[0], source.state[0])]) if isinstance(source, SDE) else scheme_for(source, sde)[0]
    )
    last = whole("terms", terms, 1, MAX_ORDER + 1)
    if scheme.memory:
        raise InputError(
            f"{scheme.name} has memory, so one step alone has no expansion. prove gives its leading error."
        )
    if exact and error:
        raise InputError("an SDE has no error. Give a scheme.")
    return within(None, partial(_expanded, scheme, last, exact=exact, error=error))


def _expanded(scheme: Scheme, last: int, *, exact: bool, error: bool) -> Expansion:
    """The expansion of the SDE's mean if `exact`, of the error if `error`, and otherwise of the scheme's mean."""
    powers = range(2 * last + 1)  # of sqrt(h)

    def terms_at(local: LocalExpansion, power: int) -> Terms:
        if exact:
            return {} if power % 2 else local.semigroup(power // 2)
        return local.error(power) if error else local.scheme(power)

    def work(region: Region) -> list[dict[Orders, sp.Expr]]:
        local = LocalExpansion(scheme, region)
        if local.first_power() < 1:
            raise InputError(f"{scheme.name} moves the state even at h = 0, so it has no expansion in derivatives.")
        return [{orders: displayed(c) for orders, c in terms_at(local, power).items()} for power in powers]

    outcomes = explore(scheme.domain, work)
    cases = [(outcome, outcome.result) for outcome in outcomes if outcome.result and next(outcome.samples(), None)]
    if not cases:
        raise Undecided(f"{scheme.name} has no expansion: no admissible point was found at which its step is real")
    operators = {}
    for power in powers:
        operator = piecewise_operator(scheme.sde, [(outcome, found[power]) for outcome, found in cases])
        if operator.terms:
            operators[Fraction(power, 2)] = operator
    return Expansion(operators, last, scheme.sde)
