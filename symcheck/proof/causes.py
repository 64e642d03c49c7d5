"""Familiar reasons why a step does not match its SDE: jumps, the scheme's own memory, and the wrong calculus."""

from collections.abc import Sequence
from fractions import Fraction

import sympy as sp

from symcheck.algebra.expander import Expander
from symcheck.algebra.region import Region
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.local_expansion import LocalExpansion, Terms
from symcheck.proof.pieces import StepPiece
from symcheck.schemes.calculus import ITO
from symcheck.schemes.sde import SDE


def _subject(coordinates: Sequence[sp.Symbol], verb: str) -> str:
    """As in "x jumps" and "x and y jump"."""
    *others, last = map(str, coordinates)
    return f"{', '.join(others)} and {last} {verb}" if others else f"{last} {verb}s"


def _expectation(pieces: Sequence[StepPiece], values: Sequence[Series]) -> Series:
    first, *others = (piece.expect(value) for piece, value in zip(pieces, values, strict=True))
    return sum(others, first)


def jump_cause(sde: SDE, local: LocalExpansion, last: int) -> str:
    """Why a step whose increment does not vanish with h is not consistent.

    Raises Undecided where that conclusion would be rash: if only the scheme's memory jumps, or if the jumps are rare.
    """
    jumping = [
        x
        for i, x in enumerate(sde.state)
        if _expectation(local.pieces, [piece.values[i] ** 2 for piece in local.pieces]).starts_before(1)
    ]
    if not jumping:
        raise Undecided(_rare_jumps(sde, local, last))
    memory = [x for x in jumping if _is_idle(sde, x)]
    if len(memory) == len(sde.visible):
        memory = []
    at_fault = [x for x in jumping if x not in memory]
    if memory:
        at_fault = [x for x in at_fault if not _jumps_through_memory(sde, local, x, memory)]
    if at_fault:
        return f"{_subject(at_fault, 'jump')} even at h = 0"
    it = "it" if len(memory) == 1 else "them"
    raise Undecided(
        f"{_subject(memory, 'jump')} even at h = 0, which looks like the scheme's own memory: the SDE neither moves nor"
        f' reads {it}. Move {it} from state to [scheme] memory = {{ {memory[0]} = "start value" }}. One step cannot'
        " show the order of such a scheme; converge measures it"
    )


def _is_idle(sde: SDE, x: sp.Symbol) -> bool:
    """Whether the SDE neither moves nor reads this coordinate."""
    i = sde.state.index(x)
    return all(c == 0 for c in (sde.drift[i], *sde.diffusion[i])) and not sde.coefficients.has(x)


def _jumps_through_memory(sde: SDE, local: LocalExpansion, x: sp.Symbol, memory: Sequence[sp.Symbol]) -> bool:
    """Whether x stays put at h = 0 once earlier steps have filled the memory, as in a linear multistep method."""
    for piece in local.pieces:
        increments = dict(zip(sde.state, piece.values, strict=True))
        if increments[x].starts_before(0):
            return False
        filled = {r: r + increments[r][0].expr() for r in memory}
        jump = increments[x][0].expr()
        for _ in memory:
            jump = jump.xreplace(filled)
        if sp.cancel(jump) != 0:
            return False
    return True


def _rare_jumps(sde: SDE, local: LocalExpansion, last: int) -> str:
    """Why the proof is undecided when the step jumps, but with a probability that vanishes with h.

    Such a jump shows in that its second and fourth moments start at the same power of h.
    """

    def first_power(i: int, degree: int) -> int | None:
        moment = _expectation(local.pieces, [Series.monomial(piece.values[i][0]) ** degree for piece in local.pieces])
        return moment.low if moment.starts_before(last) else None

    jumping = [x for i, x in enumerate(sde.state) if first_power(i, 2) and first_power(i, 2) == first_power(i, 4)]
    if not jumping:
        return "the step seems to move the state at h = 0, yet no moment shows it"
    return (
        f"the step has jumps, which the SDE does not have: {_subject(jumping, 'move')} now and then by an amount that"
        " does not shrink with h. The expansion does not cover that"
    )


def calculus_cause(sde: SDE, region: Region, error: Terms) -> str:
    """A sentence if the error in front of h is plus or minus the Ito-Stratonovich correction, or else nothing.

    That correction is the vector field (g . grad) g / 2, summed over the columns g of the diffusion.
    """
    if any(sum(orders) != 1 for orders in error):
        return ""
    field, constants = region.field, Expander(region)
    variables = [field.index(x) for x in sde.state]
    correction = [field.zero] * len(variables)
    for column in zip(*sde.diffusion, strict=True):
        g = [constants.value(entry) for entry in column]
        for i, entry in enumerate(g):
            for speed, variable in zip(g, variables, strict=True):
                correction[i] += speed * entry.diff(variable) * Fraction(1, 2)
    pairs = [(error.get(sde.unit(i), field.zero), term) for i, term in enumerate(correction)]
    if not any(found - term for found, term in pairs):
        fault = "solves the SDE in Stratonovich's sense" if sde.calculus == ITO else "adds it once too often"
        return f"The error is the Ito-Stratonovich correction: the step {fault}"
    if not any(found + term for found, term in pairs):
        fault = "subtracts it once too often" if sde.calculus == ITO else "solves the SDE in Ito's sense"
        return f"The error is minus the Ito-Stratonovich correction: the step {fault}"
    return ""
