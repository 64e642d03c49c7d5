"""The statements of Lombardo (2025) as claims. Every module here that defines claims is part of the catalogue."""

import pkgutil
from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cache
from importlib import import_module

from symcheck.arguments import whole
from symcheck.claims.claim import Claim, Results
from symcheck.errors import InputError, suggestion
from symcheck.thesis.contents import entries_named, numbers_of
from symcheck.thesis.numbering import parse_reference

GROUPS = ("euler", "splitting", "cir", "moments", "hermite", "heston", "pde", "grids", "norms", "misprint")
MAX_DEPTH = 200


def _position(claim: Claim) -> tuple[int, str]:
    """Sorts claims by group. Misprints follow their numbers, and the rest keep the order of their files."""
    group = claim.id.split(".")[0]
    return GROUPS.index(group), claim.id if group == "misprint" else ""


@cache
def catalogue() -> tuple[Claim, ...]:
    """Every claim that a module of this package defines, with the thesis's numbers."""
    modules = (import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    found = dict.fromkeys(value for module in modules for value in vars(module).values() if isinstance(value, Claim))
    return tuple(replace(claim, numbers=numbers_of(claim.id)) for claim in sorted(found, key=_position))


def _select_by_number(pattern: str) -> list[Claim]:
    entries = entries_named(pattern)
    if not entries:
        raise InputError(
            f"no claim is filed under '{pattern}'. Give a result's number such as 2.4.3, or a section's such as 2.4."
            " For figures and tables, use 'symcheck reproduce'."
        )
    ids = {claim_id for entry in entries for claim_id in entry.claims}
    if not ids:
        raise InputError(" ".join(f"{entry.label} has no claim. {entry.unchecked}" for entry in entries))
    return [claim for claim in catalogue() if claim.id in ids]


def _select(pattern: str) -> list[Claim]:
    if not isinstance(pattern, str):
        raise InputError(f"a pattern is text, such as 'cir.splitting' or '2.4.3', not {pattern!r}.")
    if pattern in GROUPS:
        wanted = f"{pattern}.*"
    elif "*" in pattern or "?" in pattern:
        wanted = pattern
    else:
        wanted = f"*{pattern}*"
    chosen = [claim for claim in catalogue() if fnmatchcase(claim.id, wanted)]
    if not chosen and parse_reference(pattern):
        return _select_by_number(pattern)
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
        pattern: A group such as "cir"; part of an id, in which * and ? are wildcards; or a number of the thesis, such
            as "2.4.3", "Lemma 2.4.1" or "Section 2.4". By default, every claim.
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
        >>> [result.id for result in sc.check_claims("Lemma 3.2.3")]
        ['heston.moment-bound']
    """
    depth = whole("depth", depth, 0, MAX_DEPTH)
    chosen = _select(pattern)
    results = []
    for claim in chosen:
        results.append(claim.check(depth))
        if progress:
            progress(len(results), len(chosen))
    return Results(results)
