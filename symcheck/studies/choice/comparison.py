"""compare: from an SDE to the atlas's orders on it, and to error against work for the best few methods."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from symcheck.arguments import suggests_keywords
from symcheck.errors import InputError
from symcheck.problems.problem import BrokenPath, CannotSimulate, Expression, Overrides, Problem, pose
from symcheck.problems.shared_options import Progress
from symcheck.schemes.loading import SDESource, Source, load, own_scheme, read_sde
from symcheck.schemes.methods.application import apply
from symcheck.schemes.methods.claims import WITHIN, Orders
from symcheck.schemes.methods.fields import noise_classes
from symcheck.schemes.methods.files import builtin_method, is_method, load_method, method_names
from symcheck.schemes.methods.method import Method
from symcheck.schemes.run import Run, read_steps
from symcheck.schemes.scheme import Scheme
from symcheck.simulation.sde_solvers import diffusion_is_rough, diffusion_may_jump
from symcheck.simulation.settings import Settings
from symcheck.studies.choice.gauges import Gauge, StrongGauge, WeakGauge
from symcheck.studies.choice.results import Comparison, Curve
from symcheck.studies.choice.shortlist import Shortlist
from symcheck.studies.stiffness import Stiffness
from symcheck.studies.strong_study import pose_paths

STEPS = (2, 4, 8, 16, 32, 64, 128)
PLAIN = ("euler", "split-step")  # their errors expand in powers of h, so they can be extrapolated to a reference
STIFF = 8  # T over the drift's shortest time scale


@suggests_keywords
def compare(
    sde: SDESource,
    payoff: Expression | None = None,
    *,
    strong: bool = False,
    methods: Sequence[Source] | None = None,
    tolerance: float | None = None,
    steps: Sequence[int] | None = None,
    set: Overrides | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Find which method suits an SDE: list the atlas's orders for its noise, and measure the best few.

    The errors are seeded, but the times are this machine's, so methods that are close may change places between runs.

    Args:
        sde: An `SDE`; or a `Scheme`, the name of a built-in one or the path of a file, whose SDE and run are taken.
            Its own scheme, if it has one, is measured too.
        payoff: The test function, in place of the run's.
        strong: Measure the root-mean-square error on one Brownian path, in place of the error in an expectation.
        methods: The methods to measure, as built-in names, files or objects. By default, a few of the highest order
            and one of each lower order; and implicit and tamed ones if the drift is stiff or a method blows up.
        tolerance: The error at which to compare the work. By default, one that half of the methods reach.
        steps: The step counts. By default they double from 2 to 128.
        set: Start values, parameters and the end time `T`, in place of the run's.
        seed: One seed gives one set of errors.
        threads: The threads that measure errors. Work is always timed on one.
        progress: Called with the number of methods that are measured so far, and the number planned.

    Returns:
        The orders and the curves. A method that blows up has the step counts and the reason in its curve. If the
        SDE has no run, there are only the orders.

    Raises:
        InputError: If an argument is invalid, or the SDE's expectation is infinite.

    Examples:
        >>> import symcheck as sc
        >>> result = sc.compare(sc.SDE(["x"], ["-x**3"], [["1"]]))
        >>> result.orders["shark"].strong, result.orders["heun"].weak
        (1.5, 2)
    """
    settings = replace(Settings(seed=seed, threads=threads, tolerance=tolerance), tolerance=None)
    if strong and payoff is not None:
        raise InputError("a strong error is that of the whole state. Leave out the payoff, or strong.")
    counts = STEPS if steps is None else read_steps(steps)
    named = None if methods is None else _read_methods(methods)
    if is_method(sde):
        raise InputError("compare takes an SDE, and not a method. Give a file with [sde], and the method in --methods.")
    run, name, overrides = read_sde(sde, set)
    classes = noise_classes(run.sde)
    listed = Comparison(
        name=name,
        noise=tuple(noise for noise in classes if not any(noise in WITHIN[other] for other in classes)),
        orders={key: _orders(builtin_method(key), classes) for key in method_names()},
        is_strong=strong,
        warnings=tuple(_cautions(run)),
    )

    def posed(step: Method | Scheme) -> Problem:
        scheme = apply(step, run, name) if isinstance(step, Method) else step
        scheme = scheme.with_parts(name=step.name)
        return pose_paths(scheme, overrides) if strong else pose(scheme, payoff, overrides)

    try:
        problem = posed(builtin_method(PLAIN[0]))
    except CannotSimulate as gap:
        reason = f"{name}{str(gap).removeprefix(PLAIN[0])}"
        if set or payoff is not None or methods is not None:
            raise InputError(reason) from None
        return replace(listed, skipped=reason)
    except InputError as error:
        raise InputError(str(error).replace(f"{PLAIN[0]} ", f"{name} ", 1)) from None

    own = [scheme] if (scheme := own_scheme(sde, set)) else []
    listed = replace(listed, description=_description(problem, strong))
    stand_ins: list[Method | Scheme] = [*map(builtin_method, PLAIN), *own]
    plain = [partial(posed, step) for step in stand_ins]
    try:
        gauge = StrongGauge(settings) if strong else WeakGauge(problem, plain, settings)
    except BrokenPath as failure:
        return replace(listed, warnings=(*listed.warnings, str(failure)))
    race = partial(_measured, gauge, posed, counts, progress)
    if named is not None:
        return _ranked(listed, gauge, race(named), tolerance)
    motions = len(run.sde.diffusion[0])
    shortlist = Shortlist(listed.orders, strong=strong, motions=motions, is_additive="additive" in classes)
    curves = race([*map(builtin_method, shortlist.explicit()), *own])
    if Stiffness(problem).ratio > STIFF or any(curve.failed for curve in curves):
        curves += race(list(map(builtin_method, shortlist.stable())))
    return _ranked(listed, gauge, curves, tolerance)


