"""The file of multifactor-nv, written out for a kernel K(t) = sum of weight*exp(-node*t) of any length.

The scheme is Alfonsi's, as in chapter 3 of Lombardo (2025): half a step of the factors' decay, a step of heston-nv with
a, b and sigma multiplied by K(0), and the other half.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from symcheck.algebra import balls
from symcheck.algebra.printing import text
from symcheck.errors import InputError
from symcheck.language.parser import Scope, located

NAME = "multifactor-nv"

# Bayer and Breneis's (2023) BL2 approximation of the fractional kernel with H = 0.1.
KERNEL = {"nodes": "0.08399474,5.64850577,118.00624702", "weights": "0.80386099,1.60786461,8.80775525"}

_FILE = '''\
# Strang splitting of multifactor (lifted rough) Heston, for K(0)*sigma**2 <= 4*a.
# The kernel is K(t) = weight1*exp(-node1*t) + ..., and the variance is y + weight1*y1 + ...
[sde]
state = ["x", {factors}]
parameters = ["y", "r", "q", "a", "b", "sigma", "rho", {kernel}]
positive = ["y", "a", "sigma", {kernel}]
drift = [
  "r - q - ({variance})/2",
{drifts}
]
diffusion = [
  ["rho*sqrt({variance})", "sqrt(1 - rho**2)*sqrt({variance})"],
{diffusions}
]

{vocabulary}
[scheme]
order = 2
requires = ["({total})*sigma**2 <= 4*a"]
noise = {{ G = "normal", N = "normal" }}
weights = {{ N = "w" }}
step = """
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

[run]
payoff = "put(105)"
steps = [32, 48, 64, 96]

[run.set]
S0 = 100
y = 0.1
r = 0
q = 0
a = 0.3
b = 1
sigma = 0.1
rho = -0.7
T = 1
{values}
'''


def _entries(key: str, given: Any) -> list[str]:
    """The numbers as TOML values."""
    if isinstance(given, str):
        given = given.strip().removeprefix("[").removesuffix("]").split(",")
    entries = []
    for entry in given if isinstance(given, Iterable) else [given]:
        with located(key):
            value = Scope().expression(entry)
            if balls.sign(value, {}) not in ((0, 1) if key == "nodes" else (1,)):
                least = "0 or more" if key == "nodes" else "above 0"
                raise InputError(f"each must be {least}, or the variance can turn negative, but one is {entry}.")
        written = str(entry).strip()
        entries.append(written if re.fullmatch(r"(0|[1-9][0-9]{0,14})(\.[0-9]+)?", written) else f'"{text(value)}"')
    return entries


def source(heston: str, overrides: Mapping[Any, Any]) -> str:
    """The whole file, with the aliases and payoffs of Heston's, for the `nodes` and `weights` among the overrides."""
    nodes, weights = (_entries(key, overrides.get(key, default)) for key, default in KERNEL.items())
    if not nodes or len(nodes) != len(weights):
        raise InputError(
            f"a kernel needs as many weights as nodes, and at least one, but it has {len(weights)} and {len(nodes)}."
            " Set both, as in --set nodes=0.1,5 --set weights=1,2."
        )

    def each(pattern: str, separator: str = "\n") -> str:
        factors = enumerate(zip(nodes, weights, strict=True), 1)
        return separator.join(pattern.format(k=k, node=node, weight=weight) for k, (node, weight) in factors)

    variance = "y + " + each("weight{k}*y{k}", " + ")
    return _FILE.format(
        factors=each('"y{k}"', ", "),
        kernel=each('"node{k}", "weight{k}"', ", "),
        variance=variance,
        total=each("weight{k}", " + "),
        drifts=each(f'  "a - b*({variance}) - node{{k}}*y{{k}}",'),
        diffusions=each(f'  ["sigma*sqrt({variance})", 0],'),
        vocabulary=heston[heston.index("[aliases]") :],
        decays=each("y{k} = exp(-node{k}*h/2)*y{k}"),
        moves=each("y{k} = exp(-node{k}*h/2)*(y{k} + move)"),
        values=each("y{k} = 0\nnode{k} = {node}\nweight{k} = {weight}"),
    )
