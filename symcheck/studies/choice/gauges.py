"""Measures the error of any scheme for one SDE, weak or strong."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from symcheck.errors import InputError, Undecided
from symcheck.grids.plan import Plan
from symcheck.problems.high_volatility import formulate
from symcheck.problems.problem import BrokenPath, Problem
from symcheck.proof.strong.inference import path_tied
from symcheck.references.result import Reference
from symcheck.references.sde_values import find_reference
from symcheck.simulation import streams
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings
from symcheck.studies.choice.results import Curve, Point
from symcheck.studies.choice.timing import Stopwatch, take_turns
from symcheck.studies.measurements import SampledRow
from symcheck.studies.results import Row
from symcheck.studies.strong_errors import NoReference, StrongErrors

SHARP = 8  # the ratio of a weak error to its noise that sampling aims at
ROW_WORK = 1e9  # operations that one weak error may take, which is about a fifth of a second
STEP_OVERHEAD = 30  # operations that a step costs besides its own, mostly for its noise
STRONG_PATHS = 2**10
WILD = 100  # an error of so many times the size of the solution is a blow-up, though it is finite
REFERENCE_STEPS = (8, 16, 32, 64, 128, 256)
REFERENCE_GRIDS = 3
SETTLED = 1e-8  # a relative change that ends the doubling, even if there is no noise

Errors = Callable[[int], Row]  # one scheme's error at each step count


class Gauge(ABC):
    """Measures one kind of error. `size` is that of the true value or the true state."""

    size: float
    against: str

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._watches: dict[str, Stopwatch] = {}

    @abstractmethod
    def errors(self, compiled: Compiled) -> Errors: ...

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]:
        """What the errors that were measured so far do not show."""

    def curve(self, name: str, pose: Callable[[], Problem], steps: Sequence[int]) -> Curve:
        """The errors, not yet `timed`. A method that cannot be run gets a curve without points, and the reason."""
        rows, failed, reason = list[Row](), list[int](), ""
        try:
            compiled = _compiled(pose())
            errors = self.errors(compiled)
            for count in steps:
                try:
                    rows.append(self._tame(errors(count)))
                except BrokenPath as failure:
                    failed, reason = [*failed, count], str(failure)
                    continue
                if not _point(rows[-1]).is_resolved and self._is_finished(rows):
                    break
            if rows:
                self._watches[name] = Stopwatch(compiled, rows[-1].steps, self.settings.seed)
        except BrokenPath as failure:  # while it was timed, or before any row
            return Curve(name, (), (*failed, rows[-1].steps if rows else steps[-1]), str(failure))
        except (InputError, Undecided) as obstacle:
            return Curve(name, (), tuple(failed), str(obstacle))
        return Curve(name, tuple(map(_point, rows)), tuple(failed), reason)

    def timed(self, curves: Sequence[Curve]) -> list[Curve]:
        """The curves with the time of a path at each point."""
        take_turns(list(self._watches.values()))

        def with_time(name: str, point: Point) -> Point:
            return replace(point, seconds=point.steps * self._watches[name].step_time)

        return [replace(c, points=tuple(with_time(c.name, point) for point in c.points)) for c in curves]

    def _is_finished(self, rows: Sequence[Row]) -> bool:
        """One error that is lost in its noise may be a change of sign, so it takes two."""
        return len(rows) > 1 and not _point(rows[-2]).is_resolved and rows[-1].noise >= rows[-2].noise / 2

    def _tame(self, row: Row) -> Row:
        if abs(row.error) + row.noise > WILD * self.size > 0:
            raise BrokenPath(f"on {row.steps} steps the error is {abs(row.error):.1e}, far beyond the solution's size.")
        return row


class WeakGauge(Gauge):
    """Errors in the problem's expectation. `plain` are schemes of weak order 1 that may stand in for a formula."""

    def __init__(self, problem: Problem, plain: Sequence[Callable[[], Problem]], settings: Settings) -> None:
        super().__init__(settings)
        self.reference = find_reference(problem) or _extrapolated_reference(plain, settings)
        # An expectation may be near 0, so the payoff's spread counts towards its size.
        self.against, self.size = self.reference.source, abs(self.reference.value) + _spread(plain, settings)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.reference.warnings

    def errors(self, compiled: Compiled) -> Errors:
        def error(steps: int) -> Row:
            sampled = SampledRow(compiled, Plan(1, steps), self.settings, self.reference)
            self._tame(sampled.row)
            sampled.sharpen(SHARP, _budget(compiled))
            return sampled.row

        return error


