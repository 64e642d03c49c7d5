"""A scheme: one step for an SDE, with the noise that drives it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.printing import latex, text
from symcheck.algebra.samples import Domain
from symcheck.errors import InputError, Place
from symcheck.language.decimals import rewritten
from symcheck.language.names import listed, name_of
from symcheck.language.parser import Scope, located, placed
from symcheck.schemes.draws import Draw
from symcheck.schemes.frozen import EMPTY, Parsed
from symcheck.schemes.function_formulas import read_formulas, with_formulas
from symcheck.schemes.memory import read_memory
from symcheck.schemes.noise import Law, read_law
from symcheck.schemes.path_laws import PATH_LAWS, PathNoise
from symcheck.schemes.run import Run, read_run
from symcheck.schemes.sde import SDE, Formula, Name, h, t
from symcheck.schemes.step import Line, as_written, inputs, read_step, sources
from symcheck.schemes.traced import Traced

MAX_ORDER = 12


def read_order(order: Any) -> int | None:
    if isinstance(order, str) and order.strip().isdecimal() and len(order) < 9:
        order = int(order)
    if order is not None and (isinstance(order, bool) or order not in range(1, MAX_ORDER + 1)):
        raise InputError(f"order must be a whole number from 1 to {MAX_ORDER}, not {order}.", place=Place("order"))
    return None if order is None else int(order)


def read_strong_order(order: object, key: str = "strong_order") -> int | float | None:
    """A whole or half number, given as a number or as text such as "3/2". A whole one comes back as an int."""
    if order is None:
        return None
    written = str(order).strip()
    is_plain = re.fullmatch(r"[0-9]{0,9}\.?[0-9]{1,20}|[0-9]{1,9}/[1-9]", written)
    halves = 2 * Fraction(written) if is_plain else None
    if halves is None or halves not in range(2 * MAX_ORDER + 1):
        message = f"{key} must be a whole or half number from 0 to {MAX_ORDER}, such as 0.5, not {order}."
        raise InputError(message, place=Place(key))
    return from_halves(int(halves))


def from_halves(halves: int) -> int | float:
    """Half of a whole number, as an int if it is one."""
    return halves / 2 if halves % 2 else halves // 2


@dataclass(frozen=True)
class Origin:
    """How a scheme was made, so that it can be made again with some decimals written exactly.

    The parsed lines no longer show their decimals, since SymPy has multiplied them out.
    """

    build: Callable[..., Scheme]
    parts: tuple[Scheme, ...] = ()  # the positional arguments of a composition
    written: Mapping[str, object] = EMPTY  # keyword arguments that hold the user's text

    @property
    def texts(self) -> list[object]:
        """The steps and laws as they were written."""
        own = [self.written.get("step"), self.written.get("noise")]
        return [*own, *(part.origin.texts for part in self.parts if part.origin)]

    def rebuilt(self, change: Callable[[str], str | None]) -> Scheme:
        """The scheme with each decimal replaced by what `change` gives for it, if anything."""
        parts = [part.origin.rebuilt(change) if part.origin else part for part in self.parts]
        return self.build(*parts, **rewritten(self.written, change))


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Scheme(Parsed):
    """One step of size h for an SDE. It cannot be changed, and two schemes that say the same are equal.

    The arguments are the keys and tables of a scheme file, as text or as SymPy objects.

    Args:
        sde: The equation that the step approximates.
        step: Text with one assignment a line, or pairs (name, expression) in a list or a dict. The assignments
            run in order, so a later one sees the new values. An implicit line is `y = solve(y == ...)`; as a pair it is
            `(y, sympy.Eq(y, ...))`, or a tuple of names with a list of equations. `t` is the time at the step's start.
        noise: The law of each random variable of the step, such as `{"N": "normal"}` or `{"dW": "increment"}`. With
            several Brownian motions, a law tied to the path takes indices: `dW[2]` in text, and the same on a
            `sympy.IndexedBase`.
        memory: Variables of the scheme alone, which are carried from step to step, each with its start value, such
            as `{"before": "x"}`.
        order: The claimed weak order.
        strong_order: The claimed strong order, a whole or half number.
        requires: Conditions on the parameters, such as `["sigma**2 <= 4*a"]`.
        weights: For a normal, the factor by which it counts when fine steps are summed into a coarse one.
        moments: For a line whose constants are rounded, the moments that it is meant to have.
        layers: Positive coordinates for which the proof is repeated where they are of size h.
        advice: What to tell a user whose values the scheme cannot take.
        run: The default simulation: `set`, `payoff`, `reference` and `steps`.
        aliases: Other names for values, such as `{"S0": "x = log(S0)"}`.
        payoffs: Named payoffs, such as `{"put(K)": "max(K - x, 0)"}`.
        name: What reports call it.

    Raises:
        InputError: If any of these cannot be read.

    Examples:
        >>> import symcheck as sc
        >>> sde = sc.SDE(["x"], ["-x"], [["1"]])
        >>> euler = sc.Scheme(sde, "x = x - x*h + sqrt(h)*N", noise={"N": "normal"})
        >>> sc.prove(euler).order
        1
    """

    sde: SDE
    lines: tuple[Line, ...]
    results: tuple[sp.Symbol, ...]  # the new state
    run: Run
    noise: Mapping[sp.Symbol, Law] = EMPTY
    order: int | None = None
    requires: tuple[sp.Basic, ...] = ()
    weights: Mapping[sp.Symbol, sp.Expr] = EMPTY
    moments: Mapping[sp.Symbol, tuple[sp.Expr, ...]] = EMPTY
    layers: tuple[sp.Symbol, ...] = ()
    advice: str = ""
    name: str = "scheme"
    origin: Origin | None = None
    strong_order: int | float | None = None
    memory: Mapping[sp.Symbol, sp.Expr] = EMPTY  # the start values of `sde.memory`
    traced: Traced | None = None

    def __init__(
        self,
        sde: SDE,
        step: str | Mapping[Name, Formula] | Sequence[tuple[Name, Formula]],
        *,
        noise: Mapping[Name, str | Law | Mapping[str, Sequence[Formula]]] | None = None,
        memory: Mapping[Name, Formula] | None = None,
        order: int | None = None,
        strong_order: float | str | None = None,
        requires: Sequence[str | sp.Basic] = (),
        weights: Mapping[Name, Formula] | None = None,
        moments: Mapping[Name, Sequence[Formula]] | None = None,
        layers: Sequence[Name] = (),
        advice: str = "",
        run: Mapping[str, object] | None = None,
        aliases: Mapping[str, str] | None = None,
        payoffs: Mapping[str, str] | None = None,
        name: str = "scheme",
    ) -> None:
        if not isinstance(sde, SDE):
            raise InputError("the first argument of Scheme must be an SDE.")
        sde, claimed = sde.with_memory(()), read_order(order)
        laws, path = _read_noise({} if noise is None else noise, sde)
        conditions = read_requirements(requires, sde)
        of_step = {"h": h} | {z.name: z for z in laws} | path.names
        scope = sde.scope.extended(({t.name: t} if sde.t_is_time else {}) | of_step)
        carried = read_memory(
            {} if memory is None else memory,
            scope,
            taken={*sde.scope.names, *sde.scope.functions, *of_step},
            of_step=set(of_step.values()),
        )
        sde, scope = sde.with_memory(tuple(carried.starts)), scope.extended(carried.step_names)
        constants = {"h", *(p.name for p in sde.parameters), *sde.scope.functions}
        lines, after = read_step(step, scope, constants, given=[*path.lines(set(path.names.values())), *carried.lines])
        lines = (*carried.lines, *lines)
        results = (*(after.names[x.name] for x in sde.visible), *carried.results(after))
        if sde.has_clock:
            lines, results = _with_tick(lines, results)
        with located("weights", Place("weights")):
            factors = _read_weights({} if weights is None else weights, laws, after)
            _check_weights(factors, sources(sp.Tuple(*factors.values()), lines, sde.state, results))
        used = sp.Tuple(*(line.expr for line in lines), *factors.values()).free_symbols
        lines, laws = (*path.lines(used), *lines), path.laws(used) | laws
        with located("moments", Place("moments")):
            stated = _read_moments({} if moments is None else moments, laws, lines, after)
        with located("layers", Place("layers")):
            layered = _read_layers(layers, sde)
        _check_calls(sde, lines, carried.starts.values())
        written = {"step": step, "noise": noise, "requires": requires, "moments": moments, "layers": layers}
        written |= {"memory": memory} if memory else {}
        self._freeze(
            sde=sde,
            lines=lines,
            results=results,
            run=read_run(sde, run or {}, aliases or {}, payoffs or {}),
            noise=laws,
            memory=carried.starts,
            order=claimed,
            strong_order=read_strong_order(strong_order),
            requires=conditions,
            weights=factors,
            moments=stated,
            layers=layered,
            advice=str(advice),
            name=name,
            origin=Origin(partial(Scheme, sde), written=rewritten(written, lambda _: None)),
        )
        if sde.t_is_time and t not in laws and (t in used or sp.Tuple(*carried.starts.values()).has(t)):
            self._freeze(**self.with_clock()._parts())

    def with_clock(self) -> Scheme:
        """The scheme with time as a last, hidden coordinate."""
        if self.sde.has_clock:
            return self
        if t in (*self.noise, *self.memory):
            raise InputError(f"{self.name} has its own variable t, so t cannot stand for time. Rename it.")
        sde, (lines, results) = self.sde.with_clock(), _with_tick(self.lines, self.results)
        return self.with_parts(sde=sde, lines=lines, results=results, run=replace(self.run, sde=sde))

    @property
    def written(self) -> Mapping[str, object]:
        """The arguments that hold the user's own text, such as the step and the laws, before they were parsed."""
        return self.origin.written if self.origin else EMPTY

    def substituted(self, values: Mapping[sp.Symbol, sp.Expr]) -> Scheme:
        """The scheme with some symbols replaced in its step, its laws and its conditions. The SDE stays as it is."""
        return self.with_parts(
            lines=tuple(
                replace(line, symbol=line.symbol.xreplace(values), expr=line.expr.xreplace(values))
                for line in self.lines
            ),
            results=tuple(result.xreplace(values) for result in self.results),
            noise={z.xreplace(values): law.substituted(values) for z, law in self.noise.items()},
            requires=tuple(condition.xreplace(values) for condition in self.requires),
            weights={z.xreplace(values): weight.xreplace(values) for z, weight in self.weights.items()},
            moments={symbol.xreplace(values): stated for symbol, stated in self.moments.items()},
            layers=tuple(x.xreplace(values) for x in self.layers),
            memory={m.xreplace(values): start.xreplace(values) for m, start in self.memory.items()},
            origin=None,
            traced=None,
        )

    def with_run_formulas(self, overrides: object) -> Scheme:
        """The scheme with the formulas that its run, or the overrides, give for unspecified functions."""
        formulas = {**self.run.formulas, **read_formulas(overrides, self.sde)}
        if not formulas:
            return self
        written_out = partial(with_formulas, formulas=formulas)
        sde = self.sde.with_parts(
            drift=tuple(map(written_out, self.sde.drift)),
            diffusion=tuple(tuple(map(written_out, row)) for row in self.sde.diffusion),
            functions=tuple(function for function in self.sde.functions if function.name not in formulas),
        )
        return self.with_parts(
            sde=sde,
            lines=tuple(replace(line, expr=written_out(line.expr)) for line in self.lines),
            weights={z: written_out(weight) for z, weight in self.weights.items()},
            memory={m: written_out(start) for m, start in self.memory.items()},
            run=replace(self.run, formulas=formulas),
            origin=None,
        )

    @cached_property
    def _content(self) -> tuple[object, ...]:
        """All that it says. Each line has a symbol that is unique to this object, so they count by position."""
        by_position = {line.symbol: sp.Symbol(f"{line.symbol.name}#{i}") for i, line in enumerate(self.lines)}
        parts = self.substituted(by_position)._parts()
        return tuple(tuple(part.items()) if isinstance(part, Mapping) else part for part in parts.values())

    def __eq__(self, other: object) -> bool:
        return self._content == other._content if isinstance(other, Scheme) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.name, self.sde, len(self.lines)))

    @property
    def random(self) -> set[sp.Symbol]:
        """The noises, and the lines that draw."""
        return {*self.noise, *(line.symbol for line in self.lines if isinstance(line.expr, Draw))}

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the parameters must satisfy: `requires`, and that probabilities are not negative."""
        of_laws = (condition for law in self.noise.values() for condition in law.conditions)
        return (*self.requires, *dict.fromkeys(of_laws))

    @property
    def domain(self) -> Domain:
        return domain_of(self.sde, self.conditions, self.run)

    @property
    def _shown(self) -> list[Line]:
        return [line for line in self.lines if line.number]

    def __repr__(self) -> str:
        if self.traced:
            return self.traced.file
        rows = (f"  {', '.join(map(text, names))} = {text(expr)}" for names, expr in as_written(self._shown))
        return "\n".join([f"{self.name}:", *rows])

    def _repr_latex_(self) -> str:
        rows = [rf"{', '.join(map(latex, names))} &\leftarrow {latex(expr)}" for names, expr in as_written(self._shown)]
        return r"$\displaystyle\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$"


def _with_tick(lines: Sequence[Line], results: Sequence[sp.Symbol]) -> tuple[tuple[Line, ...], tuple[sp.Symbol, ...]]:
    """A step that also advances time."""
    tick = Line(sp.Dummy(t.name), t + h, 0)
    return (*lines, tick), (*results, tick.symbol)


def domain_of(sde: SDE, conditions: Sequence[sp.Basic], run: Run) -> Domain:
    """The admissible states and parameters, with the run's values as a point that is likely to be among them."""
    hints = {sp.Symbol(name): value for name, value in run.set.items()}
    return Domain(sde.positive, tuple(conditions), sde.state, hints)


