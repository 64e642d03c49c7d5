"""From a table's name, size and values to the table."""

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
from symcheck.schemes.scheme import MAX_ORDER
from symcheck.tables import families, heston
from symcheck.tables.content import MAX_BITS
from symcheck.tables.families import Entry, Values
from symcheck.tables.remainder import remainder
from symcheck.tables.result import Table


@dataclass(frozen=True)
class Family:
    title: str
    keys: tuple[str, ...]
    entries: Callable[[int, Values], list[Entry]]
    most: int  # the largest size, which takes some seconds
    symbols: tuple[str, ...] = ()
    defaults: Mapping[str, int] = field(default_factory=dict)
    rate: str = ""  # the symbol that the entries divide by, although they have a limit at zero


FAMILIES = {
    "delta-cir": Family(
        "The coefficients delta(j, L) of the CIR moments, in v = 2a/sigma^2.",
        ("L", "j"),
        families.delta_cir,
        100,
        ("v",),
    ),
    "c": Family("The weights c(j, m) in the representation of derivatives.", ("m", "j"), families.c, 350),
    "hermite": Family("y^(2m) is the sum over j of value times y^j He_j(y).", ("m", "j"), families.hermite, 300),
    "cir-moments": Family(
        "E[X^L] at time t, for dX = (a - k X) dt + sigma sqrt(X) dW started at x.",
        ("L",),
        families.cir_moments,
        80,
        ("x", "t", "a", "k", "sigma"),
        rate="k",
    ),
    "heston-moments": Family(
        "E[X^m Y^n] at time t, for the Heston log-price X and variance Y started at (x, y).",
        ("m", "n"),
        heston.moments,
        6,
        ("x", "y", "t", "r", "q", "a", "b", "sigma", "rho"),
        rate="b",
    ),
    "poisson-delta": Family(
        "The coefficients delta(j, L) of the Poisson scheme's moments, in v = 2a/sigma^2.",
        ("L", "j"),
        families.poisson_delta,
        40,
        ("v",),
    ),
    "grid-weights": Family(
        "The weight of each tree of random grids on n steps, for a scheme of order alpha.",
        ("tree",),
        families.grid_weights,
        9,
        ("n", "alpha"),
        {"alpha": 2},
    ),
    "richardson": Family(
        "The Richardson-Romberg weight of the grid with i times the steps, for a scheme of order alpha.",
        ("i",),
        families.richardson,
        1000,
        ("alpha",),
        {"alpha": 1},
    ),
}
NAMES = (*FAMILIES, "remainder")


def table(name: str, *, size: int | None = None, set: Mapping[Any, Any] | None = None, scheme: Any = None) -> Table:
    """A table of exact coefficients, symbolic except for the names in `set`.

    `name` is one of `NAMES`. "remainder" takes a `scheme` (a Scheme, a built-in name or a path), and the
    others take a `size`. A decimal in `set` is the rational that it spells.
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
        raise InputError(f"{name} needs a size from 1 to {family.most}, as in --size 4.")
    size = whole(f"the size of {name}", min(size, 10**99) if isinstance(size, int) else size, 1, family.most)
    values = {key: sp.Integer(value) for key, value in family.defaults.items()} | _read(set, family.symbols, size)
    if name in ("grid-weights", "richardson"):
        _check_counts(values)
    limit = None
    if family.rate and family.rate not in values:
        limit = family.rate, lambda: [value for _, value in family.entries(size, {**values, family.rate: sp.S.Zero})]
    symbols = tuple(symbol for symbol in family.symbols if symbol not in values)
    return Table(
        name, family.title, family.keys, tuple(family.entries(size, values)), symbols, (*values.items(),), limit
    )


def _remainder(scheme: Any, given: Any) -> Table:
    if scheme is None:
        raise InputError("remainder needs a scheme, as in --scheme cir-nv.")
    scheme = load(scheme)
    names = tuple(scheme.sde.scope.names)
    values = _read(given, names, 1)
    title, entries = remainder(scheme, values)
    symbols = tuple(name for name in names if name not in values)
    return Table("remainder", title, ("derivative",), tuple(entries), symbols, (*values.items(),))


def _read(given: Any, known: Sequence[str], degree: int) -> dict[str, sp.Expr]:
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
