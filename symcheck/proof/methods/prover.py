"""The proof of a method's orders, in stages, so that a limit on time or memory keeps what was reached."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from symcheck.errors import InputError, Undecided, suggestion
from symcheck.proof.deadline import progress_within
from symcheck.proof.methods.conditions import Conditions
from symcheck.proof.methods.expansion import MOST_MOTIONS, TreeExpansion, last_place
from symcheck.proof.methods.result import Finding, MethodProof
from symcheck.proof.methods.search import Search, refuted_by_standard_example
from symcheck.proof.methods.stages import CountsMotions
from symcheck.schemes.methods.claims import NOISE_CLASSES, Orders
from symcheck.schemes.methods.method import Method
from symcheck.schemes.methods.syntax import Solve
from symcheck.schemes.scheme import read_strong_order
from symcheck.schemes.traced import Traced

KINDS = ("strong", "weak")
_IMPLICIT = (
    "An implicit line has a root that tends to its explicit value, with bounded moments. Where an unknown multiplies"
    " unbounded noise, that needs the noise to be truncated."
)


def read_noise_class(noise: object) -> str:
    if noise is None:
        return "general"
    if noise not in NOISE_CLASSES:
        hint = suggestion(str(noise), NOISE_CLASSES, f"The classes are {', '.join(NOISE_CLASSES)}.")
        raise InputError(f"unknown class of noise '{noise}'.{hint}")
    return str(noise)


def claims_to_test(method: Method, order: object, strong: bool, noise: object) -> dict[str, Orders]:
    """The method's own claims, narrowed to a class or to strong orders; or the one order that is given."""
    name = read_noise_class(noise)
    if order is not None:
        value = read_strong_order(order, "order")
        return {name: Orders(strong=value) if strong else Orders(weak=value)}
    claims = dict(method.claims) if noise is None else {name: method.claimed(name)}
    return {key: Orders(orders.strong, None if strong else orders.weak) for key, orders in claims.items()}


def with_parameters(method: Method, values: Any) -> Method:
    if values and not method.parameters:
        raise InputError(f"{method.name} has no parameters to set. Values for an SDE need that SDE, with --sde.")
    return method.with_values(values)


def prove_method(
    method: Method, claims: Mapping[str, Orders], seconds: float | None = None, *, claims_only: bool = False
) -> MethodProof:
    """Find the method's orders in every class, and judge the claims. With `claims_only`, stop once they hold."""
    asked = [Finding(n, kind, getattr(claims.get(n, Orders()), kind)) for n in NOISE_CLASSES for kind in KINDS]
    start = MethodProof(method.name, tuple(asked), last_place=last_place(method))
    progress = progress_within(seconds, partial(_until_proved if claims_only else _stages, method, start))
    proof = _about_code(progress.last or start, method.traced)
    if not progress.stopped:
        return proof
    stop = f"the proof {progress.stopped}"
    findings = (found if found.is_sharp or found.reason else replace(found, reason=stop) for found in proof.findings)
    return replace(proof, findings=tuple(findings), unfinished=stop)


def _about_code(proof: MethodProof, traced: Traced | None) -> MethodProof:
    """Traced code is known to be the method only in the sizes that were traced."""
    if traced is None:
        return proof
    return replace(
        proof,
        assumes=(*proof.assumes, *traced.assumes),
        in_every_dimension=traced.in_every_dimension,
        most_motions=min(filter(None, (proof.most_motions, traced.most_motions)), default=None),
    )


def _until_proved(method: Method, start: MethodProof) -> Iterator[MethodProof]:
    for proof in _stages(method, start):
        yield proof
        if not proof.failures:
            return


def _stages(method: Method, start: MethodProof) -> Iterator[MethodProof]:
    try:
        try:
            for proof in _by_trees(method, start, None):
                yield proof
        except CountsMotions:
            yield start  # what was found for fewer colours stands, but not for any number of motions
            for proof in _by_trees(method, start, MOST_MOTIONS):
                yield proof
    except (Undecided, RecursionError) as error:
        reason = str(error) if isinstance(error, Undecided) else "the step is nested too deeply"
        yield (proof := replace(start, findings=tuple(replace(found, reason=reason) for found in start.findings)))
    for found in proof.findings:
        yield (proof := _updated(proof, refuted_by_standard_example(method, found)))


def _by_trees(method: Method, proof: MethodProof, most_motions: int | None) -> Iterator[MethodProof]:
    """The claims are settled first."""
    expansion = TreeExpansion(method, most_motions)
    proof = replace(proof, most_motions=most_motions, assumes=tuple(_assumptions(expansion)))
    search = Search(Conditions(expansion))
    for asked in sorted(proof.findings, key=lambda found: found.claimed is None):
        for found in search.bounds(asked):
            yield (proof := _updated(proof, found))


def _updated(proof: MethodProof, new: Finding) -> MethodProof:
    findings = (new if (old.noise, old.kind) == (new.noise, new.kind) else old for old in proof.findings)
    return replace(proof, findings=tuple(findings))


def _assumptions(expansion: TreeExpansion) -> Iterator[str]:
    method = expansion.method
    if method.defaults:
        yield f"The parameters are {', '.join(f'{name} = {value}' for name, value in method.defaults.items())}."
    if free := [symbol.name for symbol in method.parameters if symbol not in method.defaults]:
        yield f"The orders hold for all {', '.join(free)} at which the step is defined. Some values may give more."
    if expansion.inferred:
        yield f"The normals lie on the Brownian path as {' and '.join(expansion.inferred)}."
    if any(isinstance(line, Solve) for line in method.lines):
        yield _IMPLICIT
    if expansion.most_motions is not None:
        yield (
            "The step depends on the number of Brownian motions, through a norm or a sum with terms that hold no field"
            f" of their own index. So each number up to {expansion.most_motions} was taken in turn, and no more."
        )
