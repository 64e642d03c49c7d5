"""A named statement, with the verdict that it is expected to get."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from symcheck.arguments import choice
from symcheck.claims.statement import VERDICTS, Finding, Statement, as_statement
from symcheck.display import Displayed
from symcheck.errors import InputError

StatementBuilder = Callable[[], Statement | Sequence[Statement] | Iterator[Statement]]


@dataclass(frozen=True)
class Result(Displayed):
    """What the check of one claim found.

    Attributes:
        id: The claim's name.
        statement: What it says, as text with LaTeX between dollar signs.
        source: Where it is published.
        verdict: "proved", "checked", "numerical", "refuted" or "undecided".
        expected: The verdict that it should get.
        scope: The indices, assumptions and exceptions that limit the verdict.
        residual: What failed to vanish, or why nothing was decided. Empty if the claim holds.
        witness: Values at which the statement is false. Empty unless it is refuted.
        numbers: The thesis's numbers of the results that it bears on, such as "Lemma 2.4.1".
    """

    id: str
    statement: str
    source: str
    verdict: str
    expected: str
    scope: str
    residual: str
    witness: str
    numbers: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether the verdict is the expected one."""
        return self.verdict == self.expected


class Results(Displayed, tuple[Result, ...]):
    """The results of several claims: a tuple that a notebook can display."""


def explain(finding: Finding | Result) -> str:
    """The verdict with its evidence, for the message of a failed test."""
    lines = [finding.verdict]
    if finding.residual:
        lines.append(f"residual: {finding.residual}")
    if finding.witness:
        lines.append(f"witness: {finding.witness}")
    return "\n  ".join(lines)


@dataclass(frozen=True)
class Claim:
    """A named statement, which `function` builds on demand.

    Calling a claim checks it, and raises AssertionError unless it gets the expected verdict.
    """

    id: str
    source: str
    expected: str
    function: StatementBuilder
    numbers: tuple[str, ...] = ()
    is_symcheck_claim = True  # how the pytest plugin knows one, without importing SymPy

    def build(self) -> Statement:
        return as_statement(self.function())

    def check(self, depth: int = 0) -> Result:
        """Decide the statement. `depth` raises the bounds up to which its indices are checked."""
        finding = self.build().decide(depth)
        scope = finding.scope
        if not scope and finding.verdict == "proved":
            scope = "all admissible values"
        return Result(
            id=self.id,
            statement=" ".join((inspect.getdoc(self.function) or self.id).split()),
            source=self.source,
            verdict=finding.verdict,
            expected=self.expected,
            scope=scope,
            residual=finding.residual,
            witness=finding.witness,
            numbers=self.numbers,
        )

    def __call__(self) -> Result:
        __tracebackhide__ = True
        result = self.check()
        if not result.passed:
            raise AssertionError(f"{self.id} is expected to be {self.expected}, but it is {explain(result)}")
        return result


def claim(id: str, *, source: str = "", expected: str = "proved") -> Callable[[StatementBuilder], Claim]:
    """Make a function that returns a statement, or several, into a claim. pytest runs it under its id.

    The function's docstring is the statement in words, with LaTeX between dollar signs.

    Args:
        id: The claim's name, such as "my.identity".
        source: Where the statement is published.
        expected: The verdict with which the claim passes: "proved", "checked", "numerical", "refuted" or "undecided".

    Returns:
        A decorator. The claim that it makes is checked by calling it.

    Raises:
        InputError: The id is not text, or the expected verdict is unknown.

    Examples:
        >>> from sympy.abc import x
        >>> from symcheck.testing import Identity, claim
        >>> @claim("my.square")
        ... def square():
        ...     return Identity((x + 1) ** 2, x**2 + 2 * x + 1)
        >>> square().verdict
        'proved'
    """
    if not isinstance(id, str):
        raise InputError('a claim needs an id, as in @claim("my.identity").')
    choice("verdict", expected, VERDICTS)
    return lambda function: Claim(id, source, expected, function)
