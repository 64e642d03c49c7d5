"""The two ways in which a scheme with the right local order has no weak order at time T.

Divergence. If the step grows faster than linearly, a state beyond some power of 1/h is thrown further out at every
step, and reaches exp(c**n) after n of them. An unbounded noise gets there in the first step with a probability of
exp(-n**k), which is far larger than the inverse of that (Hutzenthaler, Jentzen and Kloeden 2011).

No mean. If the noise reaches a pole of the payoff with positive density, and the pole is not integrable, the
expectation does not exist.

Both are shown for one coordinate whose step reads no other. Leading powers are exact: a value is sent to infinity, or
to a pole, as a power of the variable of a Laurent series, while h stays a positive symbol. So the constants of
those powers must be kept from being exponentially small in 1/h.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.cases import explore
from symcheck.algebra.expander import Expander
from symcheck.algebra.functions import absolute, maximum, minimum, where
from symcheck.algebra.growth import growth_degree
from symcheck.algebra.implicit import Implicit
from symcheck.algebra.printing import excerpt
from symcheck.algebra.ranges import BOUNDED_FUNCTIONS, value_range
from symcheck.algebra.region import Region
from symcheck.algebra.series import Series
from symcheck.algebra.zero import find_witness
from symcheck.errors import Undecided
from symcheck.proof.horizon.question import Question
from symcheck.proof.horizon.result import Horizon, Hypothesis, Unmet
from symcheck.proof.horizon.step_growth import SMALL_STEPS
from symcheck.schemes.noise import Discrete, Normal
from symcheck.schemes.path_laws import has_levy_area
from symcheck.schemes.sde import h
from symcheck.schemes.step import inputs

DIVERGENCE = "Divergence of explicit steps (Hutzenthaler, Jentzen and Kloeden 2011)"
NO_MEAN = "A pole that is not integrable"
EXACT_POWERS = "by its exact leading power"
ENDS = (1, -1)


@dataclass(frozen=True)
class _Power:
    """A value behaves like a constant of this sign times size**exponent, as a size grows."""

    exponent: Fraction
    sign: int


@dataclass(frozen=True)
class _Coordinate:
    """A coordinate whose step reads no other, and the part of the payoff that sees it."""

    question: Question
    x: sp.Symbol
    new: sp.Expr
    payoff: sp.Expr
    is_whole_payoff: bool  # otherwise the rest is bounded below

    @property
    def normals(self) -> list[sp.Symbol]:
        return [z for z, law in self.question.scheme.noise.items() if isinstance(law, Normal) and self.new.has(z)]

    def from_start(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(self.question.start)


def refutation(question: Question) -> Horizon | None:
    """The verdict "refuted", if the scheme's expectation is shown to diverge or not to exist."""
    for coordinate in _coordinates(question):
        for route in (_divergence, _no_mean):
            with suppress(Undecided):
                if found := route(coordinate):
                    return found
    return None


def diverges_in_size(question: Question) -> sp.Symbol | None:
    """A coordinate whose absolute moments diverge, whether or not the payoff is shown to see that."""
    for x in question.state:
        for coordinate in _coordinates(replace(question, payoff=x**2)):
            with suppress(Undecided):
                if _divergence(coordinate):
                    return x
    return None


def _coordinates(question: Question) -> Iterator[_Coordinate]:
    scheme = question.scheme
    for x, result in zip(question.state, scheme.results, strict=True):
        payoff = x**2 if question.payoff is None else question.payoff
        rest, own = payoff.as_independent(x, as_Add=True)
        read = inputs(result, scheme.lines)
        others = set(question.state) - {x}
        if own == 0 or not others.isdisjoint(read | own.free_symbols) or read & (scheme.random - scheme.noise.keys()):
            continue
        if has_levy_area({z: law for z, law in scheme.noise.items() if z in read}):
            continue  # the arguments take the noises to be independent
        is_whole = others.isdisjoint(rest.free_symbols)
        if value_range(own).is_bounded or not (is_whole or value_range(rest).low > -float("inf")):
            continue
        with suppress(Unmet):
            new = question.update(x)
            if not sp.Tuple(new, own).has(AppliedUndef, Implicit) and _is_moderate_in_h(question, new):
                yield _Coordinate(question, x, new, own, is_whole)


def _is_moderate_in_h(question: Question, new: sp.Expr) -> bool:
    """Whether no transcendental function or exponent in the step can have an argument that blows up as h tends to 0.

    A factor exp(-10/h) puts the overshoot beyond the noise's reach, and sin(pi/h) is zero on every grid for T = 1.
    """

    def may_blow_up(part: sp.Basic) -> bool:
        if part.is_Pow and not part.exp.is_positive and part.base.has(h):
            divisor = value_range(part.base, question.ranges | {h: SMALL_STEPS})
            return not (question.is_constant(part.base) and divisor.excludes_zero)
        return isinstance(part, sp.log | sp.tan | sp.cot | sp.coth | sp.atanh) and part.has(h)

    calls = [call for call in new.atoms(sp.Function) if not isinstance(call, where | maximum | minimum | absolute)]
    arguments = sp.Tuple(*(a for call in calls for a in call.args), *(power.exp for power in new.atoms(sp.Pow)))
    return not any(map(may_blow_up, sp.preorder_traversal(arguments)))


