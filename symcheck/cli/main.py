"""The commands. Each is one call of the Python API, and imports only what that call needs."""

import atexit
import gc
import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import symcheck as sc
from symcheck.cli import options as o
from symcheck.cli.claims import claims
from symcheck.cli.cluster import connected
from symcheck.cli.compare import compare
from symcheck.cli.failure import reported_failures
from symcheck.cli.interrupt import leave, prompt_interrupts
from symcheck.cli.methods import methods
from symcheck.cli.output import finish, print_json, print_report, progress_bar, warn
from symcheck.cli.paths import paths
from symcheck.cli.reproduce import reproduce
from symcheck.cli.table import table
from symcheck.errors import InputError
from symcheck.report.figures import check_target

app = typer.Typer(
    help="Prove the weak or strong order of a scheme for an SDE, then confirm it by simulation.",
    epilog="Exit status: 0 holds, 1 refuted or contradicted, 2 bad input, 3 undecided or inconclusive,"
    " 4 failed, 130 interrupted.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _call(function: Any, arguments: dict[str, Any], **parsed: Any) -> Any:
    """Call the API with a command's options, which bear the same names. `parsed` replaces those given as text."""
    options = {key: value for key, value in arguments.items() if key not in ("plot", "implied", "as_json")}
    with connected(options.pop("scheduler", None)) as client, progress_bar() as progress:
        if client:
            options["executor"] = client
        options.update(parsed, set=o.assignments(options["set"]), progress=progress)
        return function(**options)


def _study_command(name: str, summary: str, *, with_proof: bool) -> None:
    """Add the command verify or converge, which take the same options."""

    @app.command(name, help=summary)
    def command(
        context: typer.Context,
        scheme: o.SchemeName,
        sde: o.SDE = None,
        set: o.Set = None,
        payoff: o.Payoff = None,
        order: o.Order = None,
        strong: o.Strong = False,
        steps: o.StepList = None,
        boost: o.BoostList = "1",
        extrapolate: o.Extrapolate = 1,
        representation: o.Representation = None,
        method: o.Method = "qmc",
        samples: o.Samples = None,
        tolerance: o.Tolerance = None,
        estimator: o.Estimator = "dependent",
        coupling: o.Coupling = None,
        seed: o.Seed = 0,
        threads: o.Threads = None,
        scheduler: o.Scheduler = None,
        checkpoint: o.Checkpoint = None,
        digits: o.Digits = None,
        plot: o.Plot = None,
        timeout: o.Timeout = None,
        as_json: o.Json = False,
    ) -> None:
        from symcheck.cli import views

        if plot:
            check_target(plot)
        parsed = {"steps": o.integers("--steps", steps), "boost": o.integers("--boost", boost)}
        if with_proof:
            with views.early_verdict(as_json) as on_proof:
                result = _call(sc.verify, context.params, **parsed, on_proof=on_proof)
            views.show_verification(result, as_json)
            studied = result.studied
        else:
            result = studied = _call(sc.converge, context.params, **parsed)
            views.show_convergence(result, as_json)
        if plot and studied and any(study.rows for part in studied.parts for study in part):
            studied.plot(plot)
        elif plot:
            warn(["nothing was simulated, so there is no plot."])
        finish(result.verdict)


_study_command("verify", "Prove the order, then confirm it by simulation.", with_proof=True)


@app.command()
def prove(
    scheme: o.SchemeName,
    order: o.Order = None,
    strong: o.Strong = False,
    boost: o.BoostList = "1",
    extrapolate: o.Extrapolate = 1,
    terms: Annotated[int | None, typer.Option(metavar="K", help="Expand the error through h^K.")] = None,
    timeout: o.Timeout = None,
    solve: Annotated[str | None, typer.Option(metavar="C1,C2", help="Find the constants that give the order.")] = None,
    sde: o.SDE = None,
    noise: o.NoiseClass = None,
    set: o.Set = None,
    payoff: o.Payoff = None,
    as_json: o.Json = False,
) -> None:
    """Prove the local order, print the leading error, and carry the order over to time T."""
    from symcheck.cli import views

    if solve is not None:
        from symcheck.solving.methods import scheme_with_unknowns

        if (boost, extrapolate, terms) != ("1", 1, None):
            raise InputError(
                "--solve finds constants for the local order. Leave out --boost, --extrapolate and --terms."
            )
        if set or payoff:
            raise InputError("--solve finds constants for all values and payoffs. Leave out --set and --payoff.")
        source = scheme if sde is None else scheme_with_unknowns(scheme, sde, solve)
        conditions = sc.order_conditions(source, solve, order, strong=strong, timeout=timeout, noise=noise)
        views.show_order_conditions(conditions, as_json)
        finish(conditions.verdict)
    result = sc.prove(
        scheme,
        sde=sde,
        order=order,
        strong=strong,
        boost=o.integers("--boost", boost) or 1,
        extrapolate=extrapolate,
        terms=terms,
        timeout=timeout,
        payoff=payoff,
        set=o.assignments(set),
        noise=noise,
    )
    views.show_proof(result, as_json)
    finish(result.overall_verdict)


@app.command()
def estimate(
    context: typer.Context,
    scheme: o.SchemeName,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="The number of steps. Without it, --tolerance chooses.")
    ] = None,
    sde: o.SDE = None,
    set: o.Set = None,
    payoff: o.Payoffs = None,
    boost: Annotated[
        int | None, typer.Option(metavar="NU", help="Multiply the order by NU, with random grids.")
    ] = None,
    extrapolate: o.Extrapolate = 1,
    representation: o.Representation = None,
    method: o.Method = "qmc",
    samples: o.Samples = None,
    tolerance: o.Tolerance = None,
    estimator: o.Estimator = "dependent",
    coupling: o.Coupling = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
    digits: o.Digits = None,
    implied: Annotated[
        bool, typer.Option("--implied", help="Show calls and puts as implied volatilities too.")
    ] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw those volatilities into this file.")] = None,
    as_json: o.Json = False,
) -> None:
    """Estimate the expectation of a payoff under the scheme, or of several."""
    from symcheck.cli import estimates, views
    from symcheck.studies.estimates import Interrupted, OutOfReach

    payoffs, implied, interrupted = list(payoff or []), implied or plot is not None, False
    if plot:
        check_target(plot)
    if implied:
        estimates.check_vanillas(scheme, sde, o.assignments(set), payoffs)
    is_list = implied or len(payoffs) > 1
    try:
        result = _call(sc.estimate, context.params, payoff=payoffs if is_list else next(iter(payoffs), None))
    except OutOfReach as refusal:
        result = refusal.estimate
    except Interrupted as stop:
        result, interrupted = stop.estimate, True
    if is_list:
        estimates.show_estimates(result, implied=implied, plot=plot, as_json=as_json, interrupted=interrupted)
    elif interrupted:
        views.show_interrupted(result, as_json)
    else:
        views.show_estimate(result, as_json)
    if interrupted:
        leave(reported=True)
    if result.met is False:
        finish("not met")


