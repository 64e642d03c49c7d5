"""What a horizon verdict is about: a scheme at a run's values, with its payoff and its start."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.functions import where
from symcheck.algebra.growth import Growth, unspecified_call
from symcheck.algebra.implicit import Implicit
from symcheck.algebra.printing import text
from symcheck.algebra.ranges import NON_NEGATIVE, Range, value_range
from symcheck.algebra.samples import Domain
from symcheck.language.parser import located
from symcheck.problems.problem import CannotSimulate, Problem, pose
from symcheck.proof.horizon.result import Unmet
from symcheck.schemes.draws import Draw
from symcheck.schemes.extremes import Extreme
from symcheck.schemes.run import T, integral
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h, t
from symcheck.schemes.step import Line, inputs, unrolled

GENERAL_PAYOFFS = "smooth payoffs of polynomial growth"
NO_EXTREMES = "no theorem here covers a maximum or minimum over the grid, whose error falls at rate 1/2 as a rule"
MAX_UNROLLED = 5000  # operations in a step that is written out as one expression


@dataclass(frozen=True)
class Question:
    """`scheme` has the known values in place of its parameters, and a coordinate for each integral of the payoff.

    Without a `payoff` the question is about all smooth ones of polynomial growth. Without a `problem` some values
    are missing, and it is about all admissible ones.
    """

    scheme: Scheme
    payoff: sp.Expr | None
    subject: str
    start: Mapping[sp.Symbol, sp.Expr]
    problem: Problem | None
    has_values: bool  # some parameter was replaced, so a proof for generic parameters may not apply
    length: sp.Expr | None = None  # of the run, if it is known

    @property
    def state(self) -> tuple[sp.Symbol, ...]:
        return self.scheme.sde.state

    @cached_property
    def constants(self) -> dict[sp.Symbol, sp.Expr]:
        """The lines that depend only on h and the parameters, written out."""
        found: dict[sp.Symbol, sp.Expr] = {}
        fixed = {h, *self.scheme.sde.parameters}
        for line in self.scheme.lines:
            expr = line.expr.xreplace(found)
            if expr.free_symbols <= fixed and not isinstance(expr, Draw | Implicit):
                found[line.symbol] = expr
        return found

    @cached_property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        """Every line, with the constant ones written out in it."""
        return {line.symbol: line.expr.xreplace(self.constants) for line in self.scheme.lines}

    def is_constant(self, expr: sp.Basic) -> bool:
        return expr.free_symbols <= {h, *self.scheme.sde.parameters}

    @cached_property
    def clocks(self) -> dict[sp.Symbol, Range]:
        """Time, and any coordinate that moves like it in both the SDE and the step, with their ranges in the run."""
        sde, found = self.scheme.sde, {}
        for x, speed, noises, new in zip(sde.state, sde.drift, sde.diffusion, self.scheme.results, strict=True):
            if self.length is None or x not in self.start or not speed.is_number or any(g != 0 for g in noises):
                continue
            with suppress(Unmet):
                if inputs(new, self.scheme.lines).isdisjoint(self.scheme.random) and self.update(x) == x + speed * h:
                    ends = [value_range(self.start[x] + speed * time) for time in (0, self.length)]
                    found[x] = Range(min(end.low for end in ends), max(end.high for end in ends))
        return found

    @cached_property
    def ranges(self) -> dict[sp.Symbol, Range]:
        """Of the positive parameters that have no value, and of the clocks."""
        sde = self.scheme.sde
        return {p: NON_NEGATIVE for p in sde.positive if p in sde.parameters} | self.clocks

    @cached_property
    def lipschitz(self) -> dict[str, int]:
        """For each unspecified function, the lowest derivative that the SDE uses. That one is taken as Lipschitz."""
        orders = {function.name: 0 for function in self.scheme.sde.functions}
        used: dict[str, int] = {}
        walk = sp.preorder_traversal(self.scheme.sde.coefficients)
        for node in walk:
            if call := unspecified_call(node):
                used[call[0]] = min(used.get(call[0], call[1]), call[1])
                walk.skip()
        return orders | used

    @property
    def growth(self) -> Growth:
        """The inference of growth in the state."""
        return Growth(self.state, self.ranges, self.lipschitz)

    def domain(self, *symbols: sp.Symbol) -> Domain:
        """The parameters' domain, with h positive. No case is made for a single value of h or of these symbols."""
        sde = self.scheme.sde
        positive = (h, *(p for p in sde.positive if p in sde.parameters))
        return Domain(positive, self.scheme.conditions, (h, *symbols))

    def update(self, x: sp.Symbol) -> sp.Expr:
        """A coordinate's new value, in the old state, the noise and the draws."""
        result = self.scheme.results[self.state.index(x)]
        needed = inputs(result, self.scheme.lines)
        sizes: dict[sp.Basic, int] = {}
        for line in self.scheme.lines:
            if line.symbol in needed:
                sizes[line.symbol] = sum(sizes.get(node, 1) for node in sp.preorder_traversal(line.expr))
        if sizes.get(result, 0) > MAX_UNROLLED:
            raise Unmet("the step is too long to be written out as one expression")
        return unrolled(self.scheme.lines, [result])[0]


