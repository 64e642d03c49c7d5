"""An Ito SDE, with its generator and its Ninomiya-Victoir vector fields."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.atoms import shift_order
from symcheck.algebra.functions import by_name
from symcheck.algebra.operator import Operator, Orders
from symcheck.algebra.printing import LINE, latex, text
from symcheck.errors import InputError
from symcheck.language.parser import Scope, located
from symcheck.language.tokens import is_name, plain

MAX_DIMENSION = 64

h = sp.Symbol("h")


def listed(value: Any, key: str, example: str) -> list[Any]:
    if isinstance(value, sp.MatrixBase):
        return value.tolist() if key == "diffusion" else list(value)
    if not isinstance(value, list | tuple):
        raise InputError(f"{key} must be a list, such as {example}.")
    return list(value)


def name_of(item: Any) -> str:
    """The name that a string, a symbol or an undefined function declares."""
    name = plain(item).strip() if isinstance(item, str) else getattr(item, "name", None)
    if not isinstance(name, str) or not is_name(name):
        raise InputError(f"{item!r} is not a name. Use letters, digits and _, starting with a letter.")
    return name


class SDE:
    """dX = drift dt + diffusion dW, in Ito's sense.

    Names and coefficients are SymPy objects or text in the language of scheme files. `diffusion` has a row
    for each coordinate and a column for each Brownian motion; leave it out for an ODE. With SymPy
    coefficients, `parameters` and `functions` may be left out too. A symbol made with `positive=True`
    counts as listed in `positive`.
    """

    def __init__(
        self,
        state: Sequence[Any],
        drift: Sequence[Any],
        diffusion: Sequence[Sequence[Any]] | None = None,
        *,
        parameters: Sequence[Any] | None = None,
        functions: Sequence[Any] | None = None,
        positive: Sequence[Any] = (),
    ) -> None:
        state, drift = listed(state, "state", '["x"]'), listed(drift, "drift", '["-x"]')
        rows = listed(diffusion, "diffusion", '[["sigma"]]') if diffusion is not None else []
        rows = [listed(row, "each row of diffusion", '[["sigma"]]') for row in rows] or [[] for _ in state]
        _check_shape(len(state), drift, rows)
        given = sp.Tuple(*(e for e in [*drift, *(e for row in rows for e in row)] if isinstance(e, sp.Basic)))
        with located("state"):
            self.state = tuple(sp.Symbol(name_of(item)) for item in state)
        if parameters is None:
            parameters = sorted({s.name for s in given.free_symbols} - {s.name for s in self.state})
        if functions is None:
            functions = sorted({call.name for call in given.atoms(AppliedUndef)})
        parameters, functions = (
            listed(parameters, "parameters", '["a"]'),
            listed(functions, "functions", '["b"]'),
        )
        with located("parameters"):
            self.parameters = tuple(sp.Symbol(name_of(item)) for item in parameters)
        with located("functions"):
            self.functions = tuple(sp.Function(name_of(item)) for item in functions)
        names = [item.name for item in (*self.state, *self.parameters, *self.functions)]
        for name in names:
            if name == "h" or names.count(name) > 1:
                raise InputError(
                    f"'{name}' is {'the step size' if name == 'h' else 'declared twice'}. Choose another name."
                )
        self.scope = Scope(
            {s.name: s for s in (*self.state, *self.parameters)},
            {f.name: (f, 1, math.inf) for f in self.functions},
        )
        self._user_symbols = [s for s in (*given.free_symbols, *parameters, *state) if isinstance(s, sp.Symbol)]
        for symbol in self._user_symbols:
            if symbol.is_nonpositive or symbol.is_integer or symbol.is_real is False:
                raise InputError(f"make the symbol {symbol} plain, real or positive, and use `requires` for the rest.")
        assumed = [s for s in self._user_symbols if s.is_nonnegative]
        with located("positive"):
            declared = {self.scope.lookup(name_of(s)) for s in (*listed(positive, "it", '["x"]'), *assumed)}
        self.positive = tuple(s for s in (*self.state, *self.parameters) if s in declared)
        self.drift = tuple(self._coefficient(e, f"drift of {x}") for x, e in zip(self.state, drift, strict=True))
        self.diffusion = tuple(
            tuple(self._coefficient(e, f"diffusion of {x}") for e in row)
            for x, row in zip(self.state, rows, strict=True)
        )

    def _coefficient(self, source: Any, place: str) -> sp.Expr:
        with located(place):
            return self.scope.expression(source).doit()

    @property
    def coefficients(self) -> sp.Tuple:
        return sp.Tuple(*self.drift, *(entry for row in self.diffusion for entry in row))

    def covariance(self, i: int, j: int) -> sp.Expr:
        return sp.Add(*(a * b for a, b in zip(self.diffusion[i], self.diffusion[j], strict=True)))

    def unit(self, *positions: int) -> Orders:
        """The multi-index of one derivative in each of the given coordinates."""
        orders = (0,) * len(self.state)
        for position in positions:
            orders = shift_order(orders, position)
        return orders

    def operator(self, terms: dict[Orders, sp.Expr]) -> Operator:
        """An operator on the state, in the symbols that the SDE was given in."""
        variables, positive = (by_name(sp.Tuple(*s), self._user_symbols) for s in (self.state, self.positive))
        return Operator(variables, {o: by_name(c, self._user_symbols) for o, c in terms.items()}, positive=positive)

    def generator_terms(self) -> dict[Orders, sp.Expr]:
        size = len(self.state)
        terms = {self.unit(i): self.drift[i] for i in range(size)}
        for i in range(size):
            for j in range(i, size):
                terms[self.unit(i, j)] = self.covariance(i, j) / (2 if i == j else 1)
        return terms

    @cached_property
    def generator(self) -> Operator:
        """L, the infinitesimal generator."""
        return self.operator({orders: sp.expand(c) for orders, c in self.generator_terms().items()})

    def field_components(self) -> list[tuple[sp.Expr, ...]]:
        """The Stratonovich drift, then the columns of the diffusion."""
        columns = list(zip(*self.diffusion, strict=True))
        stratonovich = tuple(
            sp.expand(b - sp.Add(*(c[j] * c[i].diff(x) for c in columns for j, x in enumerate(self.state))) / 2)
            for i, b in enumerate(self.drift)
        )
        return [stratonovich, *columns]

    @cached_property
    def vector_fields(self) -> tuple[Operator, ...]:
        """V0, V1, ... with L = V0 + (V1**2 + V2**2 + ...)/2: the Stratonovich drift and the noise fields."""
        return tuple(
            self.operator({self.unit(i): sp.expand(entry) for i, entry in enumerate(components)})
            for components in self.field_components()
        )

    def _equations(self) -> list[tuple[sp.Symbol, list[tuple[sp.Expr, str]]]]:
        count = len(self.diffusion[0])
        drivers = ["dt", *(["dW"] if count == 1 else [f"dW_{{{k + 1}}}" for k in range(count)])]
        return [
            (x, [(c, driver) for c, driver in zip((b, *row), drivers, strict=True) if c != 0])
            for x, b, row in zip(self.state, self.drift, self.diffusion, strict=True)
        ]

    def __repr__(self) -> str:
        sides = [(x, " + ".join(f"({text(c)}) {d}" for c, d in terms)) for x, terms in self._equations()]
        return "\n".join(f"d{x} = {side or 0}".replace("_{", "").replace("}", "") for x, side in sides)

    def _repr_latex_(self) -> str:
        def term(c: sp.Expr, driver: str) -> str:
            return (rf"\left({latex(c)}\right)" if c.is_Add else latex(c)) + rf"\,{driver}"

        rows = []
        for x, terms in self._equations():
            shown = [term(*t) for t in terms]
            plus = " + " if sum(map(len, shown)) < LINE else r" \\ &\quad + "
            rows.append(f"d{latex(x)} &= {plus.join(shown) or 0}")
        return r"$\displaystyle\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$"


def _check_shape(size: int, drift: list[Any], rows: list[list[Any]]) -> None:
    if not 1 <= size <= MAX_DIMENSION:
        raise InputError(f"state must name 1 to {MAX_DIMENSION} coordinates, not {size}.")
    if len(drift) != size:
        raise InputError(f"drift needs one entry for each coordinate: {size}, not {len(drift)}.")
    if len(rows) != size:
        raise InputError(f"diffusion needs one row for each coordinate: {size}, not {len(rows)}.")
    if len({len(row) for row in rows}) > 1:
        lengths = " and ".join(str(len(row)) for row in rows)
        raise InputError(
            f"the rows of diffusion have {lengths} entries. Give each one entry for every Brownian motion, with"
            " 0 where it has none."
        )
