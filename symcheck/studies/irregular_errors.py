"""What a study may conclude when a jump in time falls inside a step."""

from dataclasses import replace

from numeric.estimators.orders import Fit
from symcheck.problems.problem import Problem
from symcheck.problems.time_jumps import jumps_inside_a_step
from symcheck.proof.result import Proof


def beside_time_jumps(fit: Fit, problem: Problem, proof: Proof, order: float) -> Fit:
    """Such errors fall by fits and starts. That can contradict a high order, but neither order 1 nor convergence."""
    if fit.verdict != "contradicted" or not proof.order:
        return fit
    is_explained = fit.has_stalled or order <= min(proof.order, 1)
    if not is_explained or not any(jumps_inside_a_step(problem, steps) for steps in fit.fitted):
        return fit
    reason = (
        "a coefficient jumps in time inside a step, so the errors fall irregularly, and may pause over several grids."
        " Put a grid point on each jump."
    )
    return replace(fit, verdict="inconclusive", reason=reason)
