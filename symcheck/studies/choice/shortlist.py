"""Which of the atlas's methods are worth measuring on an SDE, judged by their orders and their counts of work."""

from collections.abc import Mapping
from functools import cache

from symcheck.schemes.methods.claims import Orders
from symcheck.schemes.methods.effort import Effort, effort
from symcheck.schemes.methods.files import load_method

LEADERS = 5  # methods of the highest order
WARNING = "Never"  # how the note begins of a method that is in the atlas only for its fault
MOST_MOTIONS = 4  # more would take longer to count, and hardly change the ranking


class Shortlist:
    """`orders` are the atlas's on the SDE, and `strong` says which of the two counts."""

    def __init__(self, orders: Mapping[str, Orders], *, strong: bool, motions: int, is_additive: bool) -> None:
        found = {name: both.strong if strong else both.weak for name, both in orders.items()}
        useful = {name: order for name, order in found.items() if not load_method(name).note.startswith(WARNING)}
        self._orders = {name: order for name, order in useful.items() if order and order >= (found["euler"] or 0)}
        self._efforts = {name: _effort(name, min(motions, MOST_MOTIONS), is_additive) for name in self._orders}
        self._ranked = sorted(self._orders, key=self._rank)

    def _rank(self, name: str) -> tuple[float, int, int]:
        """Among equals, the one that is simpler for any noise was made for this class."""
        return -self._orders[name], self._efforts[name].total, _effort(name, 1, False).total

    def explicit(self) -> list[str]:
        """The cheapest few of the highest order, and the cheapest one of each lower order, down to Euler's.

        One author's methods with equal counts are variants of one another, so the first stands for them all.
        """
        chosen: dict[float, dict[tuple[Effort, str], str]] = {}
        for name in self._ranked:
            if not (self._efforts[name].is_implicit or self._efforts[name].is_tamed):
                author = load_method(name).source.split()[0]
                chosen.setdefault(self._orders[name], {}).setdefault((self._efforts[name], author), name)
        leaders, *others = (list(names.values()) for names in chosen.values())
        return [*leaders[:LEADERS], *(names[0] for names in others)]

    def stable(self) -> list[str]:
        """For a stiff or fast-growing drift: the best implicit method, the cheapest one, and a tamed one."""
        implicit = [name for name in self._ranked if self._efforts[name].is_implicit]
        tamed = [name for name in self._ranked if self._efforts[name].is_tamed]
        cheapest = sorted(implicit, key=lambda name: self._efforts[name].total)
        return list(dict.fromkeys([*implicit[:1], *cheapest[:1], *tamed[:1]]))


@cache
def _effort(name: str, motions: int, is_additive: bool) -> Effort:
    return effort(load_method(name), motions, is_additive=is_additive)
