"""One strong study: root-mean-square errors on ever finer grids, until the finest show an order or that they cannot.

Strong errors need few paths, so a study can afford fine grids, and never takes a verdict from coarse ones alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from numeric.estimators.orders import CLEAR, LEVEL, Fit, fit_order, least_slope
from symcheck.problems.problem import BrokenPath
from symcheck.proof.result import Proof
from symcheck.studies.irregular_errors import beside_time_jumps
from symcheck.studies.order_search import SHARP
from symcheck.studies.results import Row
from symcheck.studies.strong_errors import OWN_REFINEMENT, NoReference, StrongErrors, StrongRow

HALF = 0.5  # the gap between strong orders
STEPS = tuple(2**k for k in range(2, 15))
FINE_STEPS = 512  # the coarsest grid on which a study may end, unless rounding hides the errors there
SETTLING_STEPS = 2048  # up to here it goes on, if a confirmed slope is still a little low
LAST_STEPS = 4096  # beyond these it goes on only for a stiff drift
START_PARTS, START_STEPS = 1024, (32, 256)  # a look at far smaller steps, over the first of that many parts of the run
FAR_STEPS = (128, FINE_STEPS)  # these check the slope of step counts that the user chose
WINDOW = 4  # rows in a fit
SETTLED = 0.05  # how far below the order a slope may be, to end the search early
_HEAVY_TAIL = (
    "a few paths carry nearly all of the squared error, so its error bar cannot be trusted. If the error's fourth"
    " moment is infinite, no number of samples cures that. A shorter T or less noise may."
)

Measure = Callable[[int], StrongRow]


@dataclass(frozen=True)
class Finding:
    """A fit, the rows behind it, what they were measured against, and any warnings."""

    fit: Fit
    rows: tuple[Row, ...]
    against: str
    warnings: tuple[str, ...]


class StrongSearch:
    """Tests a positive strong order. `time_scales` is T over the drift's shortest time scale."""

    def __init__(self, errors: StrongErrors, proof: Proof, order: float, time_scales: float) -> None:
        self.errors, self.proof, self.order, self.time_scales = errors, proof, order, time_scales
        self.rows: list[StrongRow] = []
        self.warnings: list[str] = []

    def find(self, steps: Sequence[int] | None) -> Finding:
        """Fit the errors at these step counts, or at those that the search chooses."""
        try:
            fit = self._search(self.errors.from_solution, steps)
            against = f"an independent solution on the same Brownian path, with up to {self._most_cells} steps"
        except NoReference:
            fit = self._held_to_limit(self._search(self.errors.from_finer_grid, steps))
            against = f"the scheme itself on the same Brownian path, with {OWN_REFINEMENT} times the steps"
        rows = tuple(measured.row for measured in self.rows)
        return Finding(self._held_to_small_steps(self._beside_proof(fit)), rows, against, tuple(self.warnings))

    @property
    def _most_cells(self) -> int:
        return max(self.errors.cells[measured.row.steps] for measured in self.rows)

    def _search(self, measure: Measure, steps: Sequence[int] | None) -> Fit:
        self.rows, self.warnings = [], []
        if steps is not None:
            self.rows = [measure(n) for n in steps]
            return self._held_to_far_grids(self._fit(self.rows), measure)
        for n in STEPS:
            try:
                self.rows.append(measure(n))
            except BrokenPath as broken:
                if n > FINE_STEPS or (n == FINE_STEPS and self.rows):
                    raise
                self.rows, self.warnings = [], [f"the grids of up to {n} steps are left out. {broken}"]
                continue
            if len(self.rows) < WINDOW:
                continue
            clear = [measured for measured in self.rows if not _is_rounding(measured)]
            fit = self._fit(clear[-WINDOW:] if len(clear) >= 3 else self.rows)
            if _is_rounding(self.rows[-1]):
                return self._beside_vanished_error(fit)
            if n >= FINE_STEPS and self._is_final(fit, n):
                break
        return fit

    def _beside_vanished_error(self, fit: Fit) -> Fit:
        """The fit leaves out a last row that is lost in rounding, as when a grid at last resolves a forcing."""
        if fit.verdict != "contradicted":
            return fit
        last = self.rows[-1].row
        fitted = next(measured.row for measured in self.rows if measured.row.steps == fit.fitted[-1])
        if last.error >= fitted.error * (fitted.steps / last.steps) ** self.order:
            return fit
        reason = f"the error is {fitted.error:.2g} on {fitted.steps} steps, and then only rounding on {last.steps}."
        return replace(fit, verdict="inconclusive", reason=reason)

    def _is_final(self, fit: Fit, steps: int) -> bool:
        if steps >= max(LAST_STEPS, 16 * self.time_scales):
            return True
        if fit.reason == _HEAVY_TAIL or (self._is_ruled_out and fit.verdict == "contradicted"):
            return steps >= self.time_scales
        if fit.verdict == "confirmed" and (fit.slope or 0) > self.order - SETTLED:
            return True
        return steps >= SETTLING_STEPS and fit.verdict != "inconclusive"

    def _fit(self, window: Sequence[StrongRow]) -> Fit:
        rows = [measured.row for measured in window]
        if all(measured.row.error <= CLEAR * measured.rounding for measured in window):
            return Fit("confirmed", f"no error shows: each is below {_bound(rows):.2g}, which is rounding.")
        steps, errors, noise = zip(*((row.steps, row.error, row.noise) for row in rows), strict=True)
        fit = fit_order(steps, errors, noise, self.order, sampling_helps=not _is_rounding(window[-1]), spacing=HALF)
        if any(measured.is_heavy_tailed for measured in window):
            return replace(fit, verdict="inconclusive", reason=_HEAVY_TAIL)
        if fit.verdict == "contradicted" and self.time_scales > fit.fitted[0]:
            reason = (
                f"the errors do not yet fall as they should, but the drift is stiff for {fit.fitted[0]} steps: T is"
                f" {self.time_scales:.3g} times its shortest time scale. Finer grids would settle it."
            )
            return replace(fit, verdict="inconclusive", reason=reason)
        return beside_time_jumps(fit, self.errors.problem, self.proof, self.order)

    def _held_to_far_grids(self, fit: Fit, measure: Measure) -> Fit:
        """A slope over coarse grids counts only if finer ones bear it out, whether it confirms or contradicts."""
        if fit.verdict == "inconclusive":
            return fit
        finest = self.rows[-1].row
        try:
            far = [measure(n).row for n in FAR_STEPS if n >= 2 * finest.steps]
        except BrokenPath as broken:
            return replace(fit, verdict="inconclusive", reason=f"finer grids could not be checked. {broken}")
        least = least_slope(self.order, HALF)
        slow = [(coarse, fine) for coarse, fine in pairwise([finest, *far]) if _falls_slower(coarse, fine, least)]
        if fit.verdict == "confirmed" and slow:
            coarse, fine = slow[-1]
            reason = (
                f"the rate does not last: the error is {coarse.error:.2g} on {coarse.steps} steps, and still"
                f" {fine.error:.2g} on {fine.steps}."
            )
            return replace(fit, verdict="inconclusive", reason=reason)
        if fit.verdict == "contradicted" and far and not (slow and slow[-1][1] is far[-1]):
            reason = f"the errors fall slowly here, but faster by {far[-1].steps} steps. Finer grids would settle it."
            return replace(fit, verdict="inconclusive", reason=reason)
        return fit

    def _held_to_small_steps(self, fit: Fit) -> Fit:
        """A term of lower order with a small constant, as from weak noise, shows only on very small steps.

        Those are cheap over a short time.
        """
        if fit.verdict != "confirmed" or fit.slope is None:
            return fit
        start = self.errors.over_start(START_PARTS)
        try:
            coarse, fine = (start.from_finer_grid(n).row for n in START_STEPS)
        except BrokenPath as broken:
            return replace(fit, verdict="inconclusive", reason=f"smaller steps could not be checked. {broken}")
        if not _falls_slower(coarse, fine, self.order - HALF / 2):
            return fit
        reason = (
            f"the rate does not last: on far smaller steps, over the first 1/{START_PARTS} of the run, the error only"
            f" goes from {coarse.error:.2g} to {fine.error:.2g} as the steps go from {coarse.steps} to {fine.steps}."
        )
        return replace(fit, verdict="inconclusive", reason=reason)

    def _held_to_limit(self, fit: Fit) -> Fit:
        """A scheme that settles on its own finer grid may still solve another equation than the SDE."""
        if fit.verdict != "confirmed":
            return fit
        limit = self.errors.limit(self.rows[-1].row)
        if limit is None:
            if fit.slope is None:
                reason = "the scheme agrees with its own finer grids, but no independent solution could check them."
                return replace(fit, verdict="inconclusive", reason=reason)
            return replace(
                fit, reason="only the rate was tested, against the scheme's own finer grid, and not the limit."
            )
        if limit.gap > limit.allowed:
            reason = (
                f"the scheme agrees with its own finer grids, but on {limit.steps} steps it ends {limit.gap:.2g} from"
                " an independent solution of the SDE."
            )
            # Doubled grids share their points, so all of them can miss a jump or a fast forcing alike.
            may_be_unresolved = self.errors.problem.scheme.sde.has_clock and self.proof.order
            is_certain = self.errors.splitting and not may_be_unresolved
            return replace(fit, verdict="contradicted" if is_certain else "inconclusive", reason=reason)
        bound = f"{limit.allowed:.2g}"
        if fit.slope is None:
            reason = "no error shows: the scheme agrees with its own finer grids up to rounding, and with an"
            return replace(fit, reason=f"{reason} independent solution to within {bound}.")
        reason = f"only the rate was tested, against the scheme's own finer grid, and the limit to within {bound}."
        return replace(fit, reason=reason)

    @property
    def _is_ruled_out(self) -> bool:
        proof = self.proof
        return proof.order is not None and proof.order < self.order and not proof.at_least

    def _beside_proof(self, fit: Fit) -> Fit:
        """A slope cannot outweigh a proof of a lower order, nor by a little one of this order."""
        if fit.verdict == "confirmed" and self._is_ruled_out:
            reason = f"the proof finds strong order {self.proof.order}, so this belongs to these steps or values alone."
            return replace(fit, verdict="inconclusive", reason=reason)
        if fit.verdict == "confirmed" and self.proof.fails_at_horizon:
            reason = "the proof shows that the error diverges at time T, through paths too rare to be sampled."
            return replace(fit, verdict="inconclusive", reason=reason)
        is_proved = (self.proof.order or 0) >= self.order
        if fit.verdict == "contradicted" and is_proved and 0.75 * self.order < (fit.slope or 0) < self.order - HALF / 2:
            reason = "the slope is a little below the proved order, which may take more steps to show."
            return replace(fit, verdict="inconclusive", reason=reason)
        return fit


def has_levelled_off(fit: Fit) -> bool:
    """Whether a fit shows that the errors do not fall at all."""
    return fit.verdict == "contradicted" and fit.slope is not None and fit.slope < LEVEL * HALF


def _is_rounding(measured: StrongRow) -> bool:
    return measured.row.error <= SHARP * measured.rounding


def _bound(rows: Sequence[Row]) -> float:
    return max(row.error + CLEAR * row.noise for row in rows)


def _falls_slower(coarse: Row, fine: Row, rate: float) -> bool:
    """Whether the error clearly falls more slowly than at this rate."""
    factor = (coarse.steps / fine.steps) ** rate
    return fine.error - factor * coarse.error > 3 * math.hypot(fine.noise, factor * coarse.noise)
