"""The strong order by simulation: from a scheme and its proof to a `Convergence`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from numeric.estimators.orders import Fit
from symcheck.errors import InputError, Undecided
from symcheck.problems.problem import Expression, Overrides, Problem, pose
from symcheck.proof.local_order import local_proof
from symcheck.proof.result import Proof
from symcheck.proof.strong.inference import path_tied
from symcheck.schemes.noise import Discrete, Normal
from symcheck.schemes.rough import caveat
from symcheck.schemes.run import read_steps
from symcheck.schemes.scheme import Scheme
from symcheck.simulation.settings import Settings
from symcheck.studies.options import PDERequest
from symcheck.studies.results import Convergence, Study
from symcheck.studies.stiffness import Stiffness
from symcheck.studies.strong_errors import StrongErrors
from symcheck.studies.strong_search import HALF, Finding, StrongSearch, has_levelled_off


def strong_settings(options: Settings | PDERequest, boosts: Sequence[int], extrapolate: int) -> Settings:
    """The options of a study that is only strong. Those that make no sense for one are refused."""
    if isinstance(options, PDERequest) or options.method == "exact":
        raise InputError("a strong error is measured on sampled paths. Leave out the method.")
    if list(boosts) != [1] or extrapolate != 1 or options.representation or options.coupling:
        raise InputError(
            "boost, extrapolate, representation and coupling are about weak errors. Leave them out with strong."
        )
    return replace(options, method="mc")


def beside_weak(options: Settings | PDERequest) -> Settings:
    """The options of the strong study that follows a weak one. It chooses its own amount of sampling."""
    if isinstance(options, PDERequest):
        return Settings("mc", threads=options.threads, progress=options.progress)
    return replace(options, method="mc", samples=None, tolerance=None, digits=None)


def claimed_order(proof: Proof) -> float:
    """What `converge` tests: the claim, or else the proved order, or else whether the scheme converges at all."""
    return (proof.order or HALF) if proof.claimed is None else proof.claimed


def found_order(proof: Proof) -> float:
    """What `verify` tests: the order that the proof found, even if the claim fell. It confirms 0 only as a claim."""
    if proof.verdict == "undecided" or proof.claimed == proof.order:
        return claimed_order(proof)
    return proof.order or HALF


def pose_paths(scheme: Scheme, overrides: Overrides | None) -> Problem:
    """The scheme's run, with a payoff that depends on every coordinate in place of its own."""
    return pose(scheme, sp.Add(*scheme.sde.visible), overrides)


def strong_convergence(
    problem: Problem,
    proof: Proof,
    settings: Settings,
    *,
    order: float,
    steps: Sequence[int] | None = None,
    payoff: Expression | None = None,
) -> Convergence:
    """Test this strong order. `problem` comes from `pose_paths`, and a `payoff` only earns a warning."""
    problem.check_scheme()
    counts = None if steps is None else read_steps(steps)
    try:
        tied = path_tied(problem.scheme)
    except Undecided as reason:
        finding = Finding(Fit("inconclusive", f"nothing was simulated: {reason}."), (), "none", ())
    else:
        errors = StrongErrors(replace(problem, scheme=tied.scheme), settings)
        finding = StrongSearch(errors, proof, max(order, HALF), Stiffness(problem).ratio).find(counts)
        if tied.inferred:
            finding = replace(finding, against=f"{finding.against}, where {', '.join(tied.inferred)}")
    fit = _at_order_zero(finding.fit, problem.scheme, order)
    if problem.scheme.memory and fit.verdict == "confirmed":
        weak = local_proof(problem.scheme, problem.scheme.order)
        if weak.is_unstable:
            fit = replace(fit, verdict="inconclusive", reason=f"the errors fall on these grids, but {weak.cause}.")
    study = Study(
        boost=1,
        extrapolate=1,
        expected=order,
        verdict=fit.verdict,
        reason=fit.reason,
        slope=fit.slope,
        interval=fit.interval,
        rows=finding.rows,
        fitted=fit.fitted,
        is_strong=True,
    )
    unused = [] if payoff is None else ["a strong error is that of the whole state, so the payoff is not used."]
    names = ", ".join(x.name for x in problem.scheme.sde.visible)
    return Convergence(
        name=problem.scheme.name,
        caveat=caveat(problem.scheme.sde),
        description=f"the error in {names} at time T, with {problem.describe_values()}",
        method="mc",
        reference=None,
        studies=(study,),
        warnings=(*unused, *finding.warnings, *settings.warnings),
        against=finding.against,
    )


def _at_order_zero(fit: Fit, scheme: Scheme, order: float) -> Fit:
    """Order 0 is tested as the failure of order 1/2. Errors that do not fall at all have a familiar cause."""
    if has_levelled_off(fit):
        reason = fit.reason.replace("does not converge", "does not converge to the solution on this path")
        discrete = [z.name for z, law in scheme.noise.items() if isinstance(law, Discrete)]
        if discrete and not any(isinstance(law, Normal) for law in scheme.noise.values()):
            reason += f" A discrete noise such as {discrete[0]} follows no Brownian path, so the strong order is 0."
        fit = replace(fit, reason=reason)
    if order == 0 and fit.verdict == "contradicted":
        return replace(fit, verdict="confirmed")
    return fit
