"""Zero-stability: whether small differences between neighbouring states stay small as h tends to 0.

To leading order a multistep method is a linear recurrence. It is zero-stable if no root of that recurrence lies outside
the unit circle, and those on the circle are simple (Dahlquist's root condition).
"""

from functools import partial

import sympy as sp
from flint import fmpq, fmpq_poly

from numeric.precision import working_precision
from symcheck.algebra.cases import explore
from symcheck.algebra.region import Region
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.local_expansion import LocalExpansion
from symcheck.proof.multistep.history import History, Values
from symcheck.schemes.scheme import Scheme

Weights = tuple[sp.Rational, ...]  # the a_j in x_new = x + a_1 (x[-1] - x) + a_2 (x[-2] - x) + ...
_BITS = 256


def recurrences(history: History) -> set[Weights]:
    """The recurrence of each coordinate. Raises Undecided unless each has one of its own, with numbers as weights."""
    past, offsets = history.free_past()
    scheme, power = history.after(past), 1 if history.is_random else 2
    outcomes = explore(scheme.domain, partial(_weights, scheme, offsets, power))
    found = {tuple(outcome.result) for outcome in outcomes if outcome.result is not None}
    if len(found) != 1:
        raise Undecided("how the step reads its earlier states differs from branch to branch, or it is nowhere real")
    return set(found.pop())


def _weights(scheme: Scheme, offsets: list[Values], power: int, region: Region) -> list[Weights]:
    """`power` is that of sqrt(h) in the distance between neighbouring states."""
    rows = {
        tuple(
            _own_weights(x, increment, offsets, power)
            for x, increment in zip(scheme.sde.visible, piece.values, strict=False)
        )
        for piece in LocalExpansion(scheme, region).pieces
    }
    if len(rows) != 1:
        raise Undecided("how the step reads its earlier states depends on the noise")
    return list(rows.pop())


def _own_weights(x: sp.Symbol, increment: Series, offsets: list[Values], power: int) -> Weights:
    every = {d for state in offsets for d in state.values()}
    leading = sp.expand(increment[power].expr())
    weights = tuple(leading.diff(state[x]) for state in offsets)
    rest = sp.expand(leading - sp.Add(*(a * state[x] for a, state in zip(weights, offsets, strict=True))))
    others = sp.Tuple(rest, *(increment[k].expr() for k in range(increment.low, power)))
    if others.free_symbols & every or not all(a.is_Rational for a in weights):
        raise Undecided(
            f"its zero-stability is not known: as h tends to 0, the new {x} is not a combination of its own earlier"
            " values with rational weights"
        )
    return weights


def growing_root(weights: Weights) -> complex | None:
    """The largest root outside the unit circle, or None if the root condition holds. Raises Undecided otherwise."""
    coefficients = [*(-a for a in reversed(weights)), sp.Add(*weights) - 1, sp.S.One]
    outside, is_doubtful = [], False
    with working_precision(_BITS):
        for factor, multiplicity in fmpq_poly([fmpq(c.p, c.q) for c in coefficients]).factor()[1]:
            # An irreducible polynomial with a root on the circle also has the reciprocal of each root.
            mirrored = fmpq_poly(factor.coeffs()[::-1])
            for root, _ in factor.complex_roots():
                if abs(root) > 1:
                    outside.append(complex(root))
                elif not abs(root) < 1:
                    is_doubtful |= multiplicity > 1 or mirrored not in (factor, -factor)
    if outside:
        return max(outside, key=abs)
    if is_doubtful:
        raise Undecided("its recurrence has a repeated root on the unit circle, and the proof needs simple ones")
    return None
