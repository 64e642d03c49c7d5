"""Prove the weak order of a scheme for an SDE, then confirm it by compiled simulation.

Names load on first use, so that the symbolic side never waits for Numba or Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from symcheck import models, testing
    from symcheck.algebra.operator import Operator
    from symcheck.errors import InputError, SymcheckError, Undecided
    from symcheck.numerics.estimate import estimate
    from symcheck.numerics.reference import reference
    from symcheck.numerics.study import converge, verify
    from symcheck.proof.prover import plan, prove
    from symcheck.schemes.files import load
    from symcheck.schemes.scheme import Scheme
    from symcheck.schemes.sde import SDE, h

__all__ = [
    "SDE",
    "InputError",
    "Operator",
    "Scheme",
    "SymcheckError",
    "Undecided",
    "converge",
    "estimate",
    "h",
    "load",
    "models",
    "plan",
    "prove",
    "reference",
    "testing",
    "verify",
]

_HOMES = {
    "algebra.operator": ["Operator"],
    "errors": ["InputError", "SymcheckError", "Undecided"],
    "numerics.estimate": ["estimate"],
    "numerics.reference": ["reference"],
    "numerics.study": ["converge", "verify"],
    "proof.prover": ["plan", "prove"],
    "schemes.files": ["load"],
    "schemes.scheme": ["Scheme"],
    "schemes.sde": ["SDE", "h"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"symcheck.{home}"), name)
    if name in __all__:
        return import_module(f"symcheck.{name}")
    raise AttributeError(f"module 'symcheck' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
