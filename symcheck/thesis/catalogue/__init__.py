"""The statements of Lombardo (2025) as claims. Every module here that defines claims is part of the catalogue."""

import pkgutil
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import cache
from importlib import import_module

from symcheck.arguments import whole
from symcheck.claims.claim import Claim, Results
from symcheck.errors import InputError, suggestion

GROUPS = ("splitting", "cir", "moments", "hermite", "heston", "pde", "grids", "norms", "misprint")
MAX_DEPTH = 200


@cache
def catalogue() -> tuple[Claim, ...]:
    modules = (import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    found = dict.fromkeys(value for module in modules for value in vars(module).values() if isinstance(value, Claim))
    return tuple(sorted(found, key=lambda c: (GROUPS.index(c.id.split(".")[0]), c.id * c.id.startswith("misprint"))))


def check_claims(
    pattern: str = "", *, depth: int = 0, progress: Callable[[float, float], None] | None = None
) -> Results:
    """Check a group of claims, or else those whose id holds the pattern, in which * and ? are wildcards.

    `depth` raises the bounds up to which indices are checked.
    """
    depth = whole("depth", depth, 0, MAX_DEPTH)
    wanted = f"{pattern}.*" if pattern in GROUPS else pattern if set(pattern) & set("*?") else f"*{pattern}*"
    chosen = [claim for claim in catalogue() if fnmatchcase(claim.id, wanted)]
    if not chosen:
        hint = suggestion(
            pattern, [*GROUPS, *(claim.id for claim in catalogue())], f"The groups are {', '.join(GROUPS)}."
        )
        raise InputError(f"no claim matches '{pattern}'.{hint}")
    results = []
    for claim in chosen:
        results.append(claim.check(depth))
        if progress:
            progress(len(results), len(chosen))
    return Results(results)
