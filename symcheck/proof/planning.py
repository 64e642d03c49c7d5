"""Plans that build on a scheme's proved order."""

from __future__ import annotations

import os
from collections.abc import Sequence

from symcheck.errors import InputError
from symcheck.grids.plan import Plan, boost_list
from symcheck.proof.local_order import (
    local_proof,
)
from symcheck.proof.result import Proof
from symcheck.schemes.files import load
from symcheck.schemes.scheme import Scheme


def check_boosts(scheme: Scheme, boosts: Sequence[int]) -> None:
    """Random grids change the step's size along a path, which a memory of the last step does not allow for."""
    if scheme.memory and any(boost != 1 for boost in boosts):
        raise InputError(
            f"{scheme.name} has memory, which needs equal steps, and a boost has unequal ones. Use extrapolate."
        )


def usable_order(proof: Proof) -> int:
    """The order to build a plan on: the proved one, or the claim if that is all there is."""
    base = proof.claimed if proof.verdict == "undecided" else proof.order
    if not base:
        way_out = "State an order in the scheme." if base is None else "Repair the scheme first."
        raise InputError(f"a plan builds on an order of 1 or more, but {proof.headline}. {way_out}")
    return base


def plan(scheme: Scheme | str | os.PathLike[str] | int, *, steps: int, boost: int = 1, extrapolate: int = 1) -> Plan:
    """Build the signed combination of time grids that raises a scheme's order.

    Args:
        scheme: A Scheme, the name of a built-in one, or the path of a scheme file. Its order is proved first; if that
            is undecided, its claim is used. A whole number is taken as the order itself.
        steps: The number of steps of the coarsest grid.
        boost: The factor by which random grids multiply the order.
        extrapolate: The number of grids for Richardson-Romberg extrapolation. Each after the first adds 1 to the order.

    Returns:
        The plan, with its order and its cost. A notebook shows its formula and a picture of its grids.

    Raises:
        InputError: If the scheme has no order of 1 or more, if both `boost` and `extrapolate` are above 1, or if a
            number is out of range.

    Examples:
        >>> import symcheck as sc
        >>> sc.plan("cir-nv", steps=4, boost=2).order
        4
        >>> sc.plan(1, steps=4, extrapolate=3).order
        3
    """
    if isinstance(scheme, int):
        base = scheme
    else:
        scheme = load(scheme)
        check_boosts(scheme, boost_list(boost))
        base = usable_order(local_proof(scheme, scheme.order))
    return Plan(base, steps, boost=boost, extrapolate=extrapolate)
