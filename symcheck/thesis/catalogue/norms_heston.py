"""The explicit constants for the weighted norms of the log-Heston model, searched over products g(x) h(y)."""

from random import Random

import numpy as np

from symcheck.claims.claim import claim
from symcheck.claims.numerical import Bound
from symcheck.thesis.catalogue.waves import HALF_LINE, Trial, Wave

SOURCE = "Lombardo 2025, chapter 3: weighted norms"


def _norm(g: Wave, h: Wave, k: int, L: int) -> float:
    """The norm (k, L) of g(x) h(y), over a grid."""
    y = HALF_LINE[::4]
    x = np.concatenate([-y, y])
    weight = 1 + np.add.outer(x ** (2 * L), y ** (2 * L))
    in_x, in_y = [abs(d(x)) for d in g.derivatives(k)], [abs(d(y)) for d in h.derivatives(k // 2)]
    pairs = ((in_x[alpha], in_y[beta]) for beta in range(k // 2 + 1) for alpha in range(k - 2 * beta + 1))
    return float(sum((np.outer(*pair) / weight).max() for pair in pairs))


def _case(draw: Random) -> tuple[Wave, Wave, int, int]:
    k, L = draw.randint(0, 5), draw.choice([0, 0, 1, 2, 3])
    degree = draw.randint(0, 2 * L)
    return Wave.drawn(draw, degree, damped=False), Wave.drawn(draw, 2 * L - degree), k, L


@claim("norms.heston-weight", source=SOURCE, expected="numerical")
def heavier_weight() -> Bound:
    r"""$\|f\|_{k,L+1} \le 3 \|f\|_{k,L}$, where $\|f\|_{k,L} = \sum_{\alpha + 2\beta \le k} \sup_{x,y}
    |\partial_x^\alpha \partial_y^\beta f|/(1 + x^{2L} + y^{2L})$."""

    def trial(draw: Random) -> Trial:
        g, h, k, L = _case(draw)
        return _norm(g, h, k, L + 1), 3 * _norm(g, h, k, L), {"g": g, "h": h, "k": k, "L": L}

    return Bound(trial, 100, sharpness=1.01)


@claim("norms.heston-product", source=SOURCE, expected="numerical")
def product_with_y() -> Bound:
    r"""$\|yf\|_{k,L+1} \le \frac{3}{2} (k + 1) \|f\|_{k,L}$."""

    def trial(draw: Random) -> Trial:
        g, h, k, L = _case(draw)
        large = 3 / 2 * (k + 1) * _norm(g, h, k, L)
        return _norm(g, h.times([1, 0]), k, L + 1), large, {"g": g, "h": h, "k": k, "L": L}

    return Bound(trial, 200, sharpness=1.1)
