"""What every kind of statement offers, and the ways to put statements together."""

from __future__ import annotations

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from symcheck.errors import InputError

HOLDS = ("proved", "checked", "numerical")  # strongest first
VERDICTS = (*HOLDS, "refuted", "undecided")
_GAPS_SHOWN = 6
_GAP_WIDTH = 120


@dataclass(frozen=True)
class Finding:
    """The verdict on a statement, with its evidence and its limits."""

    verdict: str
    extent: str = ""  # the indices, digits or trials that were covered, if there are any to speak of
    residual: str = ""  # what failed to vanish, or why nothing was decided
    witness: str = ""
    assumed: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # whole sentences, from the proof of an order

    @property
    def scope(self) -> str:
        """What the verdict covers, in words. Empty if nothing limits it."""
        parts = [self.extent] if self.extent else []
        if self.assumed:
            parts.append(f"assumes {', '.join(self.assumed)}")
        if self.left_out:
            shown = [textwrap.shorten(gap, _GAP_WIDTH, placeholder=" ...") for gap in sorted(self.left_out, key=len)]
            if len(shown) > _GAPS_SHOWN:
                shown[_GAPS_SHOWN:] = [f"and {len(shown) - _GAPS_SHOWN} more"]
            parts.append(f"leaves out {', '.join(shown)}")
        scope = "; ".join(parts)
        return f"{scope}. {' '.join(self.notes)}" if self.notes else scope

    def limited_by(self, findings: Sequence[Finding]) -> Finding:
        """The same finding, with all that the given ones assume and leave out in place of its own."""
        assumed = dict.fromkeys(item for finding in findings for item in finding.assumed)
        left_out = dict.fromkeys(item for finding in findings for item in finding.left_out)
        notes = dict.fromkeys(item for finding in findings for item in finding.notes)
        return replace(self, assumed=tuple(assumed), left_out=tuple(left_out), notes=tuple(notes))


def _weakest(findings: Sequence[Finding]) -> Finding:
    return max(findings, key=lambda finding: VERDICTS.index(finding.verdict))


def _listed(*parts: str) -> str:
    """The parts that are not empty, with commas between them."""
    return ", ".join(part for part in parts if part)


class Statement(ABC):
    """Something that a claim asserts, and that knows how to decide itself."""

    @abstractmethod
    def decide(self, depth: int) -> Finding:
        """`depth` raises the bounds of indices, and never lowers them."""

    @abstractmethod
    def mutants(self) -> Iterator[Statement]:
        """Near misses, each with one coefficient, sign or index changed. A sound check fails on every one."""

    def shifted(self, other: Statement) -> Statement | None:
        """The near miss that takes one side from the same statement at another index, if there is one."""
        return None


def as_statement(value: Any) -> Statement:
    if isinstance(value, Statement):
        return value
    if isinstance(value, list | tuple | Iterator):
        return All(*value)
    raise InputError(f"a claim must return a statement, such as Identity(left, right), not {value!r}.")


class All(Statement):
    """Several statements, as strong together as the weakest of them."""

    def __init__(self, *parts: Any) -> None:
        self.parts = [as_statement(part) for part in parts]

    def decide(self, depth: int) -> Finding:
        if not self.parts:
            return Finding("undecided", residual="there is nothing to check")
        findings = []
        for part in self.parts:
            findings.append(part.decide(depth))
            if findings[-1].verdict == "refuted":
                return findings[-1]
        extent = "; ".join(dict.fromkeys(f.extent for f in findings if f.extent))
        return replace(_weakest(findings), extent=extent).limited_by(findings)

    def mutants(self) -> Iterator[Statement]:
        for part in self.parts:
            yield from part.mutants()


class UpTo(Statement):
    """A statement for each value of an index in a range. At best it is checked, never proved.

    Args:
        index: The name of the index, for the report.
        first: Its first value.
        last: Its last value, unless a check asks for a greater depth.
        statement: Takes a value of the index, and returns a statement or several.
        most: The value past which no depth goes, since the work would grow out of reach.

    Examples:
        >>> from symcheck.testing import Identity, UpTo, claim
        >>> @claim("odd.numbers")
        ... def odd_numbers():
        ...     return UpTo("n", 1, 5, lambda n: Identity(sum(range(1, 2 * n, 2)), n**2))
        >>> result = odd_numbers.check()
        >>> result.verdict, result.scope
        ('checked', 'n <= 5')
    """

    def __init__(
        self,
        index: str,
        first: int,
        last: int,
        statement: Callable[[int], Statement | Iterable[Statement]],
        *,
        most: int | None = None,
    ) -> None:
        self.index, self._statement = index, statement
        self.first, self.last, self.most = first, last, most

    def at(self, value: int) -> Statement:
        return as_statement(self._statement(value))

    def decide(self, depth: int) -> Finding:
        last = max(self.last, min(depth, self.most or depth))
        findings = []
        for value in range(self.first, last + 1):
            finding = self.at(value).decide(depth)
            if finding.verdict not in HOLDS:
                return replace(finding, extent="", witness=_listed(f"{self.index} = {value}", finding.witness))
            findings.append(finding)
        if not findings:
            return Finding("undecided", residual=f"there is no {self.index} from {self.first} to {last}")
        verdict = _weakest([Finding("checked"), *findings]).verdict
        return Finding(verdict, _listed(f"{self.index} <= {last}", findings[-1].extent)).limited_by(findings)

    def mutants(self) -> Iterator[Statement]:
        value = min(self.first + 2, self.last)
        yield from self.at(value).mutants()
        if value > self.first and (shifted := self.at(value).shifted(self.at(value - 1))):
            yield shifted


class Instance(Statement):
    """A general statement tried on a special case, which the scope names. At best it is checked."""

    def __init__(self, scope: str, statement: Any) -> None:
        self.scope, self.statement = scope, as_statement(statement)

    def decide(self, depth: int) -> Finding:
        finding = self.statement.decide(depth)
        verdict = "checked" if finding.verdict == "proved" else finding.verdict
        return replace(finding, verdict=verdict, extent=_listed(self.scope, finding.extent))

    def mutants(self) -> Iterator[Statement]:
        return self.statement.mutants()


class Misprint(Statement):
    """One statement in two forms. It counts as refuted only if the printed form is, and the right form holds."""

    def __init__(self, statement: Callable[[Any], Any], *, printed: Any, right: Any) -> None:
        self.printed, self.right = as_statement(statement(printed)), as_statement(statement(right))

    def decide(self, depth: int) -> Finding:
        printed, right = self.printed.decide(0), self.right.decide(depth)
        if right.verdict not in HOLDS:
            return Finding(
                "undecided", residual=f"the right form is {right.verdict}: {right.residual}", witness=right.witness
            )
        extent = f"the right form is {right.verdict}"
        if right.extent:
            extent += f" for {right.extent}"
        return replace(printed, extent=extent).limited_by([right])

    def mutants(self) -> Iterator[Statement]:
        yield Misprint(lambda form: form, printed=self.right, right=self.right)
        for mutant in self.right.mutants():
            yield Misprint(lambda form: form, printed=self.printed, right=mutant)
