"""From a table's name, size and values to the table."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.printing import text
from symcheck.arguments import whole
from symcheck.errors import InputError, suggestion
from symcheck.language.parser import Scope
from symcheck.schemes.files import load
from symcheck.schemes.run import read_values
from symcheck.schemes.scheme import MAX_ORDER, Scheme
from symcheck.tables import families, heston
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
    defaults: Mapping[str, int] = field(default_factory=dict)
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
}
NAMES = (*FAMILIES, "remainder")


def table(
    name: str,
    *,
    size: int | None = None,
    set: Mapping[str | sp.Symbol, str | float | Fraction | sp.Expr] | None = None,
    scheme: Scheme | str | os.PathLike[str] | None = None,
) -> Table:
    """Make a table of exact coefficients.

    Args:
        name: One of "delta-cir", "c", "hermite", "cir-moments", "heston-moments", "poisson-delta", "grid-weights",
            "richardson" and "remainder".
        size: The highest degree, boost or number of grids. Every table but "remainder" needs it.
        set: Values for some of the table's symbols; the others stay symbolic. A decimal is read as the rational
            that it spells.
        scheme: For "remainder", the scheme whose leading error is tabulated: a scheme, a built-in's name or a path.

    Returns:
        The table, which can be rendered as text, LaTeX, Markdown, CSV, JSON, Python or C.

    Raises:
        InputError: If the name is unknown, the size is out of range, or a value cannot be used.
        Undecided: If "remainder" finds no proved error operator.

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
    if name == "remainder":
        return _remainder(scheme, set)
    family = FAMILIES[name]
    if scheme is not None:
        raise InputError(f"{name} does not depend on a scheme. Leave it out, or ask for the table remainder.")
    if size is None:
        raise InputError(f"{name} needs a size from 1 to {family.max_size}, as in --size 4.")
    if isinstance(size, int):
        size = min(size, 10**99)  # a larger one could not be converted to a float or printed
    size = whole(f"the size of {name}", size, 1, family.max_size)
    values = {key: sp.Integer(value) for key, value in family.defaults.items()} | _read(set, family.symbols, size)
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
