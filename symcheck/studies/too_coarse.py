"""Signs that a study's grids are too coarse for its problem, so that their errors say nothing of the limit."""

import math
from collections.abc import Iterator
from contextlib import suppress

from symcheck.grids.plan import Plan
from symcheck.problems.problem import BrokenPath
from symcheck.studies.far_grid import FarGrid
from symcheck.studies.limit import CERTAIN, PAYOFF_BUDGET, LimitCheck, Measured, PlainValue, fine_steps
from symcheck.studies.measurements import ExactRow, SampledRow
from symcheck.studies.stiffness import Stiffness

MOVE = 1 / 3  # the share of an error that a far finer grid must remove, for it not to have stalled


def why_too_coarse(check: LimitCheck, finest: SampledRow | ExactRow, has_stalled: bool) -> str:
    """The sign, or nothing if there is none. Finer grids are tried only if the errors have levelled off or grow."""
    row, stiffness = finest.row, Stiffness(check.compiled.formulation.posed)
    if stiffness.ratio**2 > row.steps:
        return f"the drift is stiff for {row.steps} steps: T is {stiffness.ratio:.3g} times its shortest time scale"
    if not has_stalled:
        return ""
    for steps, fine in _finer_values(check, finest):
        if check.reference:
            gain = abs(row.error) - abs(fine.value - check.reference.value)
        else:  # the row's error is only its distance from the next grid, and any clear move counts
            gain = abs(fine.value - row.value)
        if gain > max(MOVE * abs(row.error), CERTAIN * math.hypot(fine.stderr, row.noise)):
            return f"{steps} steps move the value from {row.value:.3g} to {fine.value:.3g}"
    return ""


def _finer_values(check: LimitCheck, finest: SampledRow | ExactRow) -> Iterator[tuple[int, Measured]]:
    """The scheme's value on a fine grid with many paths, then on a far finer one with few."""
    row = finest.row
    stderr, steps = MOVE * abs(row.error) / CERTAIN, fine_steps(row.steps)
    with suppress(BrokenPath):
        if fine := PlainValue(check.compiled, check.settings, steps).measure(stderr, PAYOFF_BUDGET):
            yield steps, fine
        far_grid = FarGrid(check.compiled, check.settings, Plan(base=1, steps=steps), resolving_steps=steps)
        yield far_grid.steps, far_grid.measure(finest.spread, stderr, PAYOFF_BUDGET)
