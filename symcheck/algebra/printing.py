"""Expressions as text and as LaTeX."""

import keyword
import re
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

LINE = 240  # characters of LaTeX that fill a notebook's width


class _Text(StrPrinter):
    """The syntax of scheme files."""

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return str(expr.name)

    def _print_Function(self, expr: sp.Function) -> str:
        name = expr.func.__name__
        name = {"maximum": "max", "minimum": "min", "absolute": "abs"}.get(name, name)
        return f"{name}({self.stringify(expr.args, ', ')})"

    def _print_ComplexRootOf(self, expr: sp.Expr) -> str:
        return f"the root of {self._print(expr.poly.as_expr(sp.Symbol('z')))} near {expr.evalf(8)}"

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.And) -> str:
        return " and ".join(f"({self._print(a)})" if isinstance(a, sp.Or) else self._print(a) for a in expr.args)

    def _print_Or(self, expr: sp.Or) -> str:
        return self.stringify(expr.args, " or ")

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if not sp.S(expr.derivative_count).is_Integer:
            return str(super()._print_Derivative(expr))
        if len(expr.expr.args) == 1 and expr.derivative_count <= 4:
            primes = "'" * int(expr.derivative_count)
            return f"{expr.expr.func.__name__}{primes}({self._print(expr.expr.args[0])})"
        return f"diff({self.stringify([expr.expr, *expr.variables], ', ')})"

    def _print_Subs(self, expr: sp.Subs) -> str:
        inner = expr.expr
        if isinstance(inner, sp.Derivative) and inner.expr.args == expr.variables and len(expr.point) == 1:
            primes = "'" * len(inner.variables)
            return f"{inner.expr.func.__name__}{primes}({self._print(expr.point[0])})"
        return str(super()._print_Subs(expr))


class _Readable(StrPrinter):
    """Text that SymPy reads back, also when a name is a Python keyword such as lambda."""

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return f"Symbol('{expr.name}')" if keyword.iskeyword(expr.name) else str(expr.name)

    _print_Dummy = _print_Symbol

    def _print_where(self, expr: sp.Function) -> str:
        condition, a, b = map(self._print, expr.args)
        return f"Piecewise(({a}, {condition}), ({b}, True))"

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"


class _Latex(LatexPrinter):
    """A name that is a word stands upright and is multiplied with a dot, or decay*x would read as one name."""

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return re.sub(r"^[A-Za-z]{3,}", r"\\mathrm{\g<0>}", super()._print_Symbol(expr, style))

    def _print_Mul(self, expr: sp.Expr) -> str:
        bases = (factor.as_base_exp()[0] for factor in expr.args)
        worded = any(base.is_Symbol and self._print(base).startswith(r"\mathrm") for base in bases)
        outer, self._settings["mul_symbol_latex"] = self._settings["mul_symbol_latex"], r" \cdot " if worded else " "
        shown = str(super()._print_Mul(expr))
        self._settings["mul_symbol_latex"] = outer
        return shown

    def _print_Function(self, expr: sp.Function, exp: Any = None) -> str:
        name = expr.func.__name__
        shown = {"maximum": r"\max", "minimum": r"\min", "normal_cdf": r"\Phi"}.get(name)
        if name == "absolute":
            body = rf"\left|{self._print(expr.args[0])}\right|"
        elif shown:
            body = rf"{shown}\left({', '.join(map(self._print, expr.args))}\right)"
        else:
            return str(super()._print_Function(expr, exp))
        return body if exp is None else f"{body}^{{{exp}}}"


def text(expr: sp.Basic) -> str:
    """An expression in the syntax of scheme files."""
    return str(_Text().doprint(expr))


def readable(expr: sp.Basic) -> str:
    """An expression as text that SymPy reads back."""
    return str(_Readable().doprint(expr))


def latex(expr: sp.Basic) -> str:
    return str(_Latex().doprint(expr))


def _latex_factor(expr: sp.Expr) -> str:
    return rf"\left({latex(expr)}\right)" if expr.is_Add else latex(expr)


def latex_lines(factor: sp.Expr) -> list[str]:
    """An expression as a factor of a product. If it is long, its longest sum is broken across lines."""
    whole, parts = _latex_factor(factor), sp.Mul.make_args(factor)
    sums = [part for part in parts if part.is_Add]
    if len(whole) < LINE or not sums:
        return [whole]
    longest = max(sums, key=lambda part: len(part.args))
    rest = sp.Mul(*(part for part in parts if part != longest))
    front = "" if rest == 1 else _latex_factor(rest)
    first, *others = map(latex, longest.as_ordered_terms())
    lines = [rf"{front}\Big( {first}"]
    for term in others:
        if len(lines[-1]) + len(term) > LINE * 0.75:
            lines.append(r"\qquad {}")
        lines[-1] += f" {term}" if term.startswith("-") else f" + {term}"
    lines[-1] += r"\Big)"
    return lines


def number(value: sp.Expr) -> str:
    """A parameter value as people write it: 0.8 rather than 4/5."""
    return f"{float(value):.12g}" if value.is_Rational else text(value)


def excerpt(expr: sp.Basic, length: int = 60) -> str:
    """An expression for a message: long fractions as decimals, and cut short if need be."""
    decimals = {r: sp.Symbol(f"{abs(float(r)):.6g}") * sp.sign(r) for r in expr.atoms(sp.Rational) if r.q > 12}
    shown = text(expr.xreplace(decimals))
    return shown if len(shown) <= length else f"{shown[:length]}..."
