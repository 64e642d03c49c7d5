"""The search for one order of a method in one class of noise: from below by trees, from above by an example."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain, islice

import sympy as sp

from symcheck.algebra.iterated import as_ito
from symcheck.errors import Undecided
from symcheck.language.names import indexed_name
from symcheck.proof.methods.classes import CLASSES
from symcheck.proof.methods.conditions import Condition, Conditions, Level
from symcheck.proof.methods.examples import examples, order_bound, standard_examples
from symcheck.proof.methods.noises import LOOSE_NORMAL
from symcheck.proof.methods.result import Finding, WrongTerm
from symcheck.schemes.calculus import ITO
from symcheck.schemes.methods.method import Method
from symcheck.schemes.sde import h

DEPTH = 4  # with no error in sight, the search ends at this order, or at the claimed one if higher
PATIENCE = 60_000  # forests that are expanded for one order beyond what is claimed
MOST_EXAMPLES = 9


class _OutOfPatience(Exception):
    pass


class Search:
    def __init__(self, conditions: Conditions) -> None:
        self._conditions, self._expansion = conditions, conditions.expansion
        self._method = conditions.expansion.method
        self._bound = cache(partial(order_bound, self._method))

    def bounds(self, asked: Finding) -> Iterator[Finding]:
        """Ever better bounds on an order."""
        found = replace(asked, residual=self._expansion.stage_rounding)
        limit = self._conditions.work + PATIENCE
        for level in self._conditions.levels(strong=asked.kind == "strong"):
            is_needed = level.order < (asked.claimed or 0)
            found = replace(found, order=float(level.order))
            yield found
            if not is_needed and level.order >= DEPTH:
                break
            roundings = [found.residual]
            try:
                wrong = self._wrong(level, asked.noise, roundings, None if is_needed else limit)
                if first := next(wrong, None):
                    yield self._with_example(found, chain([first], wrong))
                    return
            except _OutOfPatience:
                break
            except Undecided as reason:
                yield replace(found, reason=str(reason))
                return
            found = replace(found, residual=max(roundings))
        yield replace(found, reason="the search for an error ended here. Claim a higher order to go on")

    def _wrong(self, level: Level, noise: str, roundings: list[float], limit: int | None) -> Iterator[Condition]:
        """The conditions that fail by more than rounding. The size of what is let pass is added to `roundings`."""

        def check() -> None:
            if limit is not None and self._conditions.work > limit:
                raise _OutOfPatience

        for condition in self._conditions.at(level, CLASSES[noise], check):
            sizes = [self._expansion.rounding(residual) for residual in condition.residuals]
            if None in sizes:
                yield condition
            else:
                roundings.extend(size for size in sizes if size)

    def _with_example(self, found: Finding, wrong: Iterator[Condition]) -> Finding:
        """Terms with an opaque variable come last: they may not be errors, and their values say little."""
        assert found.order is not None
        opaque: list[Condition] = []

        def plain() -> Iterator[Condition]:
            for condition in wrong:
                if any(residual.labels() & self._expansion.scalars.opaque for residual in condition.residuals):
                    opaque.append(condition)
                else:
                    yield condition

        candidates = (
            (condition, example)
            for condition in chain(plain(), opaque)
            for forest in dict.fromkeys([condition.forest, *condition.culprits[:2]])
            for example in examples(forest, condition.motions, found.noise, self._method.calculus)
        )
        for condition, example in islice(candidates, MOST_EXAMPLES):
            bound = self._bound(example, strong=found.kind == "strong", below=found.order + 0.5)
            if bound is not None and bound < found.order and not found.residual:
                reason = (
                    f"trees and the prover for schemes disagree on {', '.join(example.equations)}. Please report this"
                )
                return replace(found, order=None, reason=reason)
            if bound is not None:
                return replace(found, at_most=found.order, term=self._term(condition), example=example)
        reason = "a term of the error could not be shown to vanish, and no SDE was found on which it does not"
        if found.kind == "strong" and self._expansion.noises.has_loose_normal:
            reason = LOOSE_NORMAL
        return replace(found, reason=reason)

    def _term(self, condition: Condition) -> WrongTerm:
        exact, is_ito = self._conditions.solution_value(condition), self._method.calculus == ITO
        size = sp.sqrt(h) ** condition.level.power

        def integral(word: tuple[int, ...]) -> sp.Expr:
            if not any(word):
                return size / sp.factorial(len(word))
            return sp.Symbol(indexed_name("W" if len(word) == 1 else "I" if is_ito else "J", word))

        in_sde = sp.Add(*(sp.Rational(c) * integral(w) for w, c in (as_ito(exact) if is_ito else exact).items()))
        in_method = self._expansion.noises.at_true_size(self._conditions.step_value(condition))
        return WrongTerm(condition.forest, condition.level.measure, in_method, in_sde)


def refuted_by_standard_example(method: Method, found: Finding) -> Finding:
    """Where trees leave a claim open, one of a few fixed SDEs may still refute it."""
    if found.claimed and found.verdict == "undecided":
        for example in standard_examples(found.noise, method.calculus):
            bound = order_bound(method, example, strong=found.kind == "strong", below=found.claimed)
            if bound is not None and bound >= (found.order or 0):
                return replace(found, at_most=float(bound), example=example)
    return found
