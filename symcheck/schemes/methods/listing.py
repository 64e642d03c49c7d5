"""The lines of a scheme as they are generated: each value once, and in the end only those that are needed."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import sympy as sp

from symcheck.algebra.implicit import Implicit, Unknown, component
from symcheck.schemes.step import Line


class Listing:
    """`taken` has the names that no line may bear, and `constants` the symbols that are the same on every path."""

    def __init__(self, taken: Iterable[str], constants: Iterable[sp.Symbol]) -> None:
        self.lines: list[Line] = []
        self._taken, self._constants = set(taken), set(constants)
        self._suffixes: Counter[str] = Counter()
        self._symbols: dict[sp.Expr, sp.Dummy] = {}
        self._unnamed: set[sp.Symbol] = set()
        self._numbered = 0

    def new_name(self, stem: str) -> str:
        name = stem
        while name in self._taken:
            self._suffixes[stem] += 1
            name = f"{stem}_{self._suffixes[stem] + 1}"
        self._taken.add(name)
        return name

    def add(self, name: str, expr: sp.Expr) -> sp.Dummy:
        self.lines.append(Line(sp.Dummy(name), expr, 0))
        return self.lines[-1].symbol

    def shared(self, expr: sp.Expr, stem: str, *, is_named: bool = False) -> sp.Expr:
        """A symbol for the value, unless it is trivial, constant, or depends on an unknown."""
        if expr not in self._symbols:
            held = expr.free_symbols
            if expr.is_Atom or held <= self._constants or any(isinstance(symbol, Unknown) for symbol in held):
                return expr
            self._symbols[expr] = self.add(stem, expr)
            if not is_named:
                self._unnamed.add(self._symbols[expr])
        return self._symbols[expr]

    def attribute(self, number: int) -> None:
        """Record that the lines since the last call come from this line of the method."""
        self.lines[self._numbered :] = [replace(line, number=number) for line in self.lines[self._numbered :]]
        self._numbered = len(self.lines)

    def needed(self, values: Iterable[sp.Expr]) -> list[Line]:
        """The lines on which these values depend."""
        symbols, kept = set(sp.Tuple(*values).free_symbols), []
        for line in reversed(self.lines):
            if line.symbol in symbols:
                symbols |= line.expr.free_symbols
                kept.append(line)
        return kept[::-1]

    def finished(self, results: Sequence[sp.Symbol]) -> tuple[list[Line], list[sp.Symbol]]:
        """The needed lines under distinct names, and the results in those. Unnamed values used once are inlined."""
        lines = self.needed(results)
        uses = Counter(part for line in lines for part in sp.preorder_traversal(line.expr) if part.is_Symbol)
        for line in lines:
            if line.expr.has(Implicit, sp.Derivative):  # these must keep their symbols
                uses.update(line.expr.free_symbols)
        changes: dict[sp.Symbol, sp.Expr] = {}
        kept = []
        for line in lines:
            expr = line.expr.xreplace(changes)
            if line.symbol in self._unnamed and uses[line.symbol] == 1:
                changes[line.symbol] = expr
            else:
                is_root = line.expr.has(Implicit, component)  # named after its unknowns already
                changes[line.symbol] = line.symbol if is_root else sp.Dummy(self.new_name(line.symbol.name))
                kept.append(Line(changes[line.symbol], expr, line.number))
        return kept, [changes[result] for result in results]
