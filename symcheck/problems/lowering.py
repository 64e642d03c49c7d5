"""From expressions to a straight-line program, with all that depends only on parameters and h hoisted out."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import sympy as sp

from numeric.program import Instruction, Program, System
from symcheck.algebra import balls, functions as fn
from symcheck.algebra.implicit import Implicit, component, is_affine
from symcheck.algebra.printing import text
from symcheck.errors import InputError
from symcheck.problems import newton_terms
from symcheck.problems.value_numbers import ValueNumbers
from symcheck.schemes.draws import Draw, chisquare_quantile

_OPERATIONS = {sp.exp: "exp", sp.log: "log", sp.sin: "sin", sp.cos: "cos", sp.asin: "asin", sp.atan: "atan"}
_OPERATIONS |= {sp.tanh: "tanh", sp.asinh: "asinh", sp.Not: "not", fn.normal_cdf: "cdf"}
_OPERATIONS |= {fn.absolute: "abs", fn.maximum: "max", fn.minimum: "min", fn.where: "where"}


class _Term(NamedTuple):
    """A constant coefficient times a product of factors that vary, or times 1."""

    coefficient: sp.Expr
    product: sp.Expr


def _is_power_of_two(coefficient: sp.Expr) -> bool:
    """Up to sign. A product with such a coefficient is exact, so fusing it changes nothing."""
    return bool(coefficient.is_Rational) and (coefficient.p * coefficient.q).bit_count() == 1


def _divides(divisor: sp.Expr, constant: sp.Expr) -> bool:
    """Whether each factor but a rational one stands in the constant too, so that the quotient is safe to compute."""
    return all(factor.is_Rational or factor in sp.Mul.make_args(constant) for factor in sp.Mul.make_args(divisor))


class Lowering:
    """Collects instructions, the constants that they read, and the place that each came from.

    `handed` gives the row of the outputs that holds a value, and `twins` is the result of `find_twins`.
    """

    def __init__(
        self,
        state: Sequence[sp.Symbol],
        noise: Sequence[sp.Symbol],
        handed: Mapping[sp.Symbol, int] | None = None,
        twins: Mapping[sp.Symbol, sp.Symbol] | None = None,
    ) -> None:
        self.instructions: list[Instruction] = []
        self.places: list[str] = []
        self.constants: list[sp.Expr] = []
        self.place = ""
        self._inputs = {x: Instruction("state", (i,)) for i, x in enumerate(state)}
        self._inputs |= {z: Instruction("noise", (i,)) for i, z in enumerate(noise)}
        self._inputs |= {value: Instruction("outputs", (row,)) for value, row in (handed or {}).items()}
        self._definitions: dict[sp.Symbol, tuple[sp.Expr, str]] = {}
        self._hoisted: dict[sp.Symbol, sp.Expr] = {}
        self._systems: list[System] = []
        self._unknowns: set[sp.Symbol] = set()
        self._numbers: dict[Instruction, int] = {}
        self._values = ValueNumbers(twins or {})
        self._done: dict[int, int] = {}  # the instruction for each value number

    def define(self, symbol: sp.Symbol, expr: sp.Expr, place: str) -> None:
        """Let a symbol stand for an expression. `place` names its line in messages."""
        expr = expr.xreplace(self._hoisted)
        if self._is_constant(expr) and not isinstance(expr, Draw | Implicit):
            self._hoisted[symbol] = expr
        else:
            self._definitions[symbol] = expr, place
            self._values.define(symbol, expr)

    def program(self, state: Sequence[sp.Expr], outputs: Sequence[sp.Expr], place: str) -> Program:
        """The program for the new state and the outputs, with only the definitions that they need."""
        results = sp.Tuple(*state, *outputs).xreplace(self._hoisted)
        needed = set(results.free_symbols)
        for symbol, (expr, _) in reversed(self._definitions.items()):
            if symbol in needed:
                needed |= expr.free_symbols
        for symbol, (expr, defined_at) in self._definitions.items():
            if symbol in needed:
                self.place = defined_at
                self._done[self._values[symbol]] = self._draw(expr) if isinstance(expr, Draw) else self._lower(expr)
        self.place = place
        numbers = tuple(map(self._lower, results))
        return Program(tuple(self.instructions), numbers[: len(state)], numbers[len(state) :], tuple(self._systems))

    def numbers(self, point: balls.Point) -> tuple[float, ...]:
        """The constants at a point. NaN marks one with no value, which a branch may avoid."""
        values = (balls.evaluate(constant, point) for constant in self.constants)
        return tuple(math.nan if v is None or abs(v) > 1e308 else float(v) for v in values)

    def _is_constant(self, expr: sp.Basic) -> bool:
        return not any(s in self._inputs or s in self._definitions or s in self._unknowns for s in expr.free_symbols)

    def _emit(self, operation: str, *args: int) -> int:
        """The number of this instruction, which is added unless the program has it already."""
        instruction = Instruction(operation, args)
        if instruction not in self._numbers:
            self._numbers[instruction] = len(self.instructions)
            self.instructions.append(instruction)
            self.places.append(self.place)
        return self._numbers[instruction]

    def _draw(self, draw: Draw) -> int:
        if isinstance(
            draw, chisquare_quantile
        ):  # the engine turns its first argument into a table, so none may share it
            degrees, *rest = draw.args
            return self._emit(draw.func.__name__, self._translate(degrees), *map(self._lower, rest))
        return self._emit_anew(draw.func.__name__, *map(self._lower, draw.args))

    def _emit_anew(self, operation: str, *args: int) -> int:
        """Unlike any other instruction, a draw or a root is never the same as an earlier one."""
        self._numbers.pop(Instruction(operation, args), None)
        return self._emit(operation, *args)

    def _system(self, system: Implicit) -> int:
        """The number of the first root, which the others follow. Linear equations are solved from 0, in one step."""
        unknowns = [sp.Dummy(y.name) for y in system.unknowns]
        renamed = dict(zip(system.unknowns, unknowns, strict=True))
        residuals = [residual.xreplace(renamed) for residual in system.residuals]
        is_linear = all(is_affine(residual, unknowns) for residual in residuals)
        starts = [self._lower(sp.S.Zero if is_linear else start) for start in system.starts]
        orientation = self._lower(sp.S.One if is_linear else system.orientation)
        roots = tuple(self._emit_anew("root", start) for start in starts)
        self._unknowns.update(unknowns)
        self._done |= {self._values[y]: root for y, root in zip(unknowns, roots, strict=True)}
        rows = [newton_terms.slopes(residual, unknowns) for residual in residuals]
        scales = [] if is_linear else [newton_terms.rounding_scale(residual, unknowns) for residual in residuals]
        divisors = dict.fromkeys(d for residual in residuals for d in newton_terms.divisors(residual, unknowns))
        at_start = dict(zip(unknowns, system.starts, strict=True))
        self._systems.append(
            System(
                roots=roots,
                residuals=tuple(map(self._lower, residuals)),
                jacobian=tuple((i, j, self._lower(slope)) for i, row in enumerate(rows) for j, slope in row.items()),
                scales=tuple(map(self._lower, scales)),
                margins=tuple(self._lower(d * fn.signum(d.xreplace(at_start))) for d in divisors),
                orientation=orientation,
            )
        )
        return roots[0]

    def _lower(self, expr: sp.Basic) -> int:
        value = self._values[expr]
        if value not in self._done:
            self._done[value] = self._translate(expr)
        return self._done[value]

    def _translate(self, expr: sp.Basic) -> int:
        if isinstance(expr, Implicit):
            return self._system(expr)
        if isinstance(expr, component):
            return self._lower(expr.args[0]) + int(expr.args[1])
        if self._is_constant(expr):
            self.constants.append(expr if isinstance(expr, sp.Expr) else fn.where(expr, 1, 0))
            return self._emit("constant", len(self.constants) - 1)
        if expr in self._inputs:
            return self._emit(self._inputs[expr].operation, *self._inputs[expr].args)
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Rational and expr.exp < 0):
            return self._product(expr)
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if expr.is_Relational:
            return self._comparison(expr)
        if isinstance(expr, sp.And):
            return reduce(lambda a, b: self._emit("and", a, b), map(self._lower, expr.args))
        if isinstance(expr, sp.Or):
            failures = (self._emit("not", self._lower(part)) for part in expr.args)
            return self._emit("not", reduce(lambda a, b: self._emit("and", a, b), failures))
        if expr.func in _OPERATIONS:
            return self._emit(_OPERATIONS[expr.func], *map(self._lower, expr.args))
        if expr.func is sp.coth:  # its exponentials would overflow
            return self._emit("div", self._lower(sp.S.One), self._emit("tanh", self._lower(expr.args[0])))
        if expr.func in fn.REWRITES:
            return self._lower(fn.REWRITES[expr.func](*expr.args))
        raise InputError(f"{self.place}: {text(expr)} cannot be compiled.")

    def _split(self, term: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        """A product's constant coefficient, and its factors that vary."""
        factors = sp.Mul.make_args(term)
        return sp.Mul(*filter(self._is_constant, factors)), [f for f in factors if not self._is_constant(f)]

    def _terms(self, expr: sp.Expr) -> list[_Term]:
        """The terms of a sum, with constants gathered across brackets: a/k + (x - a/k)*exp(-k*h) is finite at k = 0."""
        terms: dict[int, _Term] = {}

        def gather(total: sp.Expr, scale: sp.Expr) -> None:
            for term in total.args:
                coefficient, factors = self._split(term)
                product = sp.Mul(*factors)
                if product.is_Add:
                    gather(product, scale * coefficient)
                else:
                    like = terms.get(self._values[product], _Term(sp.S.Zero, product))
                    terms[self._values[product]] = _Term(like.coefficient + scale * coefficient, like.product)

        gather(expr, sp.S.One)
        return sorted(terms.values(), key=lambda term: (term.product != 1, term.coefficient != 1))

    def _sum(self, expr: sp.Expr) -> int:
        """A fused multiply-add rounds only one of its two terms, so equal terms would not cancel in it.

        Terms that may cancel are therefore subtracted first, and only the rest is fused.
        """
        terms = self._terms(expr)
        if len(terms) == 2 and (difference := self._two_term_difference(*terms)) is not None:
            return difference
        total = None
        while terms:
            coefficient, product = terms[0]
            added = [t for t in terms if t.product != 1 and t.coefficient == coefficient]
            taken = [t for t in terms if t.product != 1 and t.coefficient == -coefficient]
            if coefficient == 0:  # not left out, since a NaN must pass through
                total = self._add_scaled(total, sp.S.One, self._emit("sub", self._lower(product), self._lower(product)))
                terms = terms[1:]
            elif product != 1 and taken:
                difference = self._emit("sub", self._plain_sum(added), self._plain_sum(taken))
                total = self._add_scaled(total, coefficient, difference)
                terms = [t for t in terms if t not in added and t not in taken]
            else:
                total = self._add_term(total, terms[0])
                terms = terms[1:]
        assert total is not None
        return total

    def _two_term_difference(self, first: _Term, second: _Term) -> int | None:
        """a*x - b*y with each product rounded, or c*(x - K) as it was before SymPy multiplied it out."""
        if second.coefficient == 0:
            return None
        ratio = -first.coefficient / second.coefficient
        if first.product == 1:
            if _is_power_of_two(second.coefficient) or not _divides(second.coefficient, first.coefficient):
                return None
            difference = self._emit("sub", self._lower(second.product), self._lower(ratio))
            return self._add_scaled(None, second.coefficient, difference)
        if ratio in (0, 1) or ratio.could_extract_minus_sign():
            return None
        left = self._add_scaled(None, first.coefficient, self._lower(first.product))
        if _is_power_of_two(second.coefficient):
            return self._add_scaled(left, second.coefficient, self._lower(second.product))
        return self._emit("sub", left, self._add_scaled(None, -second.coefficient, self._lower(second.product)))

    def _plain_sum(self, terms: Sequence[_Term]) -> int:
        """The sum of the terms' products, without their coefficients."""
        return reduce(lambda a, b: self._emit("add", a, b), [self._lower(term.product) for term in terms])

    def _add_term(self, total: int | None, term: _Term) -> int:
        if total is None:
            return self._lower(term.coefficient * term.product)
        factors = sp.Mul.make_args(term.product)
        if term.coefficient == 1 and len(factors) > 1 and not any(f.is_Pow and f.exp.is_negative for f in factors):
            return self._emit("fma", self._lower(factors[0]), self._lower(sp.Mul(*factors[1:])), total)
        return self._add_scaled(total, term.coefficient, self._lower(term.product))

    def _add_scaled(self, total: int | None, coefficient: sp.Expr, value: int) -> int:
        """total + coefficient*value, where a total of None is an empty sum."""
        if total is None:
            return value if coefficient == 1 else self._emit("mul", self._lower(coefficient), value)
        if coefficient in (1, -1):
            return self._emit("add" if coefficient == 1 else "sub", total, value)
        return self._emit("fma", self._lower(coefficient), value, total)

    def _product(self, expr: sp.Expr) -> int:
        coefficient, factors = self._split(expr)
        below = [f for f in factors if f.is_Pow and f.exp.is_Rational and f.exp < 0]
        above = [f for f in factors if f not in below]
        if not above or coefficient != 1:
            above.insert(0, coefficient)
        numerator_factors = [self._lower(f) for f in above]
        denominator_factors = [self._power(f.base, -f.exp) for f in below]
        numerator = self._multiplied(numerator_factors)
        return self._emit("div", numerator, self._multiplied(denominator_factors)) if below else numerator

    def _multiplied(self, factors: Sequence[int]) -> int:
        return reduce(lambda a, b: self._emit("mul", a, b), factors)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> int:
        """A whole power of the base, or of its square or fourth root, is taken by repeated squaring."""
        if not (exponent.is_Rational and exponent.q in (1, 2, 4)):
            return self._emit("pow", self._lower(base), self._lower(exponent))
        root = self._lower(base)
        for _ in range(exponent.q // 2):
            root = self._emit("sqrt", root)
        result = root
        for digit in f"{exponent.p:b}"[1:]:
            result = self._emit("mul", result, result)
            if digit == "1":
                result = self._emit("mul", result, root)
        return result

    def _comparison(self, expr: sp.Rel) -> int:
        left, right = self._lower(expr.lhs), self._lower(expr.rhs)
        if expr.rel_op in (">", "<="):
            left, right = right, left
        result = self._emit("equal" if expr.rel_op in ("==", "!=") else "less", left, right)
        return self._emit("not", result) if expr.rel_op in ("<=", ">=", "!=") else result
