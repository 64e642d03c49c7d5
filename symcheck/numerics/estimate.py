"""One expectation under a scheme."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numeric.estimators.estimator import TermEstimate
from symcheck.numerics.compiled import Compiled
from symcheck.numerics.problem import pose
from symcheck.numerics.settings import read_settings
from symcheck.numerics.simulation import Simulation
from symcheck.proof.plans import Plan

DEFAULT_SAMPLES = 2**20


@dataclass(frozen=True)
class Estimate:
    """`stderr` and `half_width` (95%) measure the sampling error alone, not the scheme's bias."""

    name: str
    description: str
    value: float
    stderr: float
    half_width: float
    samples: int
    seed: int
    terms: tuple[TermEstimate, ...]
    method: str
    plan: Plan
    warnings: tuple[str, ...] = ()


def estimate(
    scheme: Any, payoff: Any = None, *, steps: int, set: Mapping[Any, Any] | None = None, **options: Any
) -> Estimate:
    """E payoff(X_T) under the scheme with this many steps."""
    settings, problem = read_settings(options), pose(scheme, payoff, set)
    problem.check_scheme()
    plan = Plan(1, steps)
    run = Simulation(Compiled(problem), plan, settings)
    run.fulfil(settings.samples or DEFAULT_SAMPLES)
    return Estimate(
        problem.scheme.name,
        problem.describe(),
        run.value,
        run.stderr,
        run.stderr * run.quantile,
        run.samples,
        settings.seed,
        run.terms,
        settings.method,
        plan,
        (run.doubt,) if run.doubt else (),
    )
