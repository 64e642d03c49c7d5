"""What a proof must add, or take back, when its scheme was traced from code."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from symcheck.errors import InputError
from symcheck.proof.methods.prover import read_noise_class
from symcheck.proof.result import Proof
from symcheck.proof.strong.result import StrongProof
from symcheck.schemes.methods.application import MethodOrigin
from symcheck.schemes.methods.claims import WITHIN
from symcheck.schemes.scheme import Scheme

ROUNDING = 1e-11  # the most that the rounding of long decimals is taken to add to an error

P = TypeVar("P", bound=Proof)


def has_classes(scheme: object) -> bool:
    return isinstance(scheme, Scheme) and scheme.traced is not None and bool(scheme.traced.classes)


def proof_in_class(scheme: Scheme, noise: object, prove: Callable[[Scheme], Proof]) -> Proof:
    """For a step of fixed sizes. A class without a scheme of its own is bounded by a wider one and by narrower ones."""
    assert scheme.traced is not None
    name, classes = read_noise_class(noise), scheme.traced.classes
    if name in classes:
        return prove(classes[name])
    if name != "commutative" or "general" not in classes:
        raise InputError(f"{scheme.name} cannot take {name} noise. Its classes are {', '.join(classes)}.")
    general = prove(classes["general"])
    if general.holds:
        return replace(general, at_least=True, name=f"{general.name}, for general and so for commutative noise,")
    for narrower in (other for other in classes if name in WITHIN[other]):
        if (proof := prove(classes[narrower])).verdict == "refuted":
            return proof
    reason = "no one SDE of fixed sizes stands for all commutative noise. Test diagonal, scalar and additive noise"
    return type(general)(scheme.name, "undecided", general.claimed, reason=reason)


def with_readings(proof: P, scheme: Scheme) -> P:
    """Lists the floats that were read as exact numbers. Long decimals neither prove an order nor refute it narrowly."""
    traced = scheme.origin.method.traced if isinstance(scheme.origin, MethodOrigin) else scheme.traced
    if traced is None:
        return proof
    proof = replace(proof, assumes=tuple(dict.fromkeys((*proof.assumes, *traced.assumes))))
    if not traced.decimals or proof.is_inherited:
        return proof
    if proof.witness and abs(proof.witness.value) < ROUNDING ** (2 if isinstance(proof, StrongProof) else 1):
        reason = f"the leading error is so small that it may be the rounding of {', '.join(traced.decimals)}"
        return type(proof)(proof.name, "undecided", proof.claimed, reason=reason, assumes=proof.assumes)
    return replace(proof, verdict="holds to within 1e-15") if proof.verdict == "proved" else proof
