"""Entries as text. SymPy's printers sort every sum and product afresh, which takes minutes on a large table."""

import builtins
import keyword
from functools import cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.errors import InputError
from symcheck.tables.content import MAX_BITS

GROUP = 100  # Python's compiler recurses once for each term of a sum, so long sums go in brackets
UNSPECIFIED = (AppliedUndef, sp.Derivative, sp.Subs)


def unspecified(expr: sp.Expr) -> tuple[str, list[int], tuple[sp.Expr, ...]]:
    """For a derivative of an unspecified function: its name, the count in each argument, and the arguments."""
    if isinstance(expr, sp.Subs):
        name, counts, args = unspecified(expr.expr)
        return name, counts, tuple(arg.xreplace(dict(zip(expr.variables, expr.point, strict=True))) for arg in args)
    if isinstance(expr, sp.Derivative):
        name, counts, args = unspecified(expr.expr)
        return name, [count + expr.variables.count(arg) for count, arg in zip(counts, args, strict=True)], args
    return expr.name, [0] * len(expr.args), expr.args


class Text:
    """The syntax of scheme files, with primes for derivatives. Other notations override the parts that differ."""

    times = "*"
    group = 10**9
    names = (("maximum", "max"), ("minimum", "min"), ("absolute", "abs"))
    connectives = ("and", "or", "not ")

    def __init__(self) -> None:
        self.show = cache(self._show)
        self._factor = cache(self._ranked_factor)

    def __call__(self, expr: sp.Basic) -> str:
        return self.number(expr) if expr.is_Rational else self.show(expr)

    def _show(self, expr: Any) -> str:
        if expr.is_Rational:
            return self.number(expr)
        if expr.is_Symbol:
            return self.symbol(expr.name)
        if expr.is_Add:
            return self.sum(expr)
        if expr.is_Mul or expr.is_Pow:
            return self._term(expr)[-1]
        if isinstance(expr, UNSPECIFIED):
            return self.unspecified(expr)
        if expr.is_Relational:
            return self.relation(expr)
        if isinstance(expr, sp.And | sp.Or | sp.Not):
            return self.logic(expr)
        if expr is sp.E:
            return self.call("exp", [sp.S.One])
        return self.call(expr.func.__name__, expr.args) if expr.args else self.constant(expr)

    def integer(self, n: int) -> str:
        if n.bit_length() > MAX_BITS:
            raise InputError("an entry has more than 4200 digits. Set shorter values, or lower the size.")
        return str(n)

    def number(self, n: sp.Rational) -> str:
        return self.integer(n.p) if n.q == 1 else f"{self.integer(n.p)}/{self.integer(n.q)}"

    def symbol(self, name: str) -> str:
        return name

    def constant(self, expr: sp.Basic) -> str:
        return str(expr)

    def call(self, name: str, args: Any) -> str:
        return f"{dict(self.names).get(name, name)}({', '.join(map(self, args))})"

    def unspecified(self, expr: sp.Expr) -> str:
        name, counts, args = unspecified(expr)
        marks = "'" * sum(counts) if counts == [sum(counts)] else f"_({','.join(map(str, counts))})" * any(counts)
        return f"{name}{marks}({', '.join(map(self, args))})"

    def relation(self, expr: sp.Rel) -> str:
        return f"{self(expr.lhs)} {expr.rel_op} {self(expr.rhs)}"

    def logic(self, expr: sp.Basic) -> str:
        both, either, negation = self.connectives
        parts = [f"({self(arg)})" for arg in expr.args]
        if isinstance(expr, sp.Not):
            return negation + parts[0]
        return f" {both if isinstance(expr, sp.And) else either} ".join(parts)

    def operand(self, expr: sp.Expr) -> str:
        bare = not (expr.is_Add or expr.is_Mul or expr.is_Pow or expr.is_Rational) or (expr.is_Integer and expr.p >= 0)
        return self(expr) if bare else f"({self(expr)})"

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        return self.call("sqrt", [base]) if exponent is sp.S.Half else f"{self.operand(base)}**{self.operand(exponent)}"

    def quotient(self, p: int, q: int, above: list[str], below: list[str]) -> str:
        """p/q, which is positive, times the factors above over those below."""
        top = self.times.join([self.integer(p)] * (p != 1 or not above) + above)
        below = [self.integer(q)] * (q != 1) + below
        return top if not below else f"{top}/({self.times.join(below)})" if below[1:] else f"{top}/{below[0]}"

    def _ranked_factor(self, factor: sp.Expr) -> tuple[tuple[int, int, str], bool, int, str]:
        """Its place in a product, whether it divides, its degree, and its text."""
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        divides = exponent.is_Rational and exponent.p < 0
        size = -exponent if divides else exponent
        shown = self.operand(base) if size is sp.S.One else self.power(base, size)
        kind = 0 if base.is_number else 1 if base.is_Symbol else 3 if base.is_Add else 2
        rank = (kind, 0, base.name) if base.is_Symbol else (kind, len(self(base)), self(base))
        return rank, divides, int(exponent) if exponent.is_Integer and kind else 0, shown

    def _term(self, term: sp.Expr) -> tuple[int, list[Any], str]:
        """Its place in a sum, by falling degree, and then its text."""
        coefficient, *rest = sp.Mul.make_args(term)
        if not coefficient.is_Rational:
            coefficient, rest = sp.S.One, [coefficient, *rest]
        if not rest:
            return 10**9, [], self.number(coefficient)
        factors = sorted(map(self._factor, rest))
        above, below = ([shown for _, divides, _, shown in factors if divides == side] for side in (False, True))
        body = self.quotient(abs(coefficient.p), coefficient.q, above, below)
        order = [(rank, -degree) for rank, _, degree, _ in factors]
        return sum(degree for _, degree in order), order, "-" * (coefficient.p < 0) + body

    def sum(self, expr: sp.Add) -> str:
        terms = [shown for *_, shown in sorted(map(self._term, expr.args))]
        if len(terms) == 2 and terms[0][0] == "-" != terms[1][0]:
            terms.reverse()

        def joined(parts: list[str]) -> str:
            return parts[0] + "".join(f" - {part[1:]}" if part[0] == "-" else f" + {part}" for part in parts[1:])

        while len(terms) > self.group:
            terms = [f"({joined(terms[i : i + self.group])})" for i in range(0, len(terms), self.group)]
        return joined(terms)


