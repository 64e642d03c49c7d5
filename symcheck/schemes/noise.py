"""The laws of a step's noise."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.printing import number, text
from symcheck.algebra.zero import counterexample
from symcheck.errors import InputError, Undecided, suggestion
from symcheck.language.decimals import advice, guesses, rewritten
from symcheck.language.parser import Scope
from symcheck.schemes.sde import listed


@dataclass(frozen=True)
class Law:
    kind: str  # normal, uniform or discrete
    values: tuple[sp.Expr, ...] = ()
    probabilities: tuple[sp.Expr, ...] = ()
    fresh: bool = False  # a coarse step draws it anew, where others follow the fine steps' noise


_COIN = (sp.S.Half, sp.S.Half)
NAMED = {
    "normal": Law("normal"),
    "uniform": Law("uniform"),
    "sign": Law("discrete", (sp.S.NegativeOne, sp.S.One), _COIN),
    "bernoulli": Law("discrete", (sp.S.Zero, sp.S.One), _COIN, fresh=True),
}
_CHOICES = 'Use "normal", "uniform", "sign", "bernoulli", or { values = [...], probabilities = [...] }.'


def read_law(source: Any, parameters: Scope) -> Law:
    if isinstance(source, Law):
        return source
    if isinstance(source, str):
        if source.strip() not in NAMED:
            raise InputError(f"unknown law '{source}'.{suggestion(source, NAMED, _CHOICES)}")
        return NAMED[source.strip()]
    if not isinstance(source, Mapping):
        raise InputError(f"this is not a law. {_CHOICES}")
    keys = ("values", "probabilities")
    for key in source.keys() - set(keys):
        raise InputError(f"unknown key '{key}'.{suggestion(str(key), keys, _CHOICES)}")
    values, probabilities = (
        tuple(parameters.expression(e) for e in listed(source.get(key), key, '["1/2", "1/2"]')) for key in keys
    )
    if len(values) != len(probabilities):
        raise InputError(f"there are {len(values)} values but {len(probabilities)} probabilities. Give one for each.")
    for p in probabilities:
        if p.is_number and balls.sign(p, {}) not in (0, 1):
            raise InputError(f"the probability {number(p)} is not between 0 and 1.")
    total = sp.Add(*probabilities)
    try:
        wrong = counterexample([total - 1]) is not None
    except Undecided:
        wrong = True
    if wrong:
        shown = number(total) if total.is_Rational and number(total) != "1" else text(total)
        forms = guesses(source["probabilities"])
        if forms and sp.Add(*map(parameters.expression, rewritten(source["probabilities"], forms.get))) == 1:
            raise InputError(f"the probabilities sum to {shown}, not 1, by rounding. Write {advice(forms)}, in quotes.")
        raise InputError(f'the probabilities sum to {shown}, not 1. Write fractions exactly, as in "1/6".')
    return Law("discrete", values, probabilities)
