"""Proofs as tests, for a project's own test suite."""

from collections.abc import Sequence
from typing import Any

from symcheck.claims.claim import claim, explain
from symcheck.claims.identities import HasOrder, Identity
from symcheck.claims.statement import UpTo
from symcheck.proof.prover import Proof, prove

__all__ = ["HasOrder", "Identity", "UpTo", "assert_identity", "assert_order", "claim"]


def assert_order(scheme: Any, order: int) -> Proof:
    """Fail, with the error operator and a witness, unless the scheme is proved to have at least this order."""
    __tracebackhide__ = True
    proof = prove(scheme, order=order)
    if proof.verdict != "proved":
        details = [f"residual at h^{proof.power}: {proof.error}", f"witness: {proof.witness}"] if proof.witness else []
        raise AssertionError("\n  ".join([f"{proof.verdict}: {proof.headline}", *details]))
    return proof


def assert_identity(left: Any, right: Any, *, positive: Sequence[Any] = (), requires: Sequence[Any] = ()) -> None:
    """Fail, with the residual and a witness, unless the two sides are proved equal."""
    __tracebackhide__ = True
    finding = Identity(left, right, positive=positive, requires=requires).decide(0)
    if finding.verdict != "proved":
        raise AssertionError(f"the identity is {explain(finding)}")
