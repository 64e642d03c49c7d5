"""Proofs as tests, for a project's own test suite."""

from typing import Any

from symcheck.proof.prover import Proof, prove

__all__ = ["assert_order"]


def assert_order(scheme: Any, order: int) -> Proof:
    """Fail, with the error operator and a witness, unless the scheme is proved to have at least this order."""
    __tracebackhide__ = True
    proof = prove(scheme, order=order)
    if proof.verdict != "proved":
        details = [f"error at h^{proof.power}: {proof.error}", f"witness: {proof.witness}"] if proof.witness else []
        raise AssertionError("\n  ".join([f"{proof.verdict}: {proof.headline}", *details]))
    return proof
