"""An SDE, with its generator and its Ninomiya-Victoir vector fields."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from symcheck.algebra.atoms import shift_order
from symcheck.algebra.functions import by_name
from symcheck.algebra.operator import Operator, Orders
from symcheck.algebra.printing import LINE, latex, text
from symcheck.errors import InputError, Place
from symcheck.language.names import listed, name_of
from symcheck.language.parser import Scope, located, placed
from symcheck.schemes.calculus import ITO, STRATONOVICH, check_no_jump, ito_correction, read_calculus
from symcheck.schemes.frozen import Parsed

MAX_DIMENSION = 64

h = sp.Symbol("h")
t = sp.Symbol("t")

Name: TypeAlias = str | sp.Symbol
Formula: TypeAlias = str | float | sp.Expr  # text in the language of scheme files, a number, or an expression


@dataclass(frozen=True, init=False, repr=False)
class SDE(Parsed):
    """The stochastic differential equation dX = drift dt + diffusion dW.

    Names and coefficients are SymPy objects, or text in the language of scheme files. An SDE cannot be changed.
    The coefficients may use the time `t`, unless that name is declared as something else.

    The attribute `drift` is always Ito's drift. Where time is used, the attribute `state` has it as a last coordinate
    with drift 1. Reports and operators leave that out, as they do a scheme's memory.

    Args:
        state: The names of the coordinates.
        drift: One entry for each coordinate.
        diffusion: A row for each coordinate, with a column for each Brownian motion. Leave it out for an ODE.
        parameters: The names of the constants. With SymPy coefficients they are found if left out, but for `t`.
        functions: The names of unspecified smooth functions. Likewise found if left out.
        positive: The coordinates and parameters that are positive. A symbol made with `positive=True` counts too.
        calculus: The sense in which the drift is given: "ito" or "stratonovich".

    Raises:
        InputError: If a name or a coefficient cannot be read, or the shapes do not fit.

    Examples:
        >>> import symcheck as sc
        >>> sc.SDE(["x"], ["-theta*x"], [["sigma"]], parameters=["theta", "sigma"]).generator
        (-theta*x)*f_x + (sigma**2/2)*f_xx
    """

    state: tuple[sp.Symbol, ...]
    drift: tuple[sp.Expr, ...]
    diffusion: tuple[tuple[sp.Expr, ...], ...]
    parameters: tuple[sp.Symbol, ...] = ()
    functions: tuple[UndefinedFunction, ...] = ()
    positive: tuple[sp.Symbol, ...] = ()
    user_symbols: tuple[sp.Symbol, ...] = ()  # as they were given, assumptions included; operators come back in them
    calculus: str = ITO  # in which it was written
    has_clock: bool = False  # whether the coordinate t is time, and no coordinate of the user's
    memory: tuple[sp.Symbol, ...] = ()  # coordinates that only a scheme moves and reads

    def __init__(
        self,
        state: Sequence[Name],
        drift: Sequence[Formula],
        diffusion: Sequence[Sequence[Formula]] | None = None,
        *,
        parameters: Sequence[Name] | None = None,
        functions: Sequence[str | UndefinedFunction] | None = None,
        positive: Sequence[Name] = (),
        calculus: str = ITO,
    ) -> None:
        calculus = read_calculus(calculus)
        state, drift, rows = _shaped(state, drift, diffusion)
        given = sp.Tuple(*(e for e in [*drift, *(e for row in rows for e in row)] if isinstance(e, sp.Basic)))
        coordinates = tuple(map(sp.Symbol, _declared(state, "state", '["x"]')))
        if parameters is None:
            parameters = sorted({s.name for s in given.free_symbols} - {x.name for x in (*coordinates, t)})
        if functions is None:
            functions = sorted({call.name for call in given.atoms(AppliedUndef)})
        constants = tuple(map(sp.Symbol, _declared(parameters, "parameters", '["a"]')))
        unspecified = tuple(map(sp.Function, _declared(functions, "functions", '["b"]')))
        names = [item.name for item in (*coordinates, *constants, *unspecified)]
        _check_names(names)

        clock = () if t.name in names else (t,)
        scope = _scope((*coordinates, *constants, *clock), unspecified)
        in_coefficients = sorted(given.free_symbols, key=sp.default_sort_key)
        user_symbols = tuple(s for s in (*in_coefficients, *parameters, *state) if isinstance(s, sp.Symbol))
        signed = _positive(positive, user_symbols, scope)

        def coefficient(source: Formula, key: str, x: sp.Symbol) -> sp.Expr:
            with located(f"{key} of {x}", Place(key)):
                return scope.expression(source).doit()

        drifts = tuple(coefficient(e, "drift", x) for x, e in zip(coordinates, drift, strict=True))
        matrix = tuple(
            tuple(coefficient(e, "diffusion", x) for e in row) for x, row in zip(coordinates, rows, strict=True)
        )
        if calculus == STRATONOVICH:
            check_no_jump(coordinates, matrix)
            drifts = tuple(b + c for b, c in zip(drifts, ito_correction(coordinates, matrix), strict=True))
        self._freeze(
            state=coordinates,
            drift=drifts,
            diffusion=matrix,
            parameters=constants,
            functions=unspecified,
            positive=tuple(s for s in (*coordinates, *constants, *clock) if s in signed),
            user_symbols=user_symbols,
            calculus=calculus,
        )
        if clock and (self.coefficients.has(t) or t in signed):
            self._freeze(**self.with_clock()._parts())

    @property
    def hidden(self) -> tuple[sp.Symbol, ...]:
        """The coordinates that the user did not declare: time, and a scheme's memory."""
        return (*self.memory, t) if self.has_clock else self.memory

    @property
    def visible(self) -> tuple[sp.Symbol, ...]:
        """The other coordinates."""
        return tuple(x for x in self.state if x not in self.hidden)

    @property
    def t_is_time(self) -> bool:
        """Whether the name t is left free to mean time."""
        return self.has_clock or all(item.name != t.name for item in (*self.state, *self.parameters, *self.functions))

    def with_clock(self) -> SDE:
        """The SDE with time as its last coordinate."""
        return self if self.has_clock else self._with_coordinates({t: sp.S.One}).with_parts(has_clock=True)

    def with_memory(self, memory: Sequence[sp.Symbol]) -> SDE:
        """The SDE with this memory in place of its own, just after the visible coordinates."""
        if not memory and not self.memory:
            return self
        size = len(self.visible)
        bare = self.with_parts(
            state=self.state[:size], drift=self.drift[:size], diffusion=self.diffusion[:size], has_clock=False
        )
        extended = bare._with_coordinates(dict.fromkeys(memory, sp.S.Zero)).with_parts(memory=tuple(memory))
        return extended.with_clock() if self.has_clock else extended

    def _with_coordinates(self, drifts: dict[sp.Symbol, sp.Expr]) -> SDE:
        no_noise = (sp.S.Zero,) * len(self.diffusion[0])
        return self.with_parts(
            state=(*self.state, *drifts),
            drift=(*self.drift, *drifts.values()),
            diffusion=(*self.diffusion, *(no_noise for _ in drifts)),
        )

    @cached_property
    def scope(self) -> Scope:
        """The names that its coefficients may use."""
        return _scope((*(x for x in self.state if x not in self.memory), *self.parameters), self.functions)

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
        """An operator on functions of the visible coordinates, in the symbols that the SDE was given in."""
        variables, positive = (by_name(sp.Tuple(*s), self.user_symbols) for s in (self.visible, self.positive))
        places = [i for i, x in enumerate(self.state) if x not in self.hidden]
        shown = {}
        for orders, coefficient in terms.items():
            if sum(kept := tuple(orders[i] for i in places)) == sum(orders):
                shown[kept] = by_name(coefficient, self.user_symbols)
        return Operator(variables, shown, positive=positive)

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
        return [tuple(map(sp.expand, self._stratonovich_drift())), *zip(*self.diffusion, strict=True)]

    def _stratonovich_drift(self) -> tuple[sp.Expr, ...]:
        return tuple(b - c for b, c in zip(self.drift, ito_correction(self.state, self.diffusion), strict=True))

    @cached_property
    def vector_fields(self) -> tuple[Operator, ...]:
        """V0, V1, ... with L = V0 + (V1**2 + V2**2 + ...)/2: the Stratonovich drift and the noise fields."""
        return tuple(
            self.operator({self.unit(i): sp.expand(entry) for i, entry in enumerate(components)})
            for components in self.field_components()
        )

    def _equations(self, circle: str) -> list[tuple[sp.Symbol, list[tuple[sp.Expr, str]]]]:
        """The terms as they were written. `circle` is the sign of Stratonovich's integral."""
        drift, dW = (self.drift, "dW") if self.calculus == ITO else (self._stratonovich_drift(), f"{circle} dW")
        count = len(self.diffusion[0])
        drivers = ["dt", *([dW] if count == 1 else [f"{dW}_{{{k + 1}}}" for k in range(count)])]
        return [
            (x, [(c, driver) for c, driver in zip((b, *row), drivers, strict=True) if c != 0])
            for x, b, row in zip(self.state, drift, self.diffusion, strict=True)
            if x not in self.hidden
        ]

    def __repr__(self) -> str:
        sides = [(x, " + ".join(f"({text(c)}) {d}" for c, d in terms)) for x, terms in self._equations("o")]
        return "\n".join(f"d{x} = {side or 0}".replace("_{", "").replace("}", "") for x, side in sides)

    def _repr_latex_(self) -> str:
        def term(c: sp.Expr, driver: str) -> str:
            return (rf"\left({latex(c)}\right)" if c.is_Add else latex(c)) + rf"\,{driver}"

        rows = []
        for x, terms in self._equations(r"\circ"):
            shown = [term(*t) for t in terms]
            plus = " + " if sum(map(len, shown)) < LINE else r" \\ &\quad + "
            rows.append(f"d{latex(x)} &= {plus.join(shown) or 0}")
        return r"$\displaystyle\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$"


