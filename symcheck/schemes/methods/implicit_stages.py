"""A method's implicit line in coordinates, split into the smallest systems that can be solved one after another."""

from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from symcheck.algebra.implicit import Implicit, Unknown, component
from symcheck.errors import InputError
from symcheck.schemes.implicit_lines import MAX_UNKNOWNS, solved
from symcheck.schemes.methods.listing import Listing

Sides = tuple[sp.Expr, sp.Expr]


def roots(
    unknowns: Sequence[Unknown], equations: Sequence[Sides], listing: Listing, noises: Mapping[sp.Symbol, sp.Expr]
) -> dict[Unknown, sp.Expr]:
    """The symbol of each unknown's value, for which lines are added. `noises` shows how they shrink with h."""
    found: dict[Unknown, sp.Expr] = {}
    for block in _blocks(unknowns, equations):
        if len(block) > MAX_UNKNOWNS:
            raise InputError(
                f"on this SDE the line couples {len(block)} unknown numbers, and the limit is {MAX_UNKNOWNS}. Choose a"
                " method that solves for one stage at a time."
            )
        own, sides = [unknowns[i] for i in block], [[side.xreplace(found) for side in equations[i]] for i in block]
        values = [side for pair in sides for side in pair]
        earlier = {line.symbol: line.expr for line in listing.needed(values)}
        read = sp.Tuple(*values, *earlier.values()).free_symbols
        root = solved(own, sides, {z: value for z, value in noises.items() if z in read} | earlier)
        if isinstance(root, Implicit):
            names = [y.name for y in own]
            system = listing.add(", ".join(names if len(names) <= 4 else [names[0], "...", names[-1]]), root)
            root = [component(system, i) for i in range(len(own))]
        found |= {y: listing.add(y.name, value) for y, value in zip(own, root, strict=True)}
    return found


def _blocks(unknowns: Sequence[Unknown], equations: Sequence[Sides]) -> list[list[int]]:
    """Positions, grouped so that the equations of a group hold only its own unknowns and those of earlier groups."""
    positions = {y: i for i, y in enumerate(unknowns)}
    held = [{positions[y] for y in (left - right).free_symbols if y in positions} for left, right in equations]
    everything = list(range(len(unknowns)))
    if any(i not in held[i] for i in everything):
        return [everything]
    edges = [(i, j) for i in everything for j in sorted(held[i])]
    return [sorted(block) for block in strongly_connected_components((everything, edges))]
