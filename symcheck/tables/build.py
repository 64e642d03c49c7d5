"""From a table's name, size and values to the table."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.printing import text
from symcheck.arguments import whole
from symcheck.errors import InputError, suggestion
from symcheck.language.parser import Scope
from symcheck.proof.deadline import read_timeout, within
from symcheck.proof.methods.prover import read_noise_class
from symcheck.schemes.files import load
from symcheck.schemes.methods.claims import Orders
from symcheck.schemes.rough_kernel import MAX_FACTORS
from symcheck.schemes.run import read_values
from symcheck.schemes.scheme import MAX_ORDER, Scheme, read_strong_order
from symcheck.tables import families, heston, order_conditions
from symcheck.tables.content import MAX_BITS
from symcheck.tables.families import Entry, Values
from symcheck.tables.remainder import remainder
from symcheck.tables.result import Table


@dataclass(frozen=True)
class Family:
    """Tables of one kind, for every size. `entries` makes one from its size and the values that were set."""

    title: str
    keys: tuple[str, ...]
    entries: Callable[[int, Values], list[Entry]]
    max_size: int  # a table of this size takes some seconds
    symbols: tuple[str, ...] = ()
    defaults: Mapping[str, int | Fraction] = field(default_factory=dict)
    rate: str = ""  # the symbol that the entries divide by, although they have a limit at zero


FAMILIES = {
    "delta-cir": Family(
        title="The coefficients delta(j, L) of the CIR moments, in v = 2a/sigma^2.",
        keys=("L", "j"),
        entries=families.delta_cir,
        max_size=100,
        symbols=("v",),
    ),
    "c": Family(
        title="The weights c(j, m) in the representation of derivatives.",
        keys=("m", "j"),
        entries=families.c,
        max_size=350,
    ),
    "hermite": Family(
        title="y^(2m) is the sum over j of value times y^j He_j(y).",
        keys=("m", "j"),
        entries=families.hermite,
        max_size=300,
    ),
    "cir-moments": Family(
        title="E[X^L] at time t, for dX = (a - k X) dt + sigma sqrt(X) dW started at x.",
        keys=("L",),
        entries=families.cir_moments,
        max_size=80,
        symbols=("x", "t", "a", "k", "sigma"),
        rate="k",
    ),
    "heston-moments": Family(
        title="E[X^m Y^n] at time t, for the Heston log-price X and variance Y started at (x, y).",
        keys=("m", "n"),
        entries=heston.moments,
        max_size=6,
        symbols=("x", "y", "t", "r", "q", "a", "b", "sigma", "rho"),
        rate="b",
    ),
    "poisson-delta": Family(
        title="The coefficients delta(j, L) of the Poisson scheme's moments, in v = 2a/sigma^2.",
        keys=("L", "j"),
        entries=families.poisson_delta,
        max_size=40,
        symbols=("v",),
    ),
    "grid-weights": Family(
        title="The weight of each tree of random grids on n steps, for a scheme of order alpha.",
        keys=("tree",),
        entries=families.grid_weights,
        max_size=9,
        symbols=("n", "alpha"),
        defaults={"alpha": 2},
    ),
    "richardson": Family(
        title="The Richardson-Romberg weight of the grid with i times the steps, for a scheme of order alpha.",
        keys=("i",),
        entries=families.richardson,
        max_size=1000,
        symbols=("alpha",),
        defaults={"alpha": 1},
    ),
    "rough-kernel": Family(
        title="The sum of weight*exp(-node*t) that stands in for t^(H - 1/2)/Gamma(H + 1/2) up to time T.",
        keys=("factor", "entry"),
        entries=families.rough_kernel,
        max_size=MAX_FACTORS,
        symbols=("H", "T"),
        defaults={"H": Fraction(1, 10), "T": 1},
    ),
}
NAMES = (*FAMILIES, "remainder", "order-conditions")


def table(
    name: str,
    *,
    size: int | None = None,
    set: Mapping[str | sp.Symbol, str | float | Fraction | sp.Expr] | None = None,
    scheme: Scheme | str | os.PathLike[str] | None = None,
    family: str | None = None,
    order: float | str | None = None,
    strong: bool = False,
    noise: str | None = None,
    implicit: bool = False,
    timeout: float | None = None,
) -> Table:
    """Make a table of exact coefficients.

    Args:
        name: One of "delta-cir", "c", "hermite", "cir-moments", "heston-moments", "poisson-delta", "grid-weights",
            "richardson", "rough-kernel", "remainder" and "order-conditions".
        size: The highest degree, boost, or number of grids, factors or stages. Every table but "remainder" needs it.
        set: Values for some of the table's symbols; the others stay symbolic. A decimal is read as the rational
            that it spells.
        scheme: For "remainder", the scheme whose leading error is tabulated: a scheme, a built-in's name or a path.
        family: For "order-conditions", the family of Butcher tableaux, as for `Method.from_tableau`.
        order: For "order-conditions", the order to reach.
        strong: Whether that is a strong order.
        noise: The class of noise for that order. By default, "general".
        implicit: Whether the tableau's matrices are full, and not zero on and above the diagonal.
        timeout: The most seconds that "order-conditions" may take.

    Returns:
        The table, which can be rendered as text, LaTeX, Markdown, CSV, JSON, Python or C.

    Raises:
        InputError: If the name is unknown, the size is out of range, or a value cannot be used.
        Undecided: If "remainder" finds no proved error operator, or "order-conditions" passes a limit.

    Examples:
        >>> import symcheck as sc
        >>> [row["value"] for row in sc.table("richardson", size=3).rows]
        [1/2, -4, 9/2]
        >>> sc.table("cir-moments", size=1, set={"k": 0}).rows[1]["value"]
        a*t + x
    """
    if name not in NAMES:
        hint = suggestion(str(name), NAMES, f"The tables are {', '.join(NAMES)}.")
        raise InputError(f"unknown table '{name}'.{hint}")
    if name == "order-conditions":
        if scheme is not None:
            raise InputError("order-conditions is about a family of tableaux. For one method, use prove --solve.")
        goal = Orders(**{"strong" if strong else "weak": read_strong_order(order, "order")})
        return _order_conditions(family, size, set, read_noise_class(noise), goal, implicit=implicit, timeout=timeout)
    if strong or implicit or any(option is not None for option in (family, order, noise, timeout)):
        raise InputError(f"family, order, strong, noise, implicit and timeout are for order-conditions, not {name}.")
    if name == "remainder":
        return _remainder(scheme, set)
    return _of_family(name, size, set, scheme)


def _of_family(name: str, size: int | None, set: Any, scheme: object) -> Table:
    family = FAMILIES[name]
    if scheme is not None:
        raise InputError(f"{name} does not depend on a scheme. Leave it out, or ask for the table remainder.")
    if size is None:
        raise InputError(f"{name} needs a size from 1 to {family.max_size}, as in --size 4.")
    if isinstance(size, int):
        size = min(size, 10**99)  # a larger one could not be converted to a float or printed
    size = whole(f"the size of {name}", size, 1, family.max_size)
    values = {key: sp.Rational(value) for key, value in family.defaults.items()} | _read(set, family.symbols, size)
    if name in ("grid-weights", "richardson"):
        _check_counts(values)
    limit = None
    if family.rate and family.rate not in values:
        limit = family.rate, lambda: [value for _, value in family.entries(size, {**values, family.rate: sp.S.Zero})]
    symbols = tuple(symbol for symbol in family.symbols if symbol not in values)
    return Table(
        name=name,
        title=family.title,
        keys=family.keys,
        entries=tuple(family.entries(size, values)),
        symbols=symbols,
        values=tuple(values.items()),
        limit=limit,
    )


def _order_conditions(
    family: Any, size: int | None, given: Any, noise: str, goal: Orders, *, implicit: bool, timeout: float | None
) -> Table:
    if size is None:
        raise InputError("order-conditions needs the number of stages, as in --size 2.")
    stages = whole("the number of stages", size, 1, order_conditions.MAX_STAGES)
    tableau = order_conditions.symbolic_tableau(family, stages, is_implicit=implicit)
    names = order_conditions.entry_names(tableau)
    values = _read(given, names, 1)
    work = partial(order_conditions.conditions, family, tableau, values, noise, goal)
    title, entries = within(read_timeout(timeout), work)
    return Table(
        name="order-conditions",
        title=title,
        keys=("order", "term"),
        entries=tuple(entries),
        symbols=tuple(name for name in names if name not in values),
        values=tuple(values.items()),
    )


def _remainder(scheme: Any, given: Any) -> Table:
    if scheme is None:
        raise InputError("remainder needs a scheme, as in --scheme cir-nv.")
    scheme = load(scheme)
    names = tuple(scheme.sde.scope.names)
    values = _read(given, names, 1)
    title, entries = remainder(scheme, values)
    symbols = tuple(name for name in names if name not in values)
    return Table(
        name="remainder",
        title=title,
        keys=("derivative",),
        entries=tuple(entries),
        symbols=symbols,
        values=tuple(values.items()),
    )


def _read(given: Any, known: Sequence[str], degree: int) -> dict[str, sp.Expr]:
    """The values in `set`, which must stay printable when raised to this degree."""

    def constant(source: Any) -> sp.Expr:
        value = Scope().expression(source)
        if any(max(abs(n.p), n.q).bit_length() * degree > MAX_BITS for n in value.atoms(sp.Rational)):
            raise InputError("it has too many digits for a table of this size. Round it, or lower the size.")
        if balls.evaluate(value, {}) is None:
            raise InputError("it is not a finite real number.")
        return value

    return read_values({} if given is None else given, known, constant)


def _check_counts(values: Values) -> None:
    for name, value in values.items():
        most = MAX_ORDER if name == "alpha" else 10**9
        whole(name, Fraction(value.p, value.q) if value.is_Rational and abs(value) < 1e99 else text(value), 1, most)
