"""The tables of rough-heston: the Markovian approximation of the rough model, and a step that a stiff kernel allows.

Every factor is driven by the same (a - b v) dt + sigma sqrt(v) dW. The step spreads the increment of that driver evenly
over its length, and solves each factor's response exactly, however fast its node. The new variance and the integral of
the variance are then both linear in one random number, Z, the integral of sqrt(v) dW.

Z is drawn by Andersen's (2008) quadratic-exponential rule. It has the right mean and variance, and a lower bound that
keeps the variance from turning negative. The bound is placed so that Z also has the skewness that the kernel gives it
over a whole step, which for a stiff kernel is far less than K(0) suggests.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import sympy as sp

from symcheck.algebra.printing import text
from symcheck.arguments import whole
from symcheck.errors import InputError
from symcheck.language.parser import located
from symcheck.schemes import multifactor
from symcheck.schemes.rough_kernel import DEFAULT_FACTORS, MAX_FACTORS, check_hurst, fitted_kernel
from symcheck.schemes.run import read_constant
from symcheck.schemes.sde import SDE

NAME = "rough-heston"
H = sp.Symbol("H")
SHAPE = ("H", "T", "factors", *multifactor.KERNEL)  # the overrides that shape the tables

SUMMARY = """\
# Rough Heston through a few Markovian factors, for any sigma and a kernel of any stiffness.
# The kernel weight1*exp(-node1*t) + ... suits this H and T alone, and the variance is y + weight1*y1 + ...
"""

_STEP = """\
# A driver that adds 1 over the step leaves gain in a factor, and adds area to the factor's integral.
{responses}
gain = {gain}
area = {area}
# The variance at the end and its integral: first with no driver, then their means.
free = y + {free}
total = max((y*h + ({integral})*h + a*h*area)/(1 + b*area), 0)
mean = free + gain*(a*h - b*total)
# Z has the variance total, and stays above -mean/reach. Each unit of it adds lever to the integral.
lever = sigma*area/(1 + b*area)
reach = 2*lever/h
ratio = where(mean > 0, total*(reach/mean)**2, 0)
centre = sqrt(1 - ratio/2)
squared = sqrt(2*centre*total/(1 + centre))*G + total*reach*(G**2 - 1)/(2*mean*(1 + centre))
size = (1 + ratio)/2
exponential = sqrt(total/ratio)*(size*max(-log(size*normal_cdf(-G)), 0) - 1)
Z = where(mean > 0, where(ratio <= 3/2, squared, exponential), 0)
U = max(total + lever*Z, 0)
driver = a*h - b*U + sigma*Z
w = sqrt(U)
x = x + (r - q)*h - U/2 + rho*Z + sqrt(1 - rho**2)*w*N
{moves}
"""
_RESPONSE = """\
decay{k} = exp(-node{k}*h)
gain{k} = (1 - decay{k})/(node{k}*h)
area{k} = (1 - gain{k})/node{k}"""
_VALUES = {"S0": 100, "v0": 0.04, "r": 0.03, "q": 0, "kappa": 0.3, "theta": 0.04, "xi": 0.4, "rho": -0.7}


def tables(heston: Mapping[str, Any], overrides: Mapping[Any, Any]) -> dict[str, Any]:
    """For the overrides in SHAPE. The aliases and payoffs are those of Heston's tables."""
    hurst, horizon = _value(overrides, "H", "0.1"), _value(overrides, "T", "1")
    check_hurst(hurst)
    if overrides.keys() & multifactor.KERNEL.keys():
        if "factors" in overrides or not overrides.keys() >= multifactor.KERNEL.keys():
            raise InputError("set either factors, for a fitted kernel, or both nodes and weights, for your own.")
        kernel = multifactor.kernel_values(overrides)
    else:
        count = _value(overrides, "factors", str(DEFAULT_FACTORS))
        count = whole("factors", int(count) if count.is_Integer else text(count), 1, MAX_FACTORS)
        nodes, weights = zip(*fitted_kernel(hurst, horizon, count), strict=True)
        kernel = multifactor.kernel_values({"nodes": nodes, "weights": weights})
    factors = range(1, len(kernel) + 1)

    def summed(term: str) -> str:
        return " + ".join(f"weight{k}*{term.format(k=k)}" for k in factors)

    step = _STEP.format(
        responses="\n".join(_RESPONSE.format(k=k) for k in factors),
        gain=summed("gain{k}"),
        area=summed("area{k}"),
        free=summed("decay{k}*y{k}"),
        integral=summed("gain{k}*y{k}"),
        moves="\n".join(f"y{k} = decay{k}*y{k} + gain{k}*driver" for k in factors),
    )
    noise = {"G": "normal", "N": "normal"}
    scheme = {"order": 2, "requires": ["b >= 0"], "step": step, "noise": noise, "weights": {"N": "w"}}
    values: dict[str, object] = {**_VALUES, "H": text(hurst), "T": text(horizon)}
    values |= {name: value for factor in kernel for name, value in factor.items()}
    run = {"payoff": "call(100)", "steps": [2, 3, 4, 6], "set": values}
    sde = _sde_table(len(factors))
    return {"sde": sde, "aliases": heston["aliases"], "payoffs": heston["payoffs"], "scheme": scheme, "run": run}


def _value(overrides: Mapping[Any, Any], name: str, default: str) -> sp.Expr:
    with located(f"the value of {name}"):
        return read_constant(overrides.get(name, default))


def _sde_table(factors: int) -> dict[str, Any]:
    """H enters no coefficient. It says which rough model the factors stand for."""
    table = multifactor.sde_table(factors)
    return table | {"parameters": [H.name, *table["parameters"]]}


@cache
def _sde(factors: int) -> SDE:
    return SDE(**_sde_table(factors), functions=[])


def factor_count(sde: SDE) -> int:
    """The number of factors if this is the Markovian approximation of rough Heston, and 0 for any other SDE."""
    count = len(sde.visible) - 1
    if H not in sde.parameters or sp.Symbol(f"node{count}") not in sde.parameters:
        return 0
    own = _sde(count)
    coefficients = (sde.visible, sde.drift[: count + 1], sde.diffusion[: count + 1])
    return count if coefficients == (own.visible, own.drift, own.diffusion) else 0


def caveat(sde: SDE) -> str:
    """The opening words of a verdict on this SDE, if it is not the model itself. Otherwise empty."""
    count = factor_count(sde)
    return f"on the {count}-factor Markovian approximation, " if count else ""