def read_requirements(requires: object, sde: SDE) -> tuple[sp.Basic, ...]:
    """Conditions on the SDE's parameters."""
    with placed(Place("requires")):
        entries = listed(requires, "requires", '["a > 0"]')
    with located("requires", Place("requires")):
        conditions = tuple(map(sde.scope.condition, entries))
        for condition in conditions:
            if condition.has(*sde.state, AppliedUndef):
                raise InputError(f"'{text(condition)}' must be about parameters alone. For a state, use positive.")
    return conditions


def _read_noise(noise: object, sde: SDE) -> tuple[dict[sp.Symbol, Law], PathNoise]:
    """The independent noises, and those that are tied to the Brownian path."""
    if not isinstance(noise, Mapping):
        raise InputError('noise must pair names with laws, as in { N = "normal" }.', place=Place("noise"))
    names, laws = Scope({s.name: s for s in (*sde.parameters, *sde.state)}), {}
    path = PathNoise(len(sde.diffusion[0]))
    for key, source in noise.items():
        with located(f"noise {key}", Place(str(key))):
            name = name_of(key)
            if name in ("h", *sde.scope.names, *sde.scope.functions):
                raise InputError("this name is taken. Choose another.")
            if isinstance(source, str) and source.strip() in PATH_LAWS:
                path.declare(name, source.strip())
            else:
                laws[sp.Symbol(name)] = law = read_law(source, names, list(PATH_LAWS))
                if sp.Tuple(*law.constants).has(*sde.state):
                    raise InputError("a law cannot depend on the state. Write where(U < p, a, b) with a uniform U.")
    return laws, path


