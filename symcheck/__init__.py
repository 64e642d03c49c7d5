"""Prove the weak or strong order of a scheme for an SDE, then confirm it by compiled simulation.

Names load on first use, so that the symbolic side never waits for Numba or Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symcheck.shadowing import guard_imports

# For type checkers and editors, which cannot follow the table below. A test keeps the two alike.
if TYPE_CHECKING:
    from symcheck import free as free, models as models, testing as testing
    from symcheck.algebra.operator import Operator as Operator
    from symcheck.claims.claim import Result as Result, Results as Results
    from symcheck.errors import InputError as InputError, SymcheckError as SymcheckError, Undecided as Undecided
    from symcheck.grids.plan import Plan as Plan
    from symcheck.grids.remainders import PlanProof as PlanProof
    from symcheck.proof.full_expansion import Expansion as Expansion, expand as expand
    from symcheck.proof.horizon.result import Horizon as Horizon
    from symcheck.proof.methods.result import MethodProof as MethodProof
    from symcheck.proof.planning import plan as plan
    from symcheck.proof.prover import prove as prove
    from symcheck.proof.result import Proof as Proof
    from symcheck.proof.strong.result import StrongProof as StrongProof
    from symcheck.references.heston_pde import solve_pde as solve_pde
    from symcheck.references.pde.solution import Solution as Solution
    from symcheck.references.result import Reference as Reference
    from symcheck.references.sde_values import reference as reference
    from symcheck.schemes.compose import (
        leapfrog as leapfrog,
        lie_trotter as lie_trotter,
        ninomiya_victoir as ninomiya_victoir,
        strang as strang,
    )
    from symcheck.schemes.loading import load as load
    from symcheck.schemes.methods.method import Method as Method
    from symcheck.schemes.scheme import Scheme as Scheme
    from symcheck.schemes.sde import SDE as SDE, h as h
    from symcheck.simulation.paths import Paths as Paths, paths as paths
    from symcheck.solving.constants import order_conditions as order_conditions
    from symcheck.solving.result import OrderConditions as OrderConditions
    from symcheck.studies.choice.comparison import compare as compare
    from symcheck.studies.choice.results import Comparison as Comparison
    from symcheck.studies.convergence import converge as converge, verify as verify
    from symcheck.studies.estimates import Estimate as Estimate, Estimates as Estimates
    from symcheck.studies.estimation import estimate as estimate
    from symcheck.studies.results import Convergence as Convergence, Study as Study, Verification as Verification
    from symcheck.studies.smile import Smile as Smile
    from symcheck.tables.build import table as table
    from symcheck.tables.result import Table as Table
    from symcheck.thesis.catalogue import check_claims as check_claims
    from symcheck.thesis.experiments import reproduce as reproduce
    from symcheck.thesis.experiments.comparison import Experiment as Experiment
    from symcheck.tracing.pipeline import trace as trace

_SUBMODULES = ("free", "models", "testing")
# The module that defines each public name.
_HOMES = {
    "Operator": "symcheck.algebra.operator",
    "Result": "symcheck.claims.claim",
    "Results": "symcheck.claims.claim",
    "InputError": "symcheck.errors",
    "SymcheckError": "symcheck.errors",
    "Undecided": "symcheck.errors",
    "Plan": "symcheck.grids.plan",
    "PlanProof": "symcheck.grids.remainders",
    "Expansion": "symcheck.proof.full_expansion",
    "expand": "symcheck.proof.full_expansion",
    "plan": "symcheck.proof.planning",
    "prove": "symcheck.proof.prover",
    "MethodProof": "symcheck.proof.methods.result",
    "Proof": "symcheck.proof.result",
    "StrongProof": "symcheck.proof.strong.result",
    "Solution": "symcheck.references.pde.solution",
    "solve_pde": "symcheck.references.heston_pde",
    "Reference": "symcheck.references.result",
    "reference": "symcheck.references.sde_values",
    "leapfrog": "symcheck.schemes.compose",
    "lie_trotter": "symcheck.schemes.compose",
    "ninomiya_victoir": "symcheck.schemes.compose",
    "strang": "symcheck.schemes.compose",
    "load": "symcheck.schemes.loading",
    "Method": "symcheck.schemes.methods.method",
    "Scheme": "symcheck.schemes.scheme",
    "SDE": "symcheck.schemes.sde",
    "h": "symcheck.schemes.sde",
    "OrderConditions": "symcheck.solving.result",
    "order_conditions": "symcheck.solving.constants",
    "compare": "symcheck.studies.choice.comparison",
    "Comparison": "symcheck.studies.choice.results",
    "converge": "symcheck.studies.convergence",
    "verify": "symcheck.studies.convergence",
    "Horizon": "symcheck.proof.horizon.result",
    "Estimate": "symcheck.studies.estimates",
    "estimate": "symcheck.studies.estimation",
    "Estimates": "symcheck.studies.estimates",
    "Smile": "symcheck.studies.smile",
    "Paths": "symcheck.simulation.paths",
    "paths": "symcheck.simulation.paths",
    "Convergence": "symcheck.studies.results",
    "Study": "symcheck.studies.results",
    "Verification": "symcheck.studies.results",
    "table": "symcheck.tables.build",
    "Table": "symcheck.tables.result",
    "check_claims": "symcheck.thesis.catalogue",
    "reproduce": "symcheck.thesis.experiments",
    "Experiment": "symcheck.thesis.experiments.comparison",
    "trace": "symcheck.tracing.pipeline",
}

__all__ = sorted([*_HOMES, *_SUBMODULES])

guard_imports()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in _SUBMODULES:
        return import_module(f"symcheck.{name}")
    raise AttributeError(f"module 'symcheck' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
