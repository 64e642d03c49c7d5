"""Schemes for a sum of generators, built from steps for its parts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, count, product
from typing import TypeVar

import sympy as sp

from symcheck.algebra.functions import where
from symcheck.errors import InputError
from symcheck.language.parser import located
from symcheck.language.tokens import spelled
from symcheck.schemes.files import SchemeSource, load
from symcheck.schemes.flows import checked_flows
from symcheck.schemes.function_formulas import read_formulas
from symcheck.schemes.noise import NAMED, Law
from symcheck.schemes.path_laws import PathNormal, has_levy_area
from symcheck.schemes.run import Run, read_run
from symcheck.schemes.scheme import Origin, Scheme, domain_of, read_requirements
from symcheck.schemes.sde import SDE, Formula, h, t
from symcheck.schemes.step import MAX_LINES, Line, inputs

V = TypeVar("V")
Values = dict[sp.Symbol, sp.Symbol]
RunTable = Mapping[str, object] | None
Conditions = Sequence[str | sp.Basic]


def lie_trotter(
    *parts: SchemeSource, requires: Conditions = (), run: RunTable = None, name: str = "lie-trotter"
) -> Scheme:
    """Each part in turn over h, first to last. The order is 1, unless the generators commute.

    Args:
        *parts: Two or more schemes, or their names or files, each for one part of the SDE. Their generators add up.
        requires: Conditions on the parameters, beyond those of the parts.
        run: The default simulation, where it differs from what the parts agree on.
        name: What reports call it.

    Returns:
        A scheme for the sum of the parts.

    Raises:
        InputError: If the parts differ in their coordinates, or the step would be too long.

    Examples:
        >>> import symcheck as sc
        >>> decay = sc.Scheme(sc.SDE(["x"], ["-x"]), "x = exp(-h)*x")
        >>> noise = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + sqrt(h)*N", noise={"N": "normal"})
        >>> sc.prove(sc.lie_trotter(decay, noise)).order
        1
    """
    schemes = _loaded(parts)
    step = _StepBuilder(_summed(schemes))
    state = step.chain(schemes, step.start)
    return step.composition(lie_trotter, state, schemes, requires=requires, run=run, name=name)


def strang(*parts: SchemeSource, requires: Conditions = (), run: RunTable = None, name: str = "strang") -> Scheme:
    """The last part over h, between the others over h/2 there and back. The order is 2, if the parts have it.

    Args:
        *parts: Two or more schemes, or their names or files, each for one part of the SDE. Their generators add up.
        requires: Conditions on the parameters, beyond those of the parts.
        run: The default simulation, where it differs from what the parts agree on.
        name: What reports call it.

    Returns:
        A scheme for the sum of the parts.

    Raises:
        InputError: If the parts differ in their coordinates, or the step would be too long.

    Examples:
        >>> import symcheck as sc
        >>> decay = sc.Scheme(sc.SDE(["x"], ["-x"]), "x = exp(-h)*x")
        >>> noise = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + sqrt(h)*N", noise={"N": "normal"})
        >>> sc.prove(sc.strang(decay, noise)).order
        2
    """
    schemes = _loaded(parts)
    *outer, middle = schemes
    step = _StepBuilder(_summed(schemes))
    state = step.chain(outer, step.start, h / 2)
    state = step.chain([middle], state)
    state = step.chain(outer[::-1], state, h / 2, delay=h / 2)
    return step.composition(strang, state, schemes, requires=requires, run=run, name=name)


def leapfrog(*parts: SchemeSource, requires: Conditions = (), run: RunTable = None, name: str = "leapfrog") -> Scheme:
    """Each part over h, forward or backward as a fair coin decides. The order is 2, if the parts have it.

    Args:
        *parts: Two or more schemes, or their names or files, each for one part of the SDE. Their generators add up.
        requires: Conditions on the parameters, beyond those of the parts.
        run: The default simulation, where it differs from what the parts agree on.
        name: What reports call it.

    Returns:
        A scheme for the sum of the parts.

    Raises:
        InputError: If the parts differ in their coordinates, or the step would be too long.

    Examples:
        >>> import symcheck as sc
        >>> decay = sc.Scheme(sc.SDE(["x"], ["-x"]), "x = exp(-h)*x")
        >>> noise = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + sqrt(h)*N", noise={"N": "normal"})
        >>> sc.prove(sc.leapfrog(decay, noise)).order
        2
    """
    schemes = _loaded(parts)
    step = _StepBuilder(_summed(schemes))
    state = step.either_way(schemes, step.start)
    return step.composition(leapfrog, state, schemes, requires=requires, run=run, name=name)


def ninomiya_victoir(
    sde: SDE | SchemeSource,
    flows: Mapping[int, Sequence[Formula]] | Sequence[Sequence[Formula] | None] | None = None,
    *,
    requires: Conditions = (),
    run: RunTable = None,
    name: str = "ninomiya-victoir",
) -> Scheme:
    """The scheme of Ninomiya and Victoir (2008), of order 2.

    It takes the flow of V0 over h/2, those of V1, V2, ... over Brownian increments, and that of V0 again.

    Args:
        sde: The equation. In its place, a scheme gives its SDE, its `requires` and its run.
        flows: For the number of a vector field, the state after time h along it. The others are solved for. Every
            flow is checked exactly.
        requires: Conditions on the parameters.
        run: The default simulation.
        name: What reports call it.

    Returns:
        The scheme, which claims order 2.

    Raises:
        InputError: If a flow is not found, or a given one is wrong.

    Examples:
        >>> import symcheck as sc
        >>> sc.prove(sc.ninomiya_victoir(sc.SDE(["x"], ["-x"], [["1"]]))).verdict
        'proved'
    """
    if isinstance(sde, SDE):
        equation, inherited_conditions, inherited_run = sde, (), Run(sde)
    else:
        source = load(sde)
        equation, inherited_conditions, inherited_run = source.sde, source.requires, source.run
    equation = equation.with_memory(())
    conditions = (*inherited_conditions, *read_requirements(requires, equation))
    drift, *others = checked_flows(equation, flows, domain_of(equation, conditions, inherited_run))
    outer = [_flow_step(equation, drift, is_random=False)]
    inner = [_flow_step(equation, flow, is_random=True) for flow in others if flow != equation.state]
    step = _StepBuilder(equation)
    if inner:
        state = step.chain(outer, step.start, h / 2)
        state = step.either_way(inner, state, delay=h / 2)
        state = step.chain(outer, state, h / 2, delay=h / 2)
    else:
        state = step.chain(outer, step.start)
    return step.finished(state, run=_overridden(inherited_run, run), requires=conditions, order=2, name=name)


def _flow_step(sde: SDE, flow: Sequence[sp.Expr], is_random: bool) -> Scheme:
    """The flow over h, or over a Brownian increment. All coordinates move at once, so each line reads the old state."""
    taken = {*sde.scope.names, *sde.scope.functions}
    normal = sp.Symbol("N" if "N" not in taken else _unused("N", taken))
    time = sp.sqrt(h) * normal if is_random else h
    moved = {x: Line(sp.Dummy(x.name), e.subs(h, time), 1) for x, e in zip(sde.state, flow, strict=True) if e != x}
    return Scheme.from_parts(
        sde=sde,
        lines=tuple(moved.values()),
        results=tuple(moved[x].symbol if x in moved else x for x in sde.state),
        noise={normal: NAMED["normal"]} if is_random else {},
        run=Run(sde),
    )


def _unused(stem: str, taken: Iterable[str]) -> str:
    spellings = set(map(spelled, taken))
    return next(name for k in count(1) if spelled(name := f"{stem}_{k}") not in spellings)


class _StepBuilder:
    """A step under construction. Lines are copied, never read again: that would redo their derivatives.

    The parts do not advance time. Each is told when it starts, by its `delay` after the start of the whole step.
    """

    def __init__(self, sde: SDE) -> None:
        self.sde, self.start = sde, {x: x for x in sde.visible}
        self.lines: list[Line] = []
        self.noise: dict[sp.Symbol, Law] = {}
        self.moments: dict[sp.Symbol, tuple[sp.Expr, ...]] = {}
        self.taken = {*sde.scope.names, *sde.scope.functions}

    def fresh(self, stem: str) -> str:
        self.taken.add(name := _unused(stem, self.taken))
        return name

    def assign(self, name: str, expr: sp.Expr) -> sp.Dummy:
        if len(self.lines) >= MAX_LINES:
            raise InputError(f"the composed step has more than {MAX_LINES} assignments. Use fewer or shorter parts.")
        self.lines.append(Line(sp.Dummy(name), expr, len(self.lines) + 1))
        return self.lines[-1].symbol

    def draw(self, stem: str, law: Law) -> sp.Symbol:
        """A new noise. A part's path is not the path of the whole, so a normal that was tied to it becomes plain."""
        if isinstance(law, PathNormal):
            stem, law = stem.replace("[", "").replace("]", ""), NAMED["normal"]
        self.noise[symbol := sp.Symbol(self.fresh(stem))] = law
        return symbol

    def use(self, part: Scheme, state: Values, length: sp.Expr, delay: sp.Expr, known: Values) -> Values:
        """The state after a part. `known` keeps its noise and what follows from that alone, or supplies them."""
        known |= {z: self.draw(z.name, law.substituted({h: length})) for z, law in part.noise.items() if z not in known}
        new = state | known
        if part.sde.has_clock:
            new[t] = self.assign(self.fresh(t.name), t + delay) if delay != 0 else t
        for line in part.lines:
            if line.symbol not in known and not (part.sde.has_clock and line.symbol == part.results[-1] != t):
                new[line.symbol] = self.assign(self.fresh(line.symbol.name), line.expr.subs(h, length).xreplace(new))
                if inputs(line.expr, part.lines).isdisjoint(state):
                    known[line.symbol] = new[line.symbol]
        self.moments |= {new[symbol]: moments for symbol, moments in part.moments.items()}
        return {x: new[result] for x, result in zip(part.sde.state, part.results, strict=True) if x in state}

    def chain(self, parts: Sequence[Scheme], state: Values, length: sp.Expr = h, delay: sp.Expr = sp.S.Zero) -> Values:
        for part in parts:
            state = self.use(part, state, length, delay, {})
        return state

    def either_way(self, parts: Sequence[Scheme], state: Values, delay: sp.Expr = sp.S.Zero) -> Values:
        """Only one direction counts, so both share a part's noise, which keeps coarse and fine paths close."""
        if len(parts) == 1:
            return self.chain(parts, state, delay=delay)
        uses: list[tuple[Scheme, Values]] = [(part, {}) for part in parts]
        forward = backward = state
        for part, known in uses:
            forward = self.use(part, forward, h, delay, known)
        for part, known in reversed(uses):
            backward = self.use(part, backward, h, delay, known)
        heads = sp.Eq(self.draw("B", NAMED["bernoulli"]), 1)
        return {x: self.assign(self.fresh(x.name), where(heads, forward[x], backward[x])) for x in state}

    def finished(self, state: Values, **parts: object) -> Scheme:
        """The scheme whose step ends in this state."""
        results = tuple(self.assign(x.name, state[x]) for x in self.sde.visible)
        if self.sde.has_clock:
            self.lines.append(Line(sp.Dummy(t.name), t + h, 0))
            results = (*results, self.lines[-1].symbol)
        return Scheme.from_parts(
            sde=self.sde, lines=tuple(self.lines), results=results, noise=self.noise, moments=self.moments, **parts
        )

    def composition(
        self,
        compose: Callable[..., Scheme],
        state: Values,
        parts: Sequence[Scheme],
        *,
        requires: Conditions,
        run: RunTable,
        name: str,
    ) -> Scheme:
        """The finished scheme, with all that it inherits from its parts."""
        inherited = dict.fromkeys(condition for part in parts for condition in part.requires)
        return self.finished(
            state,
            run=_overridden(_shared_run(self.sde, [part.run for part in parts]), run),
            requires=(*inherited, *read_requirements(requires, self.sde)),
            layers=tuple(dict.fromkeys(x for part in parts for x in part.layers)),
            name=name,
            origin=Origin(partial(compose, requires=tuple(requires)), parts=tuple(parts)),
        )


