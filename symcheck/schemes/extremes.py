"""The running maximum and minimum that a payoff may hold, as for a barrier or a lookback."""

import sympy as sp
from sympy.printing.printer import Printer


class Extreme(sp.Function):
    """In a payoff: an extreme of an expression in the state, over the scheme's grid with its start."""

    nargs = 1
    sign: int  # with which it is a maximum

    def _sympystr(self, printer: Printer) -> str:
        return f"{type(self).__name__}({printer.doprint(self.args[0])})"


class maximum(Extreme):
    sign = 1


class minimum(Extreme):
    sign = -1


def as_coordinates(payoff: sp.Expr) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """The payoff in new coordinates, and what each of them is the running maximum of.

    A minimum is minus the maximum of the negative. One that stands inside another, as in a drawdown, comes first.
    """
    maxima: dict[sp.Symbol, sp.Expr] = {}
    while innermost := [call for call in payoff.atoms(Extreme) if not call.args[0].has(Extreme)]:
        call, peak = min(innermost, key=str), sp.Dummy("maximum")
        maxima[peak] = call.sign * call.args[0]
        payoff = payoff.xreplace({call: call.sign * peak})
    return payoff, maxima
