"""A scheme with memory as a multistep method, and the schemes without memory from which its order is read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import sympy as sp

from symcheck.errors import Undecided
from symcheck.schemes.frozen import EMPTY
from symcheck.schemes.noise import Law
from symcheck.schemes.path_laws import has_levy_area
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h, t
from symcheck.schemes.step import Line, inputs

Values = dict[sp.Symbol, sp.Symbol]  # the symbol that holds each coordinate
Past = Sequence[Mapping[sp.Symbol, sp.Expr]]  # the visible coordinates one, two, ... steps ago


class History:
    """How the memory follows from the states. Raises Undecided unless it is a function of the last few of them.

    `depth` is the number of earlier states that the step reads through its memory. After so many steps, the memory's
    start values are gone from it.
    """

    def __init__(self, scheme: Scheme) -> None:
        if scheme.moments or scheme.layers or has_levy_area(scheme.noise):
            raise Undecided("the proof for memory covers no stated moments, layers or Levy areas")
        self.scheme, self.sde = scheme, scheme.sde.with_memory(())
        self.results = dict(zip(scheme.sde.state, scheme.results, strict=True))
        self.new_state = self._lines_of_new_state()
        self.other_lines = [line for line in scheme.lines if line.symbol not in self.new_state]
        self.depth = self._depth()

    @property
    def is_random(self) -> bool:
        return bool(self.scheme.random) or any(entry != 0 for row in self.sde.diffusion for entry in row)

    def _lines_of_new_state(self) -> Values:
        """The coordinate whose new value each line holds, also under another name, as y does after x = y."""
        definitions = {line.symbol: line.expr for line in self.scheme.lines}
        found = {}
        for x in self.sde.visible:
            symbol = self.results[x]
            while symbol in definitions:
                found[symbol], symbol = x, definitions[symbol]
        return found

    def _depth(self) -> int:
        reads = {m: inputs(self.results[m], self.other_lines) for m in self.scheme.memory}
        for m, read in reads.items():
            if read & (self.scheme.random - self.new_state.keys()):
                raise Undecided(_not_covered(m, "holds noise"))
        depth, pending = 0, list(reads)
        while pending:
            waiting = [m for m in pending if not reads[m].isdisjoint(pending)]
            if waiting == pending:
                raise Undecided(_not_covered(pending[0], "depends on its own past, however far back"))
            depth, pending = depth + 1, waiting
        return depth

    def after(self, past: Past, steps: int = 1) -> Scheme:
        """Some steps from the state, with the memory that these earlier states would have left."""
        builder = _Builder(self)
        states = [builder.earlier(state, back) for back, state in enumerate(past, 1)][::-1]
        states.append({x: x for x in self.sde.state})
        memory = builder.assigned(dict.fromkeys(self.scheme.memory, sp.S.Zero))  # overwritten before it is read
        for old, new in pairwise(states):
            memory = builder.remembered(old | memory, new)
        return builder.finished(states[-1] | memory, steps)

    def from_start(self, steps: int) -> Scheme:
        """The first steps of a run, as one step for the SDE run so many times as fast."""
        builder = _Builder(self)
        scheme = builder.finished({x: x for x in self.sde.state} | builder.assigned(self.scheme.memory), steps)
        faster = self.sde.with_parts(
            drift=tuple(steps * b for b in self.sde.drift),
            diffusion=tuple(tuple(sp.sqrt(steps) * entry for entry in row) for row in self.sde.diffusion),
        )
        return scheme.with_parts(sde=faster)

    def free_past(self) -> tuple[Past, list[Values]]:
        """Any earlier states at the distance that a step covers, and the symbols of their offsets in that unit."""
        unit = sp.sqrt(h) if self.is_random else h
        offsets = [{x: sp.Symbol(f"{x}[-{back}]") for x in self.sde.visible} for back in range(1, self.depth + 1)]
        return [{x: x + unit * d for x, d in state.items()} for state in offsets], offsets

    def exact_past(self, degree: int) -> Past:
        """The earlier states on the solution of the ODE, by its Taylor polynomial of this degree."""
        velocity = dict(zip(self.sde.state, self.sde.drift, strict=True))
        coefficients = {x: [x] for x in self.sde.visible}
        for terms in coefficients.values():
            for k in range(1, degree + 1):
                terms.append(sp.Add(*(v * terms[-1].diff(y) for y, v in velocity.items())) / k)
        return [
            {x: sp.Add(*(c * (-back * h) ** k for k, c in enumerate(terms))) for x, terms in coefficients.items()}
            for back in range(1, self.depth + 1)
        ]


def _not_covered(memory: sp.Symbol, fault: str) -> str:
    return (
        f"its memory {memory} {fault}. An order is proved only where the memory is overwritten by a function of the"
        " state; converge measures it"
    )


class _Builder:
    """Copies of the step's lines, joined into one step without memory."""

    def __init__(self, history: History) -> None:
        self.history, self.scheme = history, history.scheme
        self.lines: list[Line] = []
        self.noise: dict[sp.Symbol, Law] = {}

    def assigned(self, values: Mapping[sp.Symbol, sp.Expr]) -> Values:
        lines = {x: Line(sp.Dummy(x.name), value, 0) for x, value in values.items()}
        self.lines += lines.values()
        return {x: line.symbol for x, line in lines.items()}

    def earlier(self, state: Mapping[sp.Symbol, sp.Expr], back: int) -> Values:
        return self.assigned({**state, t: t - back * h} if self.history.sde.has_clock else state)

    def remembered(self, old: Values, new: Values) -> Values:
        """The memory after a step between these states."""
        ends = {symbol: new[x] for symbol, x in self.history.new_state.items()}
        values = self._copied(self.history.other_lines, old | ends)
        return {m: values[self.history.results[m]] for m in self.scheme.memory}

    def finished(self, state: Values, steps: int) -> Scheme:
        for count in range(steps):
            noises = {z: sp.Symbol(z.name + "'" * count) for z in self.scheme.noise}
            self.noise |= {noises[z]: law for z, law in self.scheme.noise.items()}
            values = self._copied(self.scheme.lines, state | noises)
            state = {x: values[result] for x, result in self.history.results.items()}
        results = tuple(state[x] for x in self.history.sde.state)
        needed = inputs(sp.Tuple(*results), self.lines)
        return self.scheme.with_parts(
            sde=self.history.sde,
            lines=tuple(line for line in self.lines if line.symbol in needed),
            results=results,
            noise=self.noise,
            memory=EMPTY,
            weights=EMPTY,
            origin=None,
        )

    def _copied(self, lines: Sequence[Line], values: Values) -> Values:
        for line in lines:
            self.lines.append(replace(line, symbol=sp.Dummy(line.symbol.name), expr=line.expr.xreplace(values)))
            values[line.symbol] = self.lines[-1].symbol
        return values