_study_command("converge", "Fit the order of the error against the number of steps.", with_proof=False)


@app.command()
def reference(
    context: typer.Context,
    scheme: o.SchemeName,
    sde: o.SDE = None,
    set: o.Set = None,
    payoff: o.Payoff = None,
    digits: o.Digits = None,
    method: Annotated[str | None, typer.Option(metavar="hybrid", help="Solve the Heston PDE, formula or not.")] = None,
    steps: Annotated[int | None, typer.Option(metavar="N", help="The PDE's time steps; 400 by default.")] = None,
    dx: Annotated[float | None, typer.Option(metavar="D", help="Its step in x; sqrt(T)/N by default.")] = None,
    threads: o.Threads = None,
    as_json: o.Json = False,
) -> None:
    """Compute the SDE's own expectation."""
    from symcheck.cli import views

    views.show_reference(_call(sc.reference, context.params), as_json)


app.command()(paths)
app.command()(compare)
app.command()(claims)
app.command()(reproduce)
app.command()(table)
app.command()(methods)


@app.command()
def schemes(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None, set: o.Shape = None, as_json: o.Json = False
) -> None:
    """List the built-in schemes, or print one as a file to copy."""
    from symcheck.report.terminal import hanging
    from symcheck.schemes.files import builtin_names, builtin_source, customised

    shape = o.assignments(set)
    if shape and not name:
        raise InputError("--set shapes one built-in. Name it, as in 'symcheck schemes multifactor-nv --set ...'.")
    sources = {key: builtin_source(key, shape) for key in ([name] if name else builtin_names())}
    if name:
        _, unused = customised(name, shape)
        if unused:
            key = next(iter(unused))
            raise InputError(
                f"'{key}' does not change the form of {name}. Values go in the printed file's [run] table."
            )
    rows = [
        {"name": key, "order": sc.load(key).order, "summary": text.splitlines()[0].lstrip("# ")}
        for key, text in sources.items()
    ]
    if name and as_json:
        print_json({**rows[0], "source": sources[name]})
    elif name:
        print(sources[name], end="")
    elif as_json:
        print_json({"schemes": rows})
    else:
        cells = [(f"{row['name']} ", f"order {row['order']} ", str(row["summary"])) for row in rows]
        print_report([hanging(cells, indent=0)])


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # or Python would search them all for garbage, several times, as it exits
    with reported_failures(), prompt_interrupts():
        app(prog_name="symcheck", windows_expand_args=False)  # a payoff such as x*y is no wildcard