def _read_weights(weights: object, noise: Mapping[sp.Symbol, Law], scope: Scope) -> dict[sp.Symbol, sp.Expr]:
    if not isinstance(weights, Mapping):
        raise InputError('pair each noise with its weight, as in { N = "sqrt(v)" }.')
    noises = Scope({z.name: z for z in noise})
    if weights and not noise:
        raise InputError("only a plain noise takes a weight, and a noise that is tied to the path needs none.")
    return {noises.lookup(name_of(key)): scope.expression(source) for key, source in weights.items()}


def _check_weights(weights: Mapping[sp.Symbol, sp.Expr], their_sources: set[sp.Symbol]) -> None:
    """A weighted sum of normals is normal only if the weights are independent of them."""
    if dependent := [z for z in weights if z in their_sources]:
        raise InputError(
            f"a weight depends on {dependent[0]}, in this step or through the state, which would bias the coupling."
        )


def _read_moments(
    moments: object, noise: Mapping[sp.Symbol, Law], lines: Sequence[Line], scope: Scope
) -> dict[sp.Symbol, tuple[sp.Expr, ...]]:
    if not isinstance(moments, Mapping):
        raise InputError("pair a name of the step with its first moments, as in { Y = [0, 1, 0, 3] }.")
    assigned = {line.symbol for line in lines if not isinstance(line.expr, Draw)}
    result = {}
    for key, values in moments.items():
        symbol = scope.lookup(name_of(key))
        if symbol not in assigned or inputs(symbol, lines) - assigned - noise.keys():
            raise InputError(f"{key} must be assigned in the step, from the noise and numbers alone.")
        result[symbol] = tuple(map(Scope().expression, listed(values, str(key), "[0, 1, 0, 3]")))
    return result


def _read_layers(layers: object, sde: SDE) -> tuple[sp.Expr, ...]:
    bounded = Scope({x.name: x for x in sde.state if x in sde.positive})
    return tuple(bounded.lookup(name_of(x)) for x in listed(layers, "it", '["x"], of positive coordinates'))


def _check_calls(sde: SDE, lines: Sequence[Line], starts: Iterable[sp.Expr]) -> None:
    arities: dict[str, int] = {}
    for call in sp.Tuple(sde.coefficients, *starts, *(line.expr for line in lines)).atoms(AppliedUndef):
        if arities.setdefault(call.name, len(call.args)) != len(call.args):
            raise InputError(f"the function {call.name} is called with different numbers of arguments.")
