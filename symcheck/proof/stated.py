"""Noise whose constants are rounded: it is proved about through the moments that it is stated to have."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.cases import explore
from symcheck.algebra.expander import Expander
from symcheck.algebra.functions import Named
from symcheck.algebra.printing import text
from symcheck.algebra.region import Region
from symcheck.algebra.samples import Domain
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.pieces import pieces
from symcheck.schemes.scheme import Scheme

DIGITS = 12  # to which stated moments must be the true ones


@cache
def _true_moment(scheme: Scheme, symbol: sp.Symbol, k: int) -> sp.Expr:
    """The kth moment of a line of the step, with its constants as they are written."""

    def work(region: Region) -> sp.Expr:
        parts = (piece.expect(piece.values[0] ** k)[0] for piece in pieces(scheme, region, [symbol], {}, {}))
        return sum(parts, region.field.zero).expr()

    found = explore(Domain(), work)
    if len(found) != 1 or found[0].result is None or found[0].result.free_symbols:
        raise Undecided(f"the moments of {symbol.name} are not plain numbers")
    return found[0].result


def _largest_error(scheme: Scheme, symbol: sp.Symbol) -> float:
    """The largest error of a stated moment, in units of the variable's own size."""
    size = sp.sqrt(_true_moment(scheme, symbol, 2))
    stated = enumerate(scheme.moments[symbol], 1)
    gaps = [balls.evaluate((_true_moment(scheme, symbol, k) - value) / size**k, {}, 3) for k, value in stated]
    return max((1.0 if gap is None else float(min(abs(gap), Fraction(1))) for gap in gaps), default=0.0)


def stated_moments(scheme: Scheme, region: Region) -> dict[sp.Symbol, Callable[[int], Series]]:
    """For each noise with stated moments, a function from k to its kth moment.

    Moments beyond the stated ones are the true ones, under names such as E_Y6. Raises Undecided if a stated moment
    is not the true one to `DIGITS` digits.
    """

    def moment(symbol: sp.Symbol, k: int) -> Series:
        stated = (sp.S.One, *scheme.moments[symbol])
        if k < len(stated):
            return Expander(region)(stated[k])
        true = _true_moment(scheme, symbol, k)
        return Expander(region)(true if true.is_Rational else Named(f"E_{symbol.name}{k}", true))

    for symbol in scheme.moments:
        if _largest_error(scheme, symbol) > 10.0**-DIGITS:
            raise Undecided(
                f"a moment of {symbol.name} is away from the stated one by {_largest_error(scheme, symbol):.2g} of its"
                " size or more"
            )
    return {symbol: partial(moment, symbol) for symbol in scheme.moments}


def describe(scheme: Scheme, symbol: sp.Symbol) -> str:
    """The sentence, among a proof's assumptions, about a noise with stated moments."""
    stated, following = scheme.moments[symbol], len(scheme.moments[symbol]) + 1
    beyond = _true_moment(scheme, symbol, following).evalf(6)
    return (
        f"The proof is for a noise {symbol.name} with the moments {', '.join(map(text, stated))}. Its constants"
        " are numerical:"
        f" they give these to within {_largest_error(scheme, symbol):.0e}, and E_{symbol.name}{following} = {beyond}."
    )
