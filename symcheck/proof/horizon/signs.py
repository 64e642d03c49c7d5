"""Which coordinates a step keeps non-negative, and whether it is then real, for every small h."""

from functools import cache

import sympy as sp

from symcheck.algebra.cases import explore
from symcheck.algebra.expander import Expander
from symcheck.algebra.functions import absolute, maximum, minimum, normal_cdf, where
from symcheck.algebra.region import Region
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.horizon.question import Question
from symcheck.schemes.draws import Draw
from symcheck.schemes.noise import Continuous, Discrete
from symcheck.schemes.sde import h

_ALWAYS_NON_NEGATIVE = (sp.exp, sp.cosh, absolute, normal_cdf, Draw)
_REAL_EVERYWHERE = (sp.exp, sp.sin, sp.cos, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.erf, sp.erfc, normal_cdf)


def in_powers_of_root_h(region: Region) -> Expander:
    return Expander(region, {h: Series.monomial(region.field.one, 2)})


class Signs:
    """`kept` holds the coordinates that start non-negative and evidently stay so."""

    def __init__(self, question: Question) -> None:
        self.question = question
        self._constant_sign = cache(self._sign_for_small_steps)
        scheme = question.scheme
        self.kept = {x for x in question.state if self._starts_non_negative(x)}
        while True:
            self._known = self.kept | {z for z, law in scheme.noise.items() if self._is_non_negative_law(law)}
            for symbol, expr in question.definitions.items():
                if self.is_non_negative(expr):
                    self._known.add(symbol)
            staying = {x for x, new in zip(question.state, scheme.results, strict=True) if new in self._known}
            if self.kept <= staying:
                break
            self.kept &= staying

    def is_non_negative(self, expr: sp.Expr) -> bool:
        if self.question.is_constant(expr) and not isinstance(expr, Draw):
            return self._constant_sign(expr) == 1
        if expr.is_Symbol:
            return expr in self._known
        if expr.is_Add or expr.is_Mul:
            constants = [part for part in expr.args if self.question.is_constant(part)]
            others = [part for part in expr.args if part not in constants]
            return all(map(self.is_non_negative, [expr.func(*constants), *others]))
        if expr.is_Pow:
            is_root = expr.exp.is_Rational and not expr.exp.is_Integer
            return bool(expr.exp.is_even or is_root) or self.is_non_negative(expr.base)
        if isinstance(expr, maximum):
            return any(map(self.is_non_negative, expr.args))
        if isinstance(expr, minimum | where):
            return all(map(self.is_non_negative, expr.args[-2:]))
        return isinstance(expr, _ALWAYS_NON_NEGATIVE)

    def doubtful_part(self) -> sp.Expr | None:
        """A part of the step that may have no real value on some state that the scheme reaches, if there is one."""
        for expr in self.question.definitions.values():
            walk = sp.preorder_traversal(expr)
            for node in walk:
                if not isinstance(node, sp.Expr):
                    continue
                if self.question.is_constant(node) and not isinstance(node, Draw):
                    walk.skip()
                    if self._constant_sign(node) is None:
                        return node
                elif not self._is_real(node):
                    return node
        return None

    def _is_real(self, node: sp.Expr) -> bool:
        """Whether the outermost operation has a real value, if its arguments do."""
        if node.is_Pow and node.exp.is_Rational and node.exp > 0:
            return bool(node.exp.is_Integer) or self.is_non_negative(node.base)
        if isinstance(node, Draw):
            return all(map(self.is_non_negative, node.args))
        return node.is_Symbol or isinstance(
            node, (sp.Add, sp.Mul, absolute, maximum, minimum, where, *_REAL_EVERYWHERE)
        )

    def _starts_non_negative(self, x: sp.Symbol) -> bool:
        if x in self.question.start:
            return self._constant_sign(self.question.start[x]) == 1
        return x in self.question.scheme.sde.positive

    def _is_non_negative_law(self, law: object) -> bool:
        if isinstance(law, Discrete):
            return all(self._constant_sign(value) == 1 for value in law.values)
        return isinstance(law, Continuous) and law.is_positive

    def _sign_for_small_steps(self, constant: sp.Expr) -> int | None:
        """For small h: 1 if it is never negative, -1 if it may be, and None if it may not be real."""
        if constant.is_Rational:
            return 1 if constant >= 0 else -1

        def leading_sign(region: Region) -> int:
            leading = in_powers_of_root_h(region)(constant).leading()
            return 1 if leading is None else region.sign(leading[1])

        try:
            outcomes = explore(self.question.domain(), leading_sign)
        except Undecided:
            return None
        if not outcomes or any(outcome.result is None or outcome.region.domain for outcome in outcomes):
            return None
        return min(outcome.result or 1 for outcome in outcomes)
