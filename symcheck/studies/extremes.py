"""What a study may conclude about a payoff with a maximum or a minimum."""

from dataclasses import replace

from symcheck.problems.problem import Problem
from symcheck.proof.result import Proof
from symcheck.schemes.noise import Discrete
from symcheck.studies.results import Study


def beside_extremes(study: Study, problem: Problem, proof: Proof) -> Study:
    """The grid's own error falls at rate 1/2 whatever the scheme, so that slope cannot vouch for one of order 0."""
    if not problem.maxima:
        return study
    if study.verdict == "confirmed" and proof.order == 0 and (proof.rate or 0) < study.expected:
        reason = "the proof finds order 0, so this slope may belong to the grid's extremes alone."
        return replace(study, verdict="inconclusive", reason=reason)
    is_lattice = any(isinstance(law, Discrete) for law in problem.scheme.noise.values())
    if study.verdict == "contradicted" and proof.order and is_lattice:
        reason = "a discrete noise puts the extremes on a lattice, so the errors fall irregularly. Try a normal one."
        return replace(study, verdict="inconclusive", reason=reason)
    cause = "a grid misses the extremes between its points, which limits the rate to 1/2"
    if study.interval and study.interval[0] > study.expected:
        cause = "a payoff with a maximum or minimum is tested for no higher rate, though these errors fall faster"
    return replace(study, reason=f"{cause}; {study.reason}" if study.reason else f"{cause}.")
