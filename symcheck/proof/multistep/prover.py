"""The order of a multistep method: that of its steady steps, if it is zero-stable and its start keeps up."""

from dataclasses import dataclass, replace
from fractions import Fraction

import sympy as sp

from symcheck.errors import Undecided
from symcheck.proof.full_expansion import power_name
from symcheck.proof.multistep.history import History
from symcheck.proof.multistep.stability import growing_root, recurrences
from symcheck.proof.multistep.start import StartError, start_error
from symcheck.proof.multistep.steady import judge_with_noise, judge_without_noise
from symcheck.proof.result import Proof
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h, t
from symcheck.schemes.step import inputs, unrolled


@dataclass(frozen=True, repr=False)
class Unstable(Proof):
    """The verdict on a method that breaks the root condition, whatever its local order."""

    @property
    def is_unstable(self) -> bool:
        return True

    @property
    def headline(self) -> str:
        return f"{self.name} does not converge: {self.cause}"


@dataclass(frozen=True, repr=False)
class LimitedByStart(Proof):
    """The verdict on a method whose first steps are less accurate than its later ones."""

    @property
    def headline(self) -> str:
        if self.verdict == "undecided":
            return super().headline
        claim = f", not the claimed {self.claimed}" if self.verdict == "refuted" and self.claimed else ""
        sentence = f"{self.name} has weak order {self._order_in_words()} {self.scope}".rstrip()
        return f"{sentence}{claim}: {self.cause}"


def prove_multistep(scheme: Scheme, claimed: int | None) -> Proof:
    """The proof for a scheme with memory. Raises Undecided."""
    history = History(scheme)
    if _switches_at_start(scheme):
        raise Undecided(
            "it branches on the time just where the run starts, and the proof takes the first step to be like the"
            " others. Write what is special about that step as start values of the memory"
        )
    weights = recurrences(history)
    if roots := [root for root in map(growing_root, weights) if root]:
        return Unstable(scheme.name, "refuted", claimed, order=0, cause=_growth(max(roots, key=abs)))
    is_adams = not any(map(any, weights))
    if not history.is_random:
        judgement, between = judge_without_noise(history, claimed), 0
    elif is_adams:
        judgement, between = judge_with_noise(history, claimed)
    else:
        raise Undecided("with noise, an order is proved only if the earlier states drop out of the step at h = 0")
    steady = replace(judgement.proof, error=judgement.error(scheme.with_parts(sde=history.sde)))
    if not steady.order:
        return steady
    start = start_error(history, below=2 * steady.order, is_adams=is_adams, between=between)
    if start.power < 2 * steady.order:
        return _limited(steady, start)
    note = "This is the order of the later steps. The method is zero-stable, and its start does not lower the order."
    return replace(steady, assumes=(*steady.assumes, note))


def _switches_at_start(scheme: Scheme) -> bool:
    """Whether a test of the time, such as t == 0 or t < h, sets the first steps apart."""
    if not scheme.sde.has_clock:
        return False
    start = {t: scheme.run.set.get(t.name, sp.S.Zero), h: sp.S.Zero}
    relations = sp.Tuple(*(line.expr for line in scheme.lines), *scheme.memory.values()).atoms(sp.Rel)
    for test in (relation.lhs - relation.rhs for relation in relations):
        read = inputs(test, scheme.lines)
        is_of_time = t in read and read.isdisjoint({*scheme.sde.state, *scheme.random} - {t})
        if is_of_time and sp.expand(unrolled(scheme.lines, [test])[0]).xreplace(start) == 0:
            return True
    return False


def _growth(root: complex) -> str:
    shown = f"{root.real:.6g}" if root.imag == 0 else f"{root.real:.6g} +/- {abs(root.imag):.6g}i"
    return f"it is not zero-stable, since its recurrence at h = 0 has the root {shown}, outside the unit circle"


def _limited(steady: Proof, start: StartError) -> Proof:
    order = max(start.power, 0) // 2
    if order >= (steady.claimed or 1):
        verdict = "proved"
    else:
        verdict = "refuted" if start.is_sharp or steady.verdict == "refuted" else "undecided"
    cause = (
        f"the start values of its memory {'leave' if start.is_sharp else 'may leave'} an error of size"
        f" {power_name(Fraction(start.power, 2))}, though its later steps have order {steady.order}"
    )
    return LimitedByStart(
        steady.name,
        verdict,
        steady.claimed,
        order=(order or None) if verdict == "undecided" else order,
        at_least=not start.is_sharp,
        witness=start.witness,
        assumes=steady.assumes,
        reason=cause if verdict == "undecided" else "That is an error of the first steps.",
        scope=steady.scope,
        cause=cause,
    )
