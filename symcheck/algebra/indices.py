"""Expressions with integer indices, in terms that the zero test knows.

Each index is a linear form in counters, which run independently over 0, 1, 2, ... Factorials, powers and gamma
functions whose arguments differ by a constant become rational multiples of one atom. What vanishes for all values
of the atoms and counters vanishes at every index. The converse fails, so only integers can be witnesses.

The other symbols are parameters. Only functions that are analytic in them are let through, so at each index it is
enough that a divisor is not the zero function of the parameters: continuity does the rest. The indices have no such
argument, so whatever might lack a value at a single one of them raises Undecided.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product

import sympy as sp

from symcheck.algebra.zero import counterexample
from symcheck.errors import Undecided

COUNTERS = (sp.Symbol("#p"), sp.Symbol("#q"))
_SIGNS = {counter: sp.Symbol(f"(-1)**{counter}") for counter in COUNTERS}


@lru_cache(maxsize=256)
def _is_not_zero(expr: sp.Expr) -> bool:
    return bool(expr != 0) if expr.is_Rational else counterexample([expr]) is not None


def _linear(value: sp.Expr) -> tuple[sp.Expr, sp.Expr, int]:
    """The part that is no integer form, the integer multiples of counters, and the integer constant."""
    terms = sp.expand(value).as_coefficients_dict()
    form = sp.Add(*(terms[s] * s for s in COUNTERS if s in terms and terms[s].is_Integer))
    constant = int(sp.floor(terms.get(sp.S.One, 0)))
    return sp.expand(value - form - constant), form, constant


def _is_natural(value: sp.Expr) -> bool:
    rest, form, constant = _linear(value)
    return rest == 0 and constant >= 0 and all(form.coeff(s) >= 0 for s in COUNTERS)


def _rising(start: sp.Expr, count: int) -> sp.Expr:
    return sp.Mul(*(start + step for step in range(count)))


class Normaliser:
    """Rewrites expressions at a place, which gives the values of some symbols by name.

    It substitutes on its own way up the tree, as SymPy would cancel (j - 1)/(m - 1) at j = m and hide the pole.
    """

    def __init__(self, place: Mapping[str, sp.Expr]) -> None:
        self.place = {name: sp.sympify(value) for name, value in place.items()}
        self.atoms: dict[Hashable, sp.Symbol] = {}
        self._units = set(_SIGNS.values())  # atoms that may be divided by

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Symbol:
            return self.place.get(expr.name, expr)
        if expr.is_Rational or expr.is_NumberSymbol:
            return expr
        if isinstance(expr, sp.Derivative):
            return self._derivative(expr)
        rules = {
            sp.Add: sp.Add,
            sp.Mul: sp.Mul,
            sp.exp: sp.exp,
            sp.Pow: self._power,
            sp.factorial: self._factorial,
            sp.gamma: self._gamma,
            sp.binomial: lambda n, k: self._rising(n - k + 1, k) / self._factorial(k),
            sp.RisingFactorial: self._rising,
            sp.FallingFactorial: lambda x, n: self._rising(x - n + 1, n),
        }
        if expr.func not in rules:
            raise Undecided(f"{expr} is beyond the zero test for indices")
        values = [self(arg) for arg in expr.args]
        try:
            return rules[expr.func](*values)
        except Undecided as reason:
            raise Undecided(f"{expr} {reason}") from None

    def _atom(self, *key: Hashable, unit: bool) -> sp.Symbol:
        """The symbol that stands for this key. `unit` says that it is never zero."""
        atom = self.atoms.setdefault(key, sp.Symbol(f"#{len(self.atoms)}"))
        if unit:
            self._units.add(atom)
        return atom

    def _is_fixed(self, value: sp.Expr) -> bool:
        """Whether it is a function of the parameters alone."""
        return not value.free_symbols & {*COUNTERS, *_SIGNS.values(), *self.atoms.values()}

    def _is_safe_divisor(self, value: sp.Expr) -> bool:
        """Whether there is certainly no index at which it is the zero function."""
        if value in self._units or isinstance(value, sp.exp):
            return True
        if value.is_Mul or value.is_Pow:
            return all(map(self._is_safe_divisor, value.args if value.is_Mul else [value.base]))
        if self._is_fixed(value):
            return _is_not_zero(value)
        numerator = sp.numer(sp.together(value))
        if not self._is_fixed(numerator.xreplace({s: sp.Dummy() for s in COUNTERS})) or not numerator.is_polynomial():
            return False
        parameters = numerator.free_symbols - set(COUNTERS)
        for coefficient in sp.Poly(numerator, *parameters).coeffs() if parameters else [numerator]:
            poly = sp.Poly(coefficient, *COUNTERS)
            if all((c * poly.coeff_monomial(1)).is_positive for c in poly.coeffs()):
                return True
        return False

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        rest, form, constant = _linear(exponent)
        if rest != 0:
            if base.is_number and base.is_positive and exponent.is_Rational:
                return base**exponent
            raise Undecided("has an exponent that is not a linear form in the indices with integer coefficients")
        if not _is_natural(exponent) and not self._is_safe_divisor(base):
            raise Undecided("may divide by zero")
        if form != 0 and not self._is_fixed(base):
            raise Undecided("has an index in both its base and its exponent")
        return sp.Mul(
            base**constant, *(self._to_the_counter(base, s) ** form.coeff(s) for s in COUNTERS if form.has(s))
        )

    def _to_the_counter(self, base: sp.Expr, counter: sp.Symbol) -> sp.Expr:
        """base**counter."""
        if base == -1:
            return _SIGNS[counter]
        if base.is_Mul:
            return sp.Mul(*(self._to_the_counter(factor, counter) for factor in base.args))
        if base.is_Pow and base.exp.is_Integer:
            return self._to_the_counter(base.base, counter) ** base.exp
        factors = sp.factorrat(base, limit=1000) if base.is_Rational and base != 0 else {base: 1}
        if list(factors.values()) == [1] and base in factors:
            return self._atom("power", base, counter, unit=self._is_safe_divisor(base))
        return sp.Mul(*(self._to_the_counter(sp.Integer(prime), counter) ** count for prime, count in factors.items()))

    def _factorial(self, n: sp.Expr) -> sp.Expr:
        if not _is_natural(n):
            raise Undecided("may need the factorial of something other than 0, 1, 2, ...")
        _, form, constant = _linear(n)
        return _rising(form + 1, constant) * (1 if form == 0 else self._atom("factorial", form, unit=True))

    def _gamma(self, z: sp.Expr) -> sp.Expr:
        rest, form, constant = _linear(z)
        # Unless the argument moves with the parameters, it could sit on a pole for all of them.
        if not self._is_fixed(rest) or not any(_is_not_zero(rest.diff(s)) for s in rest.free_symbols):
            return self._factorial(z - 1)
        atom, start = self._atom("gamma", rest + form, unit=True), rest + form
        return atom * _rising(start, constant) / _rising(start + constant, -constant)

    def _rising(self, start: sp.Expr, count: sp.Expr) -> sp.Expr:
        if not _is_natural(count):
            raise Undecided("may have a negative or fractional number of factors")
        _, form, constant = _linear(count)
        return _rising(start, constant) if form == 0 else self._gamma(start + count) / self._gamma(start)

    def _derivative(self, expr: sp.Derivative) -> sp.Expr:
        function, variables = self(expr.expr), {variable for variable, _ in expr.variable_count}
        order = sp.expand(sp.Add(*(self(count) for _, count in expr.variable_count)))
        variable = variables.pop()
        if variables or self(variable) != variable or not self._is_fixed(function) or not _is_natural(order):
            raise Undecided(f"{expr} is not a derivative of order 0, 1, 2, ... of a fixed function in one variable")
        if order.is_Integer:
            return function.diff(variable, order)
        return self._atom("derivative", function, variable, order, unit=False)


def vanishes(expr: sp.Expr, place: Mapping[str, sp.Expr]) -> bool:
    """True if it is zero for all values of the counters. False only means that this was not shown."""
    value = Normaliser(place)(expr)
    signs = [sign for sign in _SIGNS.values() if value.has(sign)]
    choices = product((sp.S.One, sp.S.NegativeOne), repeat=len(signs))
    cases = [value.xreplace(dict(zip(signs, choice, strict=True))) for choice in choices]
    return all(case == 0 for case in cases) or counterexample(cases) is None


def points(place: Mapping[str, sp.Expr], most: int) -> Iterator[dict[str, sp.Expr]]:
    """The first concrete points of a place, smallest first."""
    values = {name: sp.sympify(value) for name, value in place.items()}
    used = [s for s in COUNTERS if any(value.has(s) for value in values.values())]
    grid: Sequence[tuple[int, ...]] = sorted(product(range(most), repeat=len(used)), key=sum)[:most]
    for counts in grid:
        at = dict(zip(used, map(sp.Integer, counts), strict=True))
        yield {name: value.xreplace(at) for name, value in values.items()}


def value_at(expr: sp.Expr, point: Mapping[str, sp.Expr]) -> sp.Expr:
    """The expression at integer indices."""
    normaliser = Normaliser(point)
    value = normaliser(expr)
    if value.free_symbols & set(normaliser.atoms.values()):
        raise Undecided("a gamma function is left over")
    return value
