"""Writes formulas with indices as the step of a method."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import sympy as sp

from symcheck.algebra.printing import text
from symcheck.tracing.index_form import INDICES, Condition, Formula
from symcheck.tracing.scheme_text import unused_prefix
from symcheck.tracing.vector_form import Call, Dot, Named


class MethodWriter:
    """`taken` holds the names of the noises and the memory."""

    def __init__(self, lines: Mapping[sp.Symbol, Formula], taken: Sequence[str]) -> None:
        self._formulas, self._prefix = lines, unused_prefix("Y", taken)
        self._letters = [*(letter for letter in "kljinpqr" if letter not in taken), *(f"k{n}" for n in range(4))]
        self._names: dict[sp.Symbol, str] = {}
        self._lines: list[str] = []

    def step(self, results: Mapping[str, tuple[int, str]]) -> str:
        """The whole text, given the rank and the text of the new state and of each memory."""
        if len(results) > 1:  # each is computed from the old values of all
            results = {name: (rank, self._line(rank, value)) for name, (rank, value) in results.items()}
            results = {name: (rank, self._indexed(line, rank)) for name, (rank, line) in results.items()}
        final = [f"{self._indexed(name, rank)} = {value}" for name, (rank, value) in results.items()]
        return "\n".join([*self._lines, *final]) + "\n"

    def value(self, formula: Formula) -> str:
        """The text of a formula. The lines that it needs are written first."""
        groups: dict[tuple[int, Condition], list[sp.Expr]] = defaultdict(list)
        for part in formula.sums:
            groups[part.count, part.condition].append(part.term)
        pieces = []
        for (count, condition), terms in sorted(groups.items()):
            piece = self._terms(terms)
            if condition:
                tests = " and ".join(f"{self._letters[i]} {sign} {self._letters[j]}" for i, sign, j in condition)
                piece = f"where({tests}, {piece}, 0)"
            summed = self._letters[formula.rank : formula.rank + count]
            pieces.append(f"sum({', '.join([piece, *summed])})" if count else piece)
        return _joined(pieces) or "0"

    def motions(self, rank: int) -> str:
        """The number of Brownian motions, in a line with this many indices."""
        return f"sum(1, {self._letters[rank]})"

    def _terms(self, terms: Sequence[sp.Expr]) -> str:
        """Each value of a field appears once, with its whole factor."""
        factors: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for term in terms:
            call = next((factor for factor in sp.Mul.make_args(term) if isinstance(factor, Call)), sp.S.One)
            factors[call] += term / call
        pieces = []
        for call in sorted(factors, key=lambda call: (sp.count_ops(call), sp.default_sort_key(call))):
            factor = self._with_names(factors[call])
            sign, factor = ("-", -factor) if call != 1 and factor.could_extract_minus_sign() else ("", factor)
            factor = sp.factor_terms(factor)
            shown = text(factor)
            if call == 1:
                pieces.append(shown)
            elif factor == 1:
                pieces.append(sign + self._text(call))
            else:
                shown = f"({shown})" if factor.is_Add else shown
                pieces.append(sign + self._text(call) + (shown[1:] if shown.startswith("1/") else f"*{shown}"))
        return _joined(pieces)

    def _text(self, expr: sp.Expr) -> str:
        if isinstance(expr, Call):
            return self._call(*expr.args)
        if isinstance(expr, Dot):
            return f"dot({', '.join(map(self._text, expr.args))})"
        if isinstance(expr, Named):
            name, *indices = expr.args
            stem = self._name(name) if name in self._formulas else name.name
            return f"{stem}[{', '.join(map(self._letter, indices))}]" if indices else stem
        return text(self._with_names(expr))

    def _with_names(self, expr: sp.Expr) -> sp.Expr:
        """With symbols that print as the parts which SymPy cannot."""
        parts = sorted(expr.atoms(Call, Dot, Named), key=sp.default_sort_key)
        return expr.xreplace({part: sp.Symbol(self._text(part)) for part in parts})

    def _call(self, index: sp.Expr, time: sp.Expr, point: sp.Expr, directions: sp.Expr) -> str:
        at = self._text(point)
        call = f"{'f' if index == 0 else f'g[{self._letter(index)}]'}({self._text(time)}, {at})"
        if directions == 1:
            return call
        along = [self._text(vector) for vector, times in directions.as_powers_dict().items() for _ in range(times)]
        return f"(diff({', '.join([call, *[at] * len(along)])}) @ {' @ '.join(along)})"

    def _letter(self, index: sp.Symbol) -> str:
        return self._letters[INDICES.index(index)]

    def _name(self, line: sp.Symbol) -> str:
        if line not in self._names:
            formula = self._formulas[line]
            self._names[line] = self._line(formula.rank, self.value(formula))
        return self._names[line]

    def _line(self, rank: int, value: str) -> str:
        name = f"{self._prefix}{len(self._lines) + 1}"
        self._lines.append(f"{self._indexed(name, rank)} = {value}")
        return name

    def _indexed(self, name: str, rank: int) -> str:
        return f"{name}[{', '.join(self._letters[:rank])}]" if rank else name


def _joined(pieces: Sequence[str]) -> str:
    return " + ".join(pieces).replace(" + -", " - ")
