"""What an estimate of rough Heston loses by simulating a few factors in place of the fractional kernel.

Both models have a formula for an option on the final price, so this error is computed and not sampled.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from numeric.reference.legs import NoValue
from symcheck.errors import InputError
from symcheck.problems.problem import Expression, Overrides, Problem, pose
from symcheck.problems.several_payoffs import pose_each
from symcheck.references.result import Reference
from symcheck.references.rough import is_approximate, rough_value
from symcheck.references.sde_values import find_reference
from symcheck.schemes import files, rough
from symcheck.schemes.rough_kernel import DEFAULT_FACTORS, MAX_FACTORS
from symcheck.studies.options import PayoffList

if TYPE_CHECKING:
    from symcheck.studies.estimates import Estimate

AIMED_SHARE, ALLOWED_SHARE = 1 / 5, 9 / 10  # of the tolerance


@dataclass(frozen=True)
class KernelError:
    """The approximation's expectation less the rough model's. If that is not known, `obstacle` says why."""

    value: float | None = None
    bound: float = math.inf  # its size, with the errors of both formulas
    markovian: Reference | None = None
    obstacle: str = ""

    def fits(self, tolerance: float) -> bool:
        return self.bound <= ALLOWED_SHARE * tolerance


def remainder(tolerance: float, kernels: Iterable[KernelError | None]) -> float:
    """What is left of a tolerance for the steps and the samples. A kernel that misses it anyway takes nothing."""
    return tolerance - max((kernel.bound for kernel in kernels if kernel and kernel.fits(tolerance)), default=0.0)


def kernel_error(problem: Problem) -> KernelError | None:
    """None unless the SDE stands for a rough model."""
    if not rough.factor_count(problem.scheme.sde) or rough.H not in problem.values:
        return None
    if not is_approximate(problem):
        return KernelError(0.0, 0.0)
    try:
        true, markovian = rough_value(problem), find_reference(problem)
    except (NoValue, InputError) as reason:
        return KernelError(obstacle=str(reason))
    if markovian is None:
        return KernelError(obstacle="the formula for the factors could not be evaluated at these values.")
    value = float(markovian.exact - true.value)
    return KernelError(value, abs(value) + true.error + markovian.error, markovian)


def with_enough_factors(
    scheme: object, payoff: Expression | PayoffList | None, overrides: Overrides | None, tolerance: float
) -> Overrides | None:
    """The overrides, with as many factors as the tolerance needs if they leave rough-heston's kernel open."""
    given = {} if overrides is None else overrides
    if getattr(scheme, "name", scheme) != rough.NAME or scheme not in (rough.NAME, files.load(rough.NAME)):
        return overrides
    if not isinstance(given, Mapping) or any(str(key).startswith(("factors", "node", "weight")) for key in given):
        return overrides
    chosen, least = overrides, math.inf
    for factors in range(DEFAULT_FACTORS, MAX_FACTORS + 1):
        trial: Overrides = {**given, "factors": factors}
        shaped, values = files.customised(rough.NAME, trial)
        problems = (
            pose_each(shaped, payoff, values) if isinstance(payoff, list | tuple) else [pose(shaped, payoff, values)]
        )
        known = [found for found in map(kernel_error, problems) if found and found.value is not None]
        if not known:
            break
        found = max(known, key=lambda found: found.bound)
        if found.bound < least:
            chosen, least = trial, found.bound
        # Once the error is lost among those of the formulas, more factors cannot lower its bound.
        if found.bound <= AIMED_SHARE * tolerance or abs(found.value or 0) < found.bound / 10:
            break
    return chosen


def with_kernel_error(
    result: Estimate, kernel: KernelError | None, tolerance: float | None, *, covers_all: bool
) -> Estimate:
    """The estimate with its three errors apart. `covers_all` says whether the tolerance is for their sum."""
    if kernel is None:
        return result
    result = replace(result, kernel_error=kernel.value)
    if result.bias is None and kernel.markovian:
        result = replace(result, bias=result.value - kernel.markovian.value, bias_stderr=result.stderr)
    if kernel.value is None:
        flaw = f"this is the Markovian approximation's value, and its kernel's error is not known: {kernel.obstacle}"
        result = replace(result, warnings=(*result.warnings, flaw))
    else:
        flaw = f"the kernel's error may reach {kernel.bound:.2g}. Set more factors, or a wider tolerance."
    if not tolerance or not result.met or kernel.fits(tolerance):
        return result
    if covers_all:
        return replace(result, met=False, reason=flaw, warnings=tuple(w for w in result.warnings if w != flaw))
    return replace(result, reason=result.reason or flaw)