def _scope(symbols: Sequence[sp.Symbol], functions: Sequence[UndefinedFunction]) -> Scope:
    return Scope({s.name: s for s in symbols}, {f.name: (f, 1, math.inf) for f in functions})


def _declared(items: object, key: str, example: str) -> list[str]:
    with placed(Place(key)):
        entries = listed(items, key, example)
    with located(key, Place(key)):
        return [name_of(item) for item in entries]


def _check_names(names: list[str]) -> None:
    for name in names:
        if name == "h":
            raise InputError("'h' is the step size. Choose another name.")
        if names.count(name) > 1:
            raise InputError(f"'{name}' is declared twice. Choose another name.")


def _positive(declared: object, user_symbols: Sequence[sp.Symbol], scope: Scope) -> set[sp.Expr]:
    for symbol in user_symbols:
        if symbol.is_nonpositive or symbol.is_integer or symbol.is_real is False:
            raise InputError(f"make the symbol {symbol} plain, real or positive, and use `requires` for the rest.")
    assumed = [symbol for symbol in user_symbols if symbol.is_nonnegative]
    with located("positive", Place("positive")):
        return {scope.lookup(name_of(item)) for item in (*listed(declared, "it", '["x"]'), *assumed)}


def _shaped(state: object, drift: object, diffusion: object) -> tuple[list, list, list[list]]:
    """The three as lists whose lengths fit. An ODE has empty rows."""
    with placed(Place("state")):
        coordinates = listed(state, "state", '["x"]')
        size = len(coordinates)
        if not 1 <= size <= MAX_DIMENSION:
            raise InputError(f"state must name 1 to {MAX_DIMENSION} coordinates, not {size}.")
    with placed(Place("drift")):
        entries = listed(drift, "drift", '["-x"]')
        if len(entries) != size:
            raise InputError(f"drift needs one entry for each coordinate: {size}, not {len(entries)}.")
    with placed(Place("diffusion")):
        given = [] if diffusion is None else listed(diffusion, "diffusion", '[["sigma"]]')
        rows = [listed(row, "each row of diffusion", '[["sigma"]]') for row in given] or [[] for _ in coordinates]
        if len(rows) != size:
            raise InputError(f"diffusion needs one row for each coordinate: {size}, not {len(rows)}.")
        if len({len(row) for row in rows}) > 1:
            lengths = " and ".join(str(len(row)) for row in rows)
            raise InputError(
                f"the rows of diffusion have {lengths} entries. Give each one entry for every Brownian motion, with"
                " 0 where it has none."
            )
    return coordinates, entries, rows
