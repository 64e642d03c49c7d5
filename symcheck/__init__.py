"""Prove the weak order of a scheme for an SDE, then confirm it by compiled simulation.

Names load on first use, so that the symbolic side never waits for Numba or Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symcheck.shadowing import guard_imports

if TYPE_CHECKING:
    from symcheck import free, models, testing
    from symcheck.algebra.operator import Operator
    from symcheck.errors import InputError, SymcheckError, Undecided
    from symcheck.proof.full_expansion import expand
    from symcheck.proof.prover import plan, prove
    from symcheck.references.heston_pde import solve_pde
    from symcheck.references.sde_values import reference
    from symcheck.schemes.compose import leapfrog, lie_trotter, ninomiya_victoir, strang
    from symcheck.schemes.files import load
    from symcheck.schemes.scheme import Scheme
    from symcheck.schemes.sde import SDE, h
    from symcheck.solving.constants import order_conditions
    from symcheck.studies.convergence import converge, verify
    from symcheck.studies.estimation import estimate
    from symcheck.tables.build import table
    from symcheck.thesis.catalogue import check_claims
    from symcheck.thesis.experiments import reproduce

__all__ = [
    "SDE",
    "InputError",
    "Operator",
    "Scheme",
    "SymcheckError",
    "Undecided",
    "check_claims",
    "converge",
    "estimate",
    "expand",
    "free",
    "h",
    "leapfrog",
    "lie_trotter",
    "load",
    "models",
    "ninomiya_victoir",
    "order_conditions",
    "plan",
    "prove",
    "reference",
    "reproduce",
    "solve_pde",
    "strang",
    "table",
    "testing",
    "verify",
]

_HOMES = {
    "algebra.operator": ["Operator"],
    "thesis.catalogue": ["check_claims"],
    "errors": ["InputError", "SymcheckError", "Undecided"],
    "thesis.experiments": ["reproduce"],
    "studies.estimation": ["estimate"],
    "references.heston_pde": ["solve_pde"],
    "references.sde_values": ["reference"],
    "studies.convergence": ["converge", "verify"],
    "proof.prover": ["plan", "prove"],
    "proof.full_expansion": ["expand"],
    "solving.constants": ["order_conditions"],
    "schemes.compose": ["leapfrog", "lie_trotter", "ninomiya_victoir", "strang"],
    "schemes.files": ["load"],
    "schemes.scheme": ["Scheme"],
    "schemes.sde": ["SDE", "h"],
    "tables.build": ["table"],
}

guard_imports()


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"symcheck.{home}"), name)
    if name in __all__:
        return import_module(f"symcheck.{name}")
    raise AttributeError(f"module 'symcheck' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