def _powers(
    coordinate: _Coordinate, expr: sp.Expr, limits: Mapping[sp.Symbol, Callable[[Expander], Series]], unit: int
) -> list[_Power] | None:
    """The leading power of an expression in every case of its other symbols. None unless each is certain.

    `limits` builds the series of the symbols that move, and `unit` is the power of the series' variable that counts
    as one over the size.
    """
    question, moving = coordinate.question, set(limits)
    # A bounded function has no series at infinity. It may stand in the lower terms as an unknown.
    wavy = {node: sp.Symbol(f"#{i}") for i, node in enumerate(sp.ordered(expr.atoms(*BOUNDED_FUNCTIONS)))}
    wavy = {node: symbol for node, symbol in wavy.items() if node.free_symbols & moving}
    expr = expr.xreplace(wavy)
    if any(power.exp.is_negative and power.has(*wavy.values()) for power in expr.atoms(sp.Pow)):
        return None
    unreliable = {*wavy.values(), *(z for z, law in question.scheme.noise.items() if isinstance(law, Discrete))}
    free = sorted(expr.free_symbols - moving - {h, *question.scheme.sde.parameters}, key=str)

    def leading(region: Region) -> tuple[_Power, sp.Expr]:
        plain = Expander(region)
        found = Expander(region, {symbol: build(plain) for symbol, build in limits.items()})(expr).leading()
        if found is None:
            return _Power(Fraction(0), 0), sp.S.One
        return _Power(Fraction(-found[0], unit), region.sign(found[1])), found[1].expr()

    powers = []
    for outcome in explore(question.domain(*free, coordinate.x), leading):
        if outcome.region.case.fixed:  # a single value of a parameter that has none; the verdict is for the others
            continue
        if outcome.result is None:
            if not next(outcome.samples(), None) or _is_outside_domain(outcome.conditions, coordinate):
                continue
            return None
        power, coefficient = outcome.result
        if not next(outcome.samples(), None):
            continue
        if power.exponent > 0 and (coefficient.free_symbols & unreliable or not find_witness(outcome, coefficient)):
            return None
        powers.append(power)
    return powers or None


def _is_outside_domain(conditions: Sequence[sp.Basic], coordinate: _Coordinate) -> bool:
    x = coordinate.x
    return x in coordinate.question.scheme.sde.positive and any(c == sp.Lt(x, 0, evaluate=False) for c in conditions)


def _at_infinity(coordinate: _Coordinate, expr: sp.Expr, symbol: sp.Symbol, end: int) -> list[_Power] | None:
    unit = _unit(expr)
    return _powers(coordinate, expr, {symbol: lambda plain: Series.monomial(plain.field.number(end), -unit)}, unit)


def _unit(expr: sp.Expr) -> int:
    """A power of the series' variable whose roots in this expression are whole powers."""
    return int(
        sp.ilcm(1, 1, *(power.exp.q for power in expr.atoms(sp.Pow) if power.exp.is_Rational and power.base != h))
    )


def _divergence(coordinate: _Coordinate) -> Horizon | None:
    x, new, payoff = coordinate.x, coordinate.new, coordinate.payoff
    degree = growth_degree(new, [x])
    if degree is None or degree <= 1 or growth_degree(payoff, [x]) is None:
        return None
    steps = [_at_infinity(coordinate, new, x, end) for end in ENDS]
    if not all(powers and all(power.exponent > 1 for power in powers) for powers in steps):
        return None
    kicks = next(filter(None, (_kicks(coordinate, z) for z in coordinate.normals)), None)
    seen = [_at_infinity(coordinate, payoff, x, end) for end in ENDS]
    if kicks is None or not all(seen):
        return None
    growing = [[power for power in powers or () if power.exponent > 0] for powers in seen]
    signs = {power.sign for powers in growing for power in powers}
    if len(signs) != 1 or (signs == {-1} and not coordinate.is_whole_payoff):  # the two ends might cancel
        return None
    if not all(len(own) == len(powers or ()) for own, powers in zip(growing, seen, strict=True)):
        # A payoff that grows at one end sees the blow-up if the path can be sent to either, as under an odd drift.
        directions = [{power.sign for power in powers or ()} for powers in steps]
        if directions not in ([{1}, {-1}], [{-1}, {1}]) or kicks != {1, -1}:
            return None
    exponent = min(power.exponent for powers in steps for power in powers or ())
    growth = excerpt(x ** sp.Rational(exponent.numerator, exponent.denominator))
    reason = (
        f"the scheme's expectation diverges as the steps grow. The step grows like {growth}, and the noise can"
        " carry a path to where it overshoots ever further. Such paths are too rare to sample. Tame the step, make"
        " the drift implicit, or use bounded noise"
    )
    hypotheses = (
        Hypothesis(f"The step grows faster than linearly in {x}, at both ends.", EXACT_POWERS),
        Hypothesis(f"The first step is unbounded in a normal, so it can carry {x} that far.", EXACT_POWERS),
        Hypothesis(f"The payoff grows like a power of {x}, with one sign.", EXACT_POWERS),
    )
    return Horizon("refuted", coordinate.question.subject, theorem=DIVERGENCE, reason=reason, hypotheses=hypotheses)