def _read_methods(sources: Sequence[Source]) -> list[Method]:
    if not isinstance(sources, list | tuple) or not sources:
        raise InputError('methods must be a list of one method or more, such as ["euler", "heun"].')
    methods: list[Method] = []
    for source in sources:
        method = load(source) if isinstance(source, Scheme) else load_method(source)
        if not isinstance(method, Method):
            raise InputError(f"{method.name} is a scheme, which has its own SDE. Only methods can be listed.")
        if method.name in (other.name for other in methods):
            raise InputError(f"two methods are called {method.name}. List each once, under a name of its own.")
        methods.append(method)
    return methods


def _orders(method: Method, classes: Sequence[str]) -> Orders:
    """A built-in claims all that is proved of it, so an order that it does not claim is 0."""
    claimed = method.claimed(*classes)
    return Orders(claimed.strong or 0, claimed.weak or 0)


def _cautions(run: Run) -> Iterator[str]:
    if diffusion_is_rough(run.sde) or diffusion_may_jump(run.sde):
        yield (
            "the orders are for smooth coefficients, and may fail near a root or a kink of the diffusion. A method can"
            " step past a root only if the SDE guards it, as in sqrt(max(x, 0))."
        )


def _description(problem: Problem, strong: bool) -> str:
    if not strong:
        return problem.describe()
    names = [x.name for x in problem.scheme.sde.visible]
    return f"the error in {', '.join(names)} at time T, with {problem.describe_values()}"


def _measured(
    gauge: Gauge,
    posed: Callable[[Method | Scheme], Problem],
    counts: Sequence[int],
    progress: Progress | None,
    entrants: Sequence[Method | Scheme],
) -> list[Curve]:
    curves = []
    for entrant in entrants:
        curves.append(gauge.curve(entrant.name, partial(posed, entrant), counts))
        if progress:
            progress(len(curves), len(entrants))
    return curves


def _ranked(listed: Comparison, gauge: Gauge, curves: Sequence[Curve], tolerance: float | None) -> Comparison:
    """The comparison with its curves, from the least work at the tolerance."""
    least = {curve.name: _least_error(curve) for curve in curves if curve.envelope}
    if tolerance is None and least:
        tolerance = _rounded_up(statistics.median_low(least.values()))

    def rank(curve: Curve) -> tuple[float, float]:
        seconds = None if tolerance is None else curve.seconds_for(tolerance)
        return math.inf if seconds is None else seconds, least.get(curve.name, math.inf)

    return replace(
        listed,
        against=gauge.against,
        tolerance=tolerance,
        curves=tuple(sorted(gauge.timed(curves), key=rank)),
        warnings=(*listed.warnings, *gauge.warnings),
    )


def _least_error(curve: Curve) -> float:
    """Among those that stand out from their noise, if any does."""
    resolved = [error for point, error in curve.envelope if point.is_resolved]
    return min(resolved or [error for _, error in curve.envelope])


def _rounded_up(error: float) -> float:
    """The next number above it that is 1, 2 or 5 times a power of ten."""
    if not error:
        return 0.0
    power = math.floor(math.log10(error))
    return next(size for digit in (1, 2, 5, 10) if (size := float(f"{digit}e{power}")) >= error)
