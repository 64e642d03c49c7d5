"""Exact linear differential operators in any number of variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import product
from typing import Any, TypeAlias, TypeVar

import sympy as sp
from immutabledict import immutabledict
from sympy.core.function import AppliedUndef

from symcheck.algebra.atoms import shift_order
from symcheck.algebra.equality import compare
from symcheck.algebra.functions import adopt, by_name, release
from symcheck.algebra.printing import LINE, latex, latex_lines, text
from symcheck.algebra.samples import Domain
from symcheck.errors import InputError, suggestion

Orders = tuple[int, ...]  # a multi-index: how many derivatives are taken in each variable
Scalar: TypeAlias = sp.Expr | int | float | Fraction
C = TypeVar("C", bound=Any)


def compose(
    left: Mapping[Orders, C], right: Mapping[Orders, C], diff: Callable[[C, int], C], highest: float = math.inf
) -> dict[Orders, C]:
    """The terms of left(right(f)) by Leibniz's rule, for any kind of coefficient, up to the `highest` derivatives."""

    @cache
    def derivative(orders: Orders, taken: Orders) -> C:
        for i, count in enumerate(taken):
            if count:
                return diff(derivative(orders, shift_order(taken, i, -1)), i)
        return right[orders]

    result: dict[Orders, C] = {}
    for (alpha, outer), beta in product(left.items(), right):
        for taken in product(*(range(count + 1) for count in alpha)):
            if sum(alpha) + sum(beta) - sum(taken) <= highest and (inner := derivative(beta, taken)):
                term = outer * inner * math.prod(map(math.comb, alpha, taken))
                key = tuple(a + b - t for a, b, t in zip(alpha, beta, taken, strict=True))
                result[key] = result[key] + term if key in result else term
    return result


def lowest_first(indices: Iterable[Orders]) -> list[Orders]:
    """Multi-indices in the order in which an operator lists its terms."""
    return sorted(indices, key=lambda orders: (sum(orders), [-count for count in orders]))


def as_expression(value: object) -> sp.Expr:
    """A number or SymPy expression. Text is refused, because SymPy would run it."""
    try:
        expr = sp.sympify(value, strict=True)
    except sp.SympifyError:
        raise InputError(f"expected a number or a SymPy expression, not {value!r}.") from None
    if odd := [atom for atom in expr.atoms(sp.Symbol, AppliedUndef) if not atom.is_commutative]:
        raise InputError(f"{min(map(str, odd))} does not commute, but numbers do. For operators, use symcheck.free.")
    return adopt(expr)


