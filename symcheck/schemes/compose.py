"""Schemes for a sum of generators, built from steps for its parts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, count, product
from typing import Any, TypeVar

import sympy as sp

from symcheck.algebra.functions import where
from symcheck.errors import InputError
from symcheck.language.parser import located
from symcheck.language.tokens import spelled
from symcheck.schemes.files import load
from symcheck.schemes.flows import checked_flows
from symcheck.schemes.noise import NAMED, Law
from symcheck.schemes.run import Run
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE, h, listed
from symcheck.schemes.step import MAX_LINES, Line, inputs

V = TypeVar("V")
Values = dict[sp.Symbol, sp.Symbol]
Settings = Mapping[str, Any] | None


def lie_trotter(*parts: Any, requires: Sequence[Any] = (), run: Settings = None, name: str = "lie-trotter") -> Scheme:
    """Each part in turn over h, first to last. Order 1, unless the generators commute."""
    schemes = _loaded(parts)
    step = _Step(_summed(schemes))
    return step.scheme(step.chain(schemes, step.start), schemes, requires, run, name)


def strang(*parts: Any, requires: Sequence[Any] = (), run: Settings = None, name: str = "strang") -> Scheme:
    """The last part over h, between the others over h/2 there and back. Order 2, if the parts have it."""
    schemes = _loaded(parts)
    step = _Step(_summed(schemes))
    state = step.chain(schemes[-1:], step.chain(schemes[:-1], step.start, h / 2))
    return step.scheme(step.chain(schemes[-2::-1], state, h / 2), schemes, requires, run, name)


def leapfrog(*parts: Any, requires: Sequence[Any] = (), run: Settings = None, name: str = "leapfrog") -> Scheme:
    """Each part over h, forward or backward as a fair coin decides. Order 2, if the parts have it."""
    schemes = _loaded(parts)
    step = _Step(_summed(schemes))
    return step.scheme(step.either_way(schemes, step.start), schemes, requires, run, name)


def ninomiya_victoir(
    sde: Any, flows: Any = None, *, requires: Sequence[Any] = (), run: Settings = None, name: str = "ninomiya-victoir"
) -> Scheme:
    """The flow of V0 over h/2, those of V1, V2, ... over Brownian increments, and that of V0 again.

    `flows` maps the number of a field to the state after time h along it; the others are solved for. Every
    flow is checked exactly. In place of an SDE, a scheme gives its SDE, `requires` and run settings. The order
    is 2 (Ninomiya and Victoir, 2008).
    """
    source = Scheme(sde, {sde.state[0]: sde.state[0]}) if isinstance(sde, SDE) else load(sde)
    sde, step = source.sde, _Step(source.sde)
    # The domain, without the layers, which belong to the old step.
    model = Scheme(sde, step.start, requires=[*source.requires, *listed(requires, "requires", '["a > 0"]')])
    model.run = source.run
    drift, *others = checked_flows(sde, flows, model.domain)
    outer = [_flow_step(sde, drift, random=False)]
    inner = [_flow_step(sde, flow, random=True) for flow in others if flow != sde.state]
    if inner:
        state = step.chain(outer, step.either_way(inner, step.chain(outer, step.start, h / 2)), h / 2)
    else:
        state = step.chain(outer, step.start)
    scheme = step.scheme(state, [model], (), run, name)
    scheme.order = 2
    return scheme


def _flow_step(sde: SDE, flow: Sequence[sp.Expr], random: bool) -> Scheme:
    """All coordinates move at once, so each line reads the old state."""
    taken = {*sde.scope.names, *sde.scope.functions}
    normal = sp.Symbol("N" if "N" not in taken else _unused("N", taken))
    part = Scheme(sde, {x: x for x in sde.state}, noise={normal: "normal"} if random else {})
    time = sp.sqrt(h) * normal if random else h
    moved = {x: Line(sp.Dummy(x.name), e.subs(h, time), 1) for x, e in zip(sde.state, flow, strict=True) if e != x}
    part.lines = tuple(moved.values())
    part.results = tuple(moved[x].symbol if x in moved else x for x in sde.state)
    return part


def _unused(stem: str, taken: Iterable[str]) -> str:
    spellings = set(map(spelled, taken))
    return next(name for k in count(1) if spelled(name := f"{stem}_{k}") not in spellings)


class _Step:
    """A step under construction. Lines are copied, never read again: that would redo their derivatives."""

    def __init__(self, sde: SDE) -> None:
        self.sde, self.start = sde, {x: x for x in sde.state}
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
        self.noise[symbol := sp.Symbol(self.fresh(stem))] = law
        return symbol

    def use(self, part: Scheme, state: Values, length: sp.Expr, known: Values) -> Values:
        """The state after a part. `known` keeps its noise and what follows from that alone, or supplies them."""
        known |= {z: self.draw(z.name, law) for z, law in part.noise.items() if z not in known}
        new = state | known
        for line in part.lines:
            if line.symbol not in known:
                new[line.symbol] = self.assign(self.fresh(line.symbol.name), line.expr.subs(h, length).xreplace(new))
                if inputs(line.expr, part.lines).isdisjoint(state):
                    known[line.symbol] = new[line.symbol]
        self.moments |= {new[symbol]: moments for symbol, moments in part.moments.items()}
        return {x: new[result] for x, result in zip(part.sde.state, part.results, strict=True)}

    def chain(self, parts: Sequence[Scheme], state: Values, length: sp.Expr = h) -> Values:
        for part in parts:
            state = self.use(part, state, length, {})
        return state

    def either_way(self, parts: Sequence[Scheme], state: Values) -> Values:
        """Only one direction counts, so both share a part's noise, which keeps coarse and fine paths close."""
        if len(parts) == 1:
            return self.chain(parts, state)
        uses: list[tuple[Scheme, Values]] = [(part, {}) for part in parts]
        forward = backward = state
        for part, known in uses:
            forward = self.use(part, forward, h, known)
        for part, known in reversed(uses):
            backward = self.use(part, backward, h, known)
        heads = sp.Eq(self.draw("B", NAMED["bernoulli"]), 1)
        return {x: self.assign(self.fresh(x.name), where(heads, forward[x], backward[x])) for x in state}

    def scheme(self, state: Values, parts: Sequence[Scheme], requires: Any, run: Settings, name: str) -> Scheme:
        if not isinstance(run, Mapping | None):
            raise InputError('run must be a table, as in { "set": { "T": 1 }, "payoff": "x" }.')
        run = run or {}
        conditions = dict.fromkeys(c for part in parts for c in part.requires)
        scheme = Scheme(
            self.sde,
            self.start,
            noise=self.noise,
            requires=[*conditions, *listed(requires, "requires", '["a > 0"]')],
            layers=list(dict.fromkeys(x for part in parts for x in part.layers)),
            run={key: value for key, value in run.items() if key not in ("set", "payoff")},
            name=name,
        )
        scheme.results = tuple(self.assign(x.name, state[x]) for x in self.sde.state)
        scheme.lines, scheme.moments = tuple(self.lines), self.moments
        inherited = parts[0].run if parts[0].sde is self.sde else _shared_run(self.sde, [part.run for part in parts])
        scheme.run = _overridden(inherited, run, scheme.run)
        return scheme


