"""A named statement, with the verdict that it is expected to get."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from symcheck.arguments import choice
from symcheck.claims.statement import VERDICTS, Finding, Statement, as_statement
from symcheck.display import Displayed
from symcheck.errors import InputError


@dataclass(frozen=True)
class Result(Displayed):
    """`statement` is text with LaTeX between dollar signs."""

    id: str
    statement: str
    source: str
    verdict: str
    expected: str
    scope: str
    residual: str
    witness: str

    @property
    def passed(self) -> bool:
        return self.verdict == self.expected


class Results(Displayed, tuple[Result, ...]):
    """A tuple that shows itself in a notebook."""


def explain(finding: Finding | Result) -> str:
    lines = [
        finding.verdict,
        f"residual: {finding.residual}" * bool(finding.residual),
        f"witness: {finding.witness}" * bool(finding.witness),
    ]
    return "\n  ".join(filter(None, lines))


@dataclass(frozen=True)
class Claim:
    """Calling it checks it, and fails as a test does."""

    id: str
    source: str
    expected: str
    function: Callable[[], Any]
    is_symcheck_claim = True  # how the pytest plugin knows one, without importing SymPy

    def build(self) -> Statement:
        return as_statement(self.function())

    def check(self, depth: int = 0) -> Result:
        finding = self.build().decide(depth)
        statement = " ".join((inspect.getdoc(self.function) or self.id).split())
        scope = finding.scope or ("all admissible values" if finding.verdict == "proved" else "")
        return Result(
            self.id, statement, self.source, finding.verdict, self.expected, scope, finding.residual, finding.witness
        )

    def __call__(self) -> Result:
        __tracebackhide__ = True
        result = self.check()
        if not result.passed:
            raise AssertionError(f"{self.id} is expected to be {self.expected}, but it is {explain(result)}")
        return result


def claim(id: str, *, source: str = "", expected: str = "proved") -> Callable[[Callable[[], Any]], Claim]:
    """Make a function that returns a statement, or several, into a claim. pytest runs it under its id.

    The function's docstring is the statement in words, with LaTeX between dollar signs.
    """
    if not isinstance(id, str):
        raise InputError('a claim needs an id, as in @claim("my.identity").')
    choice("verdict", expected, VERDICTS)
    return lambda function: Claim(id, source, expected, function)
