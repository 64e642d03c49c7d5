"""What makes two runs the same run, in the user's terms and not the engine's.

Checkpoints store this, so a later release must describe the same run by the same words.
"""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from symcheck.problems.problem import Problem
from symcheck.schemes.noise import Coarsening


def _spelled(expr: sp.Basic, names: Mapping[Any, str]) -> str:
    """An expression as text that depends neither on SymPy's printer nor on its order of sums and products."""
    if expr in names:
        return names[expr]
    if not expr.args:
        return expr.name if expr.is_Symbol else str(expr)
    parts = [_spelled(arg, names) for arg in expr.args]
    unordered = isinstance(expr, sp.Add | sp.Mul | sp.And | sp.Or | sp.Min | sp.Max)
    return f"{type(expr).__name__}({','.join(sorted(parts) if unordered else parts)})"


def _digest(groups: Iterable[Iterable[Any]], names: Mapping[Any, str]) -> str:
    spelled = ";".join(",".join(_spelled(sp.sympify(expr), names) for expr in group) for group in groups)
    return hashlib.sha256(spelled.encode()).hexdigest()[:32]


def identify(problem: Problem) -> dict[str, Any]:
    """Digests of the scheme and the payoff, and the values. A file's name, comments and layout do not count."""
    scheme = problem.scheme
    names = {line.symbol: f"#{i}" for i, line in enumerate(scheme.lines)}
    names |= {total: f"integral({_spelled(g, {})})" for total, g in problem.integrands.items()}
    for peak, g in problem.maxima.items():
        names[peak] = f"maximum({_spelled(g, names)})"
    formulas = [scheme.sde.state, scheme.sde.coefficients, [line.expr for line in scheme.lines], scheme.results]
    for z, law in scheme.noise.items():
        formulas.append([z, sp.Symbol(law.name), int(law.coarsening is Coarsening.FRESH), *law.constants])
    formulas += scheme.weights.items()
    return {
        "scheme": _digest(formulas, names),
        "payoff": _digest([[problem.payoff]], names),
        "values": {s.name: _spelled(v, {}) for s, v in problem.values.items() if s not in names},
    }
