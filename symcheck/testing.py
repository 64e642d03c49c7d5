"""Proofs as tests, for a project's own test suite."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, overload

import sympy as sp

from symcheck.claims.claim import Claim, claim, explain
from symcheck.claims.identities import HasOrder, Identity, Side
from symcheck.claims.statement import UpTo
from symcheck.errors import InputError
from symcheck.problems.problem import Expression, Overrides
from symcheck.proof.deferred import in_brief
from symcheck.proof.methods.prover import prove_method, read_noise_class
from symcheck.proof.methods.result import MethodProof
from symcheck.proof.prover import prove
from symcheck.proof.result import Proof
from symcheck.proof.strong.result import StrongProof
from symcheck.schemes.files import SchemeSource
from symcheck.schemes.methods.claims import Orders
from symcheck.schemes.methods.files import is_method, load_method
from symcheck.schemes.methods.method import Method
from symcheck.schemes.scheme import Scheme, read_strong_order
from symcheck.schemes.traced import Traced

__all__ = ["Claim", "HasOrder", "Identity", "UpTo", "assert_converges", "assert_identity", "assert_order", "claim"]


@overload
def assert_order(
    scheme: Scheme,
    order: int | None = ...,
    *,
    weak: float | None = ...,
    strong: float | None = ...,
    noise: str | None = ...,
) -> Proof: ...
@overload
def assert_order(
    scheme: Method | str | os.PathLike[str],
    order: int | None = ...,
    *,
    weak: float | None = ...,
    strong: float | None = ...,
    noise: str | None = ...,
) -> Any: ...
def assert_order(
    scheme: Scheme | Method | str | os.PathLike[str],
    order: int | None = None,
    *,
    weak: float | None = None,
    strong: float | None = None,
    noise: str | None = None,
) -> Proof | MethodProof:
    """Fail unless a scheme or a method is proved to have at least these local orders.

    It warns if the proof covers only some dimensions or numbers of Brownian motions, unless you chose them in `trace`.

    Args:
        scheme: A scheme, a method, a built-in's name or the path of a file.
        order: The weak order that it must reach.
        weak: Another name for `order`.
        strong: The strong order that it must reach, a whole or half number.
        noise: For a method, the class of noise: "general" (the default), "commutative", "diagonal", "scalar" or
            "additive". A method with long decimals passes if its conditions hold up to their rounding.

    Returns:
        The proof. With both orders it is the weak one, and holds the other in `strong`. For a method, it is a
        `MethodProof`.

    Raises:
        AssertionError: If an order is refuted or undecided. A refutation shows the leading error and a witness.
            Also if traced code is no one formula for all sizes, and you chose none.
        InputError: If the scheme or an order cannot be used, or if there is no order to test.

    Examples:
        >>> from symcheck.testing import assert_order
        >>> assert_order("cir-nv", 2).verdict
        'proved'
        >>> assert_order("cir-nv", weak=2, strong=1).strong.order
        1
        >>> assert_order("sra1", strong=1.5, weak=2, noise="additive").verdict
        'proved'
    """
    __tracebackhide__ = True
    if order is not None and weak is not None:
        raise InputError("order and weak both name the weak order. Give one of them.")
    weak = order if weak is None else weak
    if strong is None and weak is None:
        raise InputError("give the order to test, as in weak=2 or strong=1.5.")
    if is_method(scheme):
        claim = Orders(read_strong_order(strong, "strong"), read_strong_order(weak, "weak"))
        method = load_method(scheme)  # type: ignore[arg-type]
        held = _assert_holds(prove_method(method, {read_noise_class(noise): claim}))
        _check_sizes(held.name, method.traced, has_any_motions=noise != "scalar", most_motions=held.most_motions)
        return held
    proof = _assert_orders(scheme, weak, strong, noise)
    if isinstance(scheme, Scheme):
        # For diagonal noise of a fixed dimension, that is also the number of motions.
        _check_sizes(scheme.name, scheme.traced, has_any_motions=noise not in ("scalar", "diagonal"))
    return proof


def _check_sizes(name: str, traced: Traced | None, *, has_any_motions: bool, most_motions: int | None = None) -> None:
    """A test that passes shows no report, so it must not keep quiet about the sizes that its proof leaves out."""
    __tracebackhide__ = True
    traced = traced or Traced()
    motions = f"with up to {most_motions} Brownian motions" if most_motions else traced.unasked_motions
    scope = f"{traced.unasked_dimensions} {motions if has_any_motions else ''}".strip()
    if traced.is_irregular:
        raise AssertionError(
            f"undecided: the order of {name} is proved only {scope}. No one formula fits the code in all sizes, so it"
            " may be wrong in others. Pass dimension= and motions= to trace, for each size that you want to test."
        )
    if scope:
        warnings.warn(f"the order of {name} is proved only {scope}.", stacklevel=3)


def _assert_orders(scheme: Any, weak: float | None, strong: float | None, noise: str | None) -> Proof:
    __tracebackhide__ = True
    if strong is None:
        return _assert_proved(prove(scheme, order=weak, noise=noise))
    on_path = _assert_proved(prove(scheme, order=strong, strong=True, noise=noise))
    assert isinstance(on_path, StrongProof)
    if weak is None:
        return on_path
    return replace(_assert_proved(prove(scheme, order=weak, noise=noise)), strong=on_path)


def _assert_holds(proof: MethodProof) -> MethodProof:
    __tracebackhide__ = True
    if not proof.failures:
        return proof
    lines = [f"{proof.verdict}: {proof.headline}"]
    for found in proof.failures:
        lines.append(f"{found.kind} order {found.in_words}:")
        lines += [f"  {label} {fact}" for label, fact in found.evidence]
    raise AssertionError("\n  ".join(lines))


def _assert_proved(proof: Proof) -> Proof:
    __tracebackhide__ = True
    if proof.holds:
        return proof
    lines = [f"{proof.verdict}: {proof.headline}"]
    if isinstance(proof, StrongProof):
        lines += [f"inferred: {', '.join(proof.inferred)}"] if proof.inferred else []
        lines += [f"misses: {', '.join(proof.missed)}"] if proof.missed else []
        error = f"mean square at h^{proof.power}: {proof.mean_square}"
    else:
        error = f"residual at h^{proof.power}: {in_brief(proof.error)}"
    if proof.witness:
        lines += [error, f"witness: {proof.witness}"]
    raise AssertionError("\n  ".join(lines))


def assert_converges(
    scheme: SchemeSource, order: int, *, payoff: Expression | None = None, set: Overrides | None = None
) -> Proof:
    """Fail unless the scheme is proved to have at least this weak order at time T, and not only in one step.

    Args:
        scheme: A scheme, a built-in's name or the path of a scheme file.
        order: The order that it must reach.
        payoff: The payoff, in place of the run's. With neither, the proof is for smooth ones of polynomial growth.
        set: Start values, parameters or T, in place of the run's.

    Returns:
        The proof, whose `horizon` lists the theorem's hypotheses.

    Raises:
        AssertionError: If the order at time T is lower, refuted or undecided. The message says why.
        InputError: If an argument cannot be used.

    Examples:
        >>> from symcheck.testing import assert_converges
        >>> assert_converges("cir-nv", 2, payoff="x**2").horizon.order
        2
    """
    __tracebackhide__ = True
    proof = prove(scheme, order=order, payoff=payoff, set=set)
    horizon = proof.horizon
    if horizon is None or horizon.verdict != "proved" or (horizon.order or 0) < order:
        at_horizon = f"{horizon.verdict}: {horizon.headline}" if horizon else proof.unfinished
        raise AssertionError(f"weak order {order} at time T is not proved\n  {at_horizon}\n  {proof!r}")
    return proof


def assert_identity(
    left: Side, right: Side, *, positive: Sequence[sp.Symbol] = (), requires: Sequence[sp.Basic] = ()
) -> None:
    """Fail unless two sides are proved equal, for all admissible values at which both are real.

    Args:
        left: An expression, an operator, an element of the free algebra, or a list or matrix of those.
        right: The other side, of the same shape.
        positive: Symbols that are taken to be above zero.
        requires: Further conditions on the symbols, such as `sigma**2 <= 4*a`.

    Raises:
        AssertionError: If the identity is refuted or undecided. A refutation shows the residual and a witness.
        InputError: If the sides differ in shape, or are not made of numbers.

    Examples:
        >>> import sympy as sp
        >>> from symcheck.testing import assert_identity
        >>> x = sp.Symbol("x")
        >>> assert_identity(sp.sqrt(x**2), x, positive=[x])
        >>> assert_identity((x + 1) ** 2, x**2 + 1)
        Traceback (most recent call last):
        AssertionError: the identity is refuted...
    """
    __tracebackhide__ = True
    finding = Identity(left, right, positive=positive, requires=requires).decide(0)
    if finding.verdict != "proved":
        raise AssertionError(f"the identity is {explain(finding)}")
