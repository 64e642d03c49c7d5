"""A method: one step for any SDE, in any dimension."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import sympy as sp

from symcheck.errors import InputError, Place
from symcheck.language.decimals import rewritten
from symcheck.language.names import name_of
from symcheck.language.parser import Scope, located
from symcheck.language.tokens import resolve_name
from symcheck.schemes.calculus import ITO, read_calculus
from symcheck.schemes.frozen import Parsed
from symcheck.schemes.methods.claims import WITHIN, Orders, best, read_claims
from symcheck.schemes.methods.lines import RESERVED, Carried, read_lines
from symcheck.schemes.methods.printing import fenced, method_file
from symcheck.schemes.methods.syntax import Statement, Variable
from symcheck.schemes.methods.tableaux import tableau_arguments
from symcheck.schemes.noise import Law, read_law
from symcheck.schemes.path_laws import PATH_LAWS, PathLaw
from symcheck.schemes.run import read_values
from symcheck.schemes.sde import Formula, Name
from symcheck.schemes.traced import Traced

if TYPE_CHECKING:
    from symcheck.schemes.loading import SDESource
    from symcheck.schemes.scheme import Scheme


@dataclass(frozen=True)
class MethodNoise:
    """A noise with `rank` indices. Unless its law is tied to the path, its entries are independent."""

    law: Law | PathLaw
    rank: int


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Method(Parsed):
    """One step of size h for any SDE dx = f(t, x) dt + g(t, x) dW, in any dimension. It cannot be changed.

    The arguments are the keys and tables of a method file.

    Args:
        step: Text with one assignment a line, which ends with the next state in `x`.
        noise: The law of each noise, as for a `Scheme`. A noise has an entry for each index that it is used with.
        calculus: The sense in which `f` is the drift: "ito" or "stratonovich".
        memory: Values that are carried from step to step, each with its start value, such as `{"before": "x"}`.
        parameters: The method's own constants: a list of names, or a dict that gives each a default value.
        claims: The claimed orders for classes of noise, such as `{"additive": {"strong": 1.5, "weak": 2}}`.
        summary: What the method is. In a file, this is the leading comment.
        source: Where it was published.
        note: When to choose it.
        name: What reports call it.

    Raises:
        InputError: If any of these cannot be read.

    Examples:
        >>> import symcheck as sc
        >>> euler = sc.Method("x = x + f(t, x)*h + g(t, x) @ dW", noise={"dW": "increment"})
        >>> sc.prove(euler, sde="cir-nv").order
        1
    """

    lines: tuple[Statement, ...]
    result: Variable  # the new state
    noise: Mapping[str, MethodNoise]
    calculus: str
    memory: tuple[Carried, ...]
    parameters: Mapping[sp.Symbol, sp.Expr | None]  # each with its default, if it has one
    claims: Mapping[str, Orders]
    summary: str
    source: str
    note: str
    name: str
    written: Mapping[str, Any]  # the arguments, before they were parsed
    traced: Traced | None = None

    def __init__(
        self,
        step: str,
        *,
        noise: Mapping[Name, str | Mapping[str, Sequence[Formula]]] | None = None,
        calculus: str = ITO,
        memory: Mapping[Name, str] | None = None,
        parameters: Sequence[Name] | Mapping[Name, Formula | None] = (),
        claims: Mapping[str, Mapping[str, float | str]] | None = None,
        summary: str = "",
        source: str = "",
        note: str = "",
        name: str = "method",
    ) -> None:
        texts = {"step": step, "summary": summary, "source": source, "note": note, "name": name}
        for key, value in texts.items():
            if not isinstance(value, str):
                raise InputError(f"{key} must be text, in quotes.", place=Place(key))
        taken = set(RESERVED)
        constants = _read_parameters(parameters, taken)
        laws = _read_noise({} if noise is None else noise, list(constants), taken)
        starts = _read_memory({} if memory is None else memory, taken)
        ranks = {key: law.rank if isinstance(law, PathLaw) else None for key, law in laws.items()}
        parsed = read_lines(step, starts, list(constants), ranks)
        tables = {"calculus": calculus, "noise": noise, "memory": memory, "parameters": parameters, "claims": claims}
        self._freeze(
            lines=parsed.lines,
            result=parsed.result,
            noise={key: MethodNoise(law, parsed.ranks[key]) for key, law in laws.items()},
            calculus=read_calculus(calculus),
            memory=parsed.memory,
            parameters=constants,
            claims=read_claims({} if claims is None else claims),
            summary=summary.strip(),
            source=source.strip(),
            note=note.strip(),
            name=name,
            written=rewritten(texts | tables, lambda _: None),
        )

    @classmethod
    def from_tableau(
        cls,
        family: str,
        *,
        claims: Mapping[str, Mapping[str, float | str]] | None = None,
        name: str = "method",
        **tableau: Any,
    ) -> Method:
        """Build a stochastic Runge-Kutta method from its Butcher tableau.

        Args:
            family: "runge-kutta" for a plain tableau in Stratonovich's sense; "foster", with the increment and the
                space-time area; or Roessler's "sra", "sri", "srs", "sriw", "ri" or "rs".
            claims: The claimed orders for classes of noise.
            name: What reports call it.
            **tableau: The family's matrices and vectors, by the names in the manual. An entry is a number, text such
                as "1/3", or a SymPy expression, and its symbols become parameters. What is left out is 0, but for
                the nodes, which are then row sums. Entries on or above the diagonal make a method implicit.

        Returns:
            The method. Printing it shows the step that the tableau stands for.

        Raises:
            InputError: If the family or a key is unknown, or the shapes do not fit.

        Examples:
            >>> import symcheck as sc
            >>> heun = sc.Method.from_tableau("runge-kutta", A=[[0, 0], [1, 0]], b=["1/2", "1/2"])
            >>> sc.prove(heun, sde=sc.SDE(["x"], ["-x"], [["1"]])).order
            2
        """
        return cls(**tableau_arguments(family, tableau), claims=claims, name=name)

    def on(self, sde: SDESource, parameters: Mapping[Name, Formula] | None = None) -> Scheme:
        """Apply the method to an SDE.

        The drift is converted if the SDE is written in the other calculus. The scheme claims the best orders that the
        method claims for a class to which the SDE's noise belongs.

        Args:
            sde: An `SDE`; or a `Scheme`, the name of a built-in one or the path of a file, whose SDE and default run
                are taken. The file needs no `[scheme]` table.
            parameters: Values for the method's own parameters, in place of their defaults.

        Returns:
            An ordinary scheme.

        Raises:
            InputError: If the SDE cannot be read, or the step would be too large to compile.

        Examples:
            >>> import symcheck as sc
            >>> scheme = sc.load("euler").on(sc.SDE(["x"], ["-x"], [["1"]]))
            >>> scheme.order, scheme.strong_order
            (1, 1)
        """
        from symcheck.schemes.loading import scheme_for  # it reads files, which may hold methods

        return scheme_for(self.with_values(parameters or {}), sde)[0]

    def with_values(self, values: Mapping[Any, Any]) -> Method:
        """The method with new defaults for some of its parameters."""
        if not values:
            return self
        names, before = [symbol.name for symbol in self.parameters], self.written["parameters"]
        read_values(values, names, Scope().expression)
        written = list(before.values()) if isinstance(before, Mapping) else [None] * len(names)
        defaults = dict(zip(names, written, strict=True)) | read_values(values, names, lambda value: value)
        return Method(**{**self.written, "parameters": defaults})

    @property
    def title(self) -> str:
        """The first line of its summary."""
        return self.summary.partition("\n")[0]

    @property
    def defaults(self) -> dict[sp.Symbol, sp.Expr]:
        """The values of those parameters that have one."""
        return {symbol: value for symbol, value in self.parameters.items() if value is not None}

    @property
    def decimals(self) -> list[str]:
        """The decimals with two places or more in its step, laws, memory and defaults, as they were written."""
        found: dict[str, None] = {}
        rewritten(self._formulas, found.setdefault)
        return list(found)

    def rebuilt(self, change: Callable[[str], str | None]) -> Method:
        """The method with each of its `decimals` replaced by the text that `change` gives for it, if any."""
        return Method(**{**self.written, **rewritten(self._formulas, change)})

    @property
    def _formulas(self) -> dict[str, Any]:
        return {key: self.written[key] for key in ("step", "noise", "memory", "parameters")}

    def claimed(self, *classes: str) -> Orders:
        """The best orders that it claims for noise of all these classes, or for a class that contains one of them."""
        wider = {other for name in classes for other in (name, *WITHIN[name])}
        return best(orders for name, orders in self.claims.items() if name in wider)

    @property
    def _content(self) -> tuple[object, ...]:
        return tuple(value for key, value in self._parts().items() if key != "written")

    def __eq__(self, other: object) -> bool:
        return self._content == other._content if isinstance(other, Method) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.name, len(self.lines)))

    def __repr__(self) -> str:
        """The text of its file."""
        return method_file(self.written)

    def _repr_markdown_(self) -> str:
        return fenced(repr(self))


def _new_name(key: object, taken: set[str]) -> str:
    name = name_of(key)
    if resolve_name(name, taken):
        raise InputError(f"the name '{name}' is taken. Choose another.")
    taken.add(name)
    return name


def _read_parameters(parameters: object, taken: set[str]) -> dict[sp.Symbol, sp.Expr | None]:
    with located("parameters", Place("parameters")):
        if not isinstance(parameters, Mapping | list | tuple):
            raise InputError('give a list of names such as ["a"], or defaults such as { theta = 0.5 }.')
        pairs = parameters.items() if isinstance(parameters, Mapping) else [(key, None) for key in parameters]
        return {
            sp.Symbol(_new_name(key, taken)): None if value in (None, "") else Scope().expression(value)
            for key, value in pairs
        }


def _read_noise(noise: object, parameters: Sequence[sp.Symbol], taken: set[str]) -> dict[str, Law | PathLaw]:
    if not isinstance(noise, Mapping):
        raise InputError('noise must pair names with laws, as in { dW = "increment" }.', place=Place("noise"))
    scope, laws = Scope({symbol.name: symbol for symbol in parameters}), {}
    for key, source in noise.items():
        with located(f"noise {key}", Place("noise")):
            tied = PATH_LAWS.get(source.strip()) if isinstance(source, str) else None
            laws[_new_name(key, taken)] = tied or read_law(source, scope, list(PATH_LAWS))
    return laws


def _read_memory(memory: object, taken: set[str]) -> dict[str, str]:
    with located("memory", Place("memory")):
        is_table = isinstance(memory, Mapping) and all(
            isinstance(v, str | int | float | Decimal) for v in memory.values()
        )
        if not isinstance(memory, Mapping) or not is_table:
            raise InputError('pair names with start values, as in { before = "x" }.')
        return {_new_name(key, taken): str(source) for key, source in memory.items()}
