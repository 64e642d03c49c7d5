"""The joint moments of log-Heston, from d/dt E[f] = E[L f] on monomials."""

from collections import defaultdict
from functools import cache

import sympy as sp
from sympy.polys.rings import PolyElement

from symcheck import models
from symcheck.tables.families import Entry, Values

# A function of time: the coefficient of t**p exp(-n b t) for each (p, n).
Curve = dict[tuple[int, int], PolyElement]


def moments(size: int, values: Values) -> list[Entry]:
    """E[X**m Y**n] for m + n up to `size`.

    L maps x**m y**n to -n b times itself plus monomials that come earlier, so each moment is one integral.
    """
    model = models.heston()
    (x, y), b, t = model.state, sp.Symbol("b"), sp.Symbol("t")
    b_is_zero = values.get("b") == 0
    generator = model.L.subs({b: 0}) if b_is_zero else model.L
    names = [*(p for p in model.parameters if p != b), x, y]
    ring, over_b, *_ = sp.ring([b, *names], sp.QQ)  # the first generator stands for 1/b

    @cache
    def moment(m: int, n: int) -> Curve:
        rate = 0 if b_is_zero else n
        curve: Curve = defaultdict(lambda: ring.zero, {(0, rate): ring(x**m * y**n)})
        source: Curve = defaultdict(lambda: ring.zero)
        for powers, coefficient in sp.Poly(generator(x**m * y**n), x, y).terms():
            if powers != (m, n):
                for key, part in moment(*powers).items():
                    source[key] += ring(coefficient) * part
        for (p, decay), part in source.items():
            if decay == rate:
                curve[p + 1, rate] += part / (p + 1)
                continue
            for power in range(p, -1, -1):  # by parts
                part = part * over_b / (rate - decay)
                curve[power, decay] += part
                part = part * -power if power else part
            curve[0, rate] -= part
        return curve

    b_value, t_value, *rest = (values.get(s.name, s) for s in (b, t, *names))
    bases = [sp.S.Zero if b_is_zero else 1 / b_value, *rest]

    def expression(curve: Curve) -> sp.Expr:
        return sp.Add(
            *(
                sp.Mul(part.as_expr(*bases), t_value**p, sp.exp(-decay * b_value * t_value))
                for (p, decay), part in curve.items()
            )
        )

    return [((m, d - m), expression(moment(m, d - m))) for d in range(size + 1) for m in range(d, -1, -1)]
