"""The functions of the scheme language that SymPy would rewrite behind our back.

SymPy's own Max, Abs and Piecewise simplify under assumptions and split arguments into real and imaginary
parts. These stay as written, so that the prover and the kernel see the same expression.
"""

from functools import reduce
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.logic import as_comparisons, is_condition
from symcheck.errors import InputError

_FLOAT_RANGE = 10**5  # in bits of the exponent


class _Real(sp.Function):
    is_commutative = True
    is_extended_real = True


class where(_Real):
    """where(condition, a, b) is a if the condition holds and b otherwise."""

    nargs = 3

    @classmethod
    def eval(cls, condition: sp.Basic, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        if condition is sp.true or a == b:
            return a
        return b if condition is sp.false else None

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        condition, a, b = self.args
        return where(condition, a.diff(x), b.diff(x))


class maximum(_Real):
    nargs = 2

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        return max(a, b) if a.is_Rational and b.is_Rational else None

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        a, b = self.args
        return where(a >= b, a.diff(x), b.diff(x))


class minimum(_Real):
    nargs = 2

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        return min(a, b) if a.is_Rational and b.is_Rational else None

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        a, b = self.args
        return where(a <= b, a.diff(x), b.diff(x))


class absolute(_Real):
    nargs = 1

    @classmethod
    def eval(cls, a: sp.Expr) -> sp.Expr | None:
        return abs(a) if a.is_Rational else None

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        (a,) = self.args
        return where(a >= 0, a.diff(x), -a.diff(x))


class normal_cdf(_Real):
    nargs = 1

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.exp(-(self.args[0] ** 2) / 2) / sp.sqrt(2 * sp.pi)


class Named(sp.AtomicExpr):
    """A constant that shows as a name, because its closed form would be unreadable."""

    is_commutative = is_number = is_extended_real = True

    def __new__(cls, name: str, value: sp.Expr) -> "Named":
        constant = super().__new__(cls)
        constant.name, constant.value = name, value
        return constant

    def __getnewargs__(self) -> tuple[str, sp.Expr]:
        return self.name, self.value

    _hashable_content = __getnewargs__

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return self.value._eval_evalf(prec)

    def _sympystr(self, printer: Any) -> str:
        return str(self.name)

    def _latex(self, printer: Any) -> str:
        return str(printer._print(sp.Symbol(self.name)))


def signum(a: sp.Expr) -> sp.Expr:
    return where(a > 0, 1, where(a < 0, -1, 0))


def _piecewise(*pairs: Any) -> sp.Expr:
    result = sp.nan
    for value, condition in reversed(pairs):
        result = where(condition, value, result)
    return result


_ADOPTED: dict[Any, Any] = {
    sp.Max: lambda *args: reduce(maximum, args),
    sp.Min: lambda *args: reduce(minimum, args),
    sp.Abs: absolute,
    sp.sign: signum,
    sp.Heaviside: lambda a, middle=sp.S.Half: where(a > 0, 1, where(a < 0, 0, middle)),
    sp.Piecewise: _piecewise,
}

# Functions that are written in terms of the few that the prover and the kernel implement.
REWRITES = {
    sp.tan: lambda u: sp.sin(u) / sp.cos(u),
    sp.cot: lambda u: sp.cos(u) / sp.sin(u),
    sp.sinh: lambda u: (sp.exp(u) - sp.exp(-u)) / 2,
    sp.cosh: lambda u: (sp.exp(u) + sp.exp(-u)) / 2,
    sp.tanh: lambda u: (sp.exp(2 * u) - 1) / (sp.exp(2 * u) + 1),
    sp.coth: lambda u: (sp.exp(2 * u) + 1) / (sp.exp(2 * u) - 1),
    sp.asinh: lambda u: sp.log(u + sp.sqrt(u**2 + 1)),
    sp.acosh: lambda u: sp.log(u + sp.sqrt(u**2 - 1)),
    sp.atanh: lambda u: sp.log((1 + u) / (1 - u)) / 2,
    sp.acos: lambda u: sp.pi / 2 - sp.asin(u),
    sp.erf: lambda u: 2 * normal_cdf(sp.sqrt(2) * u) - 1,
    sp.erfc: lambda u: 2 * normal_cdf(-sp.sqrt(2) * u),
}

SUPPORTED = {*REWRITES, sp.exp, sp.log, sp.sin, sp.cos, sp.asin, sp.atan}
SUPPORTED |= {where, maximum, minimum, absolute, normal_cdf}
_KINDS = (sp.Symbol, sp.Rational, sp.Add, sp.Mul, sp.Pow, Named, AppliedUndef, sp.Derivative, sp.Subs, sp.Tuple)
_CONSTANTS = (sp.pi, sp.E, sp.nan)  # nan stands for the missing last branch of a Piecewise


def _decimal(number: sp.Float) -> sp.Rational:
    """The decimal that a Float shows, if that rounds back to it. Otherwise its exact binary value."""
    _, _, exponent, bits = number._mpf_
    if abs(exponent + bits) > _FLOAT_RANGE:
        raise InputError(f"the number {number} is too {'large' if exponent > 0 else 'small'} to compute with exactly.")
    if number._prec <= 53 and abs(exponent + bits) < 1000:
        return sp.Rational(repr(float(number)))
    shown, exact = sp.Rational(str(number)), sp.Rational(number)
    return shown if sp.Rational(sp.Float(shown, precision=number._prec)) == exact else exact


def adopt(expr: sp.Basic) -> sp.Basic:
    """A SymPy expression in our terms: our branching functions and conditions, and decimals as exact rationals."""
    if expr.is_Float:
        return _decimal(expr)
    if not expr.args:
        return expr
    if isinstance(expr, sp.Piecewise):
        return _piecewise(*[(adopt(value), adopt(condition)) for value, condition in expr.args])
    args = tuple(adopt(arg) for arg in expr.args)
    if expr.func in _ADOPTED:
        return _ADOPTED[expr.func](*args)
    if all(new is old for new, old in zip(args, expr.args, strict=True)):
        return as_comparisons(expr)
    rebuilt = expr.func(*args)
    # SymPy takes our functions to be real, and so writes sqrt(max(a, b)**2) with an Abs of its own.
    return as_comparisons(rebuilt.replace(sp.Abs, absolute) if expr.is_Pow else rebuilt)


def unknown_part(expr: sp.Basic, also: tuple[type, ...] = ()) -> sp.Basic | None:
    """The first part of an adopted expression or condition that is neither known to the algebra nor `also` allowed."""
    kinds = (*_KINDS, *also)
    for part in sp.preorder_traversal(expr):
        if isinstance(part, where) and not is_condition(part.args[0]):
            return part.args[0]
        if not (isinstance(part, kinds) or part.func in SUPPORTED or part in _CONSTANTS or is_condition(part)):
            return part
    return None


def switching_values(expr: sp.Basic) -> list[sp.Expr]:
    """The values at whose zeros an expression may have a kink or a jump."""
    values = [a.args[0] for a in expr.atoms(absolute)]
    values += [a.args[0] - a.args[1] for a in expr.atoms(maximum, minimum, sp.Rel)]
    return sorted(values, key=sp.default_sort_key)


_RELEASED: dict[Any, Any] = {
    maximum: sp.Max,
    minimum: sp.Min,
    absolute: sp.Abs,
    where: lambda condition, a, b: sp.Piecewise((a, condition), (b, True)),
    normal_cdf: lambda u: sp.erfc(-u / sp.sqrt(2)) / 2,
}


def release(expr: sp.Basic) -> sp.Basic:
    """The reverse of `adopt`, for a result that users will evaluate, plot or compare."""
    return expr.replace(lambda e: e.func in _RELEASED, lambda e: _RELEASED[e.func](*e.args))


def by_name(expr: sp.Basic, symbols: Any) -> sp.Basic:
    """Take symbols of the same name to be the same, whatever assumptions they carry."""
    named = {symbol.name: symbol for symbol in symbols}
    return expr.xreplace({s: named[s.name] for s in expr.free_symbols if named.get(s.name, s) != s})
