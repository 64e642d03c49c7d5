"""The terminal-value problem u_t + L u + linear*u = source, u(T) = payoff, for a log-Heston generator L."""

from __future__ import annotations

import sympy as sp

from numeric.reference.legs import NoValue
from symcheck.errors import InputError
from symcheck.language.parser import located
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.log_heston import LogHeston, log_heston
from symcheck.problems.problem import Expression, Problem
from symcheck.references import integrability
from symcheck.schemes.extremes import Extreme
from symcheck.schemes.run import T, integral
from symcheck.schemes.sde import t

MAX_LOAD = 0.9  # the payoff's rate of growth, over the rate at which the law decays


class TerminalProblem:
    """The PDE's data, checked: the model, the source, the linear term, and how fast payoff and source grow."""

    def __init__(self, problem: Problem, linear: Expression, source: Expression | None) -> None:
        self.problem = problem
        if problem.maxima:
            raise InputError("the PDE takes no payoff with a maximum or a minimum.")
        dynamics = Dynamics(problem, 20)
        self.model = _require_log_heston(dynamics)
        integrability.require_finite(dynamics)
        rate, self.source = _read_terms(problem, linear, source)
        self.linear, self.horizon = float(problem.number(rate)), float(problem.number(T))
        self.growths = self._growths(dynamics)
        data_at_horizon = dynamics.payoff + self._source_at(T)
        self.is_unbounded = bool(self.growths) or integrability.is_unbounded(data_at_horizon, dynamics, self.model)

    @property
    def breaks_feller(self) -> bool:
        """Whether the variance can reach 0, as the nodes of its tree then do."""
        return bool(self.model.sigma2 > 2 * self.model.a)

    def _source_at(self, time: sp.Expr) -> sp.Expr:
        if self.source is None:
            return sp.S.Zero
        return self.source.xreplace({t: time}).xreplace(self.problem.parameters)

    def _growths(self, dynamics: Dynamics) -> list[integrability.Growth]:
        """The exponentials that the payoff and the source keep up with. The source is read at three times."""
        data = [dynamics.payoff]
        if self.source is not None:
            data += [self._source_at(T * sevenths / 7) for sevenths in (1, 4, 7)]
        if any(integrability.poles(expr, dynamics, self.model) != [] for expr in data):
            raise NoValue(
                "the payoff or the source divides by something that may vanish, so the value may be infinite."
            )
        found = [growth for expr in data for growth in integrability.growths(expr, dynamics, self.model)]
        if any(growth.load > MAX_LOAD for growth in found):
            raise NoValue(
                "the payoff or the source grows nearly as fast as the law's tail decays, or faster, so the value rests"
                " on paths too rare for the grid and may be infinite."
            )
        return list({(growth.u, growth.v): growth for growth in reversed(found)}.values())


def _require_log_heston(dynamics: Dynamics) -> LogHeston:
    model = log_heston(dynamics)
    if model is None:
        raise InputError("the hybrid scheme needs a log-Heston SDE, and a payoff of its two coordinates at time T.")
    if model.sigma2 == 0:
        raise InputError("the hybrid scheme's tree needs sigma > 0. For sigma = 0, use the formulas or a simulation.")
    return model


def _read_terms(problem: Problem, linear: Expression, source: Expression | None) -> tuple[sp.Expr, sp.Expr | None]:
    """The coefficient of the linear term and the source, as expressions."""
    scope = problem.scheme.run.scope
    with located("source"):
        forcing = None if source is None else scope.extended({"t": t}).expression(source).doit()
    with located("linear"):
        rate = scope.expression(linear)
    given = sp.Tuple(rate, forcing or 0)
    unknown = given.free_symbols - {t, *problem.values}
    if rate.has(t, *problem.state) or given.has(integral, Extreme) or unknown or t in problem.values:
        raise InputError(
            "linear must be a constant, and source an expression in t, the state and parameters with values."
        )
    return rate, None if forcing is None else forcing.xreplace({t: problem.start_time + t, T: problem.start_time + T})
