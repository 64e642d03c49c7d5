"""Vector loops over a tile: a batch of paths that advance together, one in each lane."""

from typing import Any

from numeric.kernel.compiler import jit
from numeric.kernel.intrinsics import OPTIONS, compiled, fma, sqrt


@compiled
def fill(row: Any, value: float, lanes: int) -> None:
    for i in range(lanes):
        row[i] = value


@compiled
def scale(row: Any, source: Any, factor: float, lanes: int) -> None:
    for i in range(lanes):
        row[i] = source[i] * factor


@compiled
def accumulate(row: Any, source: Any, factor: float, lanes: int) -> None:
    for i in range(lanes):
        row[i] = fma(source[i], factor, row[i])


@compiled
def rotate(left: Any, right: Any, cosine: float, sine: float, lanes: int) -> None:
    for i in range(lanes):
        a, b = left[i], right[i]
        left[i], right[i] = fma(cosine, a, sine * b), fma(sine, a, -cosine * b)


@compiled
def weigh(total: Any, norm: Any, noise: Any, weights: Any, lanes: int) -> None:
    """Add weighted noise to `total`, and the squared weights to `norm`."""
    for i in range(lanes):
        weight = min(abs(weights[i]), 1e100) + 1e-100  # so that the sum of squares is neither zero nor infinite
        total[i] = fma(weight, noise[i], total[i])
        norm[i] = fma(weight, weight, norm[i])


@compiled
def normalise(total: Any, norm: Any, lanes: int) -> None:
    for i in range(lanes):
        total[i] /= sqrt(norm[i])


# The fields of a row of moments. A sample is a pair: a weighted term, and the payoff on its coarsest grid.
# Checkpoints store these rows, so the order is fixed.
COUNT = 0
TERM_MEAN = 1
COARSE_MEAN = 2
TERM_SQUARES = 3  # this and the rest are sums over the samples, about the means
COARSE_SQUARES = 4
PRODUCTS = 5
TERM_FOURTH_POWERS = 6  # only roughly: each is about the mean as it stood when it was added
MOMENTS = 7  # the number of fields


@jit(fastmath={"reassoc"}, **OPTIONS)
def _centred(a: Any, b: Any, centre_a: float, centre_b: float, lanes: int) -> tuple[float, ...]:
    """The sums of x, y, x*x, y*y, x*y and x**4, where x and y are a and b less their centres."""
    sa = sb = saa = sbb = sab = fourth = 0.0
    for i in range(lanes):
        x, y = fma(-1.0, centre_a, a[i]), fma(-1.0, centre_b, b[i])
        sa, sb, saa, sbb, sab = sa + x, sb + y, saa + x * x, sbb + y * y, sab + x * y
        fourth += (x * x) * (x * x)
    return sa, sb, saa, sbb, sab, fourth


@compiled
def record(moments: Any, a: Any, b: Any, lanes: int) -> None:
    """Merge a tile's samples into a row of moments. `a` holds the terms, and `b` the coarse payoffs."""
    if moments[COUNT] == 0:
        sums = _centred(a, b, a[0], b[0], lanes)
        moments[TERM_MEAN], moments[COARSE_MEAN] = a[0] + sums[0] / lanes, b[0] + sums[1] / lanes
    sa, sb, saa, sbb, sab, fourth = _centred(a, b, moments[TERM_MEAN], moments[COARSE_MEAN], lanes)
    count = moments[COUNT] = moments[COUNT] + lanes
    moments[TERM_MEAN] += sa / count
    moments[COARSE_MEAN] += sb / count
    moments[TERM_SQUARES] += saa - sa * sa / count
    moments[COARSE_SQUARES] += sbb - sb * sb / count
    moments[PRODUCTS] += sab - sa * sb / count
    moments[TERM_FOURTH_POWERS] += fourth