def _kicks(coordinate: _Coordinate, normal: sp.Symbol) -> set[int] | None:
    """The signs with which a far value of this normal makes the first step large. None if it does not."""
    first = coordinate.from_start(coordinate.new)
    found = [_at_infinity(coordinate, first, normal, end) for end in ENDS]
    signs = {power.sign for powers in found if powers and all(p.exponent > 0 for p in powers) for power in powers}
    return signs or None


def _no_mean(coordinate: _Coordinate) -> Horizon | None:
    x, new = coordinate.x, coordinate.new
    for divisor in sp.ordered({p.base for p in new.atoms(sp.Pow) if p.exp.is_negative}):
        # Either the last step's noise reaches the pole, or the step before carries the state to it.
        candidates = [(divisor, coordinate.payoff.xreplace({x: new}))]
        if divisor.free_symbols & {x, *coordinate.question.scheme.noise} == {x} and (pole := _zero(divisor, x)):
            fresh = {z: sp.Symbol(f"{z.name}#") for z in coordinate.question.scheme.noise}
            if not any(isinstance(law, Discrete) for law in coordinate.question.scheme.noise.values()):
                two_steps = coordinate.payoff.xreplace({x: new.xreplace(fresh).xreplace({x: new})})
                candidates.append((new - pole[0], two_steps))
        for vanishing, value in candidates:
            if any(_is_not_integrable(coordinate, factor, value) for factor in _factors(vanishing)):
                return _without_mean(coordinate, divisor)
    return None


def _factors(expr: sp.Expr) -> list[sp.Expr]:
    return [factor.as_base_exp()[0] for factor in sp.Mul.make_args(expr) if not factor.as_base_exp()[1].is_negative]


def _zero(expr: sp.Expr, symbol: sp.Symbol) -> tuple[sp.Expr] | None:
    """The value of the symbol at which the expression vanishes, if it is affine in it."""
    slope = expr.diff(symbol)
    if slope == 0 or slope.has(symbol) or not expr.is_polynomial(symbol):
        return None
    return (-expr.xreplace({symbol: sp.S.Zero}) / slope,)


def _is_not_integrable(coordinate: _Coordinate, vanishing: sp.Expr, value: sp.Expr) -> bool:
    """Whether the value is at least 1/distance in size, on one side of the normal at which this factor vanishes.

    That must hold from the start, which gives the next state a density, and then from almost every state.
    """
    question, unit = coordinate.question, 2 * _unit(value)
    for normal in coordinate.normals:
        if not (root := _zero(vanishing, normal)):
            continue
        starts = [{}, {coordinate.x: question.start[coordinate.x]}] if coordinate.x in question.start else [{}]

        def blows_up(side: int, start: Mapping, at: sp.Expr = root[0], normal: sp.Symbol = normal) -> bool:
            def near_root(plain: Expander) -> Series:
                return plain(at.xreplace(start)) + Series.monomial(plain.field.number(side), unit)

            powers = _powers(coordinate, value.xreplace(start), {normal: near_root}, unit)
            return bool(powers) and all(
                power.exponent >= 1 and (coordinate.is_whole_payoff or power.sign > 0) for power in powers or ()
            )

        if all(any(blows_up(side, start) for side in ENDS) for start in starts):
            return True
    return False


def _without_mean(coordinate: _Coordinate, divisor: sp.Expr) -> Horizon:
    reason = (
        f"the scheme's expectation does not exist. The step divides by {excerpt(divisor)}, which the noise brings"
        " arbitrarily near 0, and the payoff is not integrable there. No number of samples helps. Use bounded noise,"
        " or keep the divisor away from 0"
    )
    hypotheses = (
        Hypothesis(f"A normal reaches the zero of {excerpt(divisor)} with positive density.", "solved for the normal"),
        Hypothesis("The payoff there is at least one over the distance to that zero.", EXACT_POWERS),
    )
    return Horizon("refuted", coordinate.question.subject, theorem=NO_MEAN, reason=reason, hypotheses=hypotheses)