class StrongGauge(Gauge):
    """Errors in the state at time T."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(replace(settings, method="mc", samples=STRONG_PATHS))
        self.against, self.size = "an independent solution on the same Brownian path", math.inf
        self.self_referenced: list[str] = []  # the schemes for which that solution was not accurate enough

    @property
    def warnings(self) -> tuple[str, ...]:
        if not self.self_referenced:
            return ()
        names = ", ".join(self.self_referenced)
        return (f"no independent solution was accurate enough for {names}. Each is measured from its own finer grid.",)

    def errors(self, compiled: Compiled) -> Errors:
        problem = compiled.problem
        errors = StrongErrors(replace(problem, scheme=path_tied(problem.scheme).scheme), self.settings)
        self.size = min(self.size, errors.size)

        def error(steps: int) -> Row:
            # The scheme's own finer grid is cheap, and shows a blow-up before a solution is refined in vain.
            own = self._tame(errors.from_finer_grid(steps).row)
            if problem.scheme.name not in self.self_referenced:
                with suppress(NoReference):
                    return errors.from_solution(steps).row
                limit = errors.limit(own)
                if limit is None or limit.gap > limit.allowed:
                    raise Undecided("no independent solution of the SDE agrees with it, so its error is unknown.")
                self.self_referenced.append(problem.scheme.name)
            return own

        return error


def _compiled(problem: Problem) -> Compiled:
    return Compiled(formulate(problem, None))


def _budget(compiled: Compiled) -> float:
    """In path-steps."""
    return ROW_WORK / (len(compiled.step.instructions) + STEP_OVERHEAD)


def _point(row: Row) -> Point:
    return Point(row.steps, math.nan, abs(row.error), row.noise)


def _spread(plain: Sequence[Callable[[], Problem]], settings: Settings) -> float:
    """The payoff's standard deviation on a fine grid, and at least 1. A scheme that blows up only makes it larger."""
    spreads = []
    for pose in plain:
        with suppress(InputError, Undecided):
            run = Simulation(_compiled(pose()), Plan(1, REFERENCE_STEPS[-1]), replace(settings, method="mc"))
            run.pilot()
            spreads.append(math.sqrt(run.terms[0].variance))
            if spreads[-1] < WILD:
                break
    return max(min(spreads, default=math.inf), 1.0)


def _extrapolated_reference(plain: Sequence[Callable[[], Problem]], settings: Settings) -> Reference:
    """The SDE's value from the first of these schemes that settles, or else from the one that comes nearest."""
    if plain[0]().maxima:
        raise InputError(
            "no formula gives the value of a payoff with a maximum or a minimum, and the grid's own error would hide"
            " the methods'. Compare them on another payoff."
        )
    found = []
    for pose in plain:
        with suppress(InputError, Undecided):
            reference, has_settled = _extrapolated(_compiled(pose()), settings)
            if has_settled:
                return reference
            found.append(reference)
    if not found:
        raise BrokenPath("no formula gives this expectation, and the schemes that could stand in for one blow up.")
    doubt = "the reference did not settle as its steps doubled, so small errors may be its own."
    return replace(min(found, key=lambda reference: reference.error), warnings=(doubt,))


def _extrapolated(compiled: Compiled, settings: Settings) -> tuple[Reference, bool]:
    """Richardson's extrapolation, on steps that double until its value moves by no more than its noise."""
    found, last = [], None
    for steps in REFERENCE_STEPS:
        run = Simulation(compiled, Plan(1, steps, 1, REFERENCE_GRIDS), settings, streams.EXTRAPOLATED_REFERENCE)
        try:
            run.pilot()
            run.refine(0.0, 2 * _budget(compiled))
        except BrokenPath:
            last = None
            continue
        if last is not None:
            # At order 3 the bias is a seventh of the change. Half of it allows for a slower rate.
            change = abs(run.value - last.value)
            error = math.hypot(run.stderr, change / 2)
            source = f"{compiled.problem.scheme.name}, extrapolated from {steps} to {REFERENCE_GRIDS * steps} steps"
            found.append(Reference(run.value, error, source, Fraction(run.value)))
            allowed = 3 * math.hypot(run.stderr, last.stderr) + SETTLED * abs(run.value)
            if change <= allowed and not (run.doubt or last.doubt):
                return found[-1], True
        last = run
    if not found:
        raise BrokenPath("the scheme blows up on every grid.")
    return min(found, key=lambda reference: reference.error), False
