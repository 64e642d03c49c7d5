"""The entries of each family of tables. `values` holds the symbols that were set, by name."""

from collections.abc import Iterator, Mapping
from functools import cache

import sympy as sp

from numeric.plans.grid_plan import forest, richardson_weights
from numeric.plans.terms import Tree, nodes
from symcheck.schemes.formulas import coefficients
from symcheck.schemes.rough_kernel import fitted_kernel

Entry = tuple[tuple[int | str, ...], sp.Expr]
Values = Mapping[str, sp.Expr]

_j, _L = sp.symbols("j L", cls=sp.Dummy)


def substituted(expr: sp.Expr, values: Values) -> sp.Expr:
    return expr.xreplace({sp.Symbol(name): value for name, value in values.items()}) if values else expr


def _triangle(first: int, size: int) -> Iterator[tuple[int, int]]:
    return ((row, j) for row in range(first, size + 1) for j in range(first, row + 1))


@cache
def _shifted(start: sp.Expr, i: int) -> sp.Expr:
    return sp.together(start + i)


def _at(formula: sp.Expr, j: int, L: int) -> sp.Expr:
    """A product at whole indices. SymPy would multiply out a rising factorial one factor at a time, which is slow."""
    indices, factors = {_j: sp.Integer(j), _L: sp.Integer(L)}, []
    for factor in sp.Mul.make_args(formula):
        if isinstance(factor, sp.RisingFactorial):
            first, count = (arg.xreplace(indices) for arg in factor.args)
            offset, start = first.as_coeff_Add()
            factors += [_shifted(start + offset % 1, i) for i in range(offset // 1, offset // 1 + count)]
        else:
            factors.append(factor.xreplace(indices))
    return sp.Mul(*factors)


def c(size: int, values: Values) -> list[Entry]:
    return [((m, j), coefficients.c(j, m)) for m, j in _triangle(1, size)]


def hermite(size: int, values: Values) -> list[Entry]:
    return [((m, j), coefficients.hermite_weight(j, m)) for m, j in _triangle(1, size)]


def delta_cir(size: int, values: Values) -> list[Entry]:
    formula = coefficients.delta_cir(_j, _L, values.get("v", sp.Symbol("v")))
    return [((L, j), _at(formula, j, L)) for L, j in _triangle(0, size)]


def poisson_delta(size: int, values: Values) -> list[Entry]:
    v = values.get("v", sp.Symbol("v"))
    return [((L, j), coefficients.poisson_delta(j, L, v)) for L, j in _triangle(0, size)]


def cir_moments(size: int, values: Values) -> list[Entry]:
    """Values go in last, when the powers of sigma have cancelled, so that sigma = 0 needs no limit."""
    x, t, a, k, sigma = sp.symbols("x t a k sigma")
    formula = coefficients.cir_moment_coefficient(_j, _L, t, a, sp.S.Zero if values.get("k") == 0 else k, sigma)
    moments = (sp.Add(*(_at(formula, j, L) * x**j for j in range(L + 1))) for L in range(size + 1))
    return [((L,), substituted(moment, values)) for L, moment in enumerate(moments)]


def grid_weights(size: int, values: Values) -> list[Entry]:
    n, alpha = values.get("n", sp.Symbol("n")), int(values["alpha"])

    def brackets(tree: Tree) -> str:
        return f"[{''.join(map(brackets, tree))}]"

    @cache
    def weight(children: tuple[int, ...]) -> sp.Expr:
        return sp.Mul(
            *(factor for count in children for i in range(count) for factor in (n - i, sp.Rational(1, i + 1)))
        )

    trees = forest(alpha, alpha * size)
    return [((brackets(tree),), weight(tuple(sorted(map(len, nodes(tree)))))) for tree in trees]


def richardson(size: int, values: Values) -> list[Entry]:
    weights = richardson_weights(int(values["alpha"]), size)
    return [((i,), sp.Rational(*weight.as_integer_ratio())) for i, weight in enumerate(weights, 1)]


def rough_kernel(size: int, values: Values) -> list[Entry]:
    """Decimals, exactly as rough-heston uses them."""
    factors = enumerate(fitted_kernel(values["H"], values["T"], size), 1)
    return [
        ((k, name), sp.Float(str(value), 15))
        for k, pair in factors
        for name, value in zip(("node", "weight"), pair, strict=True)
    ]
