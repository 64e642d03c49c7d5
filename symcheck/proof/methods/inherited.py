"""The order that a scheme inherits from its method, where the proof for its own SDE would not serve.

That proof grows steeply with the dimension, and would refute a method with long decimals for their rounding. The
method's order for the class of the SDE's noise bounds the scheme's from below.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.proof.horizon.result import Horizon
from symcheck.proof.methods.result import MethodProof
from symcheck.proof.result import Proof
from symcheck.proof.strong.result import StrongProof
from symcheck.schemes.methods.application import MethodOrigin
from symcheck.schemes.methods.method import Method
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE

MOST_EXPANDED = 6  # coordinates, and Brownian motions, for which a method's scheme gets a proof of its own
_SMOOTH = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.erfc, AppliedUndef)

P = TypeVar("P", bound=Proof)


def inherits_order(scheme: Scheme) -> str:
    """Why the scheme's order is taken from its method, or nothing if it is not."""
    if not isinstance(scheme.origin, MethodOrigin):
        return ""
    if max(len(scheme.sde.visible), len(scheme.sde.diffusion[0])) > MOST_EXPANDED:
        return f"the SDE has more than {MOST_EXPANDED} coordinates or noises"
    from symcheck.proof.methods.expansion import last_place  # most runs have no method, and need not import trees

    return "the method has rounded decimals" if last_place(scheme.origin.method) else ""


def inherited_weak_proof(scheme: Scheme, claimed: int | None) -> Proof:
    return _inherited(scheme, Proof(scheme.name, "undecided", claimed), "weak")


def inherited_strong_proof(scheme: Scheme, claimed: float | None) -> StrongProof:
    proof = _inherited(scheme, StrongProof(scheme.name, "undecided", claimed), "strong")
    return replace(proof, horizon=replace(unexamined(scheme, "the root-mean-square error"), is_strong=True))


def unexamined(scheme: Scheme, subject: str) -> Horizon:
    return Horizon("undecided", subject, reason=f"no theorem was tried, since {inherits_order(scheme)}")


@lru_cache(maxsize=16)
def _method_proof(method: Method) -> MethodProof:
    from symcheck.proof.methods.prover import prove_method

    return prove_method(method, method.claims)


def _inherited(scheme: Scheme, blank: P, kind: str) -> P:
    assert isinstance(scheme.origin, MethodOrigin)
    method, why = scheme.origin.method, inherits_order(scheme)
    proof = _method_proof(method)
    found = max((proof.finding(noise, kind) for noise in scheme.origin.classes), key=lambda f: f.order or 0)
    if found.order is None:
        return replace(blank, reason=f"{why}, and the method's own proof is undecided: {found.reason}")
    if proof.most_motions is not None and len(scheme.sde.diffusion[0]) > proof.most_motions:
        return replace(blank, reason=f"{why}, and the method is proved for up to {proof.most_motions} noises only")
    order = math.floor(found.order) if kind == "weak" or found.order % 1 == 0 else found.order
    known = f"{method.name} has {kind} order {Fraction(found.order)} for {found.noise} noise"
    if not order or order < (blank.claimed or 0):
        return replace(blank, reason=f"{known}. Whether it does better on this SDE was not examined, since {why}")
    return replace(
        blank,
        verdict=proof.holding_verdict,
        order=order,  # type: ignore[arg-type]  # only a strong order is ever a half
        at_least=True,
        is_inherited=True,
        assumes=proof.assumes,
        reason=f"{known}, as this SDE's is. The leading error was not computed, since {why}.",
        scope="" if _is_smooth(scheme.sde) else "where the SDE's coefficients are smooth",
    )


def _is_smooth(sde: SDE) -> bool:
    """Whether the form of the coefficients shows that they are smooth everywhere."""
    varying = (part for part in sde.coefficients.atoms(sp.Pow, sp.Function) if part.has(*sde.state))
    return all(isinstance(part, _SMOOTH) or (part.is_Pow and part.exp.is_Integer and part.exp > 0) for part in varying)