def ask(scheme: Scheme, payoff: object = None, overrides: Mapping | None = None) -> Question:
    """The question for a scheme's run, with some values or the payoff replaced. What the run lacks stays general."""
    try:
        return about(pose(scheme, payoff, overrides))
    except CannotSimulate:
        values, scheme = scheme.run.values(overrides), scheme.with_run_formulas(overrides)
    with located("payoff"):
        function = scheme.run.payoff if payoff is None else scheme.run.scope.expression(payoff).doit()
    label = payoff if isinstance(payoff, str) else scheme.run.label if payoff is None else text(function)
    if function is not None and function.has(Extreme):
        raise Unmet(NO_EXTREMES)
    if function is not None and function.has(integral):
        raise Unmet("a payoff with an integral needs a value for every name")
    return _specialised(scheme, values, None if function is None else scheme.run.at_end(function), label, None)


def ask_about_state(scheme: Scheme, overrides: Mapping | None = None) -> Question:
    """The question for a scheme's run without its payoff, as a strong order needs it."""
    return _specialised(scheme.with_run_formulas(overrides), scheme.run.values(overrides), None, "", None)


def about(problem: Problem) -> Question:
    """The question for a posed problem."""
    if problem.maxima:
        raise Unmet(NO_EXTREMES)
    scheme, sde = problem.scheme, problem.scheme.sde
    lines, results = problem.step()
    no_noise = (sp.S.Zero,) * len(sde.diffusion[0])
    # The prover tells symbols apart by name, and every integral bears the same one. Messages show the new names.
    names = {total: sp.Symbol(f"integral({text(g)})") for total, g in problem.integrands.items()}
    extended = scheme.with_parts(
        sde=sde.with_parts(
            state=(*sde.state, *names.values()),
            drift=(*sde.drift, *problem.integrands.values()),
            diffusion=(*sde.diffusion, *(no_noise for _ in names)),
        ),
        lines=tuple(replace(line, expr=line.expr.xreplace(names)) for line in lines),
        results=results,
    )
    values = {names.get(symbol, symbol): value for symbol, value in problem.values.items()}
    return _specialised(extended, values, problem.payoff.xreplace(names), problem.label, problem)


def _specialised(
    scheme: Scheme, values: Mapping[sp.Symbol, sp.Expr], payoff: sp.Expr | None, label: str, problem: Problem | None
) -> Question:
    sde = scheme.sde
    known = {symbol: value for symbol, value in values.items() if symbol not in sde.state}
    try:
        concrete = scheme.substituted(known).with_parts(
            sde=sde.with_parts(
                drift=tuple(entry.xreplace(known) for entry in sde.drift),
                diffusion=tuple(tuple(entry.xreplace(known) for entry in row) for row in sde.diffusion),
                parameters=tuple(p for p in sde.parameters if p not in known),
                positive=tuple(s for s in sde.positive if s not in known),
            )
        )
        concrete = concrete.with_parts(lines=_without_dead_lines(concrete))
        payoff = None if payoff is None else payoff.xreplace(known)
    except TypeError:  # SymPy refuses to compare values that are not real
        raise Unmet("the step or the payoff is not real at these values") from None
    if sp.false in concrete.conditions:
        raise Unmet("these values break the scheme's requirements")
    laws = [constant for law in concrete.noise.values() for constant in law.constants]
    everything = sp.Tuple(concrete.sde.coefficients, payoff or 0, *(line.expr for line in concrete.lines), *laws)
    if _has_unreal_number(everything):
        raise Unmet("the step or the payoff divides by zero, or is not real, at these values")
    # A law whose probabilities have become numbers no longer states its conditions.
    for condition in scheme.conditions:
        if condition.free_symbols <= known.keys() and not balls.holds(condition, known):
            raise Unmet(f"the scheme needs {text(condition)}, which these values break")
    return Question(
        scheme=concrete.with_parts(requires=tuple(c for c in concrete.requires if c is not sp.true)),
        payoff=payoff,
        subject=naming_formulas(GENERAL_PAYOFFS if payoff is None else f"E[{' '.join(label.split())}]", scheme),
        start={x: values[x] for x in sde.state if x in values},
        problem=problem,
        has_values=bool(known.keys() - {T} or scheme.run.formulas),
        length=_length(scheme, values, problem),
    )


def naming_formulas(subject: str, scheme: Scheme) -> str:
    """A verdict about one choice of an unspecified function must say which."""
    written = [formula.written for formula in scheme.run.formulas.values()]
    return f"{subject} with {', '.join(written)}" if written else subject


def _has_unreal_number(expr: sp.Basic) -> bool:
    """SymPy writes sqrt(-1) as I, but leaves a number such as asin(2) as it stands."""
    partial = expr.atoms(sp.Pow, sp.log, sp.asin, sp.acos, sp.acosh, sp.atanh)
    return expr.has(sp.nan, sp.zoo, sp.I) or any(part.is_number and balls.sign(part, {}) is None for part in partial)


def _length(scheme: Scheme, values: Mapping[sp.Symbol, sp.Expr], problem: Problem | None) -> sp.Expr | None:
    """A posed problem has the run's length as its T. Before that, T is the time at which the run ends."""
    if T not in values or T in scheme.sde.scope.names.values():
        return None
    length = values[T] - values[t] if problem is None and scheme.sde.has_clock else values[T]
    return length if value_range(length).low > 0 else None


def _without_dead_lines(scheme: Scheme) -> tuple[Line, ...]:
    """At given values, a branch on the parameters is settled, and the lines of its other side are no longer read."""
    if not any(line.expr.has(where, sp.nan, sp.zoo, sp.I) for line in scheme.lines):
        return scheme.lines
    needed = inputs(sp.Tuple(*scheme.results, *scheme.moments), scheme.lines)
    return tuple(line for line in scheme.lines if line.symbol in needed)
