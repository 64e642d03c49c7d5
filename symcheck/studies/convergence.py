"""converge and verify: a study of the order by simulation, alone or after the proof."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from symcheck.arguments import suggests_keywords
from symcheck.grids.plan import boost_list
from symcheck.problems.problem import CannotSimulate, Expression, Overrides, pose
from symcheck.problems.shared_options import Progress
from symcheck.proof.prover import prove
from symcheck.proof.result import Proof
from symcheck.schemes.loading import SDESource, Source, scheme_for
from symcheck.schemes.methods.files import is_method
from symcheck.schemes.scheme import Scheme, read_order
from symcheck.simulation.settings import Settings
from symcheck.studies.hybrid_study import hybrid_convergence
from symcheck.studies.options import Cluster, FileName, PDERequest, read_options
from symcheck.studies.results import Convergence, Verification
from symcheck.studies.strong_study import (
    beside_weak,
    claimed_order,
    found_order,
    pose_paths,
    strong_convergence,
    strong_settings,
)
from symcheck.studies.weak_study import weak_convergence


@suggests_keywords
def converge(
    scheme: Source,
    payoff: Expression | None = None,
    *,
    sde: SDESource | None = None,
    steps: Sequence[int] | None = None,
    boost: int | Sequence[int] = 1,
    extrapolate: int = 1,
    order: float | str | None = None,
    strong: bool = False,
    set: Overrides | None = None,
    timeout: float | None = None,
    method: str = "qmc",
    samples: int | float | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    estimator: str = "dependent",
    coupling: str | None = None,
    representation: str | None = None,
    digits: int | None = None,
    progress: Progress | None = None,
    executor: Cluster | None = None,
    checkpoint: FileName | None = None,
) -> Convergence:
    """Fit the order at which the error falls with the number of steps, and test it against the expected one.

    The error is measured against the SDE's value where that is known, and else against twice the steps.

    Args:
        scheme: A `Scheme` or a `Method`, the name of a built-in one, or the path of its file.
        payoff: An expression in the state at time T. By default, that of the scheme's `[run]` table.
        sde: For a method, the SDE to apply it to, as in `Method.on`. `set` may then give the method's parameters too.
        steps: Three or more step counts. By default the study moves to finer grids until the slope has settled.
        boost: The factor by which random grids multiply the order, or several factors for one study each.
        extrapolate: The number of uniform grids to combine by Richardson extrapolation.
        order: The order to expect of the scheme itself. By default a plain study tests the scheme's claim, and a
            boosted or extrapolated one builds on the proved order.
        strong: Study the strong order alone: that of the root-mean-square error in the state at time T, on one
            Brownian path. The order may then be a half. Paths are pseudo-random, and no payoff is needed. Without
            this, a scheme that claims a `strong_order` has that studied too, on step counts and samples of its own.
        set: Values of the start, the parameters and `T`, in place of those in the `[run]` table.
        timeout: The seconds that the proof may take. After that, the claimed order is used.
        method: "qmc" for scrambled Sobol points, "mc" for pseudo-random numbers, or "exact" for the scheme's values
            without sampling. "hybrid" studies the solver of the Heston PDE in place of the scheme.
        samples: The samples for each step count. By default, as many as it takes for the errors to show.
        tolerance: The 95% half-width for each step count, in place of `samples`.
        seed: Selects the random numbers. The result does not depend on the threads or the executor.
        threads: The number of threads. By default, one for each available core.
        estimator: "dependent" lets a boost's corrections share their paths with its base term, and "independent"
            samples each term apart.
        coupling: How the noise of fine steps makes that of a coarse one: "standard", or "weighted" by the scheme's
            `weights`. By default, weighted if the scheme has weights.
        representation: "high-volatility" computes a CIR expectation through two CIR processes that satisfy Feller's
            condition, and so lifts a scheme's bound on sigma.
        digits: With method "exact", the significant digits to compute and to give as text.
        progress: Called now and then with the work that is done and the work that is planned.
        executor: A `concurrent.futures.Executor` or a Dask client, to draw the samples in place of local threads.
        checkpoint: A file in which the samples are saved as they are drawn, and from which the same call resumes.

    Returns:
        A sequence with one `Study` for each boost. Its `verdict` is the worst of theirs: "confirmed",
        "inconclusive" or "contradicted".

    Raises:
        InputError: If an argument is invalid, the values break a condition of the scheme, the SDE's value is
            infinite, or a path leaves the finite numbers.

    Examples:
        >>> import symcheck as sc
        >>> result = sc.converge("cir-nv", boost=[1, 2], method="exact")
        >>> [(study.expected, study.verdict) for study in result]
        [(2, 'confirmed'), (4, 'confirmed')]
        >>> [(study.expected, study.verdict) for study in sc.converge("cir-nv", strong=True)]
        [(1, 'confirmed')]
    """
    options = read_options(
        method=method,
        samples=samples,
        tolerance=tolerance,
        seed=seed,
        threads=threads,
        estimator=estimator,
        coupling=coupling,
        representation=representation,
        digits=digits,
        progress=progress,
        executor=executor,
        checkpoint=checkpoint,
    )
    scheme, set = scheme_for(scheme, sde, set)
    boosts = boost_list(boost)
    if strong:
        settings, paths = strong_settings(options, boosts, extrapolate), pose_paths(scheme, set)
        proof = prove(scheme, order=order, strong=True, timeout=timeout, set=set)
        return strong_convergence(paths, proof, settings, order=claimed_order(proof), steps=steps, payoff=payoff)
    problem = pose(scheme, payoff, set)
    is_plain = boosts == [1] and extrapolate == 1
    if isinstance(options, PDERequest) and is_plain and not options.representation:
        return hybrid_convergence(problem, options, steps, expected=read_order(order) or 1)
    proof = prove(scheme, timeout=timeout, payoff=payoff, set=set)
    base = read_order(order) or _order_to_expect(problem.scheme, proof, is_plain)
    weak = weak_convergence(problem, proof, options, order=base, steps=steps, boosts=boosts, extrapolate=extrapolate)
    if proof.strong is None or options.representation:
        return weak
    paths, expected = pose_paths(scheme, set), claimed_order(proof.strong)
    return replace(weak, strong=strong_convergence(paths, proof.strong, beside_weak(options), order=expected))


@suggests_keywords
def verify(
    scheme: Source,
    payoff: Expression | None = None,
    *,
    sde: SDESource | None = None,
    steps: Sequence[int] | None = None,
    boost: int | Sequence[int] = 1,
    extrapolate: int = 1,
    order: float | str | None = None,
    strong: bool = False,
    set: Overrides | None = None,
    timeout: float | None = None,
    on_proof: Callable[[Proof], None] | None = None,
    method: str = "qmc",
    samples: int | float | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    estimator: str = "dependent",
    coupling: str | None = None,
    representation: str | None = None,
    digits: int | None = None,
    progress: Progress | None = None,
    executor: Cluster | None = None,
    checkpoint: FileName | None = None,
) -> Verification:
    """Prove the scheme's order, then test by simulation the order that was found, even if the claim fell.

    A scheme of order 0 is tested for the rate below 1 that the proof found, or else for converging at all. An
    undecided one is tested for its claim.

    Args:
        scheme: A `Scheme` or a `Method`, the name of a built-in one, or the path of its file.
        payoff: An expression in the state at time T. By default, that of the scheme's `[run]` table.
        sde: For a method, the SDE to apply it to, as in `Method.on`. `set` may then give the method's parameters too.
        steps: Three or more step counts. By default the study moves to finer grids until the slope has settled.
        boost: The factor by which random grids multiply the order, or several factors for one study each.
        extrapolate: The number of uniform grids to combine by Richardson extrapolation.
        order: The order to prove, in place of the scheme's claim.
        strong: Study the strong order alone: that of the root-mean-square error in the state at time T, on one
            Brownian path. The order may then be a half. Paths are pseudo-random, and no payoff is needed. Without
            this, a scheme that claims a `strong_order` has that studied too, on step counts and samples of its own.
        set: Values of the start, the parameters and `T`, in place of those in the `[run]` table.
        timeout: The seconds that the proof may take. It does not limit the simulation.
        on_proof: Called with the proof before the simulation starts.
        method: "qmc" for scrambled Sobol points, "mc" for pseudo-random numbers, or "exact" for the scheme's values
            without sampling.
        samples: The samples for each step count. By default, as many as it takes for the errors to show.
        tolerance: The 95% half-width for each step count, in place of `samples`.
        seed: Selects the random numbers. The result does not depend on the threads or the executor.
        threads: The number of threads. By default, one for each available core.
        estimator: "dependent" lets a boost's corrections share their paths with its base term, and "independent"
            samples each term apart.
        coupling: How the noise of fine steps makes that of a coarse one: "standard", or "weighted" by the scheme's
            `weights`. By default, weighted if the scheme has weights.
        representation: "high-volatility" computes a CIR expectation through two CIR processes that satisfy Feller's
            condition, and so lifts a scheme's bound on sigma.
        digits: With method "exact", the significant digits to compute and to give as text.
        progress: Called now and then with the work that is done and the work that is planned.
        executor: A `concurrent.futures.Executor` or a Dask client, to draw the samples in place of local threads.
        checkpoint: A file in which the samples are saved as they are drawn, and from which the same call resumes.

    Returns:
        The proof and the studies, with the worst of their verdicts. If the scheme has unspecified functions or no
        run at all, there is no study and `skipped` says why.

    Raises:
        InputError: If an argument is invalid, the run is incomplete, the values break a condition of the scheme,
            the SDE's value is infinite, or a path leaves the finite numbers.

    Examples:
        >>> import symcheck as sc
        >>> result = sc.verify("cir-nv", method="exact")
        >>> result.proof.verdict, result.proof.order, result.verdict
        ('proved', 2, 'confirmed')
    """
    if sde is None and is_method(scheme):
        alone = partial(prove, scheme, order=order, strong=strong, boost=boost, extrapolate=extrapolate)
        proof = alone(timeout=timeout, payoff=payoff, set=set)
        if on_proof is not None:
            on_proof(proof)
        return Verification(proof, None, "a method has no SDE of its own to simulate. Give it one with --sde")
    scheme, set = scheme_for(scheme, sde, set)
    options = read_options(
        method=method,
        samples=samples,
        tolerance=tolerance,
        seed=seed,
        threads=threads,
        estimator=estimator,
        coupling=coupling,
        representation=representation,
        digits=digits,
        progress=progress,
        executor=executor,
        checkpoint=checkpoint,
    )
    boosts = boost_list(boost)
    if strong:
        settings = strong_settings(options, boosts, extrapolate)
        proof = prove(scheme, order=order, strong=True, timeout=timeout, set=set)
        if on_proof is not None:
            on_proof(proof)
        return _verify_strong(scheme, set, proof, settings, steps=steps, payoff=payoff)
    proof = prove(scheme, order=order, boost=boosts, extrapolate=extrapolate, timeout=timeout, payoff=payoff, set=set)
    if on_proof is not None:
        on_proof(proof)

    def weak_study() -> Convergence:
        base = (proof.claimed if proof.verdict == "undecided" else proof.order) or 1
        problem = pose(scheme, payoff, set)
        rate = _rate_below_one(proof) if boosts == [1] and extrapolate == 1 else None
        return weak_convergence(
            problem, proof, options, order=base, steps=steps, boosts=boosts, extrapolate=extrapolate, rate=rate
        )

    has_run = _means_to_simulate(scheme, payoff, set)
    if proof.strong is None:
        return _tested(proof, weak_study, has_run)
    # A scheme with a strong order may have a run with no payoff, which is then for that order alone.
    weak = _tested(proof, weak_study, has_run and (payoff is not None or scheme.run.payoff is not None))
    if options.representation:
        return replace(weak, strong=Verification(proof.strong, None, "a representation has no paths of the SDE"))
    return replace(weak, strong=_verify_strong(scheme, set, proof.strong, beside_weak(options)))


def _verify_strong(
    scheme: Scheme,
    overrides: Overrides | None,
    proof: Proof,
    settings: Settings,
    steps: Sequence[int] | None = None,
    payoff: Expression | None = None,
) -> Verification:
    def study() -> Convergence:
        paths = pose_paths(scheme, overrides)
        return strong_convergence(paths, proof, settings, order=found_order(proof), steps=steps, payoff=payoff)

    return _tested(proof, study, _means_to_simulate(scheme, None, overrides))


def _tested(proof: Proof, study: Callable[[], Convergence], has_run: bool) -> Verification:
    """A proof with its study, or with the reason why there is none. A gap in a run that was begun is an error."""
    if proof.is_unstable:
        return Verification(proof, convergence=None, skipped="an unstable method has no order to measure")
    if proof.fails_at_horizon:
        return Verification(proof, convergence=None, skipped="no simulation can see what refutes the scheme at time T")
    try:
        return Verification(proof, study())
    except CannotSimulate as reason:
        if has_run and not reason.inherent:
            raise
        return Verification(proof, convergence=None, skipped=str(reason))


def _order_to_expect(scheme: Scheme, proof: Proof, is_plain: bool) -> int:
    """A plain study tests the claim. A boost or an extrapolation builds on the proved order, if there is one."""
    if scheme.order and (is_plain or proof.order is None):
        return scheme.order
    return max(proof.order or 0, 1)


def _rate_below_one(proof: Proof) -> float | None:
    """The rate that is left to a scheme of order 0, unless a logarithm bends it."""
    if proof.order != 0 or proof.rate is None or proof.rate <= 0 or proof.log_factor:
        return None
    return float(proof.rate)


def _means_to_simulate(scheme: Scheme, payoff: Expression | None, overrides: Overrides | None) -> bool:
    """Whether the file or the call has begun to describe a run, so that a gap in it is an error."""
    return bool(scheme.run.set or overrides) or scheme.run.payoff is not None or payoff is not None
