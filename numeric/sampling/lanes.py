"""Vector loops over the lanes of a tile."""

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
    for i in range(lanes):
        weight = min(abs(weights[i]), 1e100) + 1e-100  # so that the sum of squares is neither zero nor infinite
        total[i] = fma(weight, noise[i], total[i])
        norm[i] = fma(weight, weight, norm[i])


@compiled
def normalise(total: Any, norm: Any, lanes: int) -> None:
    for i in range(lanes):
        total[i] /= sqrt(norm[i])


MOMENTS = 7


@jit(fastmath={"reassoc"}, **OPTIONS)
def _centred(a: Any, b: Any, centre_a: float, centre_b: float, lanes: int) -> tuple[float, ...]:
    sa = sb = saa = sbb = sab = fourth = 0.0
    for i in range(lanes):
        x, y = fma(-1.0, centre_a, a[i]), fma(-1.0, centre_b, b[i])
        sa, sb, saa, sbb, sab = sa + x, sb + y, saa + x * x, sbb + y * y, sab + x * y
        fourth += (x * x) * (x * x)
    return sa, sb, saa, sbb, sab, fourth


@compiled
def record(moments: Any, a: Any, b: Any, lanes: int) -> None:
    """Merge two rows of samples into: count, mean a, mean b, the centred sums aa, bb, ab, and roughly aaaa."""
    if moments[0] == 0:
        sums = _centred(a, b, a[0], b[0], lanes)
        moments[1], moments[2] = a[0] + sums[0] / lanes, b[0] + sums[1] / lanes
    sa, sb, saa, sbb, sab, fourth = _centred(a, b, moments[1], moments[2], lanes)
    count = moments[0] = moments[0] + lanes
    moments[1] += sa / count
    moments[2] += sb / count
    moments[3] += saa - sa * sa / count
    moments[4] += sbb - sb * sb / count
    moments[5] += sab - sa * sb / count
    moments[6] += fourth
