"""The proof of a strong order, in stages, so that a limit on time or memory keeps what was reached."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from symcheck.algebra.cases import explore
from symcheck.errors import Undecided
from symcheck.isolation import is_isolated
from symcheck.problems.problem import Overrides
from symcheck.proof.horizon.mean_square import judge_mean_square
from symcheck.proof.strong.inference import path_tied
from symcheck.proof.strong.judging import halves_needed, judge
from symcheck.proof.strong.leading import find_strong_leading, first_power_allowed
from symcheck.proof.strong.result import StrongProof
from symcheck.schemes.scheme import Scheme

DEPTH = 8  # in halves. With no error in sight, the search ends at this order, or at the claimed one if higher.


def strong_stages(scheme: Scheme, claimed: float | None, overrides: Overrides | None) -> Iterator[StrongProof]:
    """Ever fuller proofs: of the local order, then at time T. Each is reported if the work stops before the next."""
    if is_isolated() and (early := local_strong_proof(scheme, claimed, shallow=True)).verdict != "undecided":
        yield replace(early, unfinished="the search for the leading error could not be finished")
    proof = local_strong_proof(scheme, claimed)
    yield replace(proof, unfinished="the verdict at time T could not be finished")
    order = None if proof.verdict == "undecided" else proof.order
    yield replace(proof, horizon=judge_mean_square(scheme, overrides, order))


def local_strong_proof(scheme: Scheme, claimed: float | None, *, shallow: bool = False) -> StrongProof:
    """The proof for one step. A `shallow` one ends as soon as the claim is settled."""
    halves = halves_needed(claimed)
    needed = first_power_allowed(halves)
    below = needed if shallow else first_power_allowed(max(halves, DEPTH) + 1) + 1
    try:
        tied = path_tied(scheme)
        search = partial(find_strong_leading, tied.scheme, needed=needed, below=below)
        return replace(judge(tied.scheme, claimed, explore(scheme.domain, search)), inferred=tied.inferred)
    except Undecided as reason:
        return StrongProof(scheme.name, "undecided", claimed, reason=str(reason))
    except RecursionError:  # in SymPy, on a value such as sin(sin(...))
        return StrongProof(scheme.name, "undecided", claimed, reason="the expression is nested too deeply")
