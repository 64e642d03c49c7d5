"""The tables of multifactor-nv, for a kernel K(t) = sum of weight*exp(-node*t) of any length.

The scheme is Alfonsi's, as in chapter 3 of Lombardo (2025): half a step of the factors' decay, a step of heston-nv with
a, b and sigma multiplied by K(0), and the other half.
"""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from symcheck.algebra import balls
from symcheck.algebra.printing import text
from symcheck.errors import InputError
from symcheck.language.parser import Scope, located

NAME = "multifactor-nv"

# The kernel of Lombardo (2025), section 3.3.4, for H = 0.1.
KERNEL = {"nodes": "0.08399474,5.64850577,118.00624702", "weights": "0.80386099,1.60786461,8.80775525"}
SHAPE = tuple(KERNEL)  # the overrides that shape the tables

SUMMARY = """\
# Strang splitting of multifactor (lifted rough) Heston, for K(0)*sigma**2 <= 4*a.
# The kernel is K(t) = weight1*exp(-node1*t) + ..., and the variance is y + weight1*y1 + ...
"""

_STEP = """\
{decays}
K0 = {total}
v = {variance}
decay = exp(-K0*b*h/2)
push = (a - K0*sigma**2/4)*(1 - decay)/b
z = decay*(sqrt(decay*v + push) + K0*sigma*sqrt(h)*G/2)**2 + push
move = (z - v)/K0
x = x + (r - q - rho*a/sigma)*h + rho/sigma*move + (rho*b/sigma - 1/2)*(v + z)*h/2
w = sqrt(v + z)
x = x + sqrt((1 - rho**2)*h/2)*w*N
{moves}
"""
_VALUES = {"S0": 100, "y": 0.1, "r": 0, "q": 0, "a": 0.3, "b": 1, "sigma": 0.1, "rho": -0.7, "T": 1}


def _entries(key: str, given: Any) -> list[Decimal | str]:
    """The nodes or the weights, as decimals where they were given so."""
    if isinstance(given, str):
        given = given.strip().removeprefix("[").removesuffix("]").split(",")
    entries: list[Decimal | str] = []
    for entry in given if isinstance(given, Iterable) else [given]:
        with located(key):
            value = Scope().expression(entry)
            if balls.sign(value, {}) not in ((0, 1) if key == "nodes" else (1,)):
                least = "0 or more" if key == "nodes" else "above 0"
                raise InputError(f"each must be {least}, or the variance can turn negative, but one is {entry}.")
        written = str(entry).strip()
        is_decimal = re.fullmatch(r"(0|[1-9][0-9]{0,14})(\.[0-9]+)?", written)
        entries.append(Decimal(written) if is_decimal else text(value))
    return entries


def kernel_values(overrides: Mapping[Any, Any]) -> list[dict[str, object]]:
    """Each factor's start, node and weight, for the `nodes` and `weights` among the overrides."""
    nodes, weights = (_entries(key, overrides.get(key, default)) for key, default in KERNEL.items())
    if not nodes or len(nodes) != len(weights):
        raise InputError(
            f"a kernel needs as many weights as nodes, and at least one, but it has {len(weights)} and {len(nodes)}."
            " Set both, as in --set nodes=0.1,5 --set weights=1,2."
        )
    pairs = enumerate(zip(nodes, weights, strict=True), 1)
    return [{f"y{k}": 0, f"node{k}": node, f"weight{k}": weight} for k, (node, weight) in pairs]


def _variance(count: int) -> str:
    return " + ".join(["y", *(f"weight{k}*y{k}" for k in range(1, count + 1))])


def sde_table(count: int) -> dict[str, Any]:
    """The SDE with this many factors."""
    factors, variance = range(1, count + 1), _variance(count)
    kernel = [name for k in factors for name in (f"node{k}", f"weight{k}")]
    return {
        "state": ["x", *(f"y{k}" for k in factors)],
        "parameters": ["y", "r", "q", "a", "b", "sigma", "rho", *kernel],
        "positive": ["y", "a", "sigma", *kernel],
        "drift": [f"r - q - ({variance})/2", *(f"a - b*({variance}) - node{k}*y{k}" for k in factors)],
        "diffusion": [
            [f"rho*sqrt({variance})", f"sqrt(1 - rho**2)*sqrt({variance})"],
            *([f"sigma*sqrt({variance})", 0] for _ in factors),
        ],
    }


def tables(heston: Mapping[str, Any], overrides: Mapping[Any, Any]) -> dict[str, Any]:
    """For the `nodes` and `weights` among the overrides. The aliases and payoffs are those of Heston's tables."""
    kernel = kernel_values(overrides)
    factors, sde = range(1, len(kernel) + 1), sde_table(len(kernel))
    total = " + ".join(f"weight{k}" for k in factors)
    values = _VALUES | {name: value for factor in kernel for name, value in factor.items()}
    step = _STEP.format(
        variance=_variance(len(kernel)),
        total=total,
        decays="\n".join(f"y{k} = exp(-node{k}*h/2)*y{k}" for k in factors),
        moves="\n".join(f"y{k} = exp(-node{k}*h/2)*(y{k} + move)" for k in factors),
    )
    scheme = {
        "order": 2,
        "requires": [f"({total})*sigma**2 <= 4*a"],
        "step": step,
        "noise": {"G": "normal", "N": "normal"},
        "weights": {"N": "w"},
    }
    run = {"payoff": "put(105)", "steps": [32, 48, 64, 96], "set": values}
    return {"sde": sde, "aliases": heston["aliases"], "payoffs": heston["payoffs"], "scheme": scheme, "run": run}
