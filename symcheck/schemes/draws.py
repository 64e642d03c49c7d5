"""Draws whose law depends on the state. Each is known by its cumulants, and gets a line of the step to itself."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

import sympy as sp

V = TypeVar("V", bound=Any)


class Draw(sp.Function):
    @staticmethod
    def cumulant(n: int, args: Sequence[V]) -> V:
        raise NotImplementedError


class poisson(Draw):
    """poisson(mean)"""

    nargs = 1

    @staticmethod
    def cumulant(n: int, args: Sequence[V]) -> V:
        return args[0]


class noncentral_chisquare(Draw):
    """noncentral_chisquare(degrees, noncentrality)"""

    nargs = 2

    @staticmethod
    def cumulant(n: int, args: Sequence[V]) -> V:
        return (args[0] + args[1] * n) * (2 ** (n - 1) * math.factorial(n - 1))


class chisquare_quantile(Draw):
    """chisquare_quantile(degrees, noncentrality, normal): a noncentral chi-square draw that rises with a normal.

    It is for the kernel alone, and no scheme holds one.
    """

    nargs = 3


DRAWS: dict[str, type[Draw]] = {draw.__name__: draw for draw in (poisson, noncentral_chisquare)}


def moments_from(cumulant: Callable[[int], V], one: V) -> Callable[[int], V]:
    cumulant = cache(cumulant)

    @cache
    def moment(n: int) -> V:
        terms = [cumulant(k) * moment(n - k) * math.comb(n - 1, k - 1) for k in range(1, n + 1)]
        return sum(terms[1:], terms[0]) if n else one

    return moment
