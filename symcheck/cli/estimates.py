"""What the estimate command does with several payoffs, or with implied volatilities."""

from pathlib import Path

from symcheck.cli.output import print_json, print_report, warn
from symcheck.errors import InputError
from symcheck.problems.several_payoffs import pose_each
from symcheck.references.vanillas import recognise_vanillas
from symcheck.report import pricing
from symcheck.schemes.loading import scheme_for
from symcheck.studies.estimates import Estimates


def check_vanillas(scheme: str, sde: str | None, values: dict[str, str], payoffs: list[str]) -> None:
    """Refuse payoffs that have no implied volatility, before the sampling and not after it."""
    if not payoffs:
        raise InputError("name the options whose volatilities you want, as in --payoff 'put(90)' --payoff 'call(110)'.")
    loaded, overrides = scheme_for(scheme, sde, values)
    recognise_vanillas(pose_each(loaded, payoffs, overrides))


def show_estimates(result: Estimates, *, implied: bool, plot: Path | None, as_json: bool, interrupted: bool) -> None:
    smile = result.smile() if implied else None
    warn(smile.warnings if smile else result.warnings)
    if as_json:
        print_json(({"interrupted": True} if interrupted else {}) | pricing.estimates_record(result, smile))
    else:
        from symcheck.report import terminal

        heading = [terminal.verdicts([("interrupted", "the estimates from the samples so far.")])]
        print_report([*(heading if interrupted else []), *pricing.estimates_terminal(result, smile)])
    if smile and plot and not interrupted:
        smile.plot(plot)