def _loaded(parts: Sequence[SchemeSource]) -> list[Scheme]:
    if len(parts) < 2 or any(isinstance(part, SDE | list | tuple) for part in parts):
        raise InputError(
            "give two or more schemes, one for each part, as in strang(a, b). ninomiya_victoir(sde) makes one from"
            " an SDE."
        )
    schemes = [load(part) for part in parts]
    for number, scheme in enumerate(schemes, 1):
        if has_levy_area(scheme.noise):
            raise InputError(
                f"part {number} uses a Levy area, which belongs to the path of a whole step and cannot be composed."
                " Write the composed step in one scheme."
            )
        if scheme.memory:
            raise InputError(
                f"part {number} has memory, which the other parts would put out of date. Write the composed step in one"
                " scheme."
            )
        if not scheme.sde.t_is_time and any(other.sde.has_clock for other in schemes):
            raise InputError(f"part {number} declares t, which another part uses for time. Rename it.")
        if scheme.sde.visible != schemes[0].sde.visible:
            first, other = (", ".join(map(str, s.sde.visible)) for s in (schemes[0], scheme))
            raise InputError(
                f"part 1 has the state ({first}) but part {number} has ({other}). Give every part the same"
                " coordinates in the same order, with drift 0 for those that it leaves alone."
            )
    return schemes