class Operator:
    """A linear differential operator with exact coefficients: a sum of coefficients times partial derivatives.

    `A + B`, `A - B`, `A * B` (composition), `A / c` and `A ** n` give operators, and `A(f)` applies one. A plain
    expression stands for multiplication by it. `A == B` is exact: it raises `Undecided` rather than guess. Symbols of
    one name are the same symbol.

    Args:
        variables: The symbols in which derivatives are taken.
        terms: The coefficient for each tuple of derivative counts, which has one count for each variable.
        positive: The symbols that `==` may take to be positive.

    Attributes:
        variables: The variables, as a tuple.
        terms: The coefficients that are not zero, lowest derivatives first. It cannot be changed.
        positive: The positive symbols, as a tuple.

    Raises:
        InputError: If a key is not such a tuple, or a coefficient is neither a number nor a SymPy expression.

    Examples:
        >>> import sympy as sp
        >>> import symcheck as sc
        >>> x = sp.Symbol("x")
        >>> D = sc.Operator([x], {(1,): 1})
        >>> D * x
        (1)*f + (x)*f_x
        >>> (x * D**2)(x**3)
        6*x**2
        >>> D.commutator(x) == 1
        True
    """

    __hash__ = None  # type: ignore[assignment]
    _op_priority = 20.0  # makes SymPy hand x*A over to us

    def __init__(
        self,
        variables: Sequence[sp.Symbol],
        terms: Mapping[Orders, Scalar],
        *,
        positive: Iterable[sp.Symbol] = (),
    ) -> None:
        self.variables = tuple(variables)
        self.positive = tuple(dict.fromkeys(positive))
        for orders in terms:
            if not isinstance(orders, tuple) or len(orders) != len(self.variables) or min(orders) < 0:
                raise InputError(f"{orders!r} must be a tuple with one derivative count for each variable.")
        coefficients = {o: by_name(as_expression(c), self.variables) for o, c in terms.items()}
        ordered = lowest_first(coefficients)
        self.terms: Mapping[Orders, sp.Expr] = immutabledict(
            {orders: coefficients[orders] for orders in ordered if coefficients[orders] != 0}
        )

    def aligned(self, other: Operator | Scalar) -> tuple[Operator, Operator]:
        """Both operands over the same variables, in the same symbols."""
        if not isinstance(other, Operator):
            other = Operator(self.variables, {(0,) * len(self.variables): other})
        mine = {v.name for v in self.variables}
        variables = [*self.variables, *(v for v in other.variables if v.name not in mine)]
        symbols = [*sp.Tuple(*self.terms.values()).free_symbols, *self.positive, *variables]
        positive = by_name(sp.Tuple(*self.positive, *other.positive), symbols)

        def spread(operator: Operator) -> Operator:
            names = [v.name for v in operator.variables]
            terms = {
                tuple(orders[names.index(v.name)] if v.name in names else 0 for v in variables): by_name(c, symbols)
                for orders, c in operator.terms.items()
            }
            return Operator(variables, terms, positive=positive)

        return spread(self), spread(other)

    def _with_terms(self, terms: Mapping[Orders, sp.Expr]) -> Operator:
        return Operator(self.variables, {o: sp.expand(c) for o, c in terms.items()}, positive=self.positive)

    def __add__(self, other: Operator | Scalar) -> Operator:
        a, b = self.aligned(other)
        return a._with_terms({o: a.terms.get(o, 0) + b.terms.get(o, 0) for o in {*a.terms, *b.terms}})

    __radd__ = __add__

    def __neg__(self) -> Operator:
        return self._with_terms({orders: -c for orders, c in self.terms.items()})

    def __sub__(self, other: Operator | Scalar) -> Operator:
        return self + -other

    def __rsub__(self, other: Operator | Scalar) -> Operator:
        return -self + other

    def __mul__(self, other: Operator | Scalar) -> Operator:
        a, b = self.aligned(other)
        return a._with_terms(compose(a.terms, b.terms, lambda c, i: c.diff(a.variables[i])))

    def __rmul__(self, other: Operator | Scalar) -> Operator:
        a, b = self.aligned(other)
        return b * a

    def __truediv__(self, other: Scalar) -> Operator:
        divisor = as_expression(other)
        if divisor == 0:
            raise InputError("an operator cannot be divided by zero.")
        return self.__rmul__(1 / divisor)

    def __pow__(self, power: int) -> Operator:
        if not isinstance(power, int | sp.Integer) or power < 0:
            raise InputError(f"the power of an operator must be 0, 1, 2, ..., not {power}.")
        return math.prod([self] * power, start=self.aligned(1)[1])

    def commutator(self, other: Operator | Scalar) -> Operator:
        """The commutator [A, B] = A*B - B*A of this operator A with another, B."""
        return self * other - other * self

    def __call__(self, f: Scalar) -> sp.Expr:
        """Apply the operator to an expression. The result is in that expression's symbols."""
        f = as_expression(f)
        variables = by_name(sp.Tuple(*self.variables), f.free_symbols)
        terms = (
            by_name(c, f.free_symbols) * f.diff(*zip(variables, orders, strict=True))
            for orders, c in self.terms.items()
        )
        return release(sp.expand(sp.Add(*terms)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Operator | sp.Expr | int):
            return NotImplemented
        a, b = self.aligned(other)
        pairs = [(a.terms.get(o, sp.S.Zero), b.terms.get(o, sp.S.Zero)) for o in {**a.terms, **b.terms}]
        if all(sp.expand(left - right) == 0 for left, right in pairs):
            return True
        return compare(pairs, Domain(a.positive, states=a.variables)).difference is None

    @property
    def parameters(self) -> dict[str, sp.Symbol]:
        """The symbols in the coefficients that are not variables, by name."""
        return {s.name: s for s in sp.Tuple(*self.terms.values()).free_symbols - set(self.variables)}

    def factored(self) -> Operator:
        """The same operator with its coefficients in lowest terms and factored, which removes those that cancel."""
        return Operator(self.variables, {o: sp.factor(c) for o, c in self.terms.items()}, positive=self.positive)

    def subs(self, values: Mapping[str | sp.Symbol, Scalar]) -> Operator:
        """Replace parameters by values, all at once.

        Args:
            values: A number or an expression for each parameter, or for its name.

        Returns:
            A new operator.

        Raises:
            InputError: If a name is not a parameter, or a coefficient divides by zero at these values.
        """
        symbols = self.parameters
        for name in map(str, values):
            if name not in symbols:
                raise InputError(f"the operator has no parameter '{name}'.{suggestion(name, symbols)}")
        rule = {symbols[str(name)]: as_expression(value) for name, value in values.items()}
        terms = {orders: c.subs(rule, simultaneous=True) for orders, c in self.terms.items()}
        if any(c.has(sp.nan, sp.zoo) for c in terms.values()):
            raise InputError("a coefficient divides by zero at these values.")
        return self._with_terms(terms)

    def derivative_name(self, orders: Orders) -> str:
        """f_xxy, or f_{y1 y2} when names are longer."""
        names = [v.name for v, count in zip(self.variables, orders, strict=True) for _ in range(count)]
        if not names:
            return "f"
        if all(len(v.name) == 1 for v in self.variables):
            return "f_" + "".join(names)
        return f"f_{{{' '.join(names)}}}"

    def __repr__(self) -> str:
        return " + ".join(f"({text(c)})*{self.derivative_name(o)}" for o, c in self.terms.items()) or "0"

    def latex(self) -> str:
        """The operator in LaTeX, one derivative a line once it is long, and a long coefficient on several."""
        terms: list[str] = []
        for orders, coefficient in self.terms.items():
            partials = "".join(
                rf"\partial_{{{latex(v)}}}" + (f"^{{{count}}}" if count > 1 else "")
                for v, count in zip(self.variables, orders, strict=True)
                if count
            )
            negative = not coefficient.is_Add and coefficient.could_extract_minus_sign()
            size = -coefficient if negative else coefficient
            lines = [""] if size == 1 and partials else latex_lines(size)
            if negative:
                lines[0] = f"- {lines[0]}"
            elif terms:
                lines[0] = f"+ {lines[0]}"
            terms += [*lines[:-1], rf"{lines[-1]}\,{partials}"]
        if sum(map(len, terms)) < LINE:
            return " ".join(terms) or "0"
        return r"\begin{aligned}" + r" \\ ".join(f"&{term}" for term in terms) + r"\end{aligned}"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"
