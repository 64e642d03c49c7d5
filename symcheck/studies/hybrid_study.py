"""The order of the hybrid scheme, with dx shrinking as the steps do."""

from functools import cache
from typing import Any

from numeric.pde.solver import ESCAPE
from symcheck.problems.problem import Problem
from symcheck.references.heston_pde import HestonPDE
from symcheck.references.sde_values import find_reference
from symcheck.schemes.run import read_steps
from symcheck.simulation.settings import Settings
from symcheck.studies.results import Convergence, Row, Study, fit_rows

STEPS = (50, 100, 200, 400)


def hybrid_convergence(problem: Problem, settings: Settings, steps: Any, expected: int) -> Convergence:
    pde, known = HestonPDE(problem, threads=settings.threads, progress=settings.progress), find_reference(problem)
    value = cache(lambda n: pde.solve(n)[2])
    rows = [
        Row(
            n,
            value(n),
            0.0,
            value(n) - (known.value if known else value(2 * n)),
            ESCAPE * abs(value(n)) + (known.error if known else 0),
            0,
        )
        for n in (STEPS if steps is None else read_steps(steps))
    ]
    fit = fit_rows(rows, expected)
    study = Study(1, 1, expected, fit.verdict, fit.reason, fit.slope, fit.interval, tuple(rows), fit.fitted)
    return Convergence(
        problem.scheme.name, problem.describe(), "hybrid", known, (study,), known.warnings if known else ()
    )
