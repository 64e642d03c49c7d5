"""The order of the hybrid scheme, with dx shrinking as the steps do."""

from collections.abc import Sequence
from functools import cache

from numeric.pde.solver import ESCAPE
from symcheck.problems.problem import Problem
from symcheck.references.heston_pde import HestonPDE
from symcheck.references.sde_values import find_reference
from symcheck.schemes.rough import caveat
from symcheck.schemes.run import read_steps
from symcheck.studies.options import PDE_METHOD, PDERequest
from symcheck.studies.results import Convergence, Row, Study, fit_rows

STEPS = (50, 100, 200, 400)


def hybrid_convergence(
    problem: Problem, request: PDERequest, steps: Sequence[int] | None, expected: int
) -> Convergence:
    """A study of the PDE's solver, against the SDE's formula or else against itself at twice the steps."""
    pde = HestonPDE(problem, threads=request.threads, progress=request.progress)
    reference = find_reference(problem)

    @cache
    def value(count: int) -> float:
        return pde.solve(count).value

    def row(count: int) -> Row:
        error = value(count) - (reference.value if reference else value(2 * count))
        noise = ESCAPE * abs(value(count)) + (reference.error if reference else 0)
        return Row(steps=count, value=value(count), stderr=0.0, error=error, noise=noise, samples=0)

    rows = [row(count) for count in (STEPS if steps is None else read_steps(steps))]
    fit = fit_rows(rows, expected)
    study = Study(
        boost=1,
        extrapolate=1,
        expected=expected,
        verdict=fit.verdict,
        reason=fit.reason,
        slope=fit.slope,
        interval=fit.interval,
        rows=tuple(rows),
        fitted=fit.fitted,
    )
    return Convergence(
        name=problem.scheme.name,
        caveat=caveat(problem.scheme.sde),
        description=problem.describe(),
        method=PDE_METHOD,
        reference=reference,
        studies=(study,),
        warnings=reference.warnings if reference else (),
    )
