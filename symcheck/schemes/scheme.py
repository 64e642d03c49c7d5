"""A scheme: one step for an SDE, with the noise that drives it."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.printing import latex, text
from symcheck.algebra.samples import Domain
from symcheck.errors import InputError, suggestion
from symcheck.language.decimals import rewritten
from symcheck.language.parser import Scope, located
from symcheck.schemes.draws import Draw
from symcheck.schemes.noise import Law, read_law
from symcheck.schemes.run import read_run
from symcheck.schemes.sde import SDE, h, listed, name_of
from symcheck.schemes.step import inputs, read_step, sources

MAX_ORDER = 12
RUN_KEYS = ("set", "payoff", "reference", "steps")


def read_order(order: Any) -> int | None:
    if isinstance(order, str) and order.strip().isdecimal() and len(order) < 9:
        order = int(order)
    if order is not None and (isinstance(order, bool) or order not in range(1, MAX_ORDER + 1)):
        raise InputError(f"order must be a whole number from 1 to {MAX_ORDER}, not {order}.")
    return None if order is None else int(order)


class Scheme:
    """One step of size h for an SDE.

    `step` is text with one assignment a line, or pairs (symbol, expression) in a list or dict. Assignments
    run in order, so a later one sees the new values. The other arguments are the keys and tables of a
    scheme file, given as text or as SymPy objects.
    """

    def __init__(
        self,
        sde: SDE,
        step: Any,
        *,
        noise: Mapping[Any, Any] | None = None,
        order: int | None = None,
        requires: Sequence[Any] = (),
        weights: Mapping[Any, Any] | None = None,
        moments: Mapping[Any, Sequence[Any]] | None = None,
        layers: Sequence[Any] = (),
        advice: str = "",
        run: Mapping[str, Any] | None = None,
        aliases: Mapping[str, str] | None = None,
        payoffs: Mapping[str, str] | None = None,
        name: str = "scheme",
    ) -> None:
        if not isinstance(sde, SDE):
            raise InputError("the first argument of Scheme must be an SDE.")
        self.sde, self.name, self.order, self.advice = sde, name, read_order(order), str(advice)
        parameters = Scope({p.name: p for p in sde.parameters})
        self.noise = self._read_noise({} if noise is None else noise, parameters)
        self.requires = tuple(self._requirement(c) for c in listed(requires, "requires", '["a > 0"]'))
        scope = sde.scope.extended({"h": h} | {z.name: z for z in self.noise})
        self.lines, after = read_step(step, scope, {"h", *parameters.names, *sde.scope.functions})
        self.results = tuple(after.names[x.name] for x in sde.state)
        with located("weights"):
            self.weights = self._read_weights({} if weights is None else weights, after)
        with located("moments"):
            self.moments = self._read_moments({} if moments is None else moments, after)
        with located("layers"):
            bounded = Scope({x.name: x for x in sde.state if x in sde.positive})
            self.layers = tuple(
                bounded.lookup(name_of(x)) for x in listed(layers, "it", '["x"], of positive coordinates')
            )
        self._check_calls()
        for key in (run or {}).keys() - set(RUN_KEYS):
            raise InputError(f"unknown key '{key}' in run.{suggestion(key, RUN_KEYS)}")
        self.run = read_run(sde, run or {}, aliases or {}, payoffs or {})
        # A copy of what bears on a proof, as it was given: the lines no longer show their decimals.
        given = {"step": step, "noise": noise, "requires": requires, "moments": moments, "layers": layers}
        self.written: dict[str, Any] = rewritten(given, lambda _: None)

    def _read_noise(self, noise: Any, parameters: Scope) -> dict[sp.Symbol, Law]:
        if not isinstance(noise, Mapping):
            raise InputError('noise must pair names with laws, as in { N = "normal" }.')
        laws = {}
        for key, source in noise.items():
            with located(f"noise {key}"):
                name = name_of(key)
                if name in ("h", *self.sde.scope.names, *self.sde.scope.functions):
                    raise InputError("this name is taken. Choose another.")
                laws[sp.Symbol(name)] = read_law(source, parameters)
        return laws

    def _read_weights(self, weights: Any, scope: Scope) -> dict[sp.Symbol, sp.Expr]:
        """A weighted sum of normals is normal only if the weights are independent of them."""
        if not isinstance(weights, Mapping):
            raise InputError('pair each noise with its weight, as in { N = "sqrt(v)" }.')
        noises = Scope({z.name: z for z in self.noise})
        result = {noises.lookup(name_of(key)): scope.expression(source) for key, source in weights.items()}
        for z in result.keys() & sources(sp.Tuple(*result.values()), self.lines, self.sde.state, self.results):
            raise InputError(
                f"a weight depends on {z}, in this step or through the state, which would bias the coupling."
            )
        return result

    def _read_moments(self, moments: Any, scope: Scope) -> dict[sp.Symbol, tuple[sp.Expr, ...]]:
        if not isinstance(moments, Mapping):
            raise InputError("pair a name of the step with its first moments, as in { Y = [0, 1, 0, 3] }.")
        lines = {line.symbol for line in self.lines} - self.random
        result = {}
        for key, values in moments.items():
            symbol = scope.lookup(name_of(key))
            if symbol not in lines or inputs(symbol, self.lines) - lines - self.noise.keys():
                raise InputError(f"{key} must be assigned in the step, from the noise and numbers alone.")
            result[symbol] = tuple(map(Scope().expression, listed(values, str(key), "[0, 1, 0, 3]")))
        return result

    @property
    def random(self) -> set[sp.Symbol]:
        """The noises, and the lines that draw."""
        return {*self.noise, *(line.symbol for line in self.lines if isinstance(line.expr, Draw))}

    def _requirement(self, source: Any) -> sp.Basic:
        with located("requires"):
            condition = self.sde.scope.condition(source)
            if condition.has(*self.sde.state, AppliedUndef):
                raise InputError(f"'{text(condition)}' must be about parameters alone. For a state, use positive.")
        return condition

    def _check_calls(self) -> None:
        arities: dict[str, int] = {}
        for call in sp.Tuple(self.sde.coefficients, *(line.expr for line in self.lines)).atoms(AppliedUndef):
            if arities.setdefault(call.name, len(call.args)) != len(call.args):
                raise InputError(f"the function {call.name} is called with different numbers of arguments.")

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the parameters must satisfy: `requires`, and that probabilities are not negative."""
        open_ = [p for law in self.noise.values() for p in law.probabilities if p.free_symbols]
        return (*self.requires, *(sp.Ge(p, 0, evaluate=False) for p in dict.fromkeys(open_)))

    @property
    def domain(self) -> Domain:
        hints = {sp.Symbol(name): value for name, value in self.run.set.items()}
        return Domain(self.sde.positive, self.conditions, self.sde.state, hints)

    def __repr__(self) -> str:
        return "\n".join([f"{self.name}:", *(f"  {line.symbol.name} = {text(line.expr)}" for line in self.lines)])

    def _repr_latex_(self) -> str:
        plain = {line.symbol: sp.Symbol(line.symbol.name) for line in self.lines}
        rows = [rf"{latex(plain[line.symbol])} &\leftarrow {latex(line.expr)}" for line in self.lines]
        return r"$\displaystyle\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$"