def _summed(parts: Sequence[Scheme]) -> SDE:
    """Generators add when drifts add and every part has Brownian motions of its own."""
    sdes = [part.sde for part in parts]
    size = len(sdes[0].visible)
    columns = [c for sde in sdes for c in zip(*sde.diffusion[:size], strict=True) if any(e != 0 for e in c)]
    with located("the sum of the parts"):
        for one, other in combinations(({p.name for p in sde.parameters} for sde in sdes), 2):
            for a, b in product(one - other, other - one):
                if spelled(a) == spelled(b):
                    raise InputError(f"'{a}' in one part looks like '{b}' in another. Spell them alike, or rename one.")
        total = SDE(
            sdes[0].visible,
            [sp.Add(*drifts) for drifts in zip(*(sde.drift[:size] for sde in sdes), strict=True)],
            list(zip(*columns, strict=True)),
            parameters=list(dict.fromkeys(p for sde in sdes for p in sde.parameters)),
            functions=list(dict.fromkeys(f for sde in sdes for f in sde.functions)),
            positive=[s for sde in sdes for s in sde.positive],
        )
    if all(sde.calculus == sdes[0].calculus for sde in sdes):
        total = total.with_parts(calculus=sdes[0].calculus)
    return total.with_clock() if any(sde.has_clock for sde in sdes) else total


