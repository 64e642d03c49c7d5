"""Whether a step's error runs in whole powers of h, as extrapolation needs.

That is taken for granted of a smooth step. A cut-off, a kink in the noise or a law that depends on h usually adds a
half power or a logarithm, which no extrapolation removes. So for such a step it is checked.
"""

from functools import partial

from symcheck.algebra.cases import explore
from symcheck.algebra.region import Region
from symcheck.errors import Undecided
from symcheck.proof.judging import first_power_allowed
from symcheck.proof.leading import first_term
from symcheck.proof.local_expansion import LocalExpansion, Terms
from symcheck.schemes.scheme import Scheme


def extrapolation_obstacle(scheme: Scheme, order: int) -> str:
    """Why extrapolation cannot be shown to reach this order, or nothing."""
    if scheme.memory:  # one step has no expansion
        return ""
    try:
        outcomes = explore(scheme.domain, partial(_obstacle, scheme, order))
    except Undecided as reason:
        return str(reason)
    return next((outcome.result for outcome in outcomes if outcome.result), "")


def _obstacle(scheme: Scheme, order: int, region: Region) -> str:
    local, needed = LocalExpansion(scheme, region), first_power_allowed(order)
    has_moving_law = any(law.depends_on_step for law in scheme.noise.values())
    if not (region.scales or has_moving_law or any(piece.has_moving_kink for piece in local.pieces)):
        return ""

    def irregular(power: int) -> Terms:
        return {orders: c for orders, c in local.scaled_error(power).items() if power % 2 or region.is_scaled(c)}

    first = first_term(irregular, range(local.first_power(), needed), region)
    if first.power >= needed:
        return ""
    found = first.obstacle or "the error of one step has a term that is no whole power of h"
    return f"extrapolation needs whole powers of h below h^{order + 1}, but {found}"
