"""How fast an expression grows, and whether it is smooth, inferred from its form as a type checker would.

An expression has *degree* d if it is at most C (1 + |x|)**d in size. It is *tame* if it is infinitely differentiable
and each of its derivatives has some degree. Both inferences are sufficient and not necessary.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.functions import absolute, maximum, minimum, normal_cdf, where
from symcheck.algebra.ranges import BOUNDED_FUNCTIONS, Range, Ranges, value_range

SOME_DEGREE = sp.Integer(100)  # stands for a degree that is finite, and too high for any use
FAST_DECAY = sp.Integer(-(10**4))  # exp(-x**2) has every negative degree
_ENTIRE = (sp.sin, sp.cos, sp.atan, sp.tanh, sp.erf, sp.erfc, normal_cdf, sp.asinh)  # with bounded derivatives


@dataclass(frozen=True)
class Growth:
    """The inference for functions of some `variables`. Other symbols count as constants.

    `ranges` confines some symbols. `lipschitz` holds hypotheses on unspecified functions: for each name, the order of
    derivative that is taken to be Lipschitz. All their derivatives are taken to grow polynomially at most.
    """

    variables: Collection[sp.Symbol]
    ranges: Ranges = field(default_factory=dict)
    lipschitz: Mapping[str, int] = field(default_factory=dict)

    def degree(self, expr: sp.Expr) -> sp.Rational | None:
        """A degree of the expression, wherever it is real, or None if none is evident."""
        own = self._variables_of(expr)
        if not own or expr.func in BOUNDED_FUNCTIONS:
            return sp.S.Zero
        if expr.is_Symbol:
            return sp.S.Zero if self._range(expr).is_bounded else sp.S.One
        if expr.is_Pow:
            return self._power_degree(expr.base, expr.exp)
        if isinstance(expr, sp.exp | sp.sinh | sp.cosh):
            return self._exponential_degree(expr)
        if isinstance(expr, AppliedUndef | sp.Derivative | sp.Subs):
            return self._unspecified_degree(expr)
        is_logarithm = isinstance(expr, sp.asinh) or (isinstance(expr, sp.log) and self._range(expr.args[0]).low > 0)
        if not is_logarithm and not isinstance(expr, sp.Add | sp.Mul | absolute | maximum | minimum | where):
            return None
        degrees = []
        for part in expr.args[1:] if isinstance(expr, where) else expr.args:
            degree = self.degree(part)
            if degree is None:
                return None
            # A part that decays in its own variable does not decay in the others.
            degrees.append(degree if self._variables_of(part) == own else max(degree, 0))
        if is_logarithm:
            return sp.Max(degrees[0], 0) / 8
        return sp.Add(*degrees) if expr.is_Mul else sp.Max(*degrees)

    def rough_part(self, expr: sp.Expr) -> sp.Expr | None:
        """The innermost part that keeps the expression from being evidently tame, or None if it is tame."""
        if not self._variables_of(expr) or expr.is_Symbol:
            return None
        call = unspecified_call(expr)
        if call is None and (isinstance(expr, where | sp.Derivative | sp.Subs)):
            return expr
        for part in call[2] if call else expr.args:
            if (rough := self.rough_part(part)) is not None:
                return rough
        return None if self._is_tame_function(expr) else expr

    def _is_tame_function(self, expr: sp.Expr) -> bool:
        """Whether the outermost operation is tame on the range of its arguments."""
        if call := unspecified_call(expr):
            return call[0] in self.lipschitz
        if isinstance(expr, (sp.Add, sp.Mul, *_ENTIRE)):
            return True
        if expr.is_Pow and expr.exp.is_Integer:
            return bool(expr.exp >= 0) or self._range(expr.base).excludes_zero
        if (expr.is_Pow and expr.exp.is_Rational) or isinstance(expr, sp.log):
            return self._range(expr.args[0]).low > 0
        return isinstance(expr, sp.exp | sp.sinh | sp.cosh) and self._exponential_degree(expr) is not None

    def _variables_of(self, expr: sp.Basic) -> set[sp.Symbol]:
        return {symbol for symbol in expr.free_symbols if symbol in self.variables}

    def _range(self, expr: sp.Expr) -> Range:
        return value_range(expr, self.ranges)

    def _power_degree(self, base: sp.Expr, exponent: sp.Expr) -> sp.Rational | None:
        if not exponent.is_Rational:
            return None
        if exponent > 0:
            degree = self.degree(base)
            return None if degree is None else degree * exponent
        if not self._range(base).excludes_zero:
            return None
        polynomial = self._univariate(base)
        return sp.S.Zero if polynomial is None else polynomial.degree() * exponent

    def _exponential_degree(self, expr: sp.Expr) -> sp.Rational | None:
        argument = self._range(expr.args[0])
        if not isinstance(expr, sp.exp):
            return sp.S.Zero if argument.is_bounded else None
        polynomial = self._univariate(expr.args[0])
        if polynomial is not None and polynomial.degree() % 2 == 0 and polynomial.LC() < 0:
            return FAST_DECAY
        return sp.S.Zero if argument.high < float("inf") else None

    def _univariate(self, expr: sp.Expr) -> sp.Poly | None:
        """The expression as a polynomial in one variable, if it is one with a number as its leading coefficient."""
        variables = self._variables_of(expr)
        if len(variables) != 1 or not expr.is_polynomial(*variables):
            return None
        polynomial = sp.Poly(expr, *variables)
        return polynomial if polynomial.degree() > 0 and polynomial.LC().is_Rational else None

    def _unspecified_degree(self, expr: sp.Expr) -> sp.Rational | None:
        call = unspecified_call(expr)
        if call is None or call[0] not in self.lipschitz:
            return None
        name, order, arguments = call
        degrees = [self.degree(argument) for argument in arguments]
        if None in degrees:
            return None
        return unspecified_degree(order, self.lipschitz[name]) * sp.Max(0, *degrees)


def unspecified_degree(order: int, lipschitz_order: int) -> sp.Integer:
    """The degree of a derivative of a function whose derivative of another order is Lipschitz."""
    if order == lipschitz_order + 1:
        return sp.S.Zero
    return sp.S.One if order == lipschitz_order else SOME_DEGREE


def unspecified_call(expr: sp.Basic) -> tuple[str, int, tuple[sp.Expr, ...]] | None:
    """For an unspecified function or a derivative of one: its name, the order, and the arguments."""
    points: dict[sp.Expr, sp.Expr] = {}
    while isinstance(expr, sp.Subs):
        points |= {v: p.xreplace(points) for v, p in zip(expr.variables, expr.point, strict=True)}
        expr = expr.expr
    call, variables = (expr.expr, expr.variables) if isinstance(expr, sp.Derivative) else (expr, ())
    if not isinstance(call, AppliedUndef) or any(sum(arg.has(v) for arg in call.args) != 1 for v in variables):
        return None
    if any(v not in call.args for v in variables):
        return None
    return call.name, len(variables), tuple(argument.xreplace(points) for argument in call.args)


def growth_degree(expr: sp.Expr, variables: Collection[sp.Symbol]) -> sp.Rational | None:
    """A degree of the expression in these variables, over all their real values, or None if none is evident."""
    return Growth(variables).degree(expr)