def _loaded(parts: Sequence[Any]) -> list[Scheme]:
    if len(parts) < 2 or any(isinstance(part, SDE | list | tuple) for part in parts):
        raise InputError(
            "give two or more schemes, one for each part, as in strang(a, b). ninomiya_victoir(sde) makes one from"
            " an SDE."
        )
    schemes = [load(part) for part in parts]
    for number, scheme in enumerate(schemes, 1):
        if scheme.sde.state != schemes[0].sde.state:
            first, other = (", ".join(map(str, s.sde.state)) for s in (schemes[0], scheme))
            raise InputError(
                f"part 1 has the state ({first}) but part {number} has ({other}). Give every part the same"
                " coordinates in the same order, with drift 0 for those that it leaves alone."
            )
    return schemes


def _summed(parts: Sequence[Scheme]) -> SDE:
    """Generators add when drifts add and every part has Brownian motions of its own."""
    sdes = [part.sde for part in parts]
    columns = [column for sde in sdes for column in zip(*sde.diffusion, strict=True) if any(e != 0 for e in column)]
    with located("the sum of the parts"):
        for one, other in combinations(({p.name for p in sde.parameters} for sde in sdes), 2):
            for a, b in product(one - other, other - one):
                if spelled(a) == spelled(b):
                    raise InputError(f"'{a}' in one part looks like '{b}' in another. Spell them alike, or rename one.")
        return SDE(
            sdes[0].state,
            [sp.Add(*drifts) for drifts in zip(*(sde.drift for sde in sdes), strict=True)],
            list(zip(*columns, strict=True)),
            parameters=list(dict.fromkeys(p for sde in sdes for p in sde.parameters)),
            functions=list(dict.fromkeys(f for sde in sdes for f in sde.functions)),
            positive=[s for sde in sdes for s in sde.positive],
        )


def _agreed(tables: Sequence[Mapping[str, V]]) -> dict[str, V]:
    return {k: v for table in tables for k, v in table.items() if all(other.get(k, v) == v for other in tables)}


def _shared_run(sde: SDE, runs: Sequence[Run]) -> Run:
    """Settings on which no two parts differ. A simulation asks for the rest, where a guess could mislead."""
    aliases = {k: rule for k, rule in _agreed([run.aliases for run in runs]).items() if k not in sde.scope.names}
    settings = _agreed([{run.target(k): (k, value) for k, value in run.set.items()} for run in runs])
    values = {k: value for target, (k, value) in settings.items() if k == target or k in aliases}
    # Payoff functions are closures, so they are compared by what they return.
    slots = sp.symbols(f"slot:{max((n for run in runs for _, n, _ in run.payoffs.values()), default=1)}", cls=sp.Dummy)
    bodies = _agreed([{k: (n, build(*slots[:n])) for k, (build, n, _) in run.payoffs.items()} for run in runs])
    payoffs = {k: signature for run in runs for k, signature in run.payoffs.items() if k in bodies}
    labels = {run.payoff: run.label for run in runs if run.payoff is not None}
    payoff, label = labels.popitem() if len(labels) == 1 else (None, "")
    return Run(sde, aliases, payoffs, values, payoff, label)


def _overridden(old: Run, run: Mapping[str, Any], read: Run) -> Run:
    """Values and the payoff are read here, where the inherited aliases and payoff functions are known."""
    with located("set"):
        values = old.merged(run.get("set", {}))
    reference = read.reference or (None if run.get("set") or "payoff" in run else old.reference)
    new = replace(old, set=values, reference=reference, steps=read.steps)
    if "payoff" not in run:
        return new
    with located("payoff"):
        return replace(new, payoff=old.scope.expression(run["payoff"]).doit(), label=str(run["payoff"]))