class Readable(Text):
    """Text that SymPy reads back, also when a name is one of Python's or SymPy's own."""

    group = GROUP
    names = (("maximum", "Max"), ("minimum", "Min"), ("absolute", "Abs"))
    connectives = ("&", "|", "~")

    def symbol(self, name: str, kind: str = "Symbol") -> str:
        taken = keyword.iskeyword(name) or name in sp.__all__ or hasattr(builtins, name) or not name.isascii()
        return f"{kind}('{name}')" if taken else name

    def call(self, name: str, args: Any) -> str:
        if name == "where":
            return "Piecewise(({1}, {0}), ({2}, True))".format(*map(self, args))
        if name == "normal_cdf":
            return f"(erfc(-({self(args[0])})/sqrt(2))/2)"
        return super().call(name, args)

    def relation(self, expr: sp.Rel) -> str:
        named = {"==": "Eq", "!=": "Ne"}.get(expr.rel_op)
        return self.call(named, expr.args) if named else super().relation(expr)

    def unspecified(self, expr: sp.Expr) -> str:
        if isinstance(expr, sp.Subs):
            variables, point = (", ".join(map(self, part)) for part in (expr.variables, expr.point))
            return f"Subs({self(expr.expr)}, ({variables},), ({point},))"
        if isinstance(expr, sp.Derivative):
            return self.call("Derivative", [expr.expr, *expr.variables])
        return f"{self.symbol(expr.name, 'Function')}({', '.join(map(self, expr.args))})"