def _agreed(tables: Sequence[Mapping[str, V]]) -> dict[str, V]:
    return {k: v for table in tables for k, v in table.items() if all(other.get(k, v) == v for other in tables)}


def _shared_run(sde: SDE, runs: Sequence[Run]) -> Run:
    """Settings on which no two parts differ. A simulation asks for the rest, where a guess could mislead."""
    aliases = {k: rule for k, rule in _agreed([run.aliases for run in runs]).items() if k not in sde.scope.names}
    settings = _agreed([{run.target(k): (k, value) for k, value in run.set.items()} for run in runs])
    values = {k: value for target, (k, value) in settings.items() if k == target or k in aliases}
    payoffs = _agreed([run.payoffs for run in runs])
    labels = {run.payoff: run.label for run in runs if run.payoff is not None}
    payoff, label = labels.popitem() if len(labels) == 1 else (None, "")
    return Run(sde, aliases, payoffs, values, payoff, label, formulas=_agreed([run.formulas for run in runs]))


def _overridden(inherited: Run, run: RunTable) -> Run:
    """Values and the payoff are read here, where the inherited aliases and named payoffs are known."""
    if not isinstance(run, Mapping | None):
        raise InputError('run must be a table, as in { "set": { "T": 1 }, "payoff": "x" }.')
    run = run or {}
    rest = read_run(inherited.sde, {key: value for key, value in run.items() if key not in ("set", "payoff")}, {}, {})
    with located("set"):
        values = inherited.merged(run.get("set", {}))
        formulas = {**inherited.formulas, **read_formulas(run.get("set"), inherited.sde)}
    is_another_experiment = bool(run.get("set")) or "payoff" in run
    reference = rest.reference or (None if is_another_experiment else inherited.reference)
    new = replace(inherited, set=values, reference=reference, steps=rest.steps, formulas=formulas)
    if "payoff" not in run:
        return new
    with located("payoff"):
        return replace(new, payoff=inherited.scope.expression(run["payoff"]).doit(), label=str(run["payoff"]))
