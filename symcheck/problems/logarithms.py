"""An SDE in the logarithms of its prices, in which Black and Scholes's model and Heston's are affine."""

import sympy as sp

from symcheck.algebra import balls
from symcheck.problems.dynamics import Dynamics


def in_logarithms(dynamics: Dynamics) -> Dynamics | None:
    """The SDE with each price replaced by its logarithm, by Ito's formula. None if it has no price.

    A price starts above 0, and its drift and noise are itself times something that reads at most its logarithm.
    """
    logs, drift, rows = {}, {}, {}
    for x in dynamics.state:
        own = [dynamics.drift[x], *dynamics.rows.get(x, [])]
        y = sp.Dummy(f"log_{x.name}", real=True)
        noise = [entry for entry in own[1:] if entry != 0]
        if noise and all(entry.has(x) for entry in noise) and balls.sign(x, dynamics.problem.values) == 1:
            rate, *row = (_at_logarithm(sp.factor_terms(entry) / x, {x: y}) for entry in own)
            if not any(power.has(y) for power in sp.Tuple(rate, *row).atoms(sp.exp)):
                logs[x] = y
                drift[y], rows[y] = sp.expand(rate - sp.Add(*(entry**2 for entry in row)) / 2), row
                continue
        drift[x], rows[x] = own[0], own[1:]
    if not logs:
        return None
    return dynamics.rewritten(
        payoff=_at_logarithm(dynamics.payoff, logs),
        drift={x: _at_logarithm(b, logs) for x, b in drift.items()},
        rows={x: [_at_logarithm(entry, logs) for entry in row] for x, row in rows.items()},
        starts={y: sp.log(dynamics.problem.values[x]) for x, y in logs.items()},
    )


def _at_logarithm(expr: sp.Expr, logs: dict[sp.Symbol, sp.Symbol]) -> sp.Expr:
    replaced = expr.xreplace({x: sp.exp(y) for x, y in logs.items()})
    return replaced.replace(lambda e: isinstance(e, sp.log) and e.has(*logs.values()), sp.expand_log)
