"""The figures and tables of Lombardo (2025), computed again and set beside the published numbers."""

import tomllib
from collections.abc import Callable
from decimal import Decimal
from fnmatch import fnmatchcase
from importlib.resources import files

from symcheck.arguments import whole
from symcheck.errors import InputError, suggestion
from symcheck.thesis.experiments import costs, slopes, variances
from symcheck.thesis.experiments.comparison import Experiment, Spec
from symcheck.thesis.numbering import parse_reference

_KINDS = {
    "orders": slopes.run,
    "variances": variances.run,
    "estimators": costs.estimators,
    "efficiency": costs.efficiency,
}


def select(pattern: str = "") -> dict[str, Spec]:
    """The experiment of this name, or else those whose name holds the pattern, or else those with this number."""
    # Decimals keep the printed digits, which say how far a figure was rounded.
    specs = tomllib.loads((files(__name__) / "published.toml").read_text(encoding="utf-8"), parse_float=Decimal)
    if not isinstance(pattern, str):
        raise InputError(f"an experiment's name is text, such as 'cir-orders-1', not {pattern!r}.")
    wanted = pattern if pattern in specs or "*" in pattern or "?" in pattern else f"*{pattern}*"
    chosen = {name: spec for name, spec in specs.items() if fnmatchcase(name, wanted)}
    if not chosen and (reference := parse_reference(pattern)):
        chosen = {name: spec for name, spec in specs.items() if any(map(reference.names, spec["numbers"]))}
    if not chosen:
        hint = suggestion(pattern, specs, f"The experiments are {', '.join(specs)}.")
        raise InputError(f"no experiment matches '{pattern}'.{hint}")
    return {name: spec | {"set": {key: str(v) for key, v in spec["set"].items()}} for name, spec in chosen.items()}


def reproduce(
    name: str = "",
    *,
    full: bool = False,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> tuple[Experiment, ...]:
    """Compute figures and tables of Lombardo's thesis (2025) again, and compare them with the published numbers.

    Args:
        name: An experiment; part of a name, in which * and ? are wildcards; or a number of the thesis, such as
            "Figure 2.1". By default, every experiment, which takes minutes.
        full: Sample to the published precision, which takes hours.
        seed: Selects the random numbers.
        threads: How many threads simulate. By default, one for each core.
        progress: Called from time to time with the number of experiments done, which may be a fraction, and the total.

    Returns:
        One result for each experiment. Each of its `rows` compares one published number with ours.

    Raises:
        InputError: No experiment matches the name, or the seed or the number of threads is out of range.

    Examples:
        >>> import symcheck as sc
        >>> (experiment,) = sc.reproduce("poisson-1")
        >>> experiment.rows[0].published
        1.05
    """
    chosen, done = select(name), 0.0
    options = {"seed": whole("seed", seed, 0), "threads": threads}

    def advance(share: float) -> None:
        nonlocal done
        done += share
        if progress:
            progress(min(done, len(chosen)), len(chosen))

    experiments = []
    for key, spec in chosen.items():
        found = _KINDS[spec["kind"]](spec, full, options, advance)
        values = ", ".join(f"{parameter} = {value}" for parameter, value in spec["set"].items())
        experiment = Experiment(
            name=key,
            source=spec["source"],
            description=f"{spec['payoff']} with {values}",
            rows=tuple(found.rows),
            axes=found.axes,
            curves=tuple(found.curves),
            notes=tuple(dict.fromkeys([*spec.get("notes", ()), *found.warnings])),
            numbers=tuple(spec["numbers"]),
        )
        experiments.append(experiment)
    return tuple(experiments)
