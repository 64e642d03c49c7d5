"""Sample sizes that reach a standard error at the least cost."""

import math
from collections.abc import Sequence


def allocate(variances: Sequence[float], costs: Sequence[float], stderr: float) -> list[float]:
    """The cheapest sample sizes that give a sum of independent means this standard error."""
    scale = sum(math.sqrt(v * c) for v, c in zip(variances, costs, strict=True)) / stderr**2
    return [scale * math.sqrt(v / c) for v, c in zip(variances, costs, strict=True)]


def allocate_dependent(
    variances: Sequence[float], covariance: float, costs: Sequence[float], stderr: float
) -> list[float]:
    """The same when every sample of term 1 is one of term 0 too, as in Lombardo's estimator Theta_D."""
    base = variances[0] + 2 * covariance
    if base * (costs[1] - costs[0]) >= variances[1] * costs[0]:
        return allocate([base, *variances[1:]], [costs[0], costs[1] - costs[0], *costs[2:]], stderr)
    sizes = allocate([max(base + variances[1], 0), *variances[2:]], costs[1:], stderr)
    return [sizes[0], *sizes]
