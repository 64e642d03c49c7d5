"""The classes of noise, and the orders that a method claims for them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from symcheck.errors import InputError, Place, suggestion
from symcheck.language.parser import located
from symcheck.schemes.scheme import read_strong_order

# Each class, with those that contain it.
WITHIN = {
    "general": (),
    "commutative": ("general",),
    "diagonal": ("commutative", "general"),
    "scalar": ("commutative", "general"),
    "additive": ("commutative", "general"),
}
NOISE_CLASSES = tuple(WITHIN)


@dataclass(frozen=True)
class Orders:
    """A strong and a weak order, each a whole or half number. None says nothing."""

    strong: int | float | None = None
    weak: int | float | None = None


def best(orders: Iterable[Orders]) -> Orders:
    """The highest of each kind."""
    entries = list(orders)
    strong = max((entry.strong for entry in entries if entry.strong is not None), default=None)
    return Orders(strong, max((entry.weak for entry in entries if entry.weak is not None), default=None))


def read_claims(table: object) -> dict[str, Orders]:
    example = "general = { strong = 0.5, weak = 1 }"
    if not isinstance(table, Mapping):
        raise InputError(f"claims must pair classes of noise with orders, as in {example}.", place=Place("claims"))
    claims = {}
    for name, orders in table.items():
        place = Place(str(name), table="claims")
        if name not in NOISE_CLASSES:
            hint = suggestion(str(name), NOISE_CLASSES, f"The classes are {', '.join(NOISE_CLASSES)}, as in {example}.")
            raise InputError(f"claims: unknown class of noise '{name}'.{hint}", place=place)
        if not isinstance(orders, Mapping) or not orders or orders.keys() - {"strong", "weak"}:
            raise InputError(f"claims {name}: give strong, weak or both, as in {example}.", place=place)
        try:
            with located(f"claims {name}"):
                claims[name] = Orders(*(read_strong_order(orders.get(key), key) for key in ("strong", "weak")))
        except InputError as error:
            raise InputError(str(error), place=place) from None
    return claims


def check_no_class(noise: object) -> None:
    if noise is not None:
        raise InputError("a class of noise is for a method on its own. This scheme has one SDE, so leave noise out.")
