"""Entries as text. SymPy's printers sort every sum and product afresh, which takes minutes on a large table."""

import builtins
import keyword
from functools import cache
from typing import Any, NamedTuple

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


class _Factor(NamedTuple):
    """A factor of a product. Factors are written in the order in which these tuples sort."""

    rank: tuple[int, int, str]  # the kind of its base, and then the base's length and text
    divides: bool
    degree: int
    shown: str


class _Term(NamedTuple):
    """A term of a sum. Terms are written in the order in which these tuples sort: by falling degree."""

    minus_degree: int
    factor_ranks: list[tuple[tuple[int, int, str], int]]
    shown: str


_NUMBER, _SYMBOL, _FUNCTION, _SUM = range(4)  # kinds of base, in the order in which they are written
_LAST = 10**9  # puts the constant term at the end of its sum


def _kind(base: sp.Expr) -> int:
    if base.is_number:
        return _NUMBER
    if base.is_Symbol:
        return _SYMBOL
    return _SUM if base.is_Add else _FUNCTION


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
        if expr.is_Float:
            return repr(float(expr))
        if expr.is_Symbol:
            return self.symbol(expr.name)
        if expr.is_Add:
            return self.sum(expr)
        if expr.is_Mul or expr.is_Pow:
            return self._term(expr).shown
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
        if len(counts) == 1:
            marks = "'" * counts[0]
        elif any(counts):
            marks = f"_({','.join(map(str, counts))})"
        else:
            marks = ""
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

    def fraction_factors(self, p: int, q: int, above: list[str], below: list[str]) -> tuple[list[str], list[str]]:
        """The factors of the numerator and of the denominator, with p and q in front unless they are a needless 1."""
        if p != 1 or not above:
            above = [self.integer(p), *above]
        if q != 1:
            below = [self.integer(q), *below]
        return above, below

    def quotient(self, p: int, q: int, above: list[str], below: list[str]) -> str:
        """p/q, which is positive, times the factors above over those below."""
        above, below = self.fraction_factors(p, q, above, below)
        numerator, denominator = self.times.join(above), self.times.join(below)
        if not below:
            return numerator
        return f"{numerator}/({denominator})" if len(below) > 1 else f"{numerator}/{denominator}"

    def _ranked_factor(self, factor: sp.Expr) -> _Factor:
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        divides = exponent.is_Rational and exponent.p < 0
        size = -exponent if divides else exponent
        shown = self.operand(base) if size is sp.S.One else self.power(base, size)
        kind = _kind(base)
        rank = (kind, 0, base.name) if base.is_Symbol else (kind, len(self(base)), self(base))
        degree = int(exponent) if exponent.is_Integer and kind != _NUMBER else 0
        return _Factor(rank, divides, degree, shown)

    def _term(self, term: sp.Expr) -> _Term:
        coefficient, *rest = sp.Mul.make_args(term)
        if not coefficient.is_Rational:
            coefficient, rest = sp.S.One, [coefficient, *rest]
        if not rest:
            return _Term(_LAST, [], self.number(coefficient))
        factors = sorted(map(self._factor, rest))
        above = [factor.shown for factor in factors if not factor.divides]
        below = [factor.shown for factor in factors if factor.divides]
        sign = "-" if coefficient.p < 0 else ""
        return _Term(
            minus_degree=-sum(factor.degree for factor in factors),
            factor_ranks=[(factor.rank, -factor.degree) for factor in factors],
            shown=sign + self.quotient(abs(coefficient.p), coefficient.q, above, below),
        )

    def sum(self, expr: sp.Add) -> str:
        terms = [term.shown for term in sorted(map(self._term, expr.args))]
        if len(terms) == 2 and terms[0].startswith("-") and not terms[1].startswith("-"):
            terms.reverse()  # 1 - x reads better than -x + 1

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
