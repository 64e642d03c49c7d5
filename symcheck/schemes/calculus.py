"""The difference between the drifts of one SDE in Ito's and in Stratonovich's sense."""

from collections.abc import Sequence

import sympy as sp

from symcheck.algebra.functions import where
from symcheck.algebra.printing import excerpt
from symcheck.errors import InputError, Place, suggestion

ITO, STRATONOVICH = CALCULI = ("ito", "stratonovich")

Rows = Sequence[Sequence[sp.Expr]]


def read_calculus(calculus: object) -> str:
    name = str(calculus).strip().lower().replace("ô", "o").replace("ō", "o")
    if name not in CALCULI:
        message = f'calculus must be "ito" or "stratonovich", not {calculus!r}.{suggestion(name, CALCULI)}'
        raise InputError(message, place=Place("calculus"))
    return name


def ito_correction(state: Sequence[sp.Symbol], diffusion: Rows) -> list[sp.Expr]:
    """Ito's drift less Stratonovich's: (g . grad) g / 2, summed over the columns g of the diffusion.

    The products are taken term by term, so that a root cancels against its derivative, as sqrt(x) does.
    """
    return [
        sp.Add(
            *(
                speed * term / 2
                for x, speeds in zip(state, diffusion, strict=True)
                for speed, entry in zip(speeds, row, strict=True)
                if speed != 0 and entry.has(x)
                for term in sp.Add.make_args(entry.diff(x))
            )
        )
        for row in diffusion
    ]


def check_no_jump(state: Sequence[sp.Symbol], diffusion: Rows) -> None:
    """Across a jump of the diffusion, Stratonovich's integral gains a local time, which no drift can stand for."""
    noisy = [x for x, row in zip(state, diffusion, strict=True) if any(entry != 0 for entry in row)]
    for entry in (entry for row in diffusion for entry in row):
        if any(branch.args[0].has(*noisy) for branch in entry.atoms(where)):
            raise InputError(
                f"diffusion: {excerpt(entry)} may jump with the state, which Stratonovich's calculus does not allow."
                " Write a kink with max, min or abs, or give Ito's drift.",
                place=Place("diffusion"),
            )
