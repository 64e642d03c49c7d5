"""The statements of Lombardo (2025) as claims. Every module here that defines claims is part of the catalogue."""

import pkgutil
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import cache
from importlib import import_module

from symcheck.arguments import whole
from symcheck.claims.claim import Claim, Results
from symcheck.errors import InputError, suggestion

GROUPS = ("euler", "splitting", "cir", "moments", "hermite", "heston", "pde", "grids", "norms", "misprint")
MAX_DEPTH = 200


def _position(claim: Claim) -> tuple[int, str]:
    """Sorts claims by group. Misprints follow their numbers, and the rest keep the order of their files."""
    group = claim.id.split(".")[0]
    return GROUPS.index(group), claim.id if group == "misprint" else ""


@cache
def catalogue() -> tuple[Claim, ...]:
    """Every claim that a module of this package defines."""
    modules = (import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    found = dict.fromkeys(value for module in modules for value in vars(module).values() if isinstance(value, Claim))
    return tuple(sorted(found, key=_position))


def _select(pattern: str) -> list[Claim]:
    if not isinstance(pattern, str):
        raise InputError(f"a pattern is text, such as 'cir.splitting', not {pattern!r}.")
    if pattern in GROUPS:
        wanted = f"{pattern}.*"
    elif "*" in pattern or "?" in pattern:
        wanted = pattern
    else:
        wanted = f"*{pattern}*"
    chosen = [claim for claim in catalogue() if fnmatchcase(claim.id, wanted)]
    if not chosen:
        names = [*GROUPS, *(claim.id for claim in catalogue())]
        hint = suggestion(pattern, names, f"The groups are {', '.join(GROUPS)}.")
        raise InputError(f"no claim matches '{pattern}'.{hint}")
    return chosen


def check_claims(
    pattern: str = "", *, depth: int = 0, progress: Callable[[float, float], None] | None = None
) -> Results:
    """Check statements of Lombardo's thesis (2025), each by exact algebra or by a numerical search.

    Args:
        pattern: A group such as "cir", or part of an id, in which * and ? are wildcards. By default, every claim.
        depth: Check indices up to this value where a claim's own bound is lower. At most 200.
        progress: Called after each claim with the number done and the total.

    Returns:
        A tuple with one result for each claim. A verdict other than the expected one raises nothing: see `passed`.

    Raises:
        InputError: No claim matches the pattern, or the depth is out of range.

    Examples:
        >>> import symcheck as sc
        >>> (result,) = sc.check_claims("cir.splitting")
        >>> result.verdict, result.passed
        ('proved', True)
    """
    depth = whole("depth", depth, 0, MAX_DEPTH)
    chosen = _select(pattern)
    results = []
    for claim in chosen:
        results.append(claim.check(depth))
        if progress:
            progress(len(results), len(chosen))
    return Results(results)
