"""The scalars of a method's step, as polynomials in sqrt(h), the noise and irrational constants.

A scalar that is no such polynomial, as in a tamed step, is expanded in sqrt(h). What is not known about it is put in
*opaque* variables, which have bounded moments and satisfy no relation. So what cancels here does cancel, but a term
that is left over need not be a true error.
"""

import math
from collections.abc import Callable
from functools import reduce
from operator import mul

import sympy as sp
from flint import fmpq

from symcheck.algebra import balls, functions as fn
from symcheck.algebra.printing import excerpt
from symcheck.algebra.sparse import Polynomial, Ring, degree
from symcheck.algebra.zero import counterexample
from symcheck.errors import Undecided
from symcheck.schemes.sde import h, t

ROOT_H = sp.Dummy("root_h", positive=True)
PRECISION = 10  # the power of sqrt(h) at which a series is cut off
MAX_EXPONENT = 64
_BOUNDED_DERIVATIVES = (sp.sin, sp.cos, sp.tanh, sp.atan, fn.normal_cdf)
_SMOOTH = (*_BOUNDED_DERIVATIVES, sp.exp, sp.log, sp.sinh, sp.cosh, sp.tan)


class Scalars:
    """Converts between SymPy's expressions and polynomials, whose variables are labelled by expressions."""

    def __init__(self) -> None:
        self.ring = Ring()
        self.opaque: set[sp.Expr] = set()
        self._known: dict[sp.Expr, Polynomial] = {ROOT_H: self.ring.number(1, degree=1)}
        self._surds: set[sp.Expr] = set()  # square roots of coprime integers, whose products are independent

    def declare(self, symbol: sp.Symbol, *, is_random: bool) -> Polynomial:
        self._known[symbol] = self.ring.variable(symbol, is_random=is_random)
        return self._known[symbol]

    def new_opaque(self, name: str, *, is_random: bool, **assumptions: bool) -> sp.Symbol:
        symbol = sp.Dummy(name, real=True, **assumptions)
        self.opaque.add(symbol)
        self.declare(symbol, is_random=is_random)
        return symbol

    def polynomial(self, expr: sp.Expr) -> Polynomial:
        if expr not in self._known:
            self._known[expr] = self._converted(expr.xreplace({h: ROOT_H**2}))
        return self._known[expr]

    def expression(self, value: Polynomial) -> sp.Expr:
        return sp.Add(
            *(
                sp.Rational(int(c.p), int(c.q))
                * sp.sqrt(h) ** degree(monomial)
                * sp.Mul(*(sp.Pow(label, power) for label, power in self.ring.powers(monomial)))
                for monomial, c in value.terms.items()
            )
        )

    def is_random(self, value: Polynomial) -> bool:
        return any(map(self.ring.random_part, value.terms))

    def is_zero(self, value: Polynomial) -> bool:
        """Whether a polynomial certainly vanishes, given the relations between its constants."""
        if not value:
            return True
        if all(isinstance(label, sp.Symbol) or label in self._surds for label in value.labels()):
            return False
        expr = self.expression(value)
        if not expr.is_number:
            return bool(sp.expand(sp.numer(sp.together(expr))) == 0)
        if balls.sign(expr, {}) != 0:
            return False
        if expr.is_algebraic:
            return bool(sp.minimal_polynomial(expr).is_Symbol)
        return counterexample([expr]) is None

    def _converted(self, expr: sp.Expr) -> Polynomial:
        if expr in self._known:
            return self._known[expr]
        if expr.is_Rational:
            return self.ring.number(fmpq(expr.p, expr.q))
        if expr.is_Add:
            return self.ring.sum(map(self.polynomial, expr.args))
        if expr.is_Mul:
            return reduce(mul, map(self.polynomial, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= MAX_EXPONENT:
            return self.polynomial(expr.base) ** int(expr.exp)
        if expr.is_Pow and expr.base == ROOT_H and expr.exp.is_Integer and abs(expr.exp) <= MAX_EXPONENT:
            return self.ring.number(1, degree=int(expr.exp))
        if expr.has(t):
            raise Undecided("it uses t other than as the time t + ... of a field")
        if not any(s == ROOT_H or s in self.opaque or self.is_random(self._symbol(s)) for s in expr.free_symbols):
            return self._constant(expr)
        return self._expanded(expr)

    def _symbol(self, symbol: sp.Symbol) -> Polynomial:
        return self._known.get(symbol) or self.ring.variable(symbol)

    def _constant(self, expr: sp.Expr) -> Polynomial:
        if not (expr.is_number and expr.is_Pow and expr.exp.is_Rational and expr.exp.q <= 2):
            return self.ring.variable(expr)
        if expr.exp == sp.S.Half:
            return self._square_root(expr)
        if abs(expr.exp) > MAX_EXPONENT:
            return self.ring.variable(expr)
        value = self.polynomial(expr.base ** sp.Rational(1, expr.exp.q)) ** abs(expr.exp.p)
        return value if expr.exp > 0 else self._inverse(value)

    def _square_root(self, root: sp.Expr) -> Polynomial:
        if root.base.is_Integer and 0 < root.base < 10**18:
            value = self.ring.one
            for prime, power in sp.factorint(root.base).items():
                self._surds.add(sp.sqrt(prime))
                value *= self.ring.variable(sp.sqrt(prime), square=self.ring.number(int(prime))) ** power
            return value
        return self.ring.variable(root, square=self.polynomial(root.base))

    def _inverse(self, value: Polynomial) -> Polynomial:
        """Multiplying by a conjugate removes the newest square root from a denominator."""
        roots = [label for label in self.ring.labels if label in value.labels()]
        if value and not roots:
            return self.ring.number(1 / value.terms[0])
        if roots and self.ring.is_root(roots[-1]):
            signed = {m: -c if roots[-1] in dict(self.ring.powers(m)) else c for m, c in value.terms.items()}
            conjugate = Polynomial(self.ring, signed)
            if not self.is_zero(conjugate):
                return conjugate * self._inverse(value * conjugate)
        if self.is_zero(value):
            raise Undecided("it divides by zero")
        return self.ring.variable(1 / self.expression(value))

    def _expanded(self, expr: sp.Expr) -> Polynomial:
        """A function of h, of the noise or of a norm."""
        if expr.is_Pow and expr.exp.is_Rational and expr.base != ROOT_H:
            return self._power(expr)
        if isinstance(expr, _SMOOTH):
            return self._taylor(expr, expr.func, expr.args[0], is_tame=isinstance(expr, _BOUNDED_DERIVATIVES))
        if isinstance(expr, fn.maximum | fn.minimum):
            smaller, larger = expr.args if isinstance(expr, fn.maximum) else expr.args[::-1]
            return self._choice(sp.Lt(smaller, larger, evaluate=False), expr.args[1], expr.args[0])
        if isinstance(expr, fn.absolute):
            return self._choice(sp.Lt(0, expr.args[0], evaluate=False), expr.args[0], -expr.args[0])
        if isinstance(expr, fn.where):
            return self._choice(*expr.args)
        raise _no_series(expr)

    def _power(self, expr: sp.Expr) -> Polynomial:
        base = self.polynomial(expr.base)
        if not base or not (shift := base.low * expr.exp).is_Integer:
            raise _no_series(expr)
        unit = sp.expand(expr.base / ROOT_H**base.low)
        if expr.exp > 0 and unit.is_nonnegative and not self._is_number(base.at(base.low)):
            return self._remainder(int(shift), base)
        return self._taylor(expr, lambda u: u**expr.exp, unit, is_tame=False).scaled(1, int(shift))

    def _taylor(
        self, expr: sp.Expr, function: Callable[[sp.Expr], sp.Expr], argument: sp.Expr, *, is_tame: bool
    ) -> Polynomial:
        """The series of a function whose argument tends to a constant. Noise must not carry it to a singularity."""
        value = self.polynomial(argument)
        limit = value.at(0)
        small, centre = value - limit, self.expression(limit)
        if (small and small.low < 0) or self.is_random(limit) or limit.labels() & self.opaque:
            raise _no_series(expr)
        is_safe = is_tame or (expr.is_Pow and centre.is_positive and _is_at_least(argument, centre))
        if self.is_random(small) and not is_safe:
            raise _no_series(expr)
        u, count = sp.Dummy("u"), -(-PRECISION // small.low) if small else 1
        total, derivative = self._remainder(PRECISION, small) if small else self.ring.zero, function(u)
        for n in range(count):
            coefficient = derivative.subs(u, centre) / math.factorial(n)
            if coefficient.is_number and not coefficient.is_real:
                raise _no_series(expr)
            total += self.polynomial(coefficient) * small**n
            derivative = derivative.diff(u)
        return total

    def _choice(self, condition: sp.Basic, then: sp.Expr, otherwise: sp.Expr) -> Polynomial:
        """The branch that is taken for small h, but for an event rarer than any power of h."""
        first, second = self.polynomial(then), self.polynomial(otherwise)
        gaps = [self.polynomial(relation.lhs - relation.rhs) for relation in condition.atoms(sp.Rel)]
        if not (jump := first - second):
            return first
        if isinstance(condition, sp.Rel) and (sign := self._final_sign(gaps[0])):
            taken = first if condition.func(sign, 0) else second
            return taken + self._remainder(jump.low + PRECISION, jump, *gaps)
        return second + self._remainder(jump.low, jump, *gaps)

    def _final_sign(self, value: Polynomial) -> int | None:
        """The sign for small h, if the leading coefficient is a number."""
        if not value or not self._is_number(lead := value.at(value.low)):
            return None
        return balls.sign(self.expression(lead), {})

    def _is_number(self, value: Polynomial) -> bool:
        return bool(self.expression(value).is_number)

    def _remainder(self, power: int, *sources: Polynomial) -> Polynomial:
        symbol = self.new_opaque("bounded", is_random=any(map(self.is_random, sources)))
        return self._known[symbol].scaled(1, power)


def _is_at_least(expr: sp.Expr, bound: sp.Expr) -> bool:
    if isinstance(expr, fn.maximum):
        return any(_is_at_least(part, bound) for part in expr.args)
    return bool(sp.expand(expr - bound).is_nonnegative)


def _no_series(expr: sp.Expr) -> Undecided:
    named = {s: sp.Symbol(s.name) for s in expr.atoms(sp.Dummy)} | {ROOT_H: sp.sqrt(h)}
    return Undecided(f"no series in sqrt(h) with finite moments is known for {excerpt(expr.xreplace(named))}")
